"""One look at the whole cluster."""
from __future__ import annotations

import collections
import re
import time
from pathlib import Path
from typing import Any, Sequence

from .client import Client, Disk, Server
from .health import DiskFigures, Limits, Memory, judge
from .nodes import ask_nodes
from .policies import Policy, read_policies, selects
from .report import OK, UNMOUNTED, DeviceReport, Handoffs, Report

_FIGURES = (
    "missing_archives",
    "missing_bytes",
    "awaited_archives",
    "awaited_bytes",
    "misplaced_archives",
)
_SLOW = "it did not answer within --timeout"
_UNJUDGED = "some of its partitions could not be judged"


def _natural(*names: object) -> list[Any]:
    """Sorts d2 before d10."""
    pieces = re.split("([0-9]+)", " ".join(map(str, names)))
    return [int(piece) if number % 2 else piece for number, piece in enumerate(pieces)]


class _Hardware:
    """The servers and disks of all the rings, each once, so that none is waited for twice."""

    def __init__(self) -> None:
        self.servers: dict[tuple[str, int], Server] = {}
        self.disks: dict[tuple[Server, str], Disk] = {}

    def of(self, policy: Policy) -> dict[int, Disk]:
        found = {}
        for node in (node for node in policy.ring.devs if node):
            address = node["replication_ip"], node["replication_port"]
            key = self.servers.setdefault(address, Server(*address)), node["device"]
            found[node["id"]] = self.disks.setdefault(key, Disk(*key))
        return found


def _device_report(disk: Disk, shares: Sequence[DiskFigures]) -> DeviceReport:
    """`shares` has its figures under each of its policies. What it was seen to lack is shown, but
    a zero only if nothing is in doubt."""
    report = DeviceReport(disk.device, disk.server.ip, disk.server.port, disk.state, disk.reason)
    report.refill = disk.server.refills.get(disk.device)
    sums = {name: sum(round(share.figures.get(name, 0)) for share in shares) for name in _FIGURES}
    is_doubted = any(share.is_doubted for share in shares)
    estimated = is_doubted or any(share.estimated for share in shares)
    if disk.state == UNMOUNTED and (sums["missing_archives"] or not is_doubted):
        missing = sums["missing_archives"], sums["missing_bytes"]
        report.handoffs = Handoffs(sums["awaited_archives"], *missing, estimated)
    if disk.state != OK:
        return report
    if is_doubted and not sums["missing_archives"] and not sums["awaited_archives"]:
        report.reason = _SLOW if disk.is_slow else _UNJUDGED
        return report
    for name, value in sums.items():
        setattr(report, name, value)
    report.estimated = estimated
    return report


def _mark_stopping(choice: str, rings: Sequence[tuple[Policy, dict[int, Disk]]]) -> bool:
    """Returns whether it names any disk."""
    chosen = [
        disks[node["id"]] for policy, disks in rings for node in policy.ring.devs
        if node and selects(choice, node)
    ]
    for disk in chosen:
        disk.is_stopping = True
    return bool(chosen)


def survey(
    swift_dir: Path, limits: Limits, memories: dict[int, Memory], stopping: Sequence[str] = ()
) -> Report:
    """`memories` is by the policy's index. It is read, and left ready for the next survey.
    `stopping` names disks, without which each policy is judged as well."""
    began = time.monotonic()
    report = Report(time.time(), 0, [])
    hardware = _Hardware()
    rings = [(policy, hardware.of(policy)) for policy in read_policies(swift_dir, report.problems)]
    for choice in stopping:
        if not _mark_stopping(choice, rings):
            report.problems.append(f"no erasure-coded ring has a disk that {choice!r} names")

    servers = [hardware.servers[key] for key in sorted(hardware.servers, key=_natural)]
    report.nodes = ask_nodes(Client(limits.timeout), servers)
    by_address = {(node.ip, port): node for node in report.nodes for port in node.ports}
    for disk in hardware.disks.values():
        node = by_address[disk.server.ip, disk.server.port]
        if node.state != OK:
            disk.state, disk.reason = node.state, node.reason

    shares: dict[Disk, list[DiskFigures]] = collections.defaultdict(list)
    for policy, disks in rings:
        health, figures = judge(policy, disks, limits, memories.setdefault(policy.index, {}))
        report.policies.append(health)
        for id_, disk in disks.items():
            shares[disk].append(figures[id_])
    for disk in sorted(shares, key=lambda disk: _natural(disk.server.ip, disk.device, disk.name)):
        report.devices.append(_device_report(disk, shares[disk]))
    report.seconds = round(time.monotonic() - began, 3)
    return report
