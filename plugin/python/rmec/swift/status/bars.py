"""The progress of a watch, in words that any display can show."""
from __future__ import annotations

from typing import Iterator, NamedTuple

from ..common import words
from .report import DeviceReport, Rebuild, Report, printable


class Bar(NamedTuple):
    """A disk that is being rebuilt, in printable words."""

    disk: str
    fraction: float
    archives: str
    rate: str
    time_left: str


def _bar(name: str, rebuild: Rebuild, estimated: bool) -> Bar:
    done, total = rebuild.done_archives, rebuild.total_archives
    if done == total:
        left = "done"
    else:
        left = "waiting" if rebuild.seconds_left is None and not done else ""
    return Bar(
        printable(name),
        done / total,
        f"{words.count(done, estimated)} of {words.some(total, 'archive', estimated)}",
        words.rate(rebuild.archives_per_second, rebuild.bytes_per_second),
        left or words.time_left(rebuild.seconds_left),
    )


def _bars(device: DeviceReport) -> Iterator[Bar]:
    rebuild, handoffs = device.rebuild, device.handoffs
    if rebuild and rebuild.total_archives:
        yield _bar(device.name, rebuild, device.estimated)
    elif refill := device.running_refill:
        # No survey has yet been able to count what it lacks.
        done, total = refill.partitions_done, refill.partitions
        rate = words.rate(refill.files_per_second, refill.bytes_per_second)
        work = f"{done:,} of {words.some(total, 'partition')}"
        left = words.time_left(refill.seconds_left)
        yield Bar(printable(device.name), done / max(total, 1), work, rate, left)
    if handoffs and handoffs.rebuild:
        yield _bar(f"{device.name} onto handoffs", handoffs.rebuild, handoffs.estimated)


def bars_of(report: Report) -> list[Bar]:
    """Those that have the furthest to go come first."""
    found = [bar for device in report.devices for bar in _bars(device)]
    return sorted(found, key=lambda bar: bar.fraction)
