"""One policy's health: the census, the examinations that the budget allows, and their sums."""
from __future__ import annotations

import array
import collections
import functools
import heapq
import math
from typing import Iterable, Iterator, Mapping, NamedTuple

from .advice import commands
from .census import AWAY, EMPTY, Census
from .client import Busy, Client, Disk, Unanswered, in_parallel
from .examination import Examination, Figures, Finding, uniform_finding
from .policies import Policy
from .report import Group, PolicyReport, WeakPartition
from .sampling import Sample

_AT_ONCE = 8
_MOST_NAMED = 10
# However many partitions wait, one that is examined may take this many reads.
_LEAST_ALLOWANCE = 200


class Limits(NamedTuple):
    budget: int  # reads for each policy
    timeout: float


class DiskFigures(NamedTuple):
    figures: Figures | None  # None if they are unknown
    estimated: bool


class _Examined(NamedTuple):
    state: object
    finding: Finding
    reads: int


# What a survey leaves to the next, by partition, so that a watch asks only about what has changed.
Memory = dict[int, _Examined]


def _examine(census: Census, sample: Sample, count: int, limits: Limits, memory: Memory) -> None:
    earlier = dict(memory)
    memory.clear()
    client = Client(limits.timeout, patience=limits.timeout)
    waiting = enumerate(sample)
    begun: list[Examination] = []
    spent = 0

    def reads_left() -> int:
        return limits.budget - spent - sum(one.questions.reads for one in begun)

    def attempt(partition: int, allowance: float) -> bool:
        """Returns False if a disk failed, which the next attempt will do without."""
        nonlocal spent
        state = census.state_of(partition)
        if partition in earlier and earlier[partition].state == state:
            memory[partition] = known = earlier[partition]
            sample.findings[partition] = known.finding
            # It counts against the budget again, so the sample and the memory keep their size.
            spent += known.reads
            return True
        examination = Examination(client, census, partition, allowance)
        begun.append(examination)
        try:
            sample.findings[partition] = finding = examination.run()
        except Unanswered as error:
            return isinstance(error, Busy)
        finally:
            begun.remove(examination)
            spent += examination.questions.reads
        if state:
            memory[partition] = _Examined(state, finding, examination.questions.reads)
        return True

    def work(_: int) -> None:
        for number, partition in waiting:
            if reads_left() <= 0:
                return
            allowance = max(reads_left() / (count - number), _LEAST_ALLOWANCE)
            while client.has_time_for(census.disks[row[partition]] for row in census.policy.table):
                if attempt(partition, allowance):
                    break

    in_parallel(work, range(_AT_ONCE))


def _whole_numbers(shares: Mapping[object, float]) -> dict[object, int]:
    """Rounds them and keeps their sum."""
    whole = {key: math.floor(share + 1e-6) for key, share in shares.items()}
    spare = round(sum(shares.values())) - sum(whole.values())
    for key in sorted(shares, key=lambda key: whole[key] - shares[key])[:spare]:
        whole[key] += 1
    return whole


def _groups(weighted: Iterable[tuple[Finding, float]]) -> dict[object, int]:
    """Partitions by what they survive, or under "unknown", or under None if they are empty."""
    shares: dict[object, float] = collections.defaultdict(float)
    for finding, weight in weighted:
        shares["unknown" if finding.unknown else finding.survives] += weight
    return _whole_numbers(shares)


class _Settled:
    """The partitions whose digests say all. Those with the same primaries away share a finding."""

    def __init__(self, census: Census) -> None:
        self.others = array.array("I")
        self._alike: dict[tuple[tuple[int, ...], bool], array.array[int]] = {}
        self._finding = functools.cache(functools.partial(uniform_finding, census))
        for partition, digests in census:
            if not census.is_settled(partition, digests):
                self.others.append(partition)
                continue
            away: tuple[int, ...] = ()
            if AWAY in digests:
                away = tuple(at for at, digest in enumerate(digests) if digest == AWAY)
            key = away, EMPTY not in digests and len(away) < len(digests)
            self._alike.setdefault(key, array.array("I")).append(partition)

    def weighted(self) -> Iterator[tuple[Finding, float]]:
        return ((self._finding(*key), len(alike)) for key, alike in self._alike.items())

    def examples(self) -> Iterator[tuple[int, Finding]]:
        for key, alike in self._alike.items():
            yield from ((partition, self._finding(*key)) for partition in alike[:_MOST_NAMED])


def _weakest(
    findings: Iterable[tuple[int, Finding]], tolerance: int
) -> list[tuple[int, int, Finding]]:
    """Among equals, those come first that lack archives on disks that work."""
    weak = (
        (finding.survives, not finding.figures, partition, finding)
        for partition, finding in findings
        if finding.survives is not None and finding.survives < tolerance
    )
    return [(one[0], one[2], one[3]) for one in heapq.nsmallest(_MOST_NAMED, weak)]


def judge(
    policy: Policy, disks: Mapping[int, Disk], limits: Limits, memory: Memory
) -> tuple[PolicyReport, dict[int, DiskFigures]]:
    """`disks` and the figures that are returned are by the disks' ids in the policy's ring."""
    census = Census(Client(limits.timeout), policy, disks)
    settled = _Settled(census)
    sample = Sample(census, settled.others)
    _examine(census, sample, len(settled.others), limits, memory)

    weighted = [*settled.weighted(), *sample.weighted()]
    groups = _groups(weighted)
    sums, estimated, unknown = sample.figures()
    tolerance = policy.survives(range(len(policy.table))).survives
    weakest = _weakest((*settled.examples(), *sample.findings.items()), tolerance)
    sampled_out = len(settled.others) - len(sample.findings)

    def total(name: str) -> int:
        return sum(round(figures.get(name, 0)) for figures in sums.values())

    def names(partition: int, positions: Iterable[int]) -> list[str]:
        return [disks[policy.table[position][partition]].name for position in positions]

    rebuildable = ((partition, one.lacking) for left, partition, one in weakest if left >= 0)
    report = PolicyReport(
        name=policy.name,
        index=policy.index,
        code=policy.code,
        tolerance=tolerance,
        partitions=len(policy.table[0]),
        empty_partitions=groups.get(None, 0),
        unknown_partitions=groups.get("unknown", 0),
        sampled_out_partitions=sampled_out,
        health=[
            Group(key, groups[key]) for key in sorted(key for key in groups if isinstance(key, int))
        ],
        missing_archives=total("missing_archives"),
        misplaced_archives=total("misplaced_archives"),
        estimated=bool(sampled_out) or any(finding.estimated for finding, _ in weighted),
        worst=[
            WeakPartition(partition, left, names(partition, finding.lacking))
            for left, partition, finding in weakest
        ],
        commands=list(commands(census, rebuildable)),
    )
    return report, {
        id_: DiskFigures(None if id_ in unknown else sums.get(id_, {}), id_ in estimated)
        for id_ in disks
    }
