"""Each row of the benchmark, with the project's goals for it."""
from __future__ import annotations

from dataclasses import replace
from typing import Any

from cluster import OURS, STOCK, Host, Policy

from .plan import Goal, Row, Scene, Way

SMALL, LARGE, MOVES, ORDER, CLIENTS, MEMORY = "small large moves order clients memory".split()
# Most runs of stock Swift would take minutes, and are stopped after so long.
STOP_SECONDS = 40


def _hosts(count: int, disks: int) -> list[Host]:
    return [Host(disks, zone) for zone in range(1, count + 1)]


def _isa_l(k: int, m: int) -> Policy:
    return Policy("p", "isa_l_rs_cauchy", k, m)


def _way(way: Way, words: str, **changes: Any) -> Way:
    return replace(way, name=f"{way.name}, {words}", **changes)


_STOCK = Way("stock", STOCK, STOCK, seconds=STOP_SECONDS)
# For the chart, stock Swift runs to its end.
_STOCK_IN_FULL = replace(_STOCK, seconds=300)
_REFILL = Way("refill", OURS, STOCK, command=True)
_DAEMONS = Way("daemons", OURS, OURS)
_PUSH = Way("push", OURS, OURS, settings={"rmec_refill": "false"}, seconds=STOP_SECONDS)
_WHOLE = _way(_REFILL, "whole fragments", settings={"rmec_min_archive_size": 1 << 62})
_ALONE = _way(_REFILL, "no daemons", daemons=None, seconds=900)
_IDLE = Way("idle", STOCK, None, loses=False, seconds=20)
_HEALTHY = replace(_IDLE, name="healthy", daemons=STOCK)
_STOCK_AT_8, _DAEMONS_AT_8 = (
    _way(way, "concurrency 8", settings={"concurrency": 8}) for way in (_STOCK, _DAEMONS)
)
_STOCK_LIMITED, _DAEMONS_LIMITED = (
    _way(way, "rate limit", ratelimit=50, seconds=25) for way in (_STOCK, _DAEMONS)
)

_SMALL = Scene("small", _hosts(5, 12), _isa_l(10, 4), 8, objects=2000, size=None, lost=[4])
_TWO = replace(_SMALL, name="two-disks", lost=[4, 28])
_HOST = replace(_SMALL, name="host", objects=1500, lost=range(12))
_WORKERS = replace(_SMALL, name="workers", hosts=_hosts(5, 3), part_power=6, workers=8)
_LARGE = replace(_SMALL, name="large", objects=80, size=64 << 20)
_LAYERED = replace(_LARGE, name="layered", policy=Policy("p", "rm_layered", 10, 4, 4 << 20))
_LINK = replace(_LARGE, name="link", objects=20, link_bits_per_second=200_000_000)
_JOIN = Scene("join", _hosts(5, 3), _isa_l(4, 2), 8, 4000, None, [15], everywhere=True, joins=True)
_THREE = Scene("three-disks", _hosts(5, 4), _isa_l(6, 3), 8, 1500, None, [0, 5, 9])
_CLIENTS = Scene(
    "clients", _hosts(5, 3), _isa_l(4, 2), 7, 5000, None, [4], everywhere=True, clients=True
)
_CROWDED = Scene(
    "many-objects", _hosts(3, 1), _isa_l(2, 1), 1, 100_000, 100, [0], partitions=1, slow=False
)
_SPREAD = replace(
    _CROWDED, name="many-partitions", part_power=15, objects=30_000, partitions=30_000
)


def _of(way: Way, key: str, words: str, **bound: float) -> Goal:
    return Goal(words, lambda runs: runs[way.name].get(key), **bound)


def _ratio(way: Way, baseline: Way, key: str, words: str, **bound: float) -> Goal:
    return Goal(words, lambda runs: float(runs[way.name][key] / runs[baseline.name][key]), **bound)


def _faster(way: Way, least: float, baseline: Way = _STOCK) -> Goal:
    return _ratio(way, baseline, "rate", "times stock's rate", least=least)


def _wait(words: str, baseline: Way, most: float) -> Goal:
    return _ratio(_DAEMONS, baseline, "p99_ms", f"99th percentile, times {words}", most=most)


_FRUGAL = (
    _of(_ALONE, "peak_mib", "MiB of memory", most=300),
    _of(_ALONE, "descriptors", "descriptors", most=1024),
)

# The most telling come first, in case a run is cut short.
_ROWS = (
    Row(
        "small",
        "One of 60 disks",
        SMALL,
        _SMALL,
        (_STOCK_IN_FULL, _REFILL),
        (_faster(_REFILL, 8), _of(_REFILL, "flushes", "flushes for each archive", most=0.5)),
    ),
    Row(
        "automatic",
        "One of 60 disks",
        SMALL,
        _SMALL,
        (_STOCK_IN_FULL, _DAEMONS),
        [_faster(_DAEMONS, 6)],
    ),
    Row(
        "large",
        "One of 60 disks",
        LARGE,
        _LARGE,
        (_STOCK_IN_FULL, _REFILL),
        (_faster(_REFILL, 2), _of(_REFILL, "traffic", "traffic", most=5.9)),
    ),
    Row("layered", "The same under `rm_layered`", LARGE, _LAYERED, [_REFILL]),
    Row(
        "link",
        "The same on links of 200 Mbit/s",
        LARGE,
        _LINK,
        (_STOCK, _WHOLE, _REFILL),
        [_of(_REFILL, "link_busy", "share of the time that the link is busy", least=0.85)],
    ),
    Row("two-disks", "Two disks of 60", SMALL, _TWO, (_STOCK, _REFILL), [_faster(_REFILL, 4)]),
    Row("host", "A host of 12 disks", SMALL, _HOST, (_STOCK, _REFILL), [_faster(_REFILL, 4)]),
    Row(
        "concurrency",
        "A host of 12 disks",
        SMALL,
        _HOST,
        (_STOCK_AT_8, _DAEMONS_AT_8),
        [_faster(_DAEMONS_AT_8, 1, _STOCK_AT_8)],
    ),
    Row("workers", "One of 15 disks, 8 workers a server", SMALL, _WORKERS, (_STOCK, _REFILL)),
    Row(
        "push",
        "One of 15 disks, 8 workers a server",
        SMALL,
        _WORKERS,
        (_STOCK, _PUSH),
        [_faster(_PUSH, 1)],
    ),
    Row(
        "join",
        "A 16th disk joins, at 4+2",
        MOVES,
        _JOIN,
        (_STOCK, _DAEMONS),
        (
            _faster(_DAEMONS, 4),
            _of(_DAEMONS, "traffic", "traffic", most=1.6),
            _of(_DAEMONS, "left_behind", "archives left on the old disks", most=0),
        ),
    ),
    Row(
        "three-disks",
        "Three of 20 disks, at 6+3",
        ORDER,
        _THREE,
        (_STOCK, _DAEMONS),
        [_of(_DAEMONS, "done_before_safe", "share of the other work done by then", most=1 / 3)],
    ),
    Row(
        "clients",
        "One of 15 disks, at 4+2",
        CLIENTS,
        _CLIENTS,
        (_STOCK, _DAEMONS, _IDLE, _HEALTHY),
        (_wait("the idle one", _IDLE, 2), _wait("stock's", _STOCK, 1), _faster(_DAEMONS, 3)),
    ),
    Row(
        "ratelimit",
        "One of 15 disks, at 4+2",
        CLIENTS,
        _CLIENTS,
        (_STOCK_LIMITED, _DAEMONS_LIMITED),
        [_of(_DAEMONS_LIMITED, "refused", "share of the proxy's requests with 529", most=0.01)],
    ),
    Row("many-objects", "One partition, at 2+1", MEMORY, _CROWDED, [_ALONE], _FRUGAL),
    Row("many-partitions", "A partition for each, at 2+1", MEMORY, _SPREAD, [_ALONE], _FRUGAL),
)
ROWS = {row.name: row for row in _ROWS}
# The chart shows these, and they can run on a user's disks.
HEADLINE = ("small", "automatic", "large")
