"""The second step: what one partition lacks, by its suffix hashes and then by its objects."""
from __future__ import annotations

import collections
import itertools
import time
from typing import Iterable, Iterator, Sequence, TypeVar

from ..common.status_wire import MOST_SUFFIXES
from .census import Census, Mark
from .client import Client, in_parallel
from .finding import Finding, Scales
from .margin import members
from .questions import PartitionHashes, Questions
from .report import OK, UNMOUNTED, UNREACHABLE
from .suffix import Hashes, Holding, Suffix

Item = TypeVar("Item")

# How many disks without digests are searched for a partition's misplaced archives.
_MOST_HANDOFFS = 32
# How often a suffix is examined if it changes each time.
_MOST_ROUNDS = 3
_FIRST_BATCH = 16


def by_turns(groups: Iterable[Iterable[Item]]) -> Iterator[Item]:
    """The first of each group, then the second of each, and so on."""
    turns = collections.deque(iter(group) for group in groups)
    while turns:
        group = turns.popleft()
        for item in itertools.islice(group, 1):
            yield item
            turns.append(group)


class Examination:
    """`run` raises Unanswered if a disk fails or is busy. Past `allowance` reads, it samples."""

    def __init__(self, client: Client, census: Census, partition: int, allowance: float) -> None:
        policy = census.policy
        self.questions = Questions(client, policy.index, policy.margins.n, partition)
        self._client = client
        self._census = census
        self._partition = partition
        self._allowance = allowance
        self._primaries = census.primaries(partition)
        self._own = {id_: policy.fragment(at) for at, id_ in enumerate(self._primaries)}
        self._hashes: dict[int, PartitionHashes] = {}
        self._searched_everywhere = True

    def _state(self, id_: int) -> str:
        return self._census.disks[id_].state

    def _fetch(self, ids: Iterable[int]) -> None:
        wanted = [id_ for id_ in dict.fromkeys(ids) if self._census.can_ask(id_, self._partition)]
        disks = (self._census.disks[id_] for id_ in wanted)
        self._hashes.update(zip(wanted, in_parallel(self.questions.hashes, disks)))

    def _hashes_of(self, suffix: str) -> dict[int, Hashes]:
        found: dict[int, Hashes] = {}
        for id_, by_index in self._hashes.items():
            if own := {index: row[suffix] for index, row in by_index.items() if suffix in row}:
                found[id_] = own
        return found

    def _mute_handoffs(self) -> Iterable[int]:
        census = self._census
        if len(census.mute) <= _MOST_HANDOFFS + len(self._primaries):
            return census.mute - self._hashes.keys()
        self._searched_everywhere = False
        # The ring names no disk as a handoff that is being drained.
        drained = (id_ for id_ in census.mute if not census.policy.ring.devs[id_].get("weight"))
        handoffs = (node["id"] for node in census.policy.ring.get_more_nodes(self._partition))
        likely = {
            *itertools.islice(drained, _MOST_HANDOFFS),
            *itertools.islice(handoffs, len(self._primaries)),
        }
        return (likely & census.mute) - self._hashes.keys()

    def _marks(self, suffix: str) -> list[Mark]:
        return [
            Mark(id_, index, value)
            for id_, hashes in self._hashes_of(suffix).items()
            for index, value in hashes.items()
            if index is not None
        ]

    def _sort_suffixes(self) -> tuple[list[str], list[list[str]]]:
        """A suffix whose objects are all where they belong, if there is one, and those that are
        not. They are grouped by which disks agree, and the groups that look worst come first."""
        rows = [
            ((id_, index), row)
            for id_, by_index in self._hashes.items()
            for index, row in by_index.items()
            if index is not None
        ]
        durable = set().union(*(by_index.get(None, ()) for by_index in self._hashes.values()))
        groups = collections.defaultdict(list)
        for suffix in sorted(durable):
            values = [row.get(suffix) for _, row in rows]
            groups[tuple(value and values.index(value) + 1 or 0 for value in values)].append(suffix)
        groups.pop((0,) * len(rows), None)
        wanted = {
            (id_, index)
            for id_, index in self._own.items()
            if id_ in self._hashes or self._state(id_) == UNMOUNTED
        }
        sound = [
            shape
            for shape in groups
            if len(set(shape) - {0}) == 1
            and {key for (key, _), mark in zip(rows, shape) if mark} == wanted
        ]
        others = sorted(
            (shape for shape in groups if shape not in sound),
            key=lambda shape: max(shape.count(mark) for mark in shape if mark),
        )
        return [groups[shape][0] for shape in sound[:1]], [groups[shape] for shape in others]

    def _list(self, names: Sequence[str]) -> dict[str, list[Holding]]:
        census = self._census
        suffixes = {name: Suffix(self._hashes_of(name)) for name in names}
        mute = [id_ for id_ in self._hashes if id_ in census.mute]
        for id_ in (id_ for id_ in self._hashes if id_ not in census.mute):
            needed = [name for name, suffix in suffixes.items() if suffix.needs(id_)]
            for name, listing in self.questions.listings(census.disks[id_], needed).items():
                suffixes[name].add(id_, listing)
        for suffix, id_ in itertools.product(suffixes.values(), mute):
            if suffix.needs(id_) and (known := suffix.names()):
                disk = census.disks[id_]
                suffix.add(id_, {key: self.questions.entry(disk, known[key]) for key in known})
        now = time.time()
        return {name: list(suffix.holdings(mute, now)) for name, suffix in suffixes.items()}

    def _list_some(self, names: Iterable[str]) -> dict[str, list[Holding]]:
        found: dict[str, list[Holding]] = {}
        left, size = iter(names), _FIRST_BATCH
        while batch := list(itertools.islice(left, size)):
            found.update(self._list(batch))
            disks = (self._census.disks[id_] for id_ in self._hashes)
            if self.questions.reads >= self._allowance or not self._client.has_time_for(disks):
                break
            size = MOST_SUFFIXES
        return found

    def _changed(self, found: dict[str, list[Holding]]) -> list[str]:
        """Disks are asked at different moments, so a write in flight looks like a loss. It is one
        only if the disk that lacks the archive has not changed while the others were asked."""
        doubted: dict[str, set[int]] = collections.defaultdict(set)
        for name, holdings in found.items():
            for holding in holdings:
                held = holding.disks
                blamed = {id_ for id_, own in self._own.items() if not held.get(id_, 0) >> own & 1}
                if blamed := blamed & self._hashes.keys():
                    doubted[name] |= self._hashes.keys() if holding.guessed else blamed
        before = {name: self._hashes_of(name) for name in doubted}
        self._fetch(set().union(*doubted.values()))
        return [name for name in doubted if self._hashes_of(name) != before[name]]

    def _count(self, scales: Scales, holding: Holding, weight: float) -> None:
        finding = scales.finding

        def add(id_: int, **figures: float) -> None:
            own = finding.figures.setdefault(id_, collections.defaultdict(float))
            for name, amount in figures.items():
                own[name] += amount * weight

        disks = scales.weigh(holding.disks)
        finding.estimated |= holding.guessed

        astray: collections.Counter[int] = collections.Counter()
        for id_, indexes in disks.items():
            if others := indexes & ~(1 << self._own[id_] if id_ in self._own else 0):
                astray.update(members(others))
                add(id_, misplaced_archives=len(members(others)))
        lacking = (self._primaries[at] for at in scales.lacking(disks))
        for id_ in (one for one in lacking if self._state(one) != UNREACHABLE):
            if astray[self._own[id_]]:
                astray[self._own[id_]] -= 1
                add(id_, awaited_archives=1, awaited_bytes=holding.size)
            else:
                add(id_, missing_archives=1, missing_bytes=holding.size)
                finding.estimated |= not self._searched_everywhere

    def run(self) -> Finding:
        concerned = [*self._primaries, *self._census.strays(self._partition)]
        self._fetch(concerned)
        sound, groups = self._sort_suffixes()
        if self._census.mute and (groups or not sound or self._own.keys() - self._hashes.keys()):
            self._fetch(self._mute_handoffs())
            sound, groups = self._sort_suffixes()
        # As they were sorted, since later answers may differ.
        sound_marks, *marks = (self._marks(group[0]) if group else [] for group in (sound, *groups))

        found = latest = self._list_some(by_turns(groups))
        for _ in range(_MOST_ROUNDS - 1):
            if not (changed := self._changed(latest)):
                break
            self._fetch(list(self._hashes))
            # One that there is no allowance for any more is left to the others in its group.
            for name in changed:
                del found[name]
            latest = self._list_some(changed)
            found.update(latest)

        silent = {id_ for id_ in concerned if id_ not in self._hashes and self._state(id_) == OK}
        scales = Scales(self._census, self._partition, silent)
        scales.weigh_unlisted(sound_marks, is_steady=True)
        seen = [(group, [name for name in group if name in found]) for group in groups]
        covered = sum(len(group) for group, names in seen if names)
        total = sum(map(len, groups))
        for (group, names), alike in zip(seen, marks):
            for holding in (holding for name in names for holding in found[name]):
                self._count(scales, holding, len(group) / len(names) * total / covered)
            if len(names) < len(group):
                scales.weigh_unlisted(alike, is_steady=False)
                scales.finding.estimated = True
        return scales.finding
