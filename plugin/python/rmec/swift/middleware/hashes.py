"""A partition's suffix hashes and digests, as Swift would make them now.

Swift writes its hashes back, under a lock and with several fsyncs. Here the suffixes that it has
marked as outdated are hashed in memory, and remembered until it notes another write to them.
"""
from __future__ import annotations

import collections
import contextlib
import hashlib
import os
import time
from typing import Any, Generator, Mapping, NamedTuple, TypeVar

from swift.obj import diskfile

from ..disk.folders import Folders, SuffixHashes

T = TypeVar("T")
# Work for a disk's thread, which may be given up wherever it yields.
Steps = Generator[None, None, T]
# Pairs of a fragment index and the digest of its archives.
Digests = tuple[tuple[int, int], ...]

# Swift notes a write before it makes it. So what is read this soon after a note is read again.
_QUIET_SECONDS = 10
_MOST_REMEMBERED = 1 << 16


class _Stamp(NamedTuple):
    """What changes whenever a file does."""

    changed: float
    inode: int
    size: int


class _Reading(NamedTuple):
    version: object
    quiet_at: float
    hashes: SuffixHashes
    is_final: bool


# By a suffix's path, and by a partition's. Only one thread at a time works on a disk.
_readings: collections.OrderedDict[str, _Reading] = collections.OrderedDict()
_digests: collections.OrderedDict[str, tuple[object, Digests]] = collections.OrderedDict()


def _remember(memory: collections.OrderedDict[str, T], path: str, value: T) -> None:
    memory[path] = value
    if len(memory) > _MOST_REMEMBERED:
        memory.popitem(last=False)


def _stamp(folder: str, name: str) -> _Stamp | None:
    with contextlib.suppress(FileNotFoundError, NotADirectoryError):
        found = os.stat(os.path.join(folder, name))
        return _Stamp(found.st_ctime, found.st_ino, found.st_size)
    return None


def _digest(hashes: Mapping[str, SuffixHashes]) -> Digests:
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


class PartitionHashes:
    """Every call may wait for the disk, and raise OSError."""

    def __init__(self, manager: Any, policy: Any, folders: Folders, partition: int) -> None:
        self._manager = manager
        self._policy = policy
        self._folders = folders
        self._partition = partition
        self._path = folders.of_partition(partition)
        names = diskfile.HASH_FILE, diskfile.HASH_INVALIDATIONS_FILE, "."
        self._stamps = [_stamp(self._path, name) for name in names]
        self._is_final = True

    def _hash_suffix(self, suffix: str) -> Steps[tuple[SuffixHashes, bool]]:
        """Also tells whether an archive there may yet be committed, which Swift does not note."""
        texts: dict[int | None, list[str]] = collections.defaultdict(list)
        is_open, reclaimed_before = False, time.time() - self._manager.reclaim_age
        for name_hash in sorted(self._folders.objects(self._partition, suffix)):
            files = self._manager.get_ondisk_files(
                self._folders.files(self._partition, name_hash),
                self._folders.of_object(self._partition, name_hash),
                verify=False,
                policy=self._policy,
            )
            if "meta_info" in files:
                texts[None].append(files["meta_info"]["timestamp"].internal + ".meta")
            if "ts_info" in files and float(files["ts_info"]["timestamp"]) >= reclaimed_before:
                texts[None].append(files["ts_info"]["timestamp"].internal + ".ts")
            for timestamp, archives in files["frag_sets"].items():
                for archive in archives:
                    texts[archive["frag_index"]].append(timestamp.internal)
                    is_open |= not archive["durable"]
            if files.get("durable_frag_set"):
                texts[None].append(files["durable_frag_set"][0]["timestamp"].internal + ".durable")
            if "ctype_info" in files:
                texts[None].append(files["ctype_info"]["ctype_timestamp"].internal + "_ctype")
            yield
        hashes = {
            index: hashlib.md5("".join(text).encode(), usedforsecurity=False).hexdigest()
            for index, text in texts.items()
        }
        return hashes, is_open

    def hashes(self) -> Steps[dict[str, SuffixHashes]]:
        cached_at, _, folder = self._stamps
        # A partition that Swift has never hashed is told from an earlier one by its lock's file.
        epoch = cached_at or _stamp(self._path, ".lock") or folder
        changed = max((stamp.changed for stamp in self._stamps if stamp), default=0)
        notes = self._folders.noted_writes(self._partition)
        found = {}
        for suffix, hashes in self._folders.cached_hashes(self._partition).items():
            # Without the durable mark, they may be from the middle of a PUT.
            if not hashes or None not in hashes:
                path, version = f"{self._path}/{suffix}", (epoch, notes[suffix])
                reading = _readings.get(path)
                if not reading or reading.version != version:
                    reading = _Reading(version, changed + _QUIET_SECONDS, {}, False)
                if not reading.is_final:
                    is_quiet = time.time() > reading.quiet_at
                    hashes, is_open = yield from self._hash_suffix(suffix)
                    reading = reading._replace(hashes=hashes, is_final=is_quiet and not is_open)
                    _remember(_readings, path, reading)
                hashes = reading.hashes
                self._is_final &= reading.is_final
            if hashes:
                found[suffix] = hashes
        return found

    def digests(self) -> Steps[Digests]:
        stamps, digests = _digests.get(self._path, (None, ()))
        if stamps != self._stamps:
            digests = _digest((yield from self.hashes()))
            if self._is_final:
                _remember(_digests, self._path, (self._stamps, digests))
        return digests
