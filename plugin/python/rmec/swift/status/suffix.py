"""Which disks hold which objects of one suffix, from as few listings as will tell.

Swift's hash of a suffix, for one fragment index, is the MD5 of its archives' timestamps. So a disk
whose hash a listing reproduces holds the same objects as the disk that was listed.
"""
from __future__ import annotations

import collections
import hashlib
from typing import Iterable, Iterator, Mapping, NamedTuple

from ..common.status_wire import Entry

# A disk's hashes of a suffix, by fragment index. That under None covers what is durable or deleted.
Hashes = Mapping["int | None", str]
Listing = Mapping[str, Entry]
# Archives of one index, each as the object's hash and its timestamp.
_Archives = frozenset[tuple[str, str]]


class Holding(NamedTuple):
    """A live object: the set of its indexes on each disk that has any, by the disk's id."""

    disks: dict[int, int]
    size: int
    guessed: bool  # if so, it stands for one or more objects that no disk could list


def _by_index(listing: Listing) -> dict[int, _Archives]:
    found = collections.defaultdict(set)
    for name_hash, entry in listing.items():
        for timestamp, indexes in entry.archives.items():
            for index in indexes:
                found[index].add((name_hash, timestamp))
    return {index: frozenset(archives) for index, archives in found.items()}


def _swift_hash(archives: _Archives) -> str:
    """Objects are taken by their hashes, and the versions of each from the newest."""
    ordered = sorted(sorted(archives, reverse=True), key=lambda archive: archive[0])
    text = "".join(timestamp for _, timestamp in ordered)
    return hashlib.md5(text.encode(), usedforsecurity=False).hexdigest()


def _data_hashes(hashes: Hashes) -> dict[int, str]:
    return {index: value for index, value in hashes.items() if index is not None}


def _live_version(entries: list[Entry], now: float) -> Entry | None:
    """The entry that speaks for an object; None if it is deleted, expired or was never durable."""
    newest = max(entries, key=lambda entry: (entry.durable, entry.updated))
    if newest.durable <= max(entry.deleted for entry in entries) or 0 < newest.expires <= now:
        return None
    return newest


class Suffix:
    """`hashes` has those of each disk that has the suffix, by the disk's id."""

    def __init__(self, hashes: Mapping[int, Hashes]) -> None:
        self.hashes = hashes
        self._entries: dict[str, list[Entry]] = collections.defaultdict(list)
        self._listed: dict[int, dict[int, _Archives]] = {}
        self._by_hash: dict[str, _Archives] = {}
        self._states: set[str | None] = {None}

    def _is_explained(self, id_: int) -> bool:
        return all(value in self._by_hash for value in _data_hashes(self.hashes[id_]).values())

    def needs(self, id_: int) -> bool:
        """Whether the disk may hold something that no listing has shown."""
        if id_ not in self.hashes or id_ in self._listed:
            return False
        return self.hashes[id_].get(None) not in self._states or not self._is_explained(id_)

    def names(self) -> dict[str, str]:
        """Of the objects that are known, by their hashes."""
        return {key: one.name for key, seen in self._entries.items() for one in seen if one.name}

    def add(self, id_: int, listing: Listing) -> None:
        self._listed[id_] = _by_index(listing)
        for name_hash, entry in listing.items():
            self._entries[name_hash].append(entry)
        for archives in self._listed[id_].values():
            self._by_hash[_swift_hash(archives)] = archives
        if self._is_explained(id_):
            self._states.add(self.hashes[id_].get(None))

    def _archives(self, id_: int) -> dict[int, _Archives]:
        if id_ in self._listed:
            return self._listed[id_]
        hashes = _data_hashes(self.hashes[id_])
        return {index: self._by_hash.get(value, frozenset()) for index, value in hashes.items()}

    def _guess(self, unlisted: Iterable[int]) -> Iterator[Holding]:
        """Takes what most of the disks that cannot be listed hold for the truth."""
        votes = collections.Counter(
            (self.hashes[id_][None], value)
            for id_ in unlisted
            if self.hashes[id_].get(None) not in self._states
            for value in set(_data_hashes(self.hashes[id_]).values()) or {""}
        )
        (_, truth), count = max(
            votes.items(), key=lambda vote: (vote[1], bool(vote[0][1])), default=(("", ""), 0)
        )
        # Beside objects that were listed, what a single disk has more is a leftover.
        if truth and count > bool(self._entries):
            disks = {
                id_: sum(1 << index for index, value in _data_hashes(own).items() if value == truth)
                for id_, own in self.hashes.items()
            }
            yield Holding({id_: held for id_, held in disks.items() if held}, 0, True)

    def holdings(self, mute: Iterable[int], now: float) -> Iterator[Holding]:
        """`mute` has the disks that can give no whole listing."""
        held: dict[tuple[str, str], dict[int, int]] = collections.defaultdict(dict)
        for id_ in self.hashes:
            for index, archives in self._archives(id_).items():
                for archive in archives:
                    held[archive][id_] = held[archive].get(id_, 0) | 1 << index
        for name_hash, entries in self._entries.items():
            if live := _live_version(entries, now):
                yield Holding(held[name_hash, live.durable], live.size, False)
        yield from self._guess(id_ for id_ in mute if id_ in self.hashes)
