"""What one disk holds, for rmec-swift-status. Every call here may block on the disk."""
from __future__ import annotations

import contextlib
import hashlib
import os
import zlib
from typing import Any, Iterable, Iterator, Mapping

from swift.common.exceptions import DiskFileError, LockTimeout
from swift.obj import diskfile

from ..common.status_wire import Entry

# Pairs of a fragment index and the digest of its archives.
Digests = tuple[tuple[int, int], ...]

# By the identity of a partition's hashes.pkl, which Swift replaces whenever it changes.
_digests: dict[int, Digests] = {}
_MOST_DIGESTS = 1 << 16


def _listdir(path: str) -> list[str]:
    try:
        return os.listdir(path)
    except (FileNotFoundError, NotADirectoryError):
        return []


def _digest(hashes: Mapping[str, Mapping[int | None, str]]) -> Digests:
    """Swift's hash for an index covers only timestamps, so it is the same for every index that is
    complete. A suffix without the key None has nothing durable, as after a PUT that failed."""
    parts: dict[int, list[str]] = {}
    for suffix, by_index in sorted(hashes.items()):
        if None in by_index:
            for index, value in by_index.items():
                if index is not None:
                    parts.setdefault(index, []).append(suffix + value)
    return tuple(
        (index, int(hashlib.sha256("".join(texts).encode()).hexdigest()[:13], 16))
        for index, texts in parts.items()
    )


def _identity(folder: str) -> int | None:
    """None if a write has outdated the partition's hashes, or it has none yet."""
    with contextlib.suppress(FileNotFoundError):
        if os.stat(os.path.join(folder, diskfile.HASH_INVALIDATIONS_FILE)).st_size:
            return None
    try:
        found = os.stat(os.path.join(folder, diskfile.HASH_FILE))
    except FileNotFoundError:
        return None
    return hash((folder, found.st_ino, found.st_ctime_ns, found.st_size))


def _metadata(path: str | None) -> dict[str, str]:
    """Read directly, since opening the object through Swift may quarantine it."""
    with contextlib.suppress(Exception):
        return dict(diskfile.read_metadata(path)) if path else {}
    return {}


def _number(metadata: Mapping[str, str], name: str) -> int:
    text = str(metadata.get(name, ""))
    return int(text) if text.isdecimal() else 0


class Inventory:
    def __init__(self, manager: Any, policy: Any, device: str, device_path: str) -> None:
        self.device = device
        self._manager = manager
        self._policy = policy
        self._folder = os.path.join(device_path, diskfile.get_data_dir(policy))

    def partitions(self) -> list[int]:
        """In a scattered order that all disks share, so that those which run out of time have
        done the same partitions."""
        names = (name for name in _listdir(self._folder) if name.isascii() and name.isdecimal())
        return [int(name) for name in sorted(names, key=lambda name: zlib.crc32(name.encode()))]

    def digests(self, partition: int) -> Digests | None:
        """None if the partition cannot be hashed now."""
        try:
            identity = _identity(os.path.join(self._folder, str(partition)))
            known = _digests.get(identity) if identity else None
            if known is not None:
                return known
            hashes = self._manager.get_hashes(self.device, str(partition), [], self._policy)
        except (OSError, DiskFileError, LockTimeout):
            return None
        if None in hashes.values():
            return None
        digests = _digest(hashes)
        if identity:
            if len(_digests) >= _MOST_DIGESTS:
                _digests.clear()
            _digests[identity] = digests
        return digests

    def _entry(self, folder: str) -> Entry:
        files = self._manager.get_ondisk_files(
            _listdir(folder), folder, verify=False, policy=self._policy
        )
        durable, deleted, posted = (
            files[kind]["timestamp"].internal if kind in files else ""
            for kind in ("data_info", "ts_info", "meta_info")
        )
        metadata = _metadata(files["data_file"] or files["ts_file"])
        return Entry(
            metadata.get("name", ""),
            {
                timestamp.internal: [archive["frag_index"] for archive in archives]
                for timestamp, archives in files["frag_sets"].items()
            },
            durable,
            deleted,
            posted or durable,
            _number(_metadata(files["meta_file"]) if posted else metadata, "X-Delete-At"),
            _number(metadata, "Content-Length"),
        )

    def listings(
        self, partition: int, suffixes: Iterable[str]
    ) -> Iterator[tuple[str, dict[str, Entry]] | None]:
        """Each suffix with its entries, by the object's hash. A None marks a chance to pause."""
        for suffix in suffixes:
            folder = os.path.join(self._folder, str(partition), suffix)
            entries = {}
            for name_hash in _listdir(folder):
                entries[name_hash] = self._entry(os.path.join(folder, name_hash))
                yield None
            yield suffix, entries
