"""What rmec-swift-status costs simulated hard disks and their clients, beside release 1.2.0.

    build/in-stage benchmark.status_watching    # as root, in about ten minutes
"""
from __future__ import annotations

import collections
import concurrent.futures
import hashlib
import itertools
import json
import os
import statistics
import subprocess
import sys
import time
import uuid
from typing import Any, Iterator

from swift.obj.diskfile import HASH_FILE

import spindle
from cluster import OURS, Host, Policy
from cluster.config import HASH_SUFFIX
from cluster.releases import python_path_of
from cluster.spindles import SpindleCluster

from .in_swift import Row
from .tables import print_table

_POLICY = Policy("p", "isa_l_rs_cauchy", 2, 1)
_PART_POWER, _SUFFIXES = 3, 4096
_RELEASES = ("1.2.0", OURS)
_WRITES_A_SECOND, _SECONDS, _PAUSE_SECONDS = 3, 40, 5
# As under servers_per_port.
_SETTINGS = {"eventlet_tpool_num_threads": 1}


def _names() -> list[str]:
    """One for each suffix of each partition."""
    found: dict[tuple[int, int], str] = {}
    for name in (f"p/{number}" for number in itertools.count()):
        text = f"/a/{name}{HASH_SUFFIX}".encode()
        bits = int(hashlib.md5(text, usedforsecurity=False).hexdigest(), 16)
        found.setdefault((bits >> (128 - _PART_POWER), bits % _SUFFIXES), name)
        if len(found) == _SUFFIXES << _PART_POWER:
            break
    return list(found.values())


def _survey(cluster: SpindleCluster, release: str) -> Any:
    path = python_path_of(release, cluster.root)
    environment = {**os.environ, "PYTHONPATH": str(path)} if path else None
    command = ["rmec-swift-status", "--swift-dir", str(cluster.root), "--json"]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, env=environment).stdout)


def _write(cluster: SpindleCluster, due: float) -> float:
    """Returns how long after `due` it was answered."""
    time.sleep(max(due - time.monotonic(), 0))
    cluster.request("PUT", f"p/{uuid.uuid4()}", b"x" * 1000)
    return time.monotonic() - due


def _start_cold(cluster: SpindleCluster, release: str) -> None:
    cluster.set_filter(cluster.hosts, release)
    cluster.forget()
    cluster.slow(True)
    _write(cluster, 0)


def _use_since(cluster: SpindleCluster, before: list[spindle.Use]) -> Row:
    """The mean of the disks."""
    uses = [now.since(then) for now, then in zip(cluster.use(), before)]
    names = "flushes", "writes", "seeks"
    return {name: statistics.mean(getattr(use, name) for use in uses) for name in names}


def _one_survey(cluster: SpindleCluster, release: str) -> Row:
    """After writes to every partition, with nothing else at the disks."""
    cluster.slow(False)
    cluster.set_filter(cluster.hosts, "1.2.0")
    _survey(cluster, "1.2.0")  # It leaves every hash cached.
    for _ in range(8 << _PART_POWER):
        _write(cluster, 0)
    _start_cold(cluster, release)
    for disk in cluster.disks:
        subprocess.run(["sync", "--file-system", cluster.disk(disk)], check=True)
    before = cluster.use()
    report = _survey(cluster, release)
    return {"release": release, "status": report["status"], **_use_since(cluster, before)}


def _under_writes(cluster: SpindleCluster, release: str | None, is_hashed: bool) -> Row:
    """Surveys follow each other as under --watch."""
    cluster.slow(False)
    for file in () if is_hashed else cluster.root.glob(f"disks/*/objects-1/*/{HASH_FILE}"):
        file.unlink()
    _start_cold(cluster, release or OURS)
    before, began = cluster.use(), time.monotonic()
    dues = [began + number / _WRITES_A_SECOND for number in range(_SECONDS * _WRITES_A_SECOND)]
    statuses: collections.Counter[str] = collections.Counter()
    with concurrent.futures.ThreadPoolExecutor(len(dues)) as pool:
        writes = [pool.submit(_write, cluster, due) for due in dues]
        while release and time.monotonic() < dues[-1]:
            statuses[_survey(cluster, release)["status"]] += 1
            time.sleep(_PAUSE_SECONDS)
    seconds = [write.result() for write in writes]
    return {
        "hashes": "cached" if is_hashed else "none",
        "release": release or "no survey",
        "surveys": ", ".join(f"{count} {status}" for status, count in statuses.items()),
        "median_put_ms": 1000 * statistics.median(seconds),
        "slowest_put_ms": 1000 * max(seconds),
        **_use_since(cluster, before),
    }


def _tables(cluster: SpindleCluster) -> Iterator[tuple[str, list[Row]]]:
    cluster.set_direct(True)
    cluster.fill(dict.fromkeys(_names(), 100), hashed=True)
    yield "one survey", [_one_survey(cluster, release) for release in _RELEASES]
    cases = [(None, True), *((one, hashed) for hashed in (True, False) for one in _RELEASES)]
    yield "under writes", [_under_writes(cluster, *case) for case in cases]


def main() -> None:
    spindle.check_needs()
    spindle.isolate()
    hosts = [Host(disks=1, zone=zone) for zone in range(_POLICY.disks)]
    with SpindleCluster([_POLICY], hosts, _PART_POWER, settings=_SETTINGS) as cluster:
        for title, rows in _tables(cluster):
            print_table(title, rows)


if __name__ == "__main__":
    try:
        main()
    except spindle.Unavailable as error:
        sys.exit(f"cannot run the benchmark: {error}")
