"""Large objects on one host: under each policy, on a slow link, and with a slow helper."""
from __future__ import annotations

import statistics
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Iterator, Sequence

from cluster import OURS, STOCK, Cluster, Policy, Run, mix
from cluster.compare import LOST_DISK, rebuild_disk
from cluster.relay import Fault
from cluster.releases import python_path_of

from .in_swift import Limit, Options, Row
from .swift_trial import ISA_L, LAYERED, over_the_release

_KIB, _MIB = 1 << 10, 1 << 20
_SLOW_DISK, _SLOW_SECONDS = 8, 1.5
# Under rm_layered the usual lost disk is one of the cheapest, and this is one of the dearest.
_DEAR_DISK = 0
_LINK_BITS_PER_SECOND = 100_000_000
_CLEAR, _LIMITED, _SLOW_HELPER = "unlimited", "100 Mbit/s", "a slow helper"

_ISA_L_SHORT = Policy("isa-l-short", "isa_l_rs_cauchy", 10, 4, 64 * _KIB)
_ISA_L_LONG = Policy("isa-l-long", "isa_l_rs_cauchy", 10, 4, 4 * _MIB)
_TRACE = Policy("trace", "rm_trace", 10, 4)
_LAYERED_LONG = Policy("layered-long", "rm_layered", 10, 4, 4 * _MIB)
# Stock Swift rebuilds the same objects under this policy, where it is not the same one.
_BASELINES = {LAYERED: ISA_L, _LAYERED_LONG: _ISA_L_LONG}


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

    def __init__(self, cluster: Cluster, rounds: int, against: Sequence[str] = ()) -> None:
        self._cluster = cluster
        self._rounds = rounds
        self._ours = [OURS, *against]
        self._data = ""
        self._idle: dict[str, list[Run]] = {}

    def _choose(self, release: str) -> Path | None:
        """An earlier release gets its own filter. Returns the path of its reconstructor."""
        self._cluster.set_release(OURS if release == STOCK else release)
        return python_path_of(release, self._cluster.root)

    def fill(self, policies: Sequence[Policy], objects: int, size: int) -> None:
        cluster = self._cluster
        cluster.heal()
        for disk in cluster.disks:
            cluster.wipe(disk)
        for policy in policies:
            cluster.fill(mix.named(policy.name, [size] * objects))
        self._data = f"{objects} x {_size(size)}"
        # The first pass over a disk also hashes its new directories.
        cluster.reconstruct(LOST_DISK + 1, False)
        for release in (STOCK, *self._ours):
            path = self._choose(release)
            self._idle[release] = [
                cluster.reconstruct(LOST_DISK + 1, release != STOCK, path)
                for _ in range(self._rounds)
            ]

    def _measure(self, policy: Policy, release: str, lost: int) -> _Cost:
        run, size = rebuild_disk(
            self._cluster, policy.name, release != STOCK, lost, python_path=self._choose(release)
        )
        idle = self._idle[release]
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
        stock_runs = []
        our_runs: dict[str, list[_Cost]] = {release: [] for release in self._ours}
        usual = _DEAR_DISK if policy in _BASELINES else LOST_DISK
        for turn, lost in enumerate(range(policy.disks) if every_disk else [usual] * rounds):
            if turn < rounds:
                stock_runs.append(self._measure(_BASELINES.get(policy, policy), STOCK, LOST_DISK))
            for release, runs in our_runs.items():
                runs.append(self._measure(policy, release, lost))
        stock = _summary(stock_runs, statistics.median)
        ours, *earlier = (
            _summary(runs, statistics.mean if every_disk else statistics.median)
            for runs in our_runs.values()
        )
        row: Row = {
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
        for old in earlier:
            row["time_over_release"] = ours.seconds / old.seconds
            row["archives_over_release"] = ours.sent / old.sent
        return row


def _summary(costs: list[_Cost], middle: Callable[[list[float]], float]) -> _Cost:
    return _Cost(
        middle([cost.seconds for cost in costs]),
        middle([cost.cpu for cost in costs]),
        middle([cost.sent for cost in costs]),
        middle([cost.read for cost in costs]),
        max(cost.peak_bytes for cost in costs),
    )


def rows(options: Options) -> Iterator[Row]:
    policies = (ISA_L, _ISA_L_SHORT, _ISA_L_LONG, _TRACE, LAYERED, _LAYERED_LONG)
    large = (8 if options.quick else 64) * _MIB
    with Cluster(policies) as cluster:
        trial = _Trial(cluster, options.rounds)
        trial.fill(policies, 4, large)
        for policy in policies:
            yield trial.compare(policy, every_disk=policy in _BASELINES and not options.quick)
        # The limit alone decides these times, so one round is enough.
        trial = _Trial(cluster, 1, options.against)
        trial.fill((ISA_L, _ISA_L_LONG, _TRACE, _LAYERED_LONG), 2, large // 2)
        for policy in (ISA_L, _TRACE, _LAYERED_LONG):
            yield trial.compare(policy, _LIMITED)
        trial = _Trial(cluster, options.rounds, options.against)
        trial.fill([ISA_L], 15, _MIB)
        yield trial.compare(ISA_L, _SLOW_HELPER)
        # Ten times the first size, for the peaks.
        trial = _Trial(cluster, 1)
        trial.fill([ISA_L], 1, 10 * large)
        yield trial.compare(ISA_L)


def limits(rows: Sequence[Row]) -> Iterator[Limit]:
    def figures(column: str, **wanted: str) -> list[tuple[float, str]]:
        return [
            (row[column], "{ec_type}, {segment} segments, {data}, {link}".format(**row))
            for row in rows
            if column in row and wanted.items() <= row.items()
        ]

    large = {"data": rows[0]["data"], "link": _CLEAR}
    layered = {**large, "ec_type": "rm_layered"}
    on_isa_l = figures("cpu_ratio", **large, ec_type=ISA_L.ec_type, segment="1 MiB")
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
    yield over_the_release("a slow link or helper", "time", figures("time_over_release"))
    # With a slow helper, the traffic depends on which answer comes when.
    sent = figures("archives_over_release", link=_LIMITED)
    yield over_the_release("a slow link", "archives", sent)
