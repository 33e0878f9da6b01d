"""What the filter and rmec-swift-status agree on. docs/status.md describes the requests."""
from __future__ import annotations

import re
from typing import Any, Mapping, NamedTuple

# Holds the version. The filter repeats it in its answer, and a server without the filter does not.
STATUS_HEADER = "X-Backend-Rmec-Status"
VERSION = "1"

SUFFIX = re.compile("[0-9a-f]{3}")
MOST_SUFFIXES = 64
# As many as fit in a request's line.
MOST_PARTITIONS = 600

# A node's `abilities`. It tells a partition's suffix hashes, and the digests of chosen partitions.
HASHES = "hashes"
# It has rmec-swift-refill, and tells how far each refill has got.
REFILLS = "refills"

# Stands for None, which JSON has not as a key: the hash of what is durable or deleted.
_DURABLE = "durable"


def hashes_as_json(hashes: Mapping[str, Mapping[int | None, str]]) -> dict[str, Any]:
    return {
        suffix: {_DURABLE if index is None else index: value for index, value in by_index.items()}
        for suffix, by_index in hashes.items()
    }


def hashes_from_json(answer: Any) -> dict[str, dict[int | None, str]]:
    """In the form of Swift's own."""
    return {
        suffix: {None if key == _DURABLE else int(key): value for key, value in by_index.items()}
        for suffix, by_index in answer.items()
    }


class Entry(NamedTuple):
    """One object's files on one disk. A timestamp is in Swift's internal form, or empty."""

    name: str  # /account/container/object; empty if the metadata cannot be read
    archives: dict[str, list[int]]  # the fragment indexes of each version, by its timestamp
    durable: str  # the version that this disk would serve
    deleted: str  # the tombstone's timestamp
    updated: str  # the timestamp of the metadata that `expires` comes from
    expires: int  # X-Delete-At, or 0
    size: int  # the bytes in one archive of the durable version
