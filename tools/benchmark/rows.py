"""The rows of the tables of races, and the goal of each."""
from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Dict, List

from .coding import CACHED, FLOOR, LAYERED, MIB, ON_ISA_L_DATA, TWO_THREADS, UNCACHED

Results = Dict[str, List[Dict[str, Any]]]

KIB = 1024
GOAL_SHAPES = ("4+2", "6+3", "8+4", "10+4", "7+3", "17+3")


@dataclass(frozen=True)
class Goal:
    """The least ratios to the baseline, by whether ISA-L uses GFNI."""

    with_gfni: float | None
    without: float | None
    shapes: tuple[str, ...] = GOAL_SHAPES
    or_near_the_copy: bool = True


@dataclass(frozen=True)
class Row:
    title: str
    layer: str
    operation: str
    contender: str
    goal: Goal | None = None
    segment: int = MIB
    setting: str = CACHED

    def figures(self, results: Results) -> dict[str, tuple[float, float]]:
        """By shape: its speed over the baseline's, and its time over the copy's."""
        return {
            race["shape"]: (own["ratio"], race["timings"][FLOOR]["ratio"] / own["ratio"])
            for race in results.get("races", ())
            if (race["layer"], race["operation"]) == (self.layer, self.operation)
            and (race["segment"], race["setting"]) == (self.segment, self.setting)
            and race["baseline"] in race["timings"]
            and (own := race["timings"].get(self.contender))
        }


def _kernel(title: str, operation: str, goal: Goal | None = None, **where: Any) -> Row:
    return Row(title, "kernel", operation, "rmec", goal, **where)


def _host(title: str, operation: str, goal: Goal | None = None, **where: Any) -> Row:
    layer = title.partition(":")[0].lower()
    return Row(title, layer, operation, "rm_trace", goal, **where)


def _layered(title: str, operation: str, goal: Goal | None = None, **where: Any) -> Row:
    return Row(f"`{LAYERED}`, PyECLib: {title}", "pyeclib", operation, LAYERED, goal, **where)


def _small(segment: int, rebuild: Goal, pyeclib: Goal | None = None) -> tuple[Row, ...]:
    return (
        _kernel("Kernel: encode", "encode", segment=segment),
        _kernel("Kernel: decode, m lost", "decode", segment=segment),
        _kernel("Verified rebuild from traces", "rebuild", rebuild, segment=segment),
        _host("liberasurecode: encode", "encode", segment=segment),
        _host("PyECLib: encode", "encode", pyeclib, segment=segment),
        _host("PyECLib: decode, m lost", "decode", pyeclib, segment=segment),
        _host("PyECLib: decode, none lost", "decode, none lost", pyeclib, segment=segment),
        _layered("encode", "encode", segment=segment),
        _layered("decode, m lost", "decode", segment=segment),
    )


TABLES = {
    "1 MiB, in the cache": (
        _kernel("Kernel: encode", "encode", Goal(0.9, 2.5)),
        _kernel("Kernel: decode, m lost", "decode", Goal(0.9, 2.0)),
        _kernel("Verified rebuild from traces", "rebuild", Goal(0.9, 1.7)),
        Row("The same for ISA-L's data", "kernel", "rebuild", ON_ISA_L_DATA, Goal(None, 1.0)),
        _host("liberasurecode: encode", "encode", Goal(0.9, 1.7)),
        _host("liberasurecode: decode, m lost", "decode", Goal(1.0, 1.7)),
        _host("liberasurecode: reconstruct from k, checked", "rebuild", Goal(None, 1.0)),
        _host("liberasurecode: the same from all", "rebuild, all offered", Goal(None, 1.0)),
        _host("PyECLib: encode", "encode", Goal(1.6, 2.5)),
        _host("PyECLib: decode, m lost", "decode", Goal(2.0, 2.5)),
        _host("PyECLib: decode, none lost", "decode, none lost", Goal(1.5, 1.5)),
        _host("PyECLib: reconstruct, checked", "rebuild", Goal(0.8, 1.3)),
        _layered("encode", "encode", Goal(1.0, 1.0)),
        _layered("decode, none lost", "decode, none lost", Goal(1.0, 1.1)),
        _layered("decode, 1 lost", "decode, one lost", Goal(1.0, 1.1)),
        _layered("decode, m lost", "decode", Goal(1.0, 1.0)),
        _layered("reconstruct, checked", "rebuild", Goal(None, 0.6)),
        Row(f"`{LAYERED}`: verified rebuild", "kernel", "rebuild", LAYERED, Goal(None, 0.9)),
    ),
    "1 MiB, out of the cache": (
        _kernel("Kernel: encode", "encode", setting=UNCACHED),
        _kernel("Kernel: decode, m lost", "decode", setting=UNCACHED),
        _kernel("Verified rebuild from traces", "rebuild", setting=UNCACHED),
        Row("The same for ISA-L's data", "kernel", "rebuild", ON_ISA_L_DATA, setting=UNCACHED),
    ),
    "64 KiB": _small(64 * KIB, Goal(0.48, None, ("10+4",))),
    "4 KiB": _small(4 * KIB, Goal(0.06, None, ("10+4",)), Goal(1.0, 1.0)),
    "A helper, against MD5": (
        Row("Our fragment of 1 MiB of data", "helper", "trace", "rmec", Goal(8, 8)),
        Row("ISA-L's", "helper", "trace", ON_ISA_L_DATA, Goal(8, 8)),
        Row(f"`{LAYERED}`'s", "helper", "trace", LAYERED),
        Row("Our fragment of 64 KiB of data", "helper", "trace", "rmec", segment=64 * KIB),
    ),
    "Two threads": (
        _kernel("Kernel: encode", "encode", setting=TWO_THREADS),
        _kernel("Kernel: decode, m lost", "decode", setting=TWO_THREADS),
        *(
            Row(
                f"PyECLib: {operation} {size}, against one thread",
                "threads",
                operation,
                f"rm_trace, {TWO_THREADS}",
                Goal(1.7, 1.7, ("10+4",), or_near_the_copy=False) if segment == MIB else None,
                segment=segment,
            )
            for size, segment in (("256 KiB", 256 * KIB), ("1 MiB", MIB))
            for operation in ("encode", "decode")
        ),
    ),
}
