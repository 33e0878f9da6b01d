"""How well rmec-swift-status foretells the end of a rebuild."""
from __future__ import annotations

import json
import subprocess
from typing import Any, Iterable, Iterator, Sequence

from cluster import OURS, MultiHostCluster, Policy, mix

from .in_swift import Limit, Options, Row
from .measure import WrongOutput

_POLICY = Policy("p", "isa_l_rs_cauchy", 10, 4)
_WIPED_DISK = 4


def _forecasts(reports: Iterable[Any], end: float) -> Iterator[tuple[float, float | None]]:
    """For each survey that was over before `end`, its time and the seconds that it gave."""
    for report in (one for one in reports if one["time"] + one["seconds"] < end):
        [device] = (one for one in report["devices"] if one["device"] == f"d{_WIPED_DISK}")
        yield report["time"] + report["seconds"] / 2, device["rebuild"]["seconds_left"]


def _watch_rebuild(cluster: MultiHostCluster) -> Row:
    expected = len(cluster.archive_paths(_WIPED_DISK, _POLICY.name))
    cluster.wipe(_WIPED_DISK)
    command = ["rmec-swift-status", "--swift-dir", str(cluster.root), "--json", "--watch", "1"]
    with subprocess.Popen(["timeout", "900", *command], stdout=subprocess.PIPE) as watch:
        assert watch.stdout
        lines = [watch.stdout.readline()]
        with cluster.reconstructing(OURS):
            lines += watch.stdout
    arrivals = [path.stat().st_ctime for path in cluster.archive_paths(_WIPED_DISK, _POLICY.name)]
    if watch.returncode or len(arrivals) != expected:
        raise WrongOutput(f"the watch ended with {len(arrivals)} of {expected} archives rebuilt")

    first, last = min(arrivals), max(arrivals)
    errors = [
        ((when - first) / (last - first), abs((left or 0) / (last - when) - 1))
        for when, left in _forecasts(map(json.loads, lines), last)
        if first + (last - first) / 5 <= when
    ]
    if not errors:
        raise WrongOutput("the rebuild was too short for a forecast")
    return {
        "archives": expected,
        "seconds": last - first,
        "forecasts": len(errors),
        "within_a_third": sum(error <= 1 / 3 for _, error in errors),
        "worst_error": max(error for _, error in errors),
        "worst_before_last_tenth": max((error for at, error in errors if at < 0.9), default=0.0),
    }


def rows(options: Options) -> Iterator[Row]:
    """A real cluster of five hosts rebuilds a wiped disk of objects of mixed sizes. An error is
    relative to the time that was truly left, in each survey from a fifth of the rebuild on."""
    with MultiHostCluster([_POLICY], part_power=6) as cluster:
        cluster.fill(mix.named(_POLICY.name, mix.sample(300 if options.quick else 1500, mix.SMALL)))
        # A running cluster has its suffixes' hashes cached. The first pass computes them.
        cluster.reconstruct(OURS, together=True)
        for link, rate in ("no limit", None), ("25 Mbit/s", 25e6 / 8):
            cluster.inbound.bytes_per_second = rate
            yield {"link": link, **_watch_rebuild(cluster)}


def limits(found: Sequence[Row]) -> Iterator[Limit]:
    errors = [(row["worst_error"], row["link"]) for row in found]
    yield "Status: error in the time left", errors, 0.333
