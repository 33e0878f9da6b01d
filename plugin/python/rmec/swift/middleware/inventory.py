"""What one disk holds, for rmec-swift-status. Every call here may block on the disk."""
from __future__ import annotations

import contextlib
import zlib
from typing import Any, Iterable, Mapping

from swift.common.exceptions import DiskFileError
from swift.obj import diskfile

from ..common.status_wire import Entry, hashes_as_json
from ..disk.folders import Folders
from .hashes import Digests, PartitionHashes, Steps


def _metadata(path: str | None) -> dict[str, str]:
    """Read directly, since opening the object through Swift may quarantine it."""
    with contextlib.suppress(Exception):
        return dict(diskfile.read_metadata(path)) if path else {}
    return {}


def _number(metadata: Mapping[str, str], name: str) -> int:
    text = str(metadata.get(name, ""))
    return int(text) if text.isdecimal() else 0


class Inventory:
    """Each question is answered in steps, into a dictionary that may be read between any two."""

    def __init__(self, manager: Any, policy: Any, device_path: str) -> None:
        self._manager = manager
        self._policy = policy
        self._folders = Folders(device_path, policy)

    def _hashes(self, partition: int) -> PartitionHashes:
        return PartitionHashes(self._manager, self._policy, self._folders, partition)

    def digests(self, chosen: list[int], found: dict[int, Digests | None]) -> Steps[None]:
        """Of the `chosen` partitions, or all. One that has not been hashed has None."""
        # A scattered order that all disks share, so that those which run out of time have done the
        # same partitions.
        order = chosen or sorted(self._folders.partitions(), key=lambda n: zlib.crc32(b"%d" % n))
        found.update(dict.fromkeys(order))
        for partition in order:
            with contextlib.suppress(OSError, DiskFileError):
                found[partition] = yield from self._hashes(partition).digests()
            yield

    def hashes(self, partition: int, found: dict[str, Any]) -> Steps[None]:
        found.update(hashes_as_json((yield from self._hashes(partition).hashes())))

    def _entry(self, partition: int, name_hash: str) -> Entry:
        files = self._manager.get_ondisk_files(
            self._folders.files(partition, name_hash),
            self._folders.of_object(partition, name_hash),
            verify=False,
            policy=self._policy,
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
        self, partition: int, suffixes: Iterable[str], found: dict[str, dict[str, Entry]]
    ) -> Steps[None]:
        """Each suffix's entries, by the object's hash."""
        for suffix in suffixes:
            entries = {}
            for name_hash in self._folders.objects(partition, suffix):
                entries[name_hash] = self._entry(partition, name_hash)
                yield
            found[suffix] = entries
