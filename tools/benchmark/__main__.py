"""./quickstart bench [OPTIONS]"""
from __future__ import annotations

import argparse
import dataclasses
import json
import platform
import sys
from pathlib import Path
from typing import Any, Iterable, Iterator

from pyeclib.ec_iface import LIBERASURECODE_VERSION

import rmec

from . import charts, coding, compare, in_swift, library, repair, streaming, targets, warm_up
from .measure import Pace, Race, WrongOutput
from .rows import GOAL_SHAPES, Results
from .tables import print_comparison, print_race, print_summary, print_table, print_traffic

_SHAPES = (*GOAL_SHAPES, "12+4", "8+8", "rm(4,2,3)")
# Unless the user names shapes, only this one meets every stock backend, and runs in threads.
_SHOWCASE = "10+4"
_FEATURES = ("ssse3", "avx2", "avx512f", "avx512bw", "gfni", "asimd", "sve")
_SEGMENTS = (4096, 65536, coding.MIB)
# These have shapes of their own.
_FIXED_PARTS = ("warm-up", "planning", "command", "crowd", *in_swift.PARTS)
_PARTS = (
    "compare",
    "kernel",
    "uncached",
    "liberasurecode",
    "pyeclib",
    "helper",
    "threads",
    "traffic",
    *_FIXED_PARTS,
)
_PRINTERS = {"compare": print_comparison, "traffic": print_traffic}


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
    for option in ("--only", "--skip"):
        parser.add_argument(
            option, action="append", choices=_PARTS, default=[], help="may be repeated"
        )
    parser.add_argument(
        "--operation",
        action="append",
        choices=coding.OPERATIONS,
        metavar="NAME",
        help=f"{'; '.join(coding.OPERATIONS)}; may be repeated",
    )
    parser.add_argument(
        "--isa-l",
        type=Path,
        metavar="PATH",
        help="another build's libisal.so.2, or its folder; the hosts load it too",
    )
    parser.add_argument(
        "--avx2", action="store_true", help="keep rmec and ISA-L from using AVX-512 and GFNI"
    )
    parser.add_argument(
        "--isa-l-only", action="store_true", help="leave out the other stock backends"
    )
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
    flags = cpu.get("flags", cpu.get("Features", "")).split()
    return {
        "cpu": cpu.get("model name", platform.machine()),
        "family": cpu.get("cpu family", ""),
        "features": " ".join(feature for feature in _FEATURES if feature in flags),
        "isa-l": library.isa_l_version(),
        "isa-l uses gfni": library.native().peer_uses_gfni(),
        "kernel": rmec.kernel(),
        "rmec": rmec.__version__,
        "liberasurecode": LIBERASURECODE_VERSION,
        "python": platform.python_version(),
    }


def _pace(arguments: argparse.Namespace) -> Pace:
    return Pace(3, 0.001) if arguments.quick else Pace(15, 0.005)


def _races(arguments: argparse.Namespace, parts: Iterable[str]) -> Iterator[Race]:
    pace = _pace(arguments)
    for shape in arguments.shape or _SHAPES:
        in_full = bool(arguments.shape) or shape == _SHOWCASE
        operations = arguments.operation or coding.OPERATIONS
        heat = coding.Heat(shape, pace, operations, in_full and not arguments.isa_l_only)
        for segment in arguments.segment or _SEGMENTS:
            if "kernel" in parts:
                yield from coding.kernels(heat, segment, coding.CACHED)
            if "liberasurecode" in parts:
                yield from coding.liberasurecode(heat, segment)
            if "pyeclib" in parts:
                yield from coding.pyeclib(heat, segment)
            if "helper" in parts:
                yield from coding.helper(heat, segment)
        if "uncached" in parts:
            yield from coding.kernels(heat, coding.MIB, coding.UNCACHED)
        if "threads" in parts and in_full:
            yield from coding.threads(heat)


def _chosen_parts(arguments: argparse.Namespace) -> set[str]:
    usual = set(_PARTS).difference(_FIXED_PARTS if arguments.shape else ())
    return set(arguments.only or usual).difference(arguments.skip)


def main() -> None:
    arguments = _parse_arguments()
    parts = _chosen_parts(arguments)
    if arguments.isa_l:
        library.use_isa_l(arguments.isa_l)
    if arguments.avx2:
        library.keep_to_avx2()
    library.keep_the_heap()
    results: Results = {"machine": [_machine()], "races": []}
    print_table("machine", results["machine"])
    for race in _races(arguments, parts):
        print_race(race)
        results["races"].append(dataclasses.asdict(race))
    library.isa_l_file()
    print_summary(results)
    options = in_swift.Options(arguments.quick)
    tables = {
        "compare": compare.rows(arguments.shape, arguments.segment, _pace(arguments)),
        "traffic": repair.traffic(
            arguments.shape or (*repair.FROZEN_SHAPES, "rm(4,2,4)", "rm(4,2,3)", "rm(4,2,2)")
        ),
        "warm-up": warm_up.decodes(("4+2", _SHOWCASE, "17+3", "40+20")),
        "planning": repair.planning(),
        "command": streaming.command((32 if arguments.quick else 2048) * coding.MIB),
        "crowd": streaming.crowd(2000 if arguments.quick else 20000),
        **{part: in_swift.rows(part, options) for part in in_swift.PARTS},
        "targets": targets.judge(results),
    }
    for name, rows in tables.items():
        if name in (*parts, "targets") and (table := list(rows)):
            results[name] = table
            _PRINTERS.get(name, print_table)(name, table)
    if arguments.json:
        arguments.json.write_text(json.dumps(results, indent=1) + "\n")
    if arguments.charts:
        charts.write_charts(results, arguments.charts)


if __name__ == "__main__":
    try:
        main()
    except WrongOutput as wrong:
        sys.exit(f"wrong output: {wrong}")
    except library.WrongLibrary as wrong:
        sys.exit(f"ISA-L: {wrong}")
