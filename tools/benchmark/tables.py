"""Prints results as Markdown."""
from __future__ import annotations

from typing import Any, Iterator, Mapping, Sequence

from .compare import SPEEDS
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


def print_summary(results: Results) -> None:
    for title in TABLES:
        if rows := list(_ratios(title, results)):
            print_table("times the baseline's speed (and times the copy's time)", rows)


def print_comparison(title: str, rows: Sequence[Mapping[str, Any]]) -> None:
    for segment in dict.fromkeys(row["segment"] for row in rows):
        print_table(
            f"{title}: GB of data a second, through PyECLib, in segments of {segment} bytes",
            [
                {
                    "Shape": row["shape"],
                    "`ec_type`": f"`{row['ec_type']}`",
                    "Survives losses": row["survives"],
                    **{
                        name: f"{row[key]:.2f}" if key in row else ""
                        for key, name in SPEEDS.items()
                    },
                    "Fragments sent for a repair": f"{row['traffic']:.3g}",
                }
                for row in rows
                if row["segment"] == segment
            ],
        )
    print(
        "\nA decode lacks as many data fragments as the code is sure to survive. A reconstruct "
        "remakes one\nfragment from whole ones, and a rebuild from traces, without the time to "
        "compute those. Fragments\nsent are a mean over the positions. The stock types are shown "
        "without rmec, which can repair\nmost of them from traces too: see `build/stage/bin/rmec "
        "compare K+M`."
    )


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
