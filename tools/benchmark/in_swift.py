"""What it costs to rebuild a disk in a real cluster, beside the stock reconstructor."""
from __future__ import annotations

import random
import statistics
from dataclasses import dataclass
from typing import Any, Callable, Iterator, Sequence

from cluster import Cluster, Policy, Run
from cluster.compare import LOST_DISK, rebuild_disk
from cluster.relay import Fault

Row = dict[str, Any]

_KIB, _MIB = 1 << 10, 1 << 20
_SLOW_DISK, _SLOW_SECONDS = 8, 1.5
# Under rm_layered the usual lost disk is one of the cheapest, and this is one of the dearest.
_DEAR_DISK = 0
_LINK_BITS_PER_SECOND = 100_000_000
_CLEAR, _LIMITED, _SLOW_HELPER = "unlimited", "100 Mbit/s", "a slow helper"

_ISA_L = Policy("isa-l", "isa_l_rs_cauchy", 10, 4)
_ISA_L_SHORT = Policy("isa-l-short", "isa_l_rs_cauchy", 10, 4, 64 * _KIB)
_ISA_L_LONG = Policy("isa-l-long", "isa_l_rs_cauchy", 10, 4, 4 * _MIB)
_TRACE = Policy("trace", "rm_trace", 10, 4)
_LAYERED = Policy("layered", "rm_layered", 10, 4)
_LAYERED_LONG = Policy("layered-long", "rm_layered", 10, 4, 4 * _MIB)
# Stock Swift rebuilds the same objects under this policy, where it is not the same one.
_BASELINES = {_LAYERED: _ISA_L, _LAYERED_LONG: _ISA_L_LONG}


def _size(size: int) -> str:
    return f"{size // _MIB} MiB" if size >= _MIB else f"{size // _KIB} KiB"


@dataclass(frozen=True)
class _Cost:
    """Of one rebuild. CPU and reads are the whole cluster's, less those of an idle pass."""

    seconds: float
    cpu: float
    sent: float  # these two in archives
    read: float
    peak_bytes: int


class _Trial:
    """A cluster that holds the same objects under some policies."""

    def __init__(self, cluster: Cluster, rounds: int) -> None:
        self._cluster = cluster
        self._rounds = rounds
        self._data = ""
        self._idle: dict[bool, list[Run]] = {}

    def fill(self, policies: Sequence[Policy], objects: int, size: int) -> None:
        cluster = self._cluster
        cluster.heal()
        for disk in range(len(cluster.relays)):
            for name in cluster.policies:
                cluster.wipe(disk, name)
        for number in range(objects):
            # A random.Random makes at most 256 MiB at once.
            part = random.Random(number).randbytes(min(size, 64 * _MIB))
            for policy in policies:
                cluster.put(f"{policy.name}/{number}", part * (size // len(part)))
        self._data = f"{objects} x {_size(size)}"
        # The first pass over a disk also hashes its new directories.
        cluster.reconstruct(LOST_DISK + 1, False)
        self._idle = {
            ours: [cluster.reconstruct(LOST_DISK + 1, ours) for _ in range(self._rounds)]
            for ours in (False, True)
        }

    def _measure(self, policy: Policy, ours: bool, lost: int) -> _Cost:
        run, size = rebuild_disk(self._cluster, policy.name, ours, lost)
        idle = self._idle[ours]
        return _Cost(
            run.seconds,
            run.cpu_seconds - statistics.median(each.cpu_seconds for each in idle),
            run.total / size,
            (run.read_bytes - statistics.median(each.read_bytes for each in idle)) / size,
            run.peak_bytes,
        )

    def compare(self, policy: Policy, link: str = _CLEAR, every_disk: bool = False) -> Row:
        """Medians of rounds in turn. With `every_disk`, ours are means over the lost disk."""
        cluster = self._cluster
        cluster.heal()
        if link == _LIMITED:
            rate = _LINK_BITS_PER_SECOND / 8
            cluster.inbound.bytes_per_second = cluster.outbound.bytes_per_second = rate
        elif link == _SLOW_HELPER:
            cluster.relays[_SLOW_DISK].fault = Fault(delay=_SLOW_SECONDS)
        rounds = self._rounds
        stock_runs, our_runs = [], []
        usual = _DEAR_DISK if policy in _BASELINES else LOST_DISK
        for turn, lost in enumerate(range(policy.disks) if every_disk else [usual] * rounds):
            if turn < rounds:
                stock_runs.append(self._measure(_BASELINES.get(policy, policy), False, LOST_DISK))
            our_runs.append(self._measure(policy, True, lost))
        stock = _summary(stock_runs, statistics.median)
        ours = _summary(our_runs, statistics.mean if every_disk else statistics.median)
        return {
            "ec_type": policy.ec_type,
            "segment": _size(policy.segment_size),
            "data": self._data,
            "link": link,
            "stock_seconds": stock.seconds,
            "seconds": ours.seconds,
            "time_ratio": ours.seconds / stock.seconds,
            "stock_cpu": stock.cpu,
            "cpu": ours.cpu,
            "cpu_ratio": ours.cpu / stock.cpu,
            "stock_archives": stock.sent,
            "archives": ours.sent,
            "stock_read": stock.read,
            "read": ours.read,
            "peak_mib": ours.peak_bytes / _MIB,
            "filter_peak_mib": cluster.peak_bytes("rmec-object") / _MIB,
        }


def _summary(costs: list[_Cost], middle: Callable[[list[float]], float]) -> _Cost:
    return _Cost(
        middle([cost.seconds for cost in costs]),
        middle([cost.cpu for cost in costs]),
        middle([cost.sent for cost in costs]),
        middle([cost.read for cost in costs]),
        max(cost.peak_bytes for cost in costs),
    )


def rebuilds(rounds: int) -> Iterator[Row]:
    policies = (_ISA_L, _ISA_L_SHORT, _ISA_L_LONG, _TRACE, _LAYERED, _LAYERED_LONG)
    with Cluster(policies) as cluster:
        trial = _Trial(cluster, rounds)
        trial.fill(policies, 4, 64 * _MIB)
        for policy in policies:
            yield trial.compare(policy, every_disk=policy in _BASELINES)
        # The limit alone decides these times, so one round is enough.
        single = _Trial(cluster, 1)
        single.fill((_ISA_L, _ISA_L_LONG, _TRACE, _LAYERED_LONG), 2, 64 * _MIB)
        for policy in (_ISA_L, _TRACE, _LAYERED_LONG):
            yield single.compare(policy, _LIMITED)
        # The second is just large enough for traces.
        for objects, size in ((50, 64 * _KIB), (100, 330 * _KIB), (50, _MIB)):
            trial.fill([_ISA_L], objects, size)
            yield trial.compare(_ISA_L)
        trial.fill([_ISA_L], 15, _MIB)
        yield trial.compare(_ISA_L, _SLOW_HELPER)
        # Ten times the first size, for the peaks.
        single.fill([_ISA_L], 1, 640 * _MIB)
        yield single.compare(_ISA_L)


def limits(rows: Sequence[Row]) -> Iterator[tuple[str, list[tuple[float, str]], float]]:
    """Each target, with its figures and their cases, and the most that they may be."""

    def figures(column: str, **wanted: str) -> list[tuple[float, str]]:
        return [
            (row[column], f"{row['ec_type']}, {row['segment']} segments, {row['data']}")
            for row in rows
            if wanted.items() <= row.items()
        ]

    large = {"data": "4 x 64 MiB", "link": _CLEAR}
    layered = {**large, "ec_type": "rm_layered"}
    on_isa_l = figures("cpu_ratio", **large, ec_type=_ISA_L.ec_type, segment="1 MiB")
    yield "Swift: CPU on ISA-L data, over stock's (aim 0.5)", on_isa_l, 0.7
    yield "Swift: time with no limit, over stock's", figures("time_ratio", link=_CLEAR), 1.1
    yield "Swift: time on a limited link, over stock's", figures("time_ratio", link=_LIMITED), 0.7
    slow = [
        (row["seconds"] - 1.25 * row["stock_seconds"], row["data"])
        for row in rows
        if row["link"] == _SLOW_HELPER
    ]
    yield "Swift: seconds with a slow helper, past 1.25 of stock's", slow, 2
    yield "Swift, rm_layered: archives sent", figures("archives", **layered), 3.9
    for segment, most in (("4 MiB", 4.6), ("1 MiB", 6.0)):
        # Where the scratch folder is in memory, no device is read, and that proves nothing.
        read = figures("read", **layered, segment=segment)
        read = [(figure if figure > 1 else float("inf"), case) for figure, case in read]
        yield f"Swift, rm_layered: archives read, {segment} segments", read, most
    cpu = figures("cpu_ratio", **layered, segment="4 MiB")
    yield "Swift, rm_layered: CPU, over stock's on ISA-L", cpu, 0.5
    limited = figures("time_ratio", ec_type="rm_layered", link=_LIMITED)
    yield "Swift, rm_layered: time on a limited link, over stock's on ISA-L", limited, 0.5
