"""./quickstart bench [OPTIONS]"""
import argparse
import dataclasses
import json
import platform
import sys
from pathlib import Path
from typing import Any, Iterable, Iterator

from pyeclib.ec_iface import LIBERASURECODE_VERSION

import rmec

from . import charts, coding, repair, streaming, targets
from .measure import Pace, Race, WrongOutput

_SHAPES = ("4+2", "6+3", "8+4", "10+4", "12+4", "8+8", "rm(4,2,3)")
_SEGMENTS = (4096, 65536, coding.MIB)
_PARTS = (
    "kernel",
    "uncached",
    "liberasurecode",
    "pyeclib",
    "helper",
    "threads",
    "traffic",
    "planning",
    "command",
    "swift",
)


def _shape(text: str) -> str:
    try:
        code = rmec.Code(text)
        code.encode(b"")
    except rmec.Error as error:
        raise argparse.ArgumentTypeError(str(error)) from error
    return code.spec


def _segment(text: str) -> int:
    if not 1 <= int(text) <= 64 * coding.MIB:
        raise argparse.ArgumentTypeError("a segment has 1 byte to 64 MiB")
    return int(text)


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="./quickstart bench",
        description=(
            "Runs rmec and its peers in turn, checks their outputs, and prints medians and ratios."
        ),
    )
    parser.add_argument(
        "--shape", action="append", type=_shape, help="a code spec; may be repeated"
    )
    parser.add_argument(
        "--segment", action="append", type=_segment, help="in bytes; may be repeated"
    )
    parser.add_argument("--only", action="append", choices=_PARTS, help="may be repeated")
    parser.add_argument(
        "--quick", action="store_true", help="few rounds and small files: rough figures"
    )
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write every figure there")
    parser.add_argument(
        "--charts", type=Path, metavar="DIR", help="write speed.svg and repair.svg there"
    )
    arguments = parser.parse_args()
    for folder in (arguments.charts, arguments.json and arguments.json.parent):
        if folder and not folder.is_dir():
            parser.error(f"{folder} is not a directory")
    return arguments


def _machine() -> dict[str, Any]:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    cpu = {key.strip(): value.strip() for key, _, value in (line.partition(":") for line in lines)}
    return {
        "cpu": cpu.get("model name", platform.machine()),
        "family": cpu.get("cpu family", ""),
        "kernel": rmec.kernel(),
        "rmec": rmec.__version__,
        "liberasurecode": LIBERASURECODE_VERSION,
        "python": platform.python_version(),
    }


def _races(arguments: argparse.Namespace, parts: Iterable[str]) -> Iterator[Race]:
    pace = Pace(3, 0.001) if arguments.quick else Pace(15, 0.005)
    for shape in arguments.shape or _SHAPES:
        for segment in arguments.segment or _SEGMENTS:
            if "kernel" in parts:
                yield from coding.kernels(shape, segment, coding.CACHED, pace)
            if "liberasurecode" in parts:
                yield from coding.liberasurecode(shape, segment, pace)
            if "pyeclib" in parts:
                yield from coding.pyeclib(shape, segment, pace)
        if "uncached" in parts:
            yield from coding.kernels(shape, coding.MIB, coding.UNCACHED, pace)
        if "helper" in parts:
            yield from coding.helper(shape, pace)
        if "threads" in parts:
            yield from coding.threads(shape, pace)


def _print_race(race: Race) -> None:
    print(f"\n{race.layer}: {race.operation}, {race.shape}, {race.segment} bytes, {race.setting}")
    for name, timing in race.timings.items():
        ratio = f"{timing.ratio:7.2f} x {race.baseline}" if race.baseline in race.timings else ""
        print(
            f"  {name:30}{timing.microseconds:10.1f} us{timing.gigabytes_per_second:8.2f} GB/s"
            f"  spread {timing.spread:4.0%}{ratio}",
            flush=True,
        )


def _print_table(title: str, rows: list[dict[str, Any]]) -> None:
    cells = [
        [f"{value:.4g}" if isinstance(value, float) else str(value) for value in row.values()]
        for row in rows
    ]
    table = [list(rows[0]), *cells]
    widths = [max(map(len, column)) for column in zip(*table)]
    print(f"\n{title}")
    for line in table:
        print("  " + "  ".join(map(str.ljust, line, widths)).rstrip(), flush=True)


def _swift(quick: bool) -> Iterator[dict[str, Any]]:
    # Only this part needs Swift.
    from .in_swift import rebuilds

    yield from rebuilds(1 if quick else 3)


def main() -> None:
    arguments = _parse_arguments()
    # The last three parts have fixed shapes.
    parts = arguments.only or (_PARTS[:-3] if arguments.shape else _PARTS)
    results: targets.Results = {"machine": [_machine()], "races": []}
    _print_table("machine", results["machine"])
    for race in _races(arguments, parts):
        _print_race(race)
        results["races"].append(dataclasses.asdict(race))
    tables = {
        "traffic": repair.traffic(
            arguments.shape or (*repair.FROZEN_SHAPES, "rm(4,2,4)", "rm(4,2,3)", "rm(4,2,2)")
        ),
        "planning": repair.planning(),
        "command": streaming.command((32 if arguments.quick else 2048) * coding.MIB),
        "swift": _swift(arguments.quick),
        "targets": targets.judge(results),
    }
    for name, rows in tables.items():
        if name in (*parts, "targets") and (table := list(rows)):
            results[name] = table
            _print_table(name, table)
    if arguments.json:
        arguments.json.write_text(json.dumps(results, indent=1) + "\n")
    if arguments.charts:
        charts.write_charts(results, arguments.charts)


if __name__ == "__main__":
    try:
        main()
    except WrongOutput as wrong:
        sys.exit(f"wrong output: {wrong}")
