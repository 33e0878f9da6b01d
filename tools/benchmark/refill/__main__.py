"""./quickstart bench-refill [ROW...]"""
from __future__ import annotations

import argparse
import itertools
import json
import os
import shutil
import signal
import sys
import time
import traceback
from dataclasses import replace
from pathlib import Path
from typing import Iterator, Sequence

import spindle
from cluster import lent

from ..measure import WrongOutput
from . import chart, page, report
from .plan import Figures, Row, Scene, Way
from .rows import HEADLINE, ROWS
from .stage import SHAPES, Stage, on_lent_disks, staged
from .trial import Trial

_LEAST_SECONDS, _MOST_SECONDS = 10, 86400


def _setting(text: str) -> tuple[str, str]:
    name, is_pair, value = text.partition("=")
    if not is_pair:
        raise argparse.ArgumentTypeError(f"{text} is not NAME=VALUE")
    return name, value


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="./quickstart bench-refill",
        description="Loses disks of a Swift cluster on simulated hard disks, and times stock Swift "
        "and rmec until the disks are whole. It needs root. All rows take about 25 minutes.",
    )
    add = parser.add_argument
    add("rows", nargs="*", metavar="ROW", help=f"{', '.join(ROWS)}; all by default")
    add(
        "--only",
        choices=("stock", "ours", "none"),
        help='run these, even if --json has them; "none" just prints what it has',
    )
    add("--full", action="store_true", help="stop no run at its time limit")
    add("--json", type=Path, metavar="FILE", help="add each run there; reuse good stock runs")
    add("--chart", type=Path, metavar="FILE", help="draw the rows small and large, as SVG")
    add("--page", type=Path, metavar="FILE", help="put all runs' tables in this Markdown page")
    add("--logs", type=Path, metavar="DIR", help="keep each run's logs there")
    add("--scale", type=float, default=1.0, help="of the numbers of objects and the time limits")
    add(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a setting of [object-reconstructor] for our runs; may be repeated",
    )
    add(
        "--disks",
        type=Path,
        nargs="+",
        default=[],
        metavar="MOUNT",
        help=f"three or more empty, mounted disks of yours, for the rows {', '.join(HEADLINE)}; "
        "it writes in a new folder on each, removes only that, and drops the machine's caches",
    )
    arguments = parser.parse_args()
    possible = HEADLINE if arguments.disks else tuple(ROWS)
    if unknown := [name for name in arguments.rows if name not in possible]:
        parser.error(f"no row {unknown[0]}; choose from {', '.join(possible)}")
    if not 0 < arguments.scale <= 1000:
        parser.error("--scale must be above 0, and at most 1000")
    if 0 < len(arguments.disks) < sum(SHAPES[-1]):
        parser.error(f"--disks needs at least {sum(SHAPES[-1])} disks")
    for path in (arguments.json, arguments.chart, arguments.logs):
        if path and not path.parent.is_dir():
            parser.error(f"{path.parent} is not a directory")
    if arguments.page:
        try:
            page.around_tables(arguments.page)
        except (OSError, ValueError) as error:
            parser.error(f"cannot use {arguments.page}: {error}")
    return arguments


class _Results:
    """The runs, by their keys. One file holds runs of one scale, on one kind of disks."""

    def __init__(self, path: Path | None, scale: float, disks: str) -> None:
        self.runs: dict[str, Figures] = {}
        self._path = path
        self._conditions = {"scale": scale, "disks": disks}
        if path and path.exists():
            try:
                kept = json.loads(path.read_text())
                conditions, self.runs = kept["conditions"], kept["runs"]
            except (ValueError, KeyError, TypeError):
                sys.exit(f"{path} is not a file of this benchmark")
            if conditions != self._conditions:
                sys.exit(f"{path} has runs under other conditions: {conditions}")

    def save(self) -> None:
        if self._path:
            new = self._path.with_name(f"{self._path.name}.new")
            new.write_text(json.dumps({"conditions": self._conditions, "runs": self.runs}) + "\n")
            new.replace(self._path)


def _is_sound(run: Figures | None) -> bool:
    return run is not None and not report.is_disturbed(run)


def _sittings(
    chosen: Sequence[Row], only: str | None, results: _Results
) -> Iterator[tuple[Scene, dict[str, Way]]]:
    """The runs that are due, in groups that can share one cluster."""
    for scene, rows in itertools.groupby(chosen, lambda row: row.scene):
        due = [
            (row.key(way), way)
            for row in rows
            for way in row.ways
            if only == ("stock" if way.is_stock else "ours")
            or (not only and not (way.is_stock and _is_sound(results.runs.get(row.key(way)))))
        ]
        # Runs on a whole cluster must come before any that leaves it otherwise.
        ways = dict(sorted(due, key=lambda pair: pair[1].loses))
        if scene.joins:  # A run changes the old disks too.
            yield from ((scene, {key: way}) for key, way in ways.items())
        elif ways:
            yield scene, ways


def _say(words: str) -> None:
    print(time.strftime("%H:%M:%S"), words, file=sys.stderr, flush=True)


def _run(stage: Stage, key: str, way: Way, arguments: argparse.Namespace) -> Figures:
    seconds = max(way.seconds * arguments.scale, min(way.seconds, _LEAST_SECONDS))
    if arguments.full and way.loses:
        seconds = _MOST_SECONDS
    settings = {} if way.is_stock else dict(arguments.set)
    _say(key if seconds == _MOST_SECONDS else f"{key}, for at most {seconds:.0f} s")
    for log in stage.cluster.root.glob("*.log"):
        os.truncate(log, 0)
    try:
        return {**Trial(stage, way, seconds, settings).run(), "settings": settings}
    finally:
        if arguments.logs:
            folder = arguments.logs / key.replace(": ", ".").replace(",", "").replace(" ", "-")
            folder.mkdir(parents=True, exist_ok=True)
            for log in stage.cluster.root.glob("*.log"):
                shutil.copy(log, folder)


def _measure(chosen: Sequence[Row], arguments: argparse.Namespace, results: _Results) -> list[str]:
    """Goes on past a run that fails, and returns the keys of those. They get no figures."""
    failed = []
    for scene, ways in list(_sittings(chosen, arguments.only, results)):
        _say(f"{scene.name}: filling the disks")
        with staged(scene, arguments.scale, arguments.disks) as stage:
            for key, way in ways.items():
                results.runs.pop(key, None)
                try:
                    results.runs[key] = _run(stage, key, way, arguments)
                    _say(report.summary(results.runs[key]))
                except (WrongOutput, RuntimeError, OSError) as error:
                    _say(str(error) if isinstance(error, WrongOutput) else traceback.format_exc())
                    failed.append(key)
                results.save()
    return failed


def main() -> None:
    arguments = _parse_arguments()
    rows, disks = list(ROWS.values()), "simulated hard disks"
    if count := len(arguments.disks):
        arguments.disks = [path.resolve() for path in arguments.disks]
        lent.check(arguments.disks)
        rows = [
            replace(row, title=f"One of {count} disks", scene=on_lent_disks(row.scene, count))
            for row in map(ROWS.__getitem__, HEADLINE)
        ]
        disks = f"{count} disks at {rows[0].scene.policy.k}+{rows[0].scene.policy.m}"
    chosen = [row for row in rows if row.name in arguments.rows] or rows
    results = _Results(arguments.json, arguments.scale, disks)
    failed = []
    if arguments.only == "none":
        if not results.runs:
            sys.exit("nothing to print: --json names no file with runs")
    else:
        if not arguments.disks:
            spindle.check_needs()
        spindle.isolate()
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
        failed = _measure(chosen, arguments, results)
    scaled = f", at {arguments.scale:g} times the size" if arguments.scale != 1 else ""
    report.print_report(chosen, results.runs, disks + scaled)
    if arguments.page:
        page.write(arguments.page, rows, results.runs, disks + scaled)
    if arguments.chart:
        if not (picture := chart.draw(results.runs, disks)):
            sys.exit("no chart: it needs both runs of the row small or large")
        arguments.chart.write_text(picture)
    if failed:
        sys.exit(f"These runs failed, and have no figures: {'; '.join(failed)}")


if __name__ == "__main__":
    try:
        main()
    except spindle.Unavailable as error:
        sys.exit(f"cannot run the benchmark: {error}")
    except lent.UnfitDisk as error:
        sys.exit(f"{error}. Nothing was written to it.")
    except KeyboardInterrupt:
        sys.exit(130)
