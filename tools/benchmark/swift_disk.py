"""What it costs to rebuild a disk that holds a real mix of sizes, on five hosts."""
from __future__ import annotations

from dataclasses import dataclass
from typing import Iterator, Sequence

from cluster import OURS, STOCK, MultiHostCluster, Policy, mix

from .in_swift import Limit, Options, Row
from .swift_trial import FLOOR, ISA_L, LAYERED, Cost, Trial, median

# Its host has the last turn, so it finds its partitions there, as it does in an idle pass.
_LOST = [13]
_SMALL, _WHOLE = "up to 1.9 MB", "whole mix"
_SEEK_MS = 10


@dataclass(frozen=True)
class _Case:
    data: str
    sizes: list[int]
    rounds: int
    seek_ms: int = 0


def _measure(
    cluster: MultiHostCluster, case: _Case, policy: Policy, releases: Sequence[str]
) -> Iterator[tuple[str, Cost, Row]]:
    """Yields each release's cost for one object, and its counts."""
    trial = Trial(cluster, policy, mix.named(policy.name, case.sizes), case.rounds)
    cluster.set_seek(case.seek_ms / 1000)
    archives = trial.archives(_LOST)
    counts: dict[str, Row] = {release: {"objects": len(archives)} for release in releases}
    for release in releases:
        if release != FLOOR and not case.seek_ms:
            counted = trial.cost(release, _LOST, counted=True)
            counts[release]["requests"] = counted.requests / len(archives)
            counts[release]["archives"] = counted.between_hosts / sum(archives)
    rounds = [
        [trial.cost(release, _LOST, counted=False) for release in releases]
        for _ in range(case.rounds)
    ]
    for release, costs in zip(releases, zip(*rounds)):
        each = Cost._make(total / len(archives) for total in median(costs))
        yield release, each, counts[release]


def _ratio(part: float, whole: float) -> float:
    """In a quick run, noise can leave nothing once the idle pass is subtracted."""
    return part / whole if whole > 0 else float("inf")


def _compare(cluster: MultiHostCluster, case: _Case, ours: Sequence[str]) -> Iterator[Row]:
    measured = [(ISA_L, *each) for each in _measure(cluster, case, ISA_L, [STOCK, FLOOR, *ours])]
    stock, floor = (cost for _, _, cost, _ in measured[:2])
    measured += [(LAYERED, *each) for each in _measure(cluster, case, LAYERED, ours)]
    for policy, release, cost, counts in measured:
        yield {
            "data": case.data,
            "seek_ms": case.seek_ms,
            "ec_type": policy.ec_type,
            "reconstructor": release,
            "cpu_ms": 1000 * cost.cpu,
            "ms": 1000 * cost.seconds,
            "cpu_ratio": _ratio(cost.cpu, stock.cpu),
            "time_ratio": _ratio(cost.seconds, stock.seconds),
            "cpu_over_floor": _ratio(cost.cpu, floor.cpu),
            "time_over_floor": _ratio(cost.seconds, floor.seconds),
            **counts,
        }


def rows(options: Options) -> Iterator[Row]:
    """The milliseconds and requests are for each object. `archives` are those between hosts."""
    cases = [
        _Case(_SMALL, mix.sample(20 if options.quick else 320, mix.SMALL), options.rounds),
        _Case(_SMALL, mix.sample(160, mix.SMALL), 1, _SEEK_MS),
        _Case(_WHOLE, mix.sample(130), 1),
    ]
    ours = [OURS, *options.against]
    with MultiHostCluster((ISA_L, LAYERED), part_power=1 if options.quick else 2) as cluster:
        for case in cases[:1] if options.quick else cases:
            yield from _compare(cluster, case, ours)


def limits(rows: Sequence[Row]) -> Iterator[Limit]:
    judged = {"data": _SMALL, "seek_ms": 0, "ec_type": ISA_L.ec_type, "reconstructor": OURS}
    [row] = (row for row in rows if judged.items() <= row.items())
    for target, column, most in (
        ("CPU, over stock's", "cpu_ratio", 0.35),
        ("time, over stock's", "time_ratio", 0.55),
        ("requests for each object", "requests", 0.99),
        ("CPU, over that of ssync alone (an aim)", "cpu_over_floor", 1.1),
        ("time, over that of ssync alone (an aim)", "time_over_floor", 1.1),
    ):
        yield f"Swift, a disk: {target}", [(row[column], _SMALL)], most
