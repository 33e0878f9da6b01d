"""The second step: what one partition lacks, by its suffix hashes and then by its objects."""
from __future__ import annotations

import collections
import itertools
import time
from dataclasses import dataclass, field
from typing import Iterable, Iterator, Sequence, TypeVar

from ..common.status_wire import MOST_SUFFIXES
from .census import Census
from .client import Client, in_parallel
from .margin import members
from .questions import PartitionHashes, Questions
from .report import OK
from .suffix import Hashes, Holding, Suffix

Item = TypeVar("Item")
# A disk's figures, by their names in its report. They are fractions where suffixes were sampled.
Figures = dict[str, float]

# How many disks without digests are searched for a partition's misplaced archives.
_MOST_HANDOFFS = 32
# How often a suffix is examined if it changes each time.
_MOST_ROUNDS = 3
_FIRST_BATCH = 16


@dataclass
class Finding:
    """`survives` is that of the partition's weakest object, and None if it has no object. `lacking`
    has the positions of the primaries that do not have that object's archive, or are away."""

    survives: int | None = None
    lacking: Sequence[int] = ()
    figures: dict[int, Figures] = field(default_factory=dict)
    estimated: bool = False
    unknown: bool = False


def by_turns(groups: Iterable[Iterable[Item]]) -> Iterator[Item]:
    """The first of each group, then the second of each, and so on."""
    turns = collections.deque(iter(group) for group in groups)
    while turns:
        group = turns.popleft()
        for item in itertools.islice(group, 1):
            yield item
            turns.append(group)


def uniform_finding(census: Census, away: Sequence[int], has_objects: bool) -> Finding:
    """For what all the primaries hold alike, but for those at the positions `away`."""
    policy = census.policy
    if not has_objects:
        return Finding(unknown=len(away) >= policy.margins.k)
    margin = policy.survives(at for at in range(len(policy.table)) if at not in away)
    return Finding(margin.survives, away, estimated=not margin.exact)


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
        self._away = [at for at, id_ in enumerate(self._primaries) if not self._works(id_)]
        self._hashes: dict[int, PartitionHashes] = {}
        self._searched_everywhere = True

    def _works(self, id_: int) -> bool:
        return self._census.disks[id_].state == OK

    def _fetch(self, ids: Iterable[int]) -> None:
        wanted = list(dict.fromkeys(ids))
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

    def _sort_suffixes(self) -> tuple[bool, list[list[str]]]:
        """Whether any suffix has objects that are all where they belong, and the other suffixes.
        Those are grouped by which disks agree, and the groups that look worst come first."""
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
        wanted = {(id_, index) for id_, index in self._own.items() if id_ in self._hashes}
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
        return bool(sound), [groups[shape] for shape in others]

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

    def _lacking(self, holding: Holding) -> list[int]:
        held = holding.disks
        return [
            position
            for position, id_ in enumerate(self._primaries)
            if not held.get(id_, 0) >> self._own[id_] & 1
        ]

    def _changed(self, found: dict[str, list[Holding]]) -> list[str]:
        """Disks are asked at different moments, so a write in flight looks like a loss. It is one
        only if the disk that lacks the archive has not changed while the others were asked."""
        doubted: dict[str, set[int]] = collections.defaultdict(set)
        for name, holdings in found.items():
            for holding in holdings:
                blamed = {self._primaries[at] for at in self._lacking(holding)}
                if blamed := blamed & self._hashes.keys():
                    doubted[name] |= self._hashes.keys() if holding.guessed else blamed
        before = {name: self._hashes_of(name) for name in doubted}
        self._fetch(set().union(*doubted.values()))
        return [name for name in doubted if self._hashes_of(name) != before[name]]

    def _count(self, finding: Finding, holding: Holding, weight: float) -> None:
        def add(id_: int, **figures: float) -> None:
            own = finding.figures.setdefault(id_, collections.defaultdict(float))
            for name, amount in figures.items():
                own[name] += amount * weight

        margin = self._census.policy.margins.of(holding.disks.values())
        lacking = self._lacking(holding)
        if finding.survives is None or (margin.survives, -len(lacking)) < (
            finding.survives,
            -len(finding.lacking),
        ):
            finding.survives, finding.lacking = margin.survives, lacking
        finding.estimated |= holding.guessed or not margin.exact

        astray: collections.Counter[int] = collections.Counter()
        for id_, indexes in holding.disks.items():
            if others := indexes & ~(1 << self._own[id_] if id_ in self._own else 0):
                astray.update(members(others))
                add(id_, misplaced_archives=len(members(others)))
        for id_ in (self._primaries[at] for at in lacking if at not in self._away):
            if astray[self._own[id_]]:
                astray[self._own[id_]] -= 1
                add(id_, awaited_archives=1, awaited_bytes=holding.size)
            else:
                add(id_, missing_archives=1, missing_bytes=holding.size)
                finding.estimated |= not self._searched_everywhere

    def run(self) -> Finding:
        strays = self._census.strays.get(self._partition, ())
        self._fetch(filter(self._works, (*self._primaries, *strays)))
        has_sound, groups = self._sort_suffixes()
        if self._census.mute and (groups or self._away):
            self._fetch(filter(self._works, self._mute_handoffs()))
            has_sound, groups = self._sort_suffixes()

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

        finding = uniform_finding(self._census, self._away, has_sound)
        seen = [(group, [name for name in group if name in found]) for group in groups]
        covered = sum(len(group) for group, names in seen if names)
        total = sum(map(len, groups))
        for group, names in seen:
            for holding in (holding for name in names for holding in found[name]):
                self._count(finding, holding, len(group) / len(names) * total / covered)
        finding.estimated |= len(found) < total
        finding.unknown &= finding.survives is None
        return finding
