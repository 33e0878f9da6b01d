"""The display for pipes and logs, and for terminals where Rich is not installed."""
from __future__ import annotations

from typing import Iterator

from . import layout
from .bars import bars_of
from .report import Report


def _table(table: layout.Table) -> Iterator[str]:
    rows = [[title.lstrip(">") for title in table.columns], *(cells for _, cells in table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows)]
    for row in rows:
        cells = (
            cell.rjust(width) if title.startswith(">") else cell.ljust(width)
            for cell, width, title in zip(row, widths, table.columns)
        )
        yield "  " + "  ".join(cells).rstrip()


class PlainDisplay:
    def show(self, report: Report) -> None:
        lines: list[str] = []
        for block in layout.blocks(report):
            if isinstance(block, layout.Table):
                lines += _table(block)
            else:
                lines.append(f"\n{block.text}" if block.is_heading else f"  {block.text}")
        print("\n".join(lines).lstrip(), flush=True)

    def show_progress(self, report: Report) -> None:
        print(layout.stamped_summary(report).text)
        for bar in bars_of(report):
            facts = filter(None, (f"{int(100 * bar.fraction)}%", *bar[2:]))
            print(f"  {bar.disk}: {', '.join(facts)}")
        print(end="", flush=True)

    def close(self) -> None:
        pass
