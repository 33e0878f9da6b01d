"""Draws what rmec-swift-status shows on a terminal, while a scratch cluster rebuilds a disk.

    build/in-stage generate.status_picture docs/status.svg
"""
from __future__ import annotations

import contextlib
import os
import pty
import re
import subprocess
import sys
from pathlib import Path
from typing import Iterator
from xml.sax.saxutils import escape

from rich.console import Console
from rich.segment import Segment
from rich.terminal_theme import TerminalTheme
from rich.text import Text

from cluster import OURS, STOCK, MultiHostCluster, Policy, mix

_POLICY = Policy("gold", "isa_l_rs_cauchy", 10, 4)
_COLUMNS = 128
_CELL_WIDTH, _CELL_HEIGHT, _MARGIN = 7.8, 17, 14
_THEME = TerminalTheme(
    (24, 26, 31),
    (220, 223, 228),
    # Black, red, green, yellow, blue, magenta, cyan and white.
    [(0, 0, 0), (240, 113, 120), (140, 210, 130), (235, 200, 110)]
    + [(110, 170, 240), (200, 140, 230), (100, 200, 215), (220, 223, 228)],
)
# What Rich writes before each new state of the progress bars.
_ERASE = re.compile("\r\x1b\\[2K(?:\x1b\\[1A\x1b\\[2K)*")


def _on_a_terminal(cluster: MultiHostCluster, *options: str) -> Iterator[bytes]:
    ours, theirs = pty.openpty()
    command = ["rmec-swift-status", "--swift-dir", str(cluster.root), *options]
    environment = {**os.environ, "TERM": "xterm-256color", "COLUMNS": str(_COLUMNS)}
    environment.pop("NO_COLOR", None)
    with subprocess.Popen(command, stdout=theirs, env=environment), open(ours, "rb", 0) as screen:
        os.close(theirs)
        with contextlib.suppress(OSError):  # The terminal has closed.
            yield from iter(lambda: screen.read(1 << 16), b"")


def _session() -> str:
    """One disk is replaced, and one host has no filter yet."""
    with MultiHostCluster([_POLICY], part_power=2) as cluster:
        cluster.fill(mix.named(_POLICY.name, [3 << 20] * 60))
        # An earlier rebuild and scrub, so that the nodes have something to show.
        cluster.wipe(7)
        cluster.reconstruct()
        for host in cluster.hosts:
            settings = {"servers_per_port": 1, "bytes_per_second": 0, "files_per_second": 0}
            cluster.run_once("rmec-scrubber", None, [], cluster.host_settings(host) | settings)
        cluster.set_filter([4], STOCK)
        cluster.wipe(4)
        survey = b"".join(_on_a_terminal(cluster, "--timeout", "60")).decode()

        cluster.inbound.bytes_per_second = 12e6
        watch = _on_a_terminal(cluster, "--timeout", "60", "--watch", "1")
        shown = next(watch)
        with cluster.reconstructing(OURS, range(4)):
            shown += b"".join(watch)
    running = [state for state in _ERASE.split(shown.decode()) if state.rstrip().endswith("left")]
    prompt = "\x1b[1;34m$\x1b[0m rmec-swift-status"
    text = f"{prompt}\n{survey}\n{prompt} --watch\n{running[len(running) // 2]}"
    return text.replace("\r\n", "\n").replace(str(cluster.root), "\N{HORIZONTAL ELLIPSIS}")


def _rows(session: str) -> Iterator[list[Segment]]:
    """Long lines break at the edge, as on a terminal."""
    console = Console()
    for line in Text.from_ansi(session).split():
        line.rstrip()
        for row in line.divide(range(_COLUMNS, len(line), _COLUMNS)):
            yield list(row.render(console))


def _shapes(row: list[Segment], y: float) -> Iterator[str]:
    """Each word has its own position and width, so that columns line up in any font."""
    column = 0
    for text, style, _ in row:
        colour = _THEME.foreground_color
        if style and style.color:
            colour = style.color.get_truecolor(_THEME)
        paint = f'fill="{colour.hex}"'
        if style and style.bold:
            paint += ' font-weight="bold"'
        if style and style.dim:
            paint += ' fill-opacity="0.6"'
        for word in re.finditer(r"\S+", text):
            x, width = _MARGIN + (column + word.start()) * _CELL_WIDTH, len(word[0]) * _CELL_WIDTH
            place = f'x="{x:.1f}" y="{y}" textLength="{width:.1f}"'
            yield f"<text {place} {paint}>{escape(word[0])}</text>"
        column += len(text)


def _picture(session: str) -> str:
    rows = list(_rows(session))
    width, height = _COLUMNS * _CELL_WIDTH + 2 * _MARGIN, len(rows) * _CELL_HEIGHT + 2 * _MARGIN
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:.0f} {height}" '
        f'width="{width:.0f}" height="{height}" '
        'font-family="DejaVu Sans Mono, Menlo, Consolas, monospace" font-size="13">',
        f'<rect width="100%" height="100%" rx="6" fill="{_THEME.background_color.hex}"/>',
    ]
    for number, row in enumerate(rows):
        parts.append("".join(_shapes(row, _MARGIN + 13 + number * _CELL_HEIGHT)))
    return "\n".join([*filter(None, parts), "</svg>\n"])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    Path(sys.argv[1]).write_text(_picture(_session()), "utf-8")
