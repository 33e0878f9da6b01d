"""Our ec_types beside Jerasure's and ISA-L's, as a program that uses PyECLib meets them."""
from __future__ import annotations

import random
import statistics
from typing import Any, Iterator, Sequence

import rmec

from .coding import CACHED, LAYERED, MIB, STOCK, driver_trial, open_driver
from .measure import CallTrial, Pace, Race, Trial, run_race

# The keys of a row's speeds, and their headings.
SPEEDS = {
    "encode": "Encode",
    "decode": "Decode, most lost",
    "reconstruct": "Reconstruct",
    "rebuild": "Rebuild from traces",
}

_OURS = ("rm_trace", "rm_trace_2d", "rm_trace_3d", LAYERED)
_THEIRS = (STOCK[0], "jerasure_rs_vand", "jerasure_rs_cauchy", "liberasurecode_rs_vand")
# The second is a shape that rm_trace_2d has.
_SHAPES = ("10+4", "10+6")
_SEGMENTS = (MIB, 65536, 16384)
_OPERATIONS = {"encode": "encode", "decode": "decode", "reconstruct": "rebuild"}


def _rebuild_trial(driver: Any, code: rmec.Code, segment: int) -> Trial:
    fragments: list[bytes] = driver.encode(random.Random(0).randbytes(segment))
    plan = code.plan([0])
    traces = [rmec.trace(fragments[index], query) for index, query in plan.queries.items()]
    return CallTrial(1, lambda _: plan.rebuild(traces), lambda _, result: result == fragments[:1])


def _rows_of_shape(shape: str, segments: Sequence[int], pace: Pace) -> Iterator[dict[str, Any]]:
    """Each decodes without as many data fragments as it can spare, and repairs fragment 0."""
    plain = rmec.Code(shape)
    opened = {name: open_driver(name, plain) for name in (*_OURS, *_THEIRS)}
    drivers = {name: driver for name, driver in opened.items() if driver is not None}
    ours = {name: rmec.inspect(drivers[name].encode(b"")[0]) for name in _OURS if name in drivers}
    codes = {name: rmec.Code(info.spec or "") for name, info in ours.items()}
    mds = rmec.Code(f"{plain.k}+{plain.m}")
    traffic = {
        name: statistics.mean(code.plan([lost]).traffic for lost in range(code.n))
        for name, code in codes.items()
    }
    for segment in segments:
        trials = {
            f"{name} {key}": driver_trial(driver, codes.get(name, mds), operation, segment)
            for name, driver in drivers.items()
            for key, operation in _OPERATIONS.items()
        }
        for name, code in codes.items():
            trials[f"{name} rebuild"] = _rebuild_trial(drivers[name], code, segment)
        race = run_race(Race("pyeclib", "all", shape, segment, CACHED, ""), trials, pace)
        for name in drivers:
            yield {
                "shape": mds.spec,
                "ec_type": name,
                "segment": segment,
                "survives": codes.get(name, mds).distance - 1,
                **{
                    key: timing.gigabytes_per_second
                    for key in SPEEDS
                    if (timing := race.timings.get(f"{name} {key}"))
                },
                "traffic": traffic.get(name, mds.k),
            }


def rows(
    shapes: Sequence[str] | None, segments: Sequence[int] | None, pace: Pace
) -> Iterator[dict[str, Any]]:
    for shape in shapes or _SHAPES:
        yield from _rows_of_shape(shape, segments or _SEGMENTS, pace)
