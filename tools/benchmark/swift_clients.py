"""How long a client waits for a GET while a disk is rebuilt, on five hosts."""
from __future__ import annotations

import concurrent.futures
import itertools
import statistics
import threading
import time
from pathlib import Path
from typing import Iterator, Sequence

from cluster import OURS, STOCK, MultiHostCluster, mix

from .in_swift import Limit, Options, Row
from .measure import WrongOutput
from .swift_trial import ISA_L, Trial

_LOST = 4
_READ_SIZE = 17_000
_NO_REBUILD = "none"


def _gets(cluster: MultiHostCluster, paths: Sequence[str]) -> Iterator[tuple[float, float]]:
    """One after another, for ever. Yields when each began and ended."""
    for path in itertools.cycle(paths):
        began = time.time()
        answer = cluster.request("GET", path)
        ended = time.time()
        if answer != (200, mix.body(path, _READ_SIZE)):
            raise WrongOutput(f"GET {path} gave {answer[0]} and {len(answer[1])} wrong bytes")
        yield began, ended


def _rebuilding(partition: Path) -> tuple[float, float]:
    """From when ssync took the partition's lock until its last archive was written."""
    locked = (partition / ".lock-replication").stat().st_mtime
    return locked, max(path.stat().st_mtime for path in partition.rglob("*.data"))


def _during_a_rebuild(
    cluster: MultiHostCluster, trial: Trial, release: str, gets: Iterator[tuple[float, float]]
) -> list[float]:
    """The seconds of each GET that overlapped the rebuild of a partition."""
    done = threading.Event()
    with concurrent.futures.ThreadPoolExecutor(1) as client:
        spans = client.submit(lambda: list(itertools.takewhile(lambda _: not done.is_set(), gets)))
        try:
            trial.restore(release, [_LOST])
        finally:
            done.set()
    busy = list(map(_rebuilding, cluster.objects(_LOST, ISA_L.name).iterdir()))
    return [
        ended - began
        for began, ended in spans.result()
        if any(ended >= first and began <= last for first, last in busy)
    ]


def _row(release: str, seconds: Sequence[float]) -> Row:
    percentiles = statistics.quantiles(seconds, n=100, method="inclusive")
    return {
        "reconstructor": release,
        "gets": len(seconds),
        "median_ms": 1000 * percentiles[49],
        "p99_ms": 1000 * percentiles[98],
    }


def rows(options: Options) -> Iterator[Row]:
    least = 2 if options.quick else 400
    sample = mix.sample(10, mix.SMALL) if options.quick else mix.sample(2 * mix.EACH_SIZE)
    sizes = mix.named(ISA_L.name, sample)
    paths = [path for path, size in sizes.items() if size == _READ_SIZE]
    with MultiHostCluster([ISA_L], part_power=1 if options.quick else 2) as cluster:
        trial = Trial(cluster, ISA_L, sizes, 1)
        gets = _gets(cluster, paths)
        for release in (_NO_REBUILD, STOCK, OURS):
            trial.choose(STOCK if release == _NO_REBUILD else release, counted=False)
            next(gets)  # It starts the proxy.
            seconds: list[float] = []
            while len(seconds) < least:
                if release == _NO_REBUILD:
                    began, ended = next(gets)
                    seconds.append(ended - began)
                else:
                    seconds += _during_a_rebuild(cluster, trial, release, gets)
            yield _row(release, seconds)


def limits(rows: Sequence[Row]) -> Iterator[Limit]:
    p99 = {row["reconstructor"]: row["p99_ms"] for row in rows}
    figures = [(p99[OURS] / p99[STOCK], "GETs of 17 KB")]
    yield "Swift: a client's p99 during a rebuild, over that under stock", figures, 1
