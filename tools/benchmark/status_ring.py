"""What a large ring costs rmec-swift-status."""
from __future__ import annotations

import json
import subprocess
import tempfile
import time
from typing import Iterator, NamedTuple, Sequence

from cluster import Policy
from cluster.processes import wait_for

from .in_swift import Limit, Options, Row
from .measure import WrongOutput
from .simulation import Simulation

_POLICY = Policy("p", "isa_l_rs_cauchy", 10, 4)
_DISKS_IN_A_HOST = 20
_NEVER = 3600


class _Ring(NamedTuple):
    """`stock` is the share of the hosts that lack the filter."""

    title: str
    status: int
    wiped: int = 0
    silent_hosts: int = 0
    stock: float = 0
    objects: int = 8


_RINGS = (
    _Ring("healthy", 0),
    _Ring("a wiped host, and a silent one", 1, wiped=_DISKS_IN_A_HOST, silent_hosts=1),
    _Ring("a wiped disk, 4,096 objects in a partition", 1, wiped=1, objects=4096),
    _Ring("a wiped disk, no node with the filter", 1, wiped=1, stock=1),
)


def _survey(simulation: Simulation, hosts: int, case: _Ring) -> Row:
    simulation.reset()
    simulation.objects = case.objects
    simulation.wiped = set(range(case.wiped))
    simulation.stock = set(range(int(case.stock * hosts)))
    simulation.delays = dict.fromkeys(range(hosts - case.silent_hosts, hosts), _NEVER)
    with tempfile.TemporaryFile() as output:
        began = time.monotonic()
        command = ["rmec-swift-status", "--swift-dir", str(simulation.root), "--json"]
        process = subprocess.Popen(command, stdout=output)
        peak, used = wait_for(process, 600)
        seconds = time.monotonic() - began
        # On a slow machine, its time may run out before it comes to a wiped stock disk.
        if process.returncode != case.status and not (case.stock and process.returncode == 3):
            raise WrongOutput(f"rmec-swift-status gave {process.returncode} for: {case.title}")
        output.seek(0)
        report = json.load(output)
    return {
        "ring": case.title,
        "seconds": seconds,
        "cpu_seconds": used.cpu_seconds,
        "peak_mib": peak / (1 << 20),
        "requests": sum(simulation.requests.values()),
        "missing": case.objects * sum(len(simulation.partitions[one]) for one in simulation.wiped),
        "reported": sum(device["missing_archives"] or 0 for device in report["devices"]),
        "unknown_disks": sum(device["missing_archives"] is None for device in report["devices"]),
        "estimated": report["estimated"],
    }


def rows(options: Options) -> Iterator[Row]:
    """5,000 disks at part power 18. The simulated nodes share the machine with the command."""
    hosts, part_power = (25, 12) if options.quick else (250, 18)
    with Simulation(_POLICY, hosts, _DISKS_IN_A_HOST, part_power) as simulation:
        for case in _RINGS:
            yield {"disks": hosts * _DISKS_IN_A_HOST, **_survey(simulation, hosts, case)}


def limits(found: Sequence[Row]) -> Iterator[Limit]:
    yield "Status: seconds", [(row["seconds"], row["ring"]) for row in found], 60
    yield "Status: peak MiB", [(row["peak_mib"], row["ring"]) for row in found], 300
