"""Bar charts of a run, as SVG."""
from pathlib import Path
from typing import Any, Mapping
from xml.sax.saxutils import escape

from .coding import FLOOR, LAYERED, MIB, STOCK
from .rows import Results

# For each group, the value of each series.
Panel = Mapping[str, Mapping[str, float]]

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7")
_PANEL_WIDTH = 300
_LABEL_WIDTH = 70
_BAR = 11
_SPEED_HEADINGS = {
    "encode": "Encode",
    "decode, none lost": "Decode, nothing lost",
    "decode": "Decode, m data fragments lost",
}


def _text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}"{style}>{escape(words)}</text>'


def _draw(title: str, panels: Mapping[str, Panel], series: Mapping[str, str]) -> str:
    """`series` gives the legend's words for each series. All panels share one scale."""
    groups = list(next(iter(panels.values())))
    group_height = _BAR * len(series) + 10
    width, height = _LABEL_WIDTH + _PANEL_WIDTH * len(panels), 80 + group_height * len(groups)
    most = max(
        value for panel in panels.values() for bars in panel.values() for value in bars.values()
    )
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        'font-family="sans-serif" font-size="10">',
        '<rect width="100%" height="100%" fill="white"/>',
        _text(8, 18, title, ' font-size="14" font-weight="bold"'),
    ]
    for position, (words, colour) in enumerate(zip(series.values(), _COLOURS)):
        parts += [
            f'<rect x="{8 + 165 * position}" y="29" width="10" height="10" fill="{colour}"/>',
            _text(22 + 165 * position, 38, words),
        ]
    for row, group in enumerate(groups):
        parts.append(_text(8, 68 + (row + 0.5) * group_height, group, ' font-size="11"'))
    for column, (heading, panel) in enumerate(panels.items()):
        left = _LABEL_WIDTH + column * _PANEL_WIDTH
        parts.append(_text(left, 62, heading, ' font-size="12" font-weight="bold"'))
        for row, group in enumerate(groups):
            for position, (name, colour) in enumerate(zip(series, _COLOURS)):
                if name not in panel[group]:
                    continue
                top = 70 + row * group_height + position * _BAR
                length = panel[group][name] / most * (_PANEL_WIDTH - 45)
                parts += [
                    f'<rect x="{left}" y="{top}" width="{length:.0f}" '
                    f'height="{_BAR - 1}" fill="{colour}"/>',
                    _text(left + length + 3, top + _BAR - 2, f"{panel[group][name]:.3g}"),
                ]
    return "\n".join([*parts, "</svg>\n"])


def _speed(races: list[dict[str, Any]]) -> str:
    series = {
        "rm_trace": "rm_trace",
        STOCK[0]: "ISA-L",
        LAYERED: LAYERED,
        FLOOR: "memcpy of as many bytes",
    }
    panels = {
        heading: {
            race["shape"]: {
                name: timing["gigabytes_per_second"]
                for name, timing in race["timings"].items()
                if name in series
            }
            for race in races
            if race["operation"] == operation
        }
        for operation, heading in _SPEED_HEADINGS.items()
        if any(race["operation"] == operation for race in races)
    }
    title = "Speed through PyECLib on one core, in GB of 1 MiB segments a second: longer is better"
    return _draw(title, panels, series)


def _repair(rows: list[dict[str, Any]]) -> str:
    series = {
        "rm_trace": "rm_trace",
        "whole": "k whole fragments",
        "isa_l_rs_cauchy": "rmec on isa_l_rs_cauchy data",
        "rm_layered": "rm_layered",
    }
    panels: dict[str, dict[str, dict[str, float]]] = {"Network traffic": {}, "Disk reads": {}}
    for row in rows:
        for panel, key in zip(panels.values(), ("traffic", "disk_traffic")):
            if row["backend"] in series:
                panel.setdefault(row["shape"], {"whole": row["k"]})[row["backend"]] = row[key]
    return _draw("The dearest single loss, in fragments: shorter is better", panels, series)


def write_charts(results: Results, folder: Path) -> None:
    races = [
        race
        for race in results.get("races", ())
        if (race["layer"], race["segment"]) == ("pyeclib", MIB)
        and race["operation"] in _SPEED_HEADINGS
    ]
    if races:
        (folder / "speed.svg").write_text(_speed(races))
    if results.get("traffic"):
        (folder / "repair.svg").write_text(_repair(results["traffic"]))
