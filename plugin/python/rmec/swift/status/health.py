"""One policy's health: the census, the examinations that the budget allows, and their sums."""
from __future__ import annotations

import array
import collections
import heapq
import itertools
from typing import Iterable, Iterator, Mapping, NamedTuple, Sequence

from .advice import commands
from .census import Census, pattern_of
from .client import Busy, Client, Disk, Unanswered, in_parallel
from .examination import Examination
from .finding import Figures, Finding, by_digests
from .policies import Policy
from .report import OK, Group, IfStopped, PolicyReport, WeakPartition
from .sampling import Sample

_AT_ONCE = 8
_MOST_NAMED = 10
# However many partitions wait, one that is examined may take this many reads.
_LEAST_ALLOWANCE = 200


class Limits(NamedTuple):
    budget: int  # reads for each policy
    timeout: float


class DiskFigures(NamedTuple):
    figures: Figures
    estimated: bool
    is_doubted: bool  # it may lack more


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


def _findings(census: Census, sample: Sample) -> Iterator[tuple[Finding, Sequence[int]]]:
    """For every partition. Those that were not examined, and look alike, share a finding."""
    alike: dict[object, array.array[int]] = collections.defaultdict(lambda: array.array("I"))
    for partition, digests in census:
        if partition in sample.findings:
            yield sample.findings[partition], [partition]
        elif census.has_strays(partition):
            yield by_digests(census, partition), [partition]
        else:
            primaries = census.primaries(partition) if census.stopping else ()
            stopping = tuple(id_ in census.stopping for id_ in primaries)
            alike[pattern_of(digests), stopping].append(partition)
    for partitions in alike.values():
        yield by_digests(census, partitions[0]), partitions


class _Tally:
    """The sums over a policy's partitions."""

    def __init__(self, policy: Policy) -> None:
        self.health: collections.Counter[int] = collections.Counter()
        self.empty = self.unknown = 0
        self.estimated = False
        self.doubted: set[int] = set()
        self.weakest: list[tuple[int, bool, int, Finding]] = []
        self._policy = policy

    def add(self, finding: Finding, partitions: Sequence[int]) -> None:
        survives = finding.survives
        is_weak = survives is not None and survives < self._policy.tolerance
        if finding.partial and not is_weak:
            self.unknown += len(partitions)
        elif survives is None:
            self.empty += len(partitions)
        else:
            self.health[survives] += len(partitions)
            self.estimated |= finding.estimated or finding.partial
        for position in finding.doubted:
            self.doubted.update(map(self._policy.table[position].__getitem__, partitions))
        if survives is not None and is_weak:
            # Among equals, those come first that were found to lack archives.
            found = ((survives, not finding.figures, one, finding) for one in partitions)
            self.weakest = heapq.nsmallest(_MOST_NAMED, itertools.chain(self.weakest, found))


def _if_stopped(census: Census, findings: Iterable[tuple[Finding, Sequence[int]]]) -> IfStopped:
    health: collections.Counter[int] = collections.Counter()
    unknown = 0
    for finding, partitions in findings:
        if finding.stopped is not None:
            health[finding.stopped] += len(partitions)
        disks = (*census.primaries(partitions[0]), *census.strays(partitions[0]))
        if finding.partial and not census.stopping.isdisjoint(disks):
            unknown += len(partitions)
    return IfStopped([Group(*group) for group in sorted(health.items())], unknown)


def judge(
    policy: Policy, disks: Mapping[int, Disk], limits: Limits, memory: Memory
) -> tuple[PolicyReport, dict[int, DiskFigures]]:
    """`disks` and the figures that are returned are by the disks' ids in the policy's ring."""
    census = Census(policy, disks, limits.timeout)
    others = array.array("I", (one for one, own in census if not census.is_settled(one, own)))
    sample = Sample(census, others)
    _examine(census, sample, len(others), limits, memory)
    census.strike_failed_disks()

    tally = _Tally(policy)
    for finding, partitions in _findings(census, sample):
        tally.add(finding, partitions)
    sums, estimated = sample.figures()
    weakest = [(left, partition, finding) for left, _, partition, finding in tally.weakest]
    sampled_out = len(others) - len(sample.findings)

    def total(name: str) -> int:
        return sum(round(figures.get(name, 0)) for figures in sums.values())

    def names(partition: int, positions: Iterable[int]) -> list[str]:
        return [disks[policy.table[position][partition]].name for position in positions]

    rebuildable = ((partition, one.lacking) for left, partition, one in weakest if left >= 0)
    report = PolicyReport(
        name=policy.name,
        index=policy.index,
        code=policy.code,
        tolerance=policy.tolerance,
        partitions=len(policy.table[0]),
        empty_partitions=tally.empty,
        unknown_partitions=tally.unknown,
        sampled_out_partitions=sampled_out,
        health=[Group(*group) for group in sorted(tally.health.items())],
        missing_archives=total("missing_archives"),
        misplaced_archives=total("misplaced_archives"),
        complete=not tally.doubted and all(disk.state == OK for disk in disks.values()),
        estimated=bool(sampled_out) or tally.estimated,
        worst=[
            WeakPartition(partition, left, names(partition, finding.lacking))
            for left, partition, finding in weakest
        ],
        commands=list(commands(census, rebuildable)),
        if_stopped=_if_stopped(census, _findings(census, sample)) if census.stopping else None,
    )
    return report, {
        id_: DiskFigures(sums.get(id_, {}), id_ in estimated, id_ in tally.doubted) for id_ in disks
    }
