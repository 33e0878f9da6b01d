"""A report as headings and tables, in words that any display can show."""
from __future__ import annotations

import collections
import time
from typing import Iterator, NamedTuple, Sequence, Union

from .report import (
    OK,
    DeviceReport,
    NodeReport,
    PolicyReport,
    Rebuild,
    Report,
    Status,
    printable,
)

# A table of disks stops after this many. --json has them all.
MOST_ROWS = 40
_MOST_LACKING = 4


class Line(NamedTuple):
    """A heading, or a sentence under one."""

    text: str
    status: Status | None = None
    is_heading: bool = False


class Table(NamedTuple):
    """A column whose title starts with ">" is aligned to the right."""

    columns: Sequence[str]
    rows: Sequence[tuple[Status | None, Sequence[str]]]


Block = Union[Line, Table]


def _count(number: int | None, estimated: bool = False) -> str:
    return "?" if number is None else f"{'~' if estimated else ''}{number:,}"


def _some(number: int, noun: str, estimated: bool = False, plural: str = "s") -> str:
    return f"{_count(number, estimated)} {noun}{'' if number == 1 else plural}"


def _size(size: float) -> str:
    for unit in ("B", "KiB", "MiB", "GiB", "TiB", "PiB"):
        if abs(size) < 1000 or unit == "PiB":
            break
        size /= 1024
    return f"{size:.0f} B" if unit == "B" else f"{size:.1f} {unit}"


def _duration(seconds: float) -> str:
    left = max(round(seconds), 0)
    for large, length, small, step in ("d", 86400, "h", 3600), ("h", 3600, "min", 60):
        if left >= length:
            return f"{left // length} {large} {left % length // step} {small}"
    return f"{left // 60} min {left % 60} s" if left >= 60 else f"{left} s"


def _losses(survives: int) -> str:
    if survives <= 0:
        return "cannot be read now" if survives else "no further loss"
    return _some(survives, "more loss", plural="es")


def _grade(survives: int, tolerance: int) -> Status:
    if survives <= 0:
        return Status.CRITICAL
    return Status.DEGRADED if survives < tolerance else Status.HEALTHY


def _reasons(report: Report) -> Iterator[str]:
    estimated = report.estimated
    groups = [group for policy in report.policies for group in policy.health]
    counts = (
        (sum(one.partitions for one in groups if one.survives < 0), "partition", "unreadable"),
        (
            sum(one.partitions for one in groups if one.survives == 0),
            "partition",
            "with no redundancy left",
        ),
        (sum(one.missing_archives for one in report.policies), "archive", "missing"),
        (sum(one.misplaced_archives for one in report.policies), "archive", "misplaced"),
    )
    yield from (f"{_some(n, noun, estimated)} {what}" for n, noun, what in counts if n)
    states = collections.Counter(
        "unknown" if device.state == OK else device.state
        for device in report.devices
        if device.missing_archives is None
    )
    yield from (f"{_some(count, 'disk')} {state}" for state, count in states.items())
    if unknown := sum(policy.unknown_partitions for policy in report.policies):
        yield f"{_some(unknown, 'partition')} unknown"
    if findings := sum(node.open_findings or 0 for node in report.nodes):
        yield f"{_some(findings, 'open finding')} of the scrubber"
    if silent := sum(node.state == OK and bool(node.reason) for node in report.nodes):
        yield f"{_some(silent, 'node')} without counters"
    yield from report.problems


def summary(report: Report) -> Line:
    """The one line that a monitoring system shows."""
    fine = "no archive is missing" + (" in the sample" if report.estimated else "")
    return Line(f"{report.status.name}: {'; '.join(_reasons(report)) or fine}", report.status, True)


def _policy(policy: PolicyReport) -> Iterator[Block]:
    yield Line(f"Policy {policy.name} ({policy.code})", is_heading=True)
    sampled = bool(policy.sampled_out_partitions)
    groups = [
        (_grade(group.survives, policy.tolerance), group.partitions, _losses(group.survives))
        for group in policy.health
    ]
    rows: list[tuple[Status | None, int, str]] = [
        *groups,
        (Status.UNKNOWN, policy.unknown_partitions, "unknown"),
        (None, policy.empty_partitions, "(empty)"),
    ]
    yield Table(
        (">Partitions", "Survive"),
        [(grade, (_count(count, policy.estimated), text)) for grade, count, text in rows if count],
    )
    if sampled:
        left_out = _some(policy.sampled_out_partitions, "partition")
        yield Line(f"~ marks an estimate: {left_out} not examined within --budget and --timeout")
    elif policy.estimated:
        yield Line("~ marks an estimate: not every object could be listed")
    if policy.worst:
        yield Line(f"Weakest partitions of {policy.name}", is_heading=True)
        yield Table(
            (">Partition", "Survives", "Not on"),
            [
                (
                    _grade(weak.survives, policy.tolerance),
                    (str(weak.partition), _losses(weak.survives), _first(weak.lacking)),
                )
                for weak in policy.worst
            ],
        )
    if policy.commands:
        yield Line("To rebuild those first", is_heading=True)
        yield from (Line(f"on {one.host}: {one.command}") for one in policy.commands)


def _first(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LACKING
    return " ".join(names[:_MOST_LACKING]) + (f" and {more} more" if more > 0 else "")


def _disks(devices: Sequence[DeviceReport]) -> Iterator[Block]:
    notable = [
        one for one in devices if one.status or one.awaited_archives or one.misplaced_archives
    ]
    notable.sort(key=lambda one: (one.state == OK, -(one.missing_archives or 0)))
    fine = _count(len(devices) - len(notable), any(one.estimated for one in devices))
    yield Line(f"Disks: {fine} of {len(devices):,} hold just what they should", is_heading=True)
    rows = []
    for one in notable[:MOST_ROWS]:
        counts = one.missing_archives, one.awaited_archives, one.misplaced_archives
        state = "mounted" if one.state == OK else one.state
        cells = (
            one.name,
            *(_count(count, one.estimated) for count in counts),
            f"{state}: {one.reason}" if one.reason else state,
        )
        rows.append((one.status or None, cells))
    if rows:
        yield Table(("Disk", ">Missing", ">Awaited", ">Misplaced", "State"), rows)
    if len(notable) > MOST_ROWS:
        yield Line(f"and {len(notable) - MOST_ROWS:,} more, which --json lists")


def _node_cells(node: NodeReport, now: float) -> Sequence[str]:
    def ago(when: float | None) -> str:
        return "never" if when is None else f"{_duration(now - when)} ago"

    name = node.name + (f" +{len(node.ports) - 1}" if len(node.ports) > 1 else "")
    if node.bytes_saved is None:
        known = node.release or ("none" if node.filter is False else "?")
        return name, known if node.state == OK else node.state, *"------"
    return (
        name,
        node.release or "?",
        node.kernel or "none",
        ago(node.reconstructor_time),
        ago(node.scrubber_time),
        _size(node.bytes_saved),
        _count(node.skipped_objects),
        _count(node.open_findings),
    )


def _nodes(nodes: Sequence[NodeReport], now: float) -> Iterator[Block]:
    releases = collections.Counter(
        f"with {node.release}" if node.release
        else "without the filter" if node.filter is False
        else "unknown"
        for node in nodes
    )
    tally = ", ".join(f"{count:,} {what}" for what, count in sorted(releases.items()))
    yield Line(f"Nodes: {tally}", is_heading=True)
    yield Table(
        (
            "Node",
            "Filter",
            "Kernel",
            ">Reconstructor",
            ">Scrubber",
            ">Saved",
            ">Skipped",
            ">Findings",
        ),
        [(node.status or None, _node_cells(node, now)) for node in nodes],
    )
    troubles = [
        (Status.DEGRADED, (kind, one.object, str(one.policy), str(one.partition), one.reason))
        for node in nodes
        for kind, found in (("scrubber", node.findings), ("reconstructor", node.skipped))
        for one in found
    ]
    if troubles:
        yield Line("Objects that need a look", is_heading=True)
        heads = "Reported by", "Object", ">Policy", ">Partition", "Reason"
        yield Table(heads, troubles[:MOST_ROWS])


def _safe(block: Block) -> Block:
    if isinstance(block, Line):
        return block._replace(text=printable(block.text))
    rows = [(status, [printable(cell) for cell in cells]) for status, cells in block.rows]
    return Table(block.columns, rows)


def blocks(report: Report) -> list[Block]:
    """All their text is printable, whatever names the cluster gave."""
    found: list[Block] = [summary(report)]
    for policy in report.policies:
        found += _policy(policy)
    if report.devices:
        found += (*_disks(report.devices), *_nodes(report.nodes, report.time))
    return list(map(_safe, found))


class Bar(NamedTuple):
    """A disk that is being rebuilt, in printable words."""

    disk: str
    fraction: float
    archives: str
    rate: str
    time_left: str


def _bar(device: DeviceReport, rebuild: Rebuild) -> Bar:
    done, total = rebuild.done_archives, rebuild.total_archives
    rate = "" if rebuild.archives_per_second is None else f"{rebuild.archives_per_second:,.1f}/s"
    if rebuild.bytes_per_second:
        rate += f", {_size(rebuild.bytes_per_second)}/s"
    if done == total:
        left = "done"
    elif rebuild.seconds_left is None:
        left = "time left unknown" if done else "waiting"
    else:
        left = f"{_duration(rebuild.seconds_left)} left"
    archives = f"{_count(done, device.estimated)} of {_some(total, 'archive', device.estimated)}"
    return Bar(printable(device.name), done / total, archives, rate, left)


def bars(report: Report) -> list[Bar]:
    """Those that have the furthest to go come first."""
    found = [_bar(device, device.rebuild) for device in report.devices if device.rebuild]
    return sorted(found, key=lambda bar: bar.fraction)


def stamped_summary(report: Report) -> Line:
    line = summary(report)
    clock = time.strftime("%H:%M:%S", time.localtime(report.time))
    return line._replace(text=printable(f"{clock} {line.text}"))
