"""The one reader of a disk's folders. It changes nothing, and every call may wait for the disk."""
from __future__ import annotations

import collections
import hashlib
import os
import re
from typing import Any

from swift.obj import diskfile

PARTITION = re.compile("0|[1-9][0-9]*")
SUFFIX = re.compile("[0-9a-f]{3}")
NAME_HASH = re.compile("[0-9a-f]{32}")

# Swift's hashes of one suffix: one for the archives of each index, and one, under None, for the
# tombstones, the metadata and what is durable.
SuffixHashes = dict[Any, str]


def names_in(path: str, pattern: re.Pattern[str] | None = None) -> list[str]:
    """A folder that is not there is empty. One that cannot be read raises OSError."""
    try:
        names = os.listdir(path)
    except (FileNotFoundError, NotADirectoryError):
        return []
    return list(filter(pattern.fullmatch, names)) if pattern else names


class Folders:
    """Those of one policy: DEVICE/objects-N/PARTITION/SUFFIX/HASH/FILE."""

    def __init__(self, device_path: str, policy: Any) -> None:
        self.device_path = device_path
        self.path = os.path.join(device_path, diskfile.get_data_dir(policy))

    def of_partition(self, partition: int) -> str:
        return f"{self.path}/{partition}"

    def of_object(self, partition: int, name_hash: str) -> str:
        return f"{self.path}/{partition}/{name_hash[-3:]}/{name_hash}"

    def partitions(self) -> list[int]:
        return [int(name) for name in names_in(self.path, PARTITION)]

    def suffixes(self, partition: int) -> list[str]:
        return names_in(self.of_partition(partition), SUFFIX)

    def count_suffixes(self, partition: int) -> int:
        """Without reading the folder, where its links count the folders in it, as under XFS."""
        try:
            links = os.stat(self.of_partition(partition)).st_nlink
        except (FileNotFoundError, NotADirectoryError):
            return 0
        return links - 2 if links > 2 else len(self.suffixes(partition))

    def objects(self, partition: int, suffix: str) -> list[str]:
        return names_in(f"{self.path}/{partition}/{suffix}", NAME_HASH)

    def files(self, partition: int, name_hash: str) -> list[str]:
        return names_in(self.of_object(partition, name_hash))

    def noted_writes(self, partition: int) -> collections.Counter[str]:
        """How many writes to each suffix Swift has noted since it last made its hashes."""
        path = os.path.join(self.of_partition(partition), diskfile.HASH_INVALIDATIONS_FILE)
        try:
            with open(path, "rb") as notes:
                return collections.Counter(notes.read().decode(errors="replace").split())
        except (FileNotFoundError, NotADirectoryError):
            return collections.Counter()

    def cached_hashes(self, partition: int) -> dict[str, SuffixHashes | None]:
        """For each suffix that is there, the hashes that Swift last made of it. None if it made
        none, or has noted a write since."""
        # The notes come first, since Swift moves them from there into the hashes.
        outdated = self.noted_writes(partition)
        hashes = diskfile.read_hashes(self.of_partition(partition))
        return {
            suffix: hashes.get(suffix) if hashes["valid"] and suffix not in outdated else None
            for suffix in self.suffixes(partition)
        }

    def digests(self, partition: int, index: int) -> dict[str, str | None]:
        """Of the cached hashes. Two primaries, each with its own index, have the same digest of a
        suffix just if Swift would find nothing to sync in it."""

        def digest(hashes: SuffixHashes) -> str:
            both = f"{hashes.get(None, '')}/{hashes.get(index, '')}"
            return hashlib.md5(both.encode(), usedforsecurity=False).hexdigest()[:16]

        cached = self.cached_hashes(partition)
        return {suffix: digest(hashes) if hashes else None for suffix, hashes in cached.items()}
