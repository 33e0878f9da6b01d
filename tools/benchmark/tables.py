"""Prints results as Markdown."""
from __future__ import annotations

from typing import Any, Iterator, Mapping, Sequence

from .coding import CACHED, MIB
from .measure import Race
from .rows import TABLES, Results


def print_race(race: Race) -> None:
    print(f"\n{race.layer}: {race.operation}, {race.shape}, {race.segment} bytes, {race.setting}")
    for name, timing in race.timings.items():
        ratio = f"{timing.ratio:7.2f} x {race.baseline}" if race.baseline in race.timings else ""
        print(
            f"  {name:30}{timing.microseconds:10.2f} us{timing.gigabytes_per_second:8.2f} GB/s"
            f"  spread {timing.spread:4.0%}{ratio}",
            flush=True,
        )


def print_table(title: str, rows: Sequence[Mapping[str, Any]]) -> None:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    for row in rows:
        values = (row.get(column, "") for column in columns)
        cells = (f"{value:.4g}" if isinstance(value, float) else str(value) for value in values)
        print(f"| {' | '.join(cells)} |", flush=True)


def _ratios(title: str, results: Results) -> Iterator[dict[str, str]]:
    for row in TABLES[title]:
        if figures := row.figures(results):
            cells = {shape: "{:.2f} ({:.1f})".format(*pair) for shape, pair in figures.items()}
            yield {title: row.title, **cells}


def _backends(results: Results, shape: str) -> list[dict[str, Any]]:
    rows: dict[str, dict[str, Any]] = {}
    for race in results["races"]:
        where = race["layer"], race["shape"], race["segment"], race["setting"]
        if where != ("pyeclib", shape, MIB, CACHED):
            continue
        for name, timing in race["timings"].items():
            row = rows.setdefault(name, {f"GB/s at {shape}, through PyECLib": f"`{name}`"})
            row[race["operation"]] = f"{timing['gigabytes_per_second']:.3g}"
    return list(rows.values())


def print_summary(results: Results, showcase: str) -> None:
    for title in TABLES:
        if rows := list(_ratios(title, results)):
            print_table("times the baseline's speed (and times the copy's time)", rows)
    if backends := _backends(results, showcase):
        print_table("each backend", backends)


def print_traffic(title: str, rows: Sequence[Mapping[str, Any]]) -> None:
    """A helper of a layered code reads what it sends."""
    by_shape: dict[str, dict[str, Any]] = {}
    for row in rows:
        if row["slices"] == 1:
            line = by_shape.setdefault(row["shape"], {"Shape": row["shape"]})
            line[f"`{row['backend']}`"] = row["traffic"]
    print_table(f"{title}: the dearest single loss", list(by_shape.values()))
    columns = {
        "Shape": "shape",
        "Slices": "slices",
        "One lost: mean": "mean_traffic",
        "One lost: worst": "traffic",
        "And one away: mean": "mean_one_away",
        "And one away: worst": "one_away",
        "Two lost: mean": "mean_two_lost",
        "Two lost: worst": "two_lost",
    }
    layered = [
        {column: row[key] for column, key in columns.items()} for row in rows if row["slices"] > 1
    ]
    if layered:
        print_table(f"{title}: rm_layered", layered)
