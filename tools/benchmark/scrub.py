"""What a clean scrub costs in a real cluster, beside the stock auditor."""
from __future__ import annotations

import json
import statistics
from typing import Iterator, Sequence

from cluster import Cluster, Policy, Run, mix

from .in_swift import Limit, Options, Row
from .measure import WrongOutput

_MIB = 1 << 20
_POLICIES = tuple(
    Policy(name, ec_type, 10, 4)
    for name, ec_type in (("isa-l", "isa_l_rs_cauchy"), ("ours", "rm_trace"), ("l", "rm_layered"))
)
_CASES = (
    *((policy, 12, 16 * _MIB, "12 x 16 MiB") for policy in _POLICIES),
    (_POLICIES[0], 50, _MIB, "50 x 1 MiB"),
)
_UNLIMITED = {"files_per_second": 10**6, "bytes_per_second": 10**12}


def _scrub(cluster: Cluster, archives: int) -> Run:
    settings = {**_UNLIMITED, "servers_per_port": 1, "conn_timeout": 5, "node_timeout": 60}
    run = cluster.run_once("rmec-scrubber", None, [], settings)
    devices = json.loads((cluster.root / "object.recon").read_text())["rmec_scrubber"].values()
    if sum(device["checked_archives"] - device["wrong_archives"] for device in devices) != archives:
        raise WrongOutput(f"the scrubber did not pass {archives} archives:\n{run.log}")
    return run


def _audit(cluster: Cluster) -> Run:
    settings = {**_UNLIMITED, "zero_byte_files_per_second": 0}
    return cluster.run_once("auditor", "object-auditor", [], settings)


def _passes(cluster: Cluster, archives: int, rounds: int) -> tuple[float, float, float]:
    """Medians: the scrub's bytes and CPU seconds, and the audit's CPU seconds."""
    runs = [(_scrub(cluster, archives), _audit(cluster)) for _ in range(rounds)]
    return (
        statistics.median(scrub.total for scrub, _ in runs),
        statistics.median(scrub.cpu_seconds for scrub, _ in runs),
        statistics.median(audit.cpu_seconds for _, audit in runs),
    )


def rows(options: Options) -> Iterator[Row]:
    """CPU is of the daemon and all servers, less that of a pass over empty disks."""
    rounds = options.rounds
    with Cluster(_POLICIES) as cluster:
        disks = cluster.disks
        _, idle_scrub, idle_audit = _passes(cluster, 0, rounds)
        for policy, objects, size, data in _CASES:
            cluster.fill(mix.named(policy.name, [size] * objects))
            paths = [path for disk in disks for path in cluster.archive_paths(disk, policy.name)]
            stored = sum(path.stat().st_size for path in paths)
            # Both drop what they have read from the page cache, so after this they start cold.
            cluster.forget_cached(policy.name)
            sent, scrub, audit = _passes(cluster, len(paths), rounds)
            gib = stored / (1 << 30)
            yield {
                "ec_type": policy.ec_type,
                "data": data,
                "sent_percent": 100 * sent / stored,
                "cpu_per_gib": (scrub - idle_scrub) / gib,
                "auditor_cpu_per_gib": (audit - idle_audit) / gib,
                "cpu_ratio": (scrub - idle_scrub) / (audit - idle_audit),
            }
            for disk in disks:
                cluster.wipe(disk, policy.name)


def limits(rows: Sequence[Row]) -> Iterator[Limit]:
    sent = [(row["sent_percent"], row["ec_type"]) for row in rows if row["data"].endswith("16 MiB")]
    yield "Scrub: percent of the stored bytes sent, for large objects", sent, 1
