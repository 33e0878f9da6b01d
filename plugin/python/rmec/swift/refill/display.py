"""Shows how far a refill has got, in plain lines, which suit a log."""
from __future__ import annotations

import contextlib
import logging
import sys
import time
from typing import Sequence

from ..common import words
from ..common.refills import RUNNING, Refill
from ..pull.target import Target

_LINE_SECONDS = 10


def cells(report: Refill) -> list[str]:
    left = report.seconds_left
    return [
        f"{report.partitions_done:,} of {report.partitions:,} partitions",
        f"{report.files_per_second:,.0f} files/s",
        f"{words.size(report.bytes_per_second)}/s",
        "" if left is None else f"{words.duration(left)} left",
    ]


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # While a bar is drawn, this is a stream that writes above it.
        with contextlib.suppress(OSError):
            print(self.format(record), file=sys.stderr, flush=True)


class Display:
    def __init__(self) -> None:
        self.targets: list[Target] = []
        self._next_line = time.monotonic() + 1

    @staticmethod
    def log_handler(is_verbose: bool) -> logging.Handler:
        return _Handler(logging.DEBUG if is_verbose else logging.WARNING)

    def show(self, reports: Sequence[Refill]) -> None:
        if time.monotonic() < self._next_line:
            return
        self._next_line = time.monotonic() + _LINE_SECONDS
        for target, report in zip(self.targets, reports):
            if report.state == RUNNING:
                figures = ", ".join(filter(None, cells(report)))
                with contextlib.suppress(OSError):  # A reader that has gone stops no refill.
                    print(f"{report.device}: {int(100 * target.fraction)}%, {figures}", flush=True)

    def close(self) -> None:
        pass
