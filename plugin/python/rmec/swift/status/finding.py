"""What is known of one partition.

Damage is claimed only if it would be there whatever the disks that have not told may hold. Health
is claimed only if it is there without them. What lies between is unknown.
"""
from __future__ import annotations

import collections
import itertools
from dataclasses import dataclass, field
from typing import Collection, Iterable, Mapping, Sequence

from .census import SILENT, UNASKED, Census, Mark
from .report import OK, UNMOUNTED

# A disk's figures, by their names in its report. They are fractions where suffixes were sampled.
Figures = dict[str, float]
# An object's set of indexes on each disk that has any, by the disk's id.
Holders = Mapping[int, int]


@dataclass
class Finding:
    """
    survives  that of the weakest object that was seen, and None if none was
    lacking   the positions of the primaries that do not have that object's archive, or are away
    partial   it may have a weaker object than that
    doubted   the positions of the primaries that may lack more than `figures` says
    stopped   what the weakest object on the disks that are to stop surely survives without them
    """

    survives: int | None = None
    lacking: Sequence[int] = ()
    partial: bool = False
    doubted: set[int] = field(default_factory=set)
    figures: dict[int, Figures] = field(default_factory=dict)
    estimated: bool = False
    stopped: int | None = None


def _holders(marks: Iterable[Mark]) -> Holders:
    disks: dict[int, int] = collections.defaultdict(int)
    for mark in marks:
        disks[mark.disk] |= 1 << mark.fragment
    return disks


class Scales:
    """Weighs a partition's objects into its `finding`. `silent` has the disks that work, and have
    not told what they hold of it."""

    def __init__(self, census: Census, partition: int, silent: Collection[int]) -> None:
        self.finding = Finding()
        self._policy = census.policy
        self._primaries = census.primaries(partition)
        self._silent = silent
        self._stopping = census.stopping
        self._silent_strays = [id_ for id_ in silent if id_ not in self._primaries]
        self._unheard = {
            at
            for at, id_ in enumerate(self._primaries)
            if id_ in silent or census.disks[id_].state != OK
        }
        self.finding.doubted = {at for at in self._unheard if self._primaries[at] in silent}
        if len(self._unheard) >= self._policy.margins.k:
            # They alone may hold an object that can be read.
            self.finding.partial = True
            self.finding.doubted.update(range(len(self._primaries)))

    def lacking(self, disks: Holders) -> list[int]:
        return [
            at
            for at, id_ in enumerate(self._primaries)
            if not disks.get(id_, 0) >> self._policy.fragment(at) & 1
        ]

    def _at_best(self, disks: Holders) -> Holders:
        """Each silent primary has its archive, and each other silent disk one that is lacking."""
        best, others = dict(disks), iter(self._silent_strays)
        for at in self.lacking(disks) if self._silent else ():
            own, index = self._primaries[at], 1 << self._policy.fragment(at)
            for id_ in [own] if own in self._silent else itertools.islice(others, 1):
                best[id_] = best.get(id_, 0) | index
        return best

    def _survives(self, disks: Holders) -> int:
        margin = self._policy.margins.of(disks.values())
        self.finding.estimated |= not margin.exact
        return margin.survives

    def weigh(self, surely: Holders, perhaps: Holders | None = None) -> Holders:
        """An object that is on the first disks, and at most on the second, of those that told.
        Returns where it is at best."""
        finding, best = self.finding, self._at_best(perhaps or surely)
        survives, lacking = self._survives(best), self.lacking(best)
        if finding.survives is None or (survives, -len(lacking)) < (
            finding.survives,
            -len(finding.lacking),
        ):
            finding.survives, finding.lacking = survives, lacking
        if best != surely and self._survives(surely) < survives:
            finding.partial = finding.estimated = True
        if survives >= 0 and not self._stopping.isdisjoint(best):
            left = self._survives({id_: surely[id_] for id_ in surely.keys() - self._stopping})
            finding.stopped = left if finding.stopped is None else min(finding.stopped, left)
        return best

    def weigh_unlisted(self, marks: Sequence[Mark], is_steady: bool) -> None:
        """Objects of which only the hashes are known. Unless those `is_steady`, a write in flight
        may be all that is wrong."""
        if not marks:
            return
        [(usual, _)] = collections.Counter(mark.value for mark in marks).most_common(1)
        surely, perhaps = _holders(one for one in marks if one.value == usual), _holders(marks)
        lacking = set(self.lacking(surely)) - self._unheard
        self.finding.doubted.update(lacking)
        # A few disks may have missed a DELETE. And one that differs may have an object to itself.
        is_unsure = lacking and (not is_steady or self._survives(perhaps) < 0)
        self.finding.partial |= surely != perhaps
        if not is_unsure:
            self.weigh(surely, perhaps)
        elif self._survives(surely) < self._policy.tolerance:
            self.finding.partial = True


def by_digests(census: Census, partition: int) -> Finding:
    """What the census alone tells. It counts no archives."""
    primaries = census.primaries(partition)
    silent = [id_ for id_, own in zip(primaries, census.of(partition)) if own in (SILENT, UNASKED)]
    marks = census.marks(partition)
    holders = {*primaries, *(mark.disk for mark in marks)}
    others = itertools.chain(census.strays(partition), census.mute)
    unheard = (id_ for id_ in others if id_ not in holders and census.disks[id_].state == OK)
    scales = Scales(census, partition, [*silent, *itertools.islice(unheard, len(primaries))])
    scales.weigh_unlisted(marks, is_steady=True)
    if marks or silent:
        states = enumerate(census.disks[id_].state for id_ in primaries)
        scales.finding.doubted.update(at for at, state in states if state == UNMOUNTED)
    return scales.finding
