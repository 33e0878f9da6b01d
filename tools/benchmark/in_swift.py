"""The time to rebuild a disk in a real cluster."""
from __future__ import annotations

import random
import statistics
from typing import Any, Iterator

from cluster import Cluster, Policy, Run
from cluster.compare import rebuild_disk

_MIB = 1 << 20
_LINK_BITS_PER_SECOND = 100_000_000
_POLICIES = (Policy("ours", "rm_trace", 10, 4), Policy("isa-l", "isa_l_rs_cauchy", 10, 4))


def _refill(cluster: Cluster, policy: str, objects: int, size: int) -> None:
    cluster.heal()
    for disk in range(len(cluster.relays)):
        for name in cluster.policies:
            cluster.wipe(disk, name)
    for number in range(objects):
        cluster.put(f"{policy}/{number}", random.Random(number).randbytes(size))


def _compare(
    cluster: Cluster, policy: Policy, data: str, link: int | None, rounds: int
) -> dict[str, Any]:
    cluster.inbound.bytes_per_second = cluster.outbound.bytes_per_second = link and link / 8
    runs: dict[bool, list[Run]] = {False: [], True: []}
    for _ in range(rounds):
        for ours, done in runs.items():
            run, size = rebuild_disk(cluster, policy.name, ours)
            done.append(run)
    seconds = {ours: statistics.median(run.seconds for run in done) for ours, done in runs.items()}
    sent = {
        ours: statistics.median(run.total for run in done) / size for ours, done in runs.items()
    }
    return {
        "ec_type": policy.ec_type,
        "data": data,
        "link": f"{link // 1_000_000} Mbit/s" if link else "unlimited",
        "stock_seconds": seconds[False],
        "seconds": seconds[True],
        "time_ratio": seconds[True] / seconds[False],
        "stock_archives": sent[False],
        "archives": sent[True],
        "peak_mib": max(run.peak_bytes for run in runs[True]) / _MIB,
        "filter_peak_mib": cluster.peak_bytes("rmec-object") / _MIB,
    }


def rebuilds(rounds: int) -> Iterator[dict[str, Any]]:
    with Cluster(_POLICIES) as cluster:
        for policy in _POLICIES:
            _refill(cluster, policy.name, 4, 64 * _MIB)
            for link in (_LINK_BITS_PER_SECOND, None):
                yield _compare(cluster, policy, "4 x 64 MiB", link, rounds)
        for objects, size, data in ((100, 65536, "100 x 64 KiB"), (100, _MIB, "100 x 1 MiB")):
            _refill(cluster, "ours", objects, size)
            yield _compare(cluster, _POLICIES[0], data, None, rounds)
        # Ten times the first size, for the peaks. A random.Random makes at most 256 MiB at once.
        _refill(cluster, "ours", 0, 0)
        cluster.put("ours/large", random.Random(0).randbytes(64 * _MIB) * 10)
        yield _compare(cluster, _POLICIES[0], "1 x 640 MiB", None, 1)
