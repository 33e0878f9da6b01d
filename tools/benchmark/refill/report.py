"""Prints the runs as Markdown tables, and the goals beside their figures."""
from __future__ import annotations

from typing import Iterable, Iterator, Mapping, Sequence

from ..tables import print_table
from . import rows
from .plan import Figures, Goal, Row, Runs

# The heading and the format of each figure.
_COLUMNS = {
    "seconds": ("Seconds", ".0f"),
    "rate": ("Archives a second", ".1f"),
    "megabytes_per_second": ("MB/s", ".1f"),
    "gain": ("Times stock", ".1f"),
    "flushes": ("Flushes an archive", ".2f"),
    "traffic": ("Traffic", ".2f"),
    "new_disk_busy": ("New disk busy", ".0%"),
    "busiest_helper": ("Busiest helper", ".0%"),
    "helpers_ms": ("Helpers busy, ms an archive", ".0f"),
    "link_busy": ("Link busy", ".0%"),
    "cpu_busy": ("CPU busy", ".0%"),
    "other_load": ("Other programs", ".0%"),
    "left_behind": ("Left on old disks", ","),
    "in_danger": ("Partitions without margin", ","),
    "still_in_danger": ("Of those, at the end", ","),
    "safe_seconds": ("Seconds until none", ".0f"),
    "done_before_safe": ("Other work done by then", ".0%"),
    "requests": ("Requests", ","),
    "failed": ("Failed", ","),
    "median_ms": ("Median, ms", ".0f"),
    "p99_ms": ("99th percentile, ms", ".0f"),
    "refused": ("529s", ".1%"),
    "peak_mib": ("Peak MiB", ","),
    "descriptors": ("Descriptors", ","),
}
# The title and the figures of each table.
_TABLES = {
    rows.SMALL: (
        "Small objects",
        "seconds rate gain flushes traffic new_disk_busy busiest_helper cpu_busy",
    ),
    rows.LARGE: (
        "Large objects",
        "seconds megabytes_per_second gain traffic helpers_ms cpu_busy link_busy",
    ),
    rows.MOVES: ("A new disk", "seconds rate gain traffic left_behind"),
    rows.ORDER: (
        "The weakest first",
        "seconds in_danger still_in_danger safe_seconds done_before_safe",
    ),
    rows.CLIENTS: ("Clients", "rate gain requests failed median_ms p99_ms refused"),
}
_MEMORY = ("peak_mib", "descriptors")
_DISTURBED = 0.1
_STOPPED = """
A run with "N of M" archives was stopped at its time limit, which `--full` lifts. Its figures, and
ratios to them, are of the time until then."""


def runs_of(row: Row, results: Mapping[str, Figures]) -> Runs:
    return {way.name: results[row.key(way)] for way in row.ways if row.key(way) in results}


def is_disturbed(run: Figures) -> bool:
    return bool(run.get("other_load", 0) > _DISTURBED)


def _way(name: str, run: Figures) -> str:
    """With all that makes this run unlike the row's usual one."""
    notes = [f"`{setting} = {value}`" for setting, value in run["settings"].items()]
    if is_disturbed(run):
        notes.append(f"DISTURBED: other programs took {run['other_load']:.0%} of the CPU")
    return ", ".join([name, *notes])


def summary(run: Figures) -> str:
    """Every figure of a run, in one line."""
    cells = {"Archives": _archives(run), **_cells(run, _COLUMNS)}
    return "; ".join(f"{heading}: {cell}" for heading, cell in cells.items() if cell)


def _archives(run: Figures) -> str:
    if "awaited" not in run:
        return ""
    return ("{awaited:,}" if run["finished"] else "{restored:,} of {awaited:,}").format(**run)


def _cells(run: Figures, keys: Iterable[str]) -> dict[str, str]:
    return {
        heading: format(run[key], form) if key in run else ""
        for key in keys
        for heading, form in [_COLUMNS[key]]
    }


def _lines(
    chosen: Iterable[Row], results: Mapping[str, Figures], keys: Sequence[str]
) -> Iterator[dict[str, str]]:
    shown: set[str] = set()
    title = ""
    for row in chosen:
        runs = runs_of(row, results)
        stock = runs.get(row.ways[0].name) if row.ways[0].is_stock else None
        for way in row.ways:
            if way.name not in runs or row.key(way) in shown:
                continue
            shown.add(row.key(way))
            run = runs[way.name]
            if stock and not way.is_stock:
                run = {**run, "gain": run["rate"] / stock["rate"]}
            yield {
                "Case": "" if row.title == title else row.title,
                "Way": _way(way.name, run),
                "Archives": _archives(run),
                **_cells(run, keys),
            }
            title = row.title


def _memory(chosen: Iterable[Row], results: Mapping[str, Figures]) -> Iterator[dict[str, str]]:
    for row in chosen:
        for name, run in runs_of(row, results).items():
            if name == row.ways[-1].name and "peak_mib" in run:
                case = {"Row": row.name, "Case": row.title, "Archives": _archives(run)}
                yield {**case, **_cells(run, _MEMORY)}


def _verdict(row: Row, goal: Goal, runs: Runs) -> dict[str, object]:
    try:
        figure = goal.figure(runs)
    except KeyError:  # One of its ways has not run.
        figure = None
    if goal.least is not None:
        bound, met = f"at least {goal.least:.4g}", figure is not None and figure >= goal.least
    else:
        assert goal.most is not None
        bound, met = f"at most {goal.most:.4g}", figure is not None and figure <= goal.most
    return {
        "Row": row.name,
        "Goal": goal.words,
        "Figure": "none" if figure is None else figure,
        "Bound": bound,
        "Met": "yes" if met else "NO",
    }


def _effect_of_a_stop(results: Mapping[str, Figures]) -> Iterator[str]:
    """As a run shows it that was not stopped."""
    row = rows.ROWS["small"]
    run = results.get(row.key(row.ways[0]))
    if run and run["finished"] and run["seconds"] > rows.STOP_SECONDS:
        if early := [point for point in run["curve"] if point[0] <= rows.STOP_SECONDS]:
            seconds, count = early[-1]
            yield (
                f"Stopped after {seconds:.0f} s, stock's first run above would show "
                f"{count / seconds:.1f} archives a second, in place of {run['rate']:.1f}."
            )


def print_tables(chosen: Sequence[Row], results: Mapping[str, Figures], conditions: str) -> None:
    print(f"On {conditions}.")
    for table, (title, keys) in _TABLES.items():
        of_table = [row for row in chosen if row.table == table]
        if lines := list(_lines(of_table, results, keys.split())):
            print_table(f"### {title}", lines)
    runs = (run for row in chosen for run in runs_of(row, results).values())
    if not all(run.get("finished", True) for run in runs):
        print(_STOPPED, *_effect_of_a_stop(results), sep="\n")


def print_report(chosen: Sequence[Row], results: Mapping[str, Figures], conditions: str) -> None:
    print_tables(chosen, results, conditions)
    if lines := list(_memory(chosen, results)):
        print_table("### The refill's memory", lines)
    runs = {row.name: runs_of(row, results) for row in chosen}
    verdicts = [
        _verdict(row, goal, runs[row.name])
        for row in chosen
        if runs[row.name]
        for goal in row.goals
    ]
    if verdicts:
        print_table("### Goals", verdicts)
