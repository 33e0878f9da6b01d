"""The command line."""
from __future__ import annotations

import argparse
import contextlib
import io
import itertools
import os
import signal
import sys
import time
import traceback
from pathlib import Path
from typing import Callable, NoReturn, Protocol

import rmec

from .answers import may_stop, settled
from .metrics import as_metrics
from .plain import PlainDisplay
from .progress import Progress
from .report import Report, Status

BUDGET = 50_000
TIMEOUT = 10
_INTERVAL = 5


class _Display(Protocol):
    def show(self, report: Report) -> None:
        ...

    def show_progress(self, report: Report) -> None:
        ...

    def close(self) -> None:
        ...


class _ForMachines(PlainDisplay):
    def __init__(self, render: Callable[[Report], str]) -> None:
        self._render = render

    def show(self, report: Report) -> None:
        print(self._render(report), flush=True)

    show_progress = show


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """The usual status, 2, would tell a monitoring system that data is in danger."""
        self.exit(Status.UNKNOWN, f"{self.format_usage()}{self.prog}: {message}\n")


def _seconds(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) <= 86400:
            return float(text)
    raise argparse.ArgumentTypeError(f"takes seconds, above 0 and up to 86400, not {text!r}")


def _reads(text: str) -> int:
    if not text.isdecimal() or len(text) > 15 or not int(text):
        raise argparse.ArgumentTypeError(f"takes a whole number above 0, not {text!r}")
    return int(text)


def _parse_arguments() -> argparse.Namespace:
    parser = _Parser(
        prog="rmec-swift-status",
        description="Tells whether Swift's erasure-coded data is safe, and when it will be.",
        epilog="Exit status: 0 healthy, 1 degraded, 2 data survives no further loss, 3 unknown.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("--version", action="version", version=f"rmec {rmec.__version__}")
    add(
        "--swift-dir",
        type=Path,
        default=Path("/etc/swift"),
        metavar="DIR",
        help="the folder with swift.conf and the rings (default: %(default)s)",
    )
    add(
        "--watch",
        type=_seconds,
        nargs="?",
        const=_INTERVAL,
        metavar="SECONDS",
        help="follow rebuilds until they end, or a question until its answer is yes, with this "
        "pause between surveys (default: %(const)s)",
    )
    formats = parser.add_mutually_exclusive_group()
    formats.add_argument("--json", action="store_true", help="print a line of JSON for each survey")
    formats.add_argument("--prometheus", action="store_true", help="print Prometheus's text format")
    questions = parser.add_mutually_exclusive_group()
    questions.add_argument(
        "--may-stop",
        nargs="+",
        default=[],
        metavar="DISKS",
        help="may these be stopped now? Each is a host (10.0.0.5), a disk (10.0.0.5/sdb) or a zone "
        "(r1z2). Exit status: 0 yes, 1 only with no margin left, 2 no, 3 unknown",
    )
    questions.add_argument(
        "--settled",
        action="store_true",
        help="is every archive where the rings put it? Exit status: 0 yes, 1 not yet, 3 unknown",
    )
    add(
        "--budget",
        type=_reads,
        default=BUDGET,
        metavar="READS",
        help="requests and listed objects for each policy, past which it samples "
        "(default: %(default)s)",
    )
    add(
        "--timeout",
        type=_seconds,
        default=TIMEOUT,
        metavar="SECONDS",
        help="how long a node is waited for (default: %(default)s)",
    )
    arguments = parser.parse_args()
    if arguments.watch and arguments.prometheus:
        parser.error("--prometheus prints one survey, so it does not go with --watch")
    if arguments.prometheus and (arguments.may_stop or arguments.settled):
        parser.error("--prometheus answers no question")
    return arguments


def _display(arguments: argparse.Namespace) -> _Display:
    if arguments.json or arguments.prometheus:
        return _ForMachines(Report.as_json if arguments.json else as_metrics)
    if sys.stdout.isatty() and os.environ.get("TERM") != "dumb":
        with contextlib.suppress(ImportError):
            from .terminal import TerminalDisplay

            return TerminalDisplay()
    return PlainDisplay()


def _status_of(report: Report) -> Status:
    return Status(report.answer.exit_status) if report.answer else report.status


def _watch(look: Callable[[], Report], display: _Display, pause: float) -> Status:
    progress, status = Progress(), Status.UNKNOWN
    with contextlib.suppress(KeyboardInterrupt):
        for number in itertools.count():
            report = look()
            is_over = progress.update(report)
            status = _status_of(report)
            if report.answer:
                is_over = status is Status.HEALTHY
            display.show_progress(report)
            # With no ring at the start, the command is wrong. Later, a ring is being replaced.
            if is_over or not (number or report.policies):
                break
            # The cluster is left alone for at least half of the time.
            time.sleep(max(pause, report.seconds))
    return status


def _run(arguments: argparse.Namespace) -> Status:
    # Only now, so that a machine without Swift gets a sentence and the right exit status.
    from .health import Limits, Memory
    from .survey import survey

    memories: dict[int, Memory] = {}

    def look() -> Report:
        limits = Limits(arguments.budget, arguments.timeout)
        report = survey(arguments.swift_dir, limits, memories, arguments.may_stop)
        if arguments.may_stop or arguments.settled:
            report.answer = may_stop(report) if arguments.may_stop else settled(report)
        return report

    with contextlib.closing(_display(arguments)) as display:
        if arguments.watch:
            return _watch(look, display, arguments.watch)
        report = look()
        display.show(report)
        return _status_of(report)


def main() -> None:
    arguments = _parse_arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = "utf-8" if arguments.prometheus else None
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    status = Status.UNKNOWN
    try:
        status = _run(arguments)
    except KeyboardInterrupt:
        pass
    except ImportError as error:
        print(f"rmec-swift-status needs Swift's Python package: {error}", file=sys.stderr)
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            print(f"rmec-swift-status: {error}", file=sys.stderr)
        # Python would fail again as it flushes, and exit with a status of its own.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception:
        # Python's own status for a crash is 1, which here means degraded.
        traceback.print_exc()
    sys.exit(int(status))
