"""Which partitions are examined within the budget, and what they say of the others' counts."""
from __future__ import annotations

import array
import collections
import random
from typing import Iterator, Sequence

from .census import AGREES, DIFFERS, MUTE, STRAY, Census, Look
from .examination import by_turns
from .finding import Figures, Finding


class _Mean:
    def __init__(self) -> None:
        self.count = 0
        self.sums: Figures = collections.defaultdict(float)

    def add(self, figures: Figures) -> None:
        self.count += 1
        for name, amount in figures.items():
            self.sums[name] += amount


class _Cover:
    """Few partitions that between them tell something of every disk, and so go first."""

    def __init__(self) -> None:
        self._chosen: list[int] = []
        self._covered: set[tuple[int, Look]] = set()
        # For a disk and its look, a partition to fall back on.
        self._spare: dict[tuple[int, Look], int] = {}

    def offer(self, partition: int, looks: set[tuple[int, Look]]) -> None:
        new = looks - self._covered
        if 2 * len(new) > len(looks):
            self._chosen.append(partition)
            self._covered |= new
        else:
            self._spare.update(dict.fromkeys(new, partition))

    def partitions(self) -> list[int]:
        spare = (self._spare[one] for one in sorted(self._spare.keys() - self._covered))
        return list(dict.fromkeys((*self._chosen, *spare)))


class Sample:
    """The partitions that their digests did not settle, in strata by how many of their primaries
    are away or look wrong, and by whether their health is in doubt. Each stratum gets its turn, so
    the few worst are never sampled out."""

    def __init__(self, census: Census, partitions: Sequence[int]) -> None:
        self.findings: dict[int, Finding] = {}
        self._census = census
        self._strata: dict[tuple[int, bool], array.array[int]] = {}
        # The same seed each time, or the estimates of a watch would jump.
        shuffled = list(partitions)
        random.Random(0).shuffle(shuffled)
        self._looks: collections.Counter[tuple[int, Look]] = collections.Counter()
        cover = _Cover()
        for partition in shuffled:
            looks = census.looks(partition)
            quiet = sum(look in (AGREES, MUTE) for _, look in looks)
            stratum = len(census.policy.table) - quiet, any(look == DIFFERS for _, look in looks)
            self._strata.setdefault(stratum, array.array("I")).append(partition)
            self._looks.update(looks)
            cover.offer(partition, {one for one in looks if one[1] != AGREES})
        ranks = {partition: rank for rank, partition in enumerate(cover.partitions())}
        for stratum, members in self._strata.items():
            ordered = sorted(members, key=lambda partition: ranks.get(partition, len(ranks)))
            self._strata[stratum] = array.array("I", ordered)

    def __iter__(self) -> Iterator[int]:
        return by_turns(self._strata[key] for key in sorted(self._strata, reverse=True))

    def figures(self) -> tuple[dict[int, Figures], set[int]]:
        """Each disk's figures by its id, and the disks for which they are estimates.

        A partition that was not examined is taken to be like those that were, in which the same
        disk looked the same; failing those, in which any disk did.
        """
        sums: dict[int, Figures] = collections.defaultdict(lambda: collections.defaultdict(float))
        own: dict[tuple[int, Look], _Mean] = collections.defaultdict(_Mean)
        common: dict[Look, _Mean] = collections.defaultdict(_Mean)
        estimated: set[int] = set()
        for partition, finding in self.findings.items():
            looks = dict.fromkeys(finding.figures, STRAY) | dict(self._census.looks(partition))
            for id_, look in looks.items():
                own[id_, look].add(finding.figures.get(id_, {}))
                common[look].add(finding.figures.get(id_, {}))
            if finding.estimated:
                estimated.update(finding.figures)
        for id_, look in {*self._looks, *own}:
            seen = own[id_, look]
            unseen = max(self._looks[id_, look] - seen.count, 0)
            model = seen if seen.count else common[look]
            if unseen:
                estimated.add(id_)
            for name, amount in model.sums.items():
                sums[id_][name] += amount * (seen.count + unseen) / model.count
        return sums, estimated
