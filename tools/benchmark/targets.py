"""The project's goals, each beside the worst figure that the run has for it."""
from typing import Any, Iterator

from .coding import CACHED, MIB, ON_ISA_L_DATA

Results = dict[str, list[dict[str, Any]]]

# The layer, operations, contender, segment and shape (None for any); the least ratio, and the aim.
_RATIOS = (
    ("kernel", ("encode",), "rmec", MIB, None, 2.0, 3.0),
    ("kernel", ("decode",), "rmec", MIB, None, 1.3, 2.0),
    ("kernel", ("rebuild",), "rmec", MIB, None, 1.5, 2.5),
    ("kernel", ("rebuild",), ON_ISA_L_DATA, MIB, None, 1.0, 1.5),
    ("liberasurecode", ("encode", "decode", "rebuild"), "rm_trace", MIB, None, 1.0, 1.3),
    ("liberasurecode", ("rebuild, all offered",), "rm_trace", MIB, None, 1.0, 1.3),
    ("pyeclib", ("encode", "decode"), "rm_trace", MIB, "10+4", 2.0, 3.0),
    ("pyeclib", ("decode, none lost",), "rm_trace", MIB, "10+4", 1.5, 2.0),
    ("pyeclib", ("encode", "decode", "decode, none lost"), "rm_trace", 4096, None, 1.0, 1.5),
    ("helper", ("trace",), "rmec", MIB, None, 8.0, None),
    ("helper", ("trace",), ON_ISA_L_DATA, MIB, None, 8.0, None),
    ("threads", ("encode", "decode"), "rm_trace, two threads", MIB, "10+4", 1.7, None),
)
_PLANNING_SECONDS = {"single loss, common shape": 0.01, "any other, n <= 32": 1, "n = 256": 5}


def _row(target: str, figure: float, case: str, goal: str, met: bool) -> dict[str, Any]:
    return {"target": target, "worst": figure, "at": case, "goal": goal, "met": met}


def _at_most(target: str, cases: list[tuple[float, str]], limit: float) -> Iterator[dict[str, Any]]:
    if cases:
        yield _row(target, *max(cases), f"<= {limit}", max(cases)[0] <= limit)


def judge(results: Results) -> Iterator[dict[str, Any]]:
    for layer, operations, contender, segment, shape, least, aim in _RATIOS:
        cases = [
            (race["timings"][contender]["ratio"], f"{race['shape']} {race['operation']}")
            for race in results.get("races", ())
            if (race["layer"], race["segment"], race["setting"]) == (layer, segment, CACHED)
            and race["operation"] in operations
            and shape in (None, race["shape"])
            and {contender, race["baseline"]} <= race["timings"].keys()
        ]
        if cases:
            goal = f">= {least}" + (f", aim {aim}" if aim else "")
            yield _row(
                f"{layer} {segment // 1024} KiB: {contender}",
                *min(cases),
                goal,
                min(cases)[0] >= least,
            )
    for row in results.get("planning", ()):
        yield from _at_most(
            f"seconds to plan: {row['plans']}",
            [(row["seconds"], row["slowest"])],
            _PLANNING_SECONDS[row["plans"]],
        )
    commands = results.get("command", ())
    yield from _at_most(
        "the command's peak MiB", [(row["peak_mib"], row["command"]) for row in commands], 64
    )
    yield from _at_most(
        "its time for ten times the data",
        [(row["time_ratio"], row["command"]) for row in commands],
        11,
    )
    yield from _at_most(
        "Swift's rebuild time on a limited link",
        [
            (row["time_ratio"], row["ec_type"])
            for row in results.get("swift", ())
            if row["link"] != "unlimited"
        ],
        0.7,
    )
