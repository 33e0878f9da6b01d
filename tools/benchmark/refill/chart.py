"""Archives restored over time, stock Swift beside rmec, as SVG."""
from __future__ import annotations

import math
from typing import Iterator, Mapping
from xml.sax.saxutils import escape

from .plan import Figures, Runs
from .report import runs_of
from .rows import ROWS

_PANELS = {"small": "{:,} objects of up to 1.9 MB", "large": "{:,} objects of 64 MiB"}
_SERIES = {"stock": ("Stock Swift", "#b35c00"), "refill": ("rmec", "#0072b2")}
_PANEL_WIDTH, _HEIGHT = 420, 300
_LEFT, _TOP, _PLOT_WIDTH, _PLOT_HEIGHT = 62, 84, 330, 170


def _text(x: float, y: float, words: str, anchor: str = "start", style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}"{style}>{escape(words)}</text>'


def _ticks(most: float) -> range:
    """Round numbers from 0, of which the last is `most` or just above."""
    decade = 10 ** max(math.floor(math.log10(most / 5)), 0)
    step = next(decade * factor for factor in (1, 2, 5, 10) if 5 * decade * factor >= most)
    return range(0, math.ceil(most / step) * step + 1, step)


def _label(name: str, run: Figures) -> str:
    return f"{name}: {'' if run['finished'] else 'stopped at '}{run['seconds']:.0f} s"


def _panel(heading: str, runs: Runs) -> Iterator[str]:
    awaited = max(run["awaited"] for run in runs.values())
    seconds, counts = _ticks(max(run["seconds"] for run in runs.values())), _ticks(awaited)
    bottom = _TOP + _PLOT_HEIGHT

    def place(time: float, count: float) -> tuple[float, float]:
        return _LEFT + _PLOT_WIDTH * time / seconds[-1], bottom - _PLOT_HEIGHT * count / counts[-1]

    yield _text(_LEFT, _TOP - 30, heading.format(awaited), style=' font-weight="bold"')
    for count in counts:
        x, y = place(0, count)
        yield f'<path d="M{x:.0f} {y:.0f}h{_PLOT_WIDTH}" stroke="#ddd"/>'
        yield _text(x - 6, y + 4, f"{count:,}", "end")
    for time in seconds:
        yield _text(place(time, 0)[0], bottom + 16, str(time), "middle")
    yield _text(_LEFT + _PLOT_WIDTH / 2, bottom + 34, "seconds", "middle")
    yield _text(-_TOP - _PLOT_HEIGHT / 2, 16, "archives", "middle", ' transform="rotate(-90)"')
    for way, (name, colour) in _SERIES.items():
        run = runs[way]
        curve = [(0, 0), (run["curve"][0][0], 0), *run["curve"], (run["seconds"], run["restored"])]
        points = " ".join("{:.1f},{:.1f}".format(*place(*point)) for point in curve)
        yield f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2.5"/>'
        x, anchor = (_LEFT + _PLOT_WIDTH, "end") if way == "stock" else (_LEFT, "start")
        yield _text(x, _TOP - 9, _label(name, run), anchor, f' fill="{colour}" font-weight="bold"')


def draw(results: Mapping[str, Figures], disks: str) -> str | None:
    """Of the rows that have both runs. None if there is none."""
    panels = {
        heading: runs
        for row, heading in _PANELS.items()
        if (runs := runs_of(ROWS[row], results)).keys() >= _SERIES.keys()
    }
    if not panels:
        return None
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_PANEL_WIDTH * len(_PANELS)}" '
        f'height="{_HEIGHT}" font-family="sans-serif" font-size="12">',
        '<rect width="100%" height="100%" fill="white"/>',
        _text(8, 22, f"From an empty disk to a whole one, on {disks}", style=' font-size="15"'),
    ]
    for column, (heading, runs) in enumerate(panels.items()):
        parts.append(f'<g transform="translate({column * _PANEL_WIDTH})">')
        parts += [*_panel(heading, runs), "</g>"]
    return "\n".join([*parts, "</svg>\n"])
