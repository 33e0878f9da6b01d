"""The project's goals, each beside the worst figure that the run has for it."""
from __future__ import annotations

from typing import Any, Iterator

from . import in_swift
from .rows import TABLES, Results

# A call that takes no more than this many times the copy's time is at the machine's limit.
_NEAR_THE_COPY = 1.25
_PLANNING_SECONDS = {
    "single loss, common shape": 0.01,
    "any other, n <= 32": 1,
    "n = 256": 5,
    "rm_layered": 0.3,
}


def _row(target: str, figure: float, case: str, goal: str, met: bool) -> dict[str, Any]:
    return {"target": target, "worst": figure, "at": case, "goal": goal, "met": met}


def _at_most(target: str, cases: list[tuple[float, str]], limit: float) -> Iterator[dict[str, Any]]:
    if cases:
        yield _row(target, *max(cases), f"<= {limit}", max(cases)[0] <= limit)


def _speeds(results: Results) -> Iterator[dict[str, Any]]:
    gfni = results["machine"][0]["isa-l uses gfni"]
    for title, rows in TABLES.items():
        for row in rows:
            least = row.goal and (row.goal.with_gfni if gfni else row.goal.without)
            if not row.goal or not least:
                continue
            near = _NEAR_THE_COPY if row.goal.or_near_the_copy else 0
            cases = [
                (ratio >= least or copies <= near, ratio, shape)
                for shape, (ratio, copies) in row.figures(results).items()
                if shape in row.goal.shapes
            ]
            if cases:
                met, ratio, shape = min(cases)
                goal = f">= {least}" + (f", or <= {near} copies" if near else "")
                yield _row(f"{title}: {row.title}", ratio, shape, goal, met)


def judge(results: Results) -> Iterator[dict[str, Any]]:
    yield from _speeds(results)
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
        "its time for ten times the stripes in a folder",
        [(row["time_ratio"], str(row["stripes"])) for row in results.get("crowd", ())],
        15,
    )
    for target, cases, most in in_swift.limits(results):
        yield from _at_most(target, cases, most)
