"""Keeps the tables of a Markdown page equal to the runs."""
from __future__ import annotations

import contextlib
import io
from pathlib import Path
from typing import Mapping, Sequence

from . import report
from .plan import Figures, Row

START, END = "<!-- bench-refill writes from here -->\n", "<!-- to here -->\n"


def around_tables(page: Path) -> tuple[str, str]:
    """Raises OSError and ValueError."""
    before, _, rest = page.read_text().partition(START)
    _, has_end, after = rest.partition(END)
    if not has_end:
        raise ValueError(f"it lacks the lines {START.strip()} and {END.strip()}")
    return before + START, END + after


def write(page: Path, rows: Sequence[Row], results: Mapping[str, Figures], conditions: str) -> None:
    before, after = around_tables(page)
    with contextlib.redirect_stdout(io.StringIO()) as tables:
        report.print_tables(rows, results, conditions)
    page.write_text(f"{before}\n{tables.getvalue()}\n{after}")
