"""The display for terminals. It alone needs Rich, and gives it only text that has no markup."""
from __future__ import annotations

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.padding import Padding
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from . import layout
from .bars import bars_of
from .report import Report, Status

_COLOURS = {
    None: "none",
    Status.HEALTHY: "green",
    Status.DEGRADED: "yellow",
    Status.CRITICAL: "red",
    Status.UNKNOWN: "magenta",
}


def _text(line: layout.Line) -> Text:
    colour = _COLOURS[line.status] if line.status is not None else ""
    return Text(line.text, f"bold {colour}") if line.is_heading else Text(f"  {line.text}", colour)


def _table(source: layout.Table) -> RenderableType:
    table = Table(box=None, header_style="dim", pad_edge=False)
    for title in source.columns:
        right = title.startswith(">")
        table.add_column(title.lstrip(">"), justify="right" if right else "left", overflow="fold")
    for status, cells in source.rows:
        table.add_row(*map(Text, cells), style=_COLOURS[status])
    return Padding(table, (0, 0, 0, 2), expand=False)


def progress_view(report: Report) -> RenderableType:
    table = Table(box=None, show_header=False, pad_edge=False)
    bars = bars_of(report)
    for bar in bars[: layout.MOST_ROWS]:
        table.add_row(
            Text(bar.disk),
            ProgressBar(1, bar.fraction, width=20, complete_style="cyan", finished_style="green"),
            Text(f"{int(100 * bar.fraction):3}%"),
            *map(Text, (bar.archives, bar.rate, bar.time_left)),
        )
    parts: list[RenderableType] = [_text(layout.stamped_summary(report))]
    if bars:
        parts.append(Padding(table, (0, 0, 0, 2), expand=False))
    if len(bars) > layout.MOST_ROWS:
        parts.append(Text(f"  and {len(bars) - layout.MOST_ROWS:,} more"))
    return Group(*parts)


class TerminalDisplay:
    def __init__(self, console: Console | None = None) -> None:
        self._console = console or Console()
        self._live: Live | None = None

    def show(self, report: Report) -> None:
        for number, block in enumerate(layout.blocks(report)):
            if isinstance(block, layout.Table):
                self._console.print(_table(block))
                continue
            if block.is_heading and number:
                self._console.print()
            # A command stays one line, so that it can be copied.
            self._console.print(_text(block), soft_wrap=True)

    def show_progress(self, report: Report) -> None:
        if not self._live:
            self._live = Live(console=self._console, auto_refresh=False)
            self._live.start()
        self._live.update(progress_view(report), refresh=True)

    def close(self) -> None:
        if self._live:
            self._live.stop()
