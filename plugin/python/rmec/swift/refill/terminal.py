"""A bar for each disk. It alone needs Rich."""
from __future__ import annotations

from typing import Sequence

from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from ..common.refills import COMPLETE, Refill
from .display import Display, cells


class TerminalDisplay(Display):
    def __init__(self) -> None:
        super().__init__()
        self._live = Live(auto_refresh=False)

    def show(self, reports: Sequence[Refill]) -> None:
        table = Table(box=None, show_header=False, pad_edge=False)
        for target, report in zip(self.targets, reports):
            fraction = 1 if report.state == COMPLETE else min(target.fraction, 0.99)
            table.add_row(
                Text(report.device),
                ProgressBar(1, fraction, width=12, complete_style="cyan", finished_style="green"),
                *map(Text, (f"{int(100 * fraction):3}%", *cells(report))),
            )
        self._live.start()
        self._live.update(table, refresh=True)

    def close(self) -> None:
        self._live.stop()
