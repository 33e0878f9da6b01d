"""Loses disks of five hosts, has them restored, and tells what that cost."""
from __future__ import annotations

import statistics
from typing import Iterable, Mapping, NamedTuple, Sequence

from cluster import STOCK, MultiHostCluster, Policy, Run
from cluster.disks import Snapshot, differences

from .in_swift import Limit
from .measure import WrongOutput

ISA_L = Policy("isa-l", "isa_l_rs_cauchy", 10, 4)
LAYERED = Policy("layered", "rm_layered", 10, 4)
# In place of a release: stock Swift moves the same archives back from handoffs, and rebuilds none.
FLOOR = "ssync alone"


class Cost(NamedTuple):
    seconds: float
    cpu: float
    requests: float
    between_hosts: float
    file_bytes: float

    @classmethod
    def of(cls, run: Run) -> "Cost":
        requests = sum(run.methods.values())
        return cls(run.seconds, run.cpu_seconds, requests, run.between_hosts, run.file_bytes)


def median(costs: Iterable[Cost]) -> Cost:
    return Cost._make(map(statistics.median, zip(*costs)))


def over_the_release(data: str, what: str, figures: list[tuple[float, str]]) -> Limit:
    """No worse than the earlier release. Of two runs of the same one, one can take a tenth more."""
    most = 1.01 if what == "archives" else 1.1
    return f"Swift, {data}: {what}, over the earlier release's", figures, most


class Trial:
    """The cluster holds these objects and no others. A pass is one on each host in turn."""

    def __init__(
        self, cluster: MultiHostCluster, policy: Policy, sizes: Mapping[str, int], rounds: int
    ) -> None:
        self._cluster = cluster
        self._policy = policy.name
        self._rounds = rounds
        self._idle: dict[tuple[str, bool], Cost] = {}
        cluster.reset()
        cluster.fill(sizes)
        self.original: Snapshot = cluster.snapshot()
        # The first pass also hashes the new folders.
        cluster.set_direct(True)
        cluster.reconstruct(STOCK, together=True)

    def archives(self, disks: Sequence[int]) -> list[int]:
        """Their sizes."""
        return [stored.size for disk in disks for stored in self.original[disk].values()]

    def choose(self, release: str, counted: bool) -> None:
        """The relays that count requests and bytes take time, so a pass is counted or timed."""
        self._cluster.set_filter(self._cluster.hosts, STOCK if release == FLOOR else release)
        self._cluster.set_direct(not counted)

    def _pass(self, release: str) -> Run:
        if release == FLOOR:
            return self._cluster.reconstruct(STOCK, handoffs_only="true")
        return self._cluster.reconstruct(release)

    def _move_to_handoffs(self, disk: int) -> None:
        cluster = self._cluster
        for folder in list(cluster.objects(disk, self._policy).iterdir()):
            [handoff] = set(cluster.disks) - set(cluster.primaries(self._policy, int(folder.name)))
            cluster.objects(handoff, self._policy).mkdir(exist_ok=True)
            folder.rename(cluster.objects(handoff, self._policy) / folder.name)

    def restore(self, release: str, lost: Sequence[int]) -> Run:
        """In one pass, from a cold page cache."""
        for disk in lost:
            if release == FLOOR:
                self._move_to_handoffs(disk)
            self._cluster.wipe(disk, self._policy)
        self._cluster.forget_cached(self._policy)
        run = self._pass(release)
        if wrong := differences(self.original, self._cluster.snapshot()):
            raise WrongOutput(f"after {release}, {wrong[0]}; {len(wrong)} in all:\n{run.log}")
        return run

    def cost(self, release: str, lost: Sequence[int], counted: bool) -> Cost:
        """Of restoring these disks, less that of a pass with nothing to do."""
        self.choose(release, counted)
        if (release, counted) not in self._idle:
            passes = [self._pass(release) for _ in range(1 if counted else self._rounds)]
            self._idle[release, counted] = median(map(Cost.of, passes))
        whole = Cost.of(self.restore(release, lost))
        return Cost._make(used - idle for used, idle in zip(whole, self._idle[release, counted]))
