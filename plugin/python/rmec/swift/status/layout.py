"""A report as headings and tables, in words that any display can show."""
from __future__ import annotations

import collections
import time
from typing import Iterator, NamedTuple, Sequence, Union

from ..common import words
from .report import (
    OK,
    DeviceReport,
    NodeReport,
    PolicyReport,
    RefillReport,
    Report,
    Status,
    printable,
)

# A table of disks stops after this many. --json has them all.
MOST_ROWS = 40
_MOST_LACKING = 4
# A refill that has ended is shown for this long.
_RECENT_SECONDS = 86400


class Line(NamedTuple):
    """A heading, or a sentence under one."""

    text: str
    status: Status | None = None
    is_heading: bool = False


_Row = tuple["Status | None", Sequence[str]]


class Table(NamedTuple):
    """A column whose title starts with ">" is aligned to the right."""

    columns: Sequence[str]
    rows: Sequence[_Row]


Block = Union[Line, Table]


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
    yield from (f"{words.some(n, noun, estimated)} {what}" for n, noun, what in counts if n)
    states = collections.Counter(
        "unknown" if device.state == OK else device.state
        for device in report.devices
        if device.missing_archives is None
    )
    yield from (f"{words.some(count, 'disk')} {state}" for state, count in states.items())
    if unknown := sum(policy.unknown_partitions for policy in report.policies):
        yield f"{words.some(unknown, 'partition')} unknown"
    if findings := sum(node.open_findings or 0 for node in report.nodes):
        yield f"{words.some(findings, 'open finding')} of the scrubber"
    if silent := sum(node.state == OK and bool(node.reason) for node in report.nodes):
        yield f"{words.some(silent, 'node')} without counters"
    yield from report.problems


def summary(report: Report) -> Line:
    """The one line that a monitoring system shows."""
    fine = "no archive is missing" + (" in the sample" if report.estimated else "")
    return Line(f"{report.status.name}: {'; '.join(_reasons(report)) or fine}", report.status, True)


def _policy(policy: PolicyReport) -> Iterator[Block]:
    yield Line(f"Policy {policy.name} ({policy.code})", is_heading=True)
    sampled = bool(policy.sampled_out_partitions)
    groups = [
        (_grade(group.survives, policy.tolerance), group.partitions, words.losses(group.survives))
        for group in policy.health
    ]
    rows: list[tuple[Status | None, int, str]] = [
        *groups,
        (Status.UNKNOWN, policy.unknown_partitions, "unknown"),
        (None, policy.empty_partitions, "(empty)"),
    ]
    shown = [(grade, (words.count(n, policy.estimated), text)) for grade, n, text in rows if n]
    yield Table((">Partitions", "Survive"), shown)
    if sampled:
        left_out = words.some(policy.sampled_out_partitions, "partition")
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
                    (str(weak.partition), words.losses(weak.survives), _first(weak.lacking)),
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


def _cut_short(columns: Sequence[str], rows: Sequence[_Row]) -> Iterator[Block]:
    yield Table(columns, rows[:MOST_ROWS])
    if len(rows) > MOST_ROWS:
        yield Line(f"and {len(rows) - MOST_ROWS:,} more, which --json lists")


def _state(device: DeviceReport) -> str:
    state = "mounted" if device.state == OK else device.state
    if found := device.handoffs:
        present, total = found.present_archives, found.present_archives + found.missing_archives
        archives = words.some(total, "archive", found.estimated)
        return f"{state}: handoffs have {words.count(present, found.estimated)} of its {archives}"
    return f"{state}: {device.reason}" if device.reason else state


def _disks(devices: Sequence[DeviceReport]) -> Iterator[Block]:
    notable = [
        one for one in devices if one.status or one.awaited_archives or one.misplaced_archives
    ]
    notable.sort(key=lambda one: (one.state == OK, -(one.missing_archives or 0)))
    fine = words.count(len(devices) - len(notable), any(one.estimated for one in devices))
    yield Line(f"Disks: {fine} of {len(devices):,} hold just what they should", is_heading=True)
    rows = []
    for one in notable:
        counts = one.missing_archives, one.awaited_archives, one.misplaced_archives
        cells = one.name, *(words.count(count, one.estimated) for count in counts), _state(one)
        rows.append((one.status or None, cells))
    if rows:
        yield from _cut_short(("Disk", ">Missing", ">Awaited", ">Misplaced", "State"), rows)


def _refill_cells(device: DeviceReport, refill: RefillReport, now: float) -> Sequence[str]:
    if device.running_refill:
        rate = words.rate(refill.files_per_second, refill.bytes_per_second)
        state = f"{refill.state}, {words.time_left(refill.seconds_left)}"
    else:
        rate, state = "-", f"{refill.state} {words.duration(now - refill.updated)} ago"
    return (
        device.name,
        f"{refill.partitions_done:,} of {refill.partitions:,}",
        words.count(refill.files),
        words.size(refill.bytes),
        words.count(refill.left),
        rate,
        f"{state}: {refill.reason}" if refill.reason else state,
    )


def _refills(devices: Sequence[DeviceReport], now: float) -> Iterator[Block]:
    rows = [
        (Status.DEGRADED if refill.reason else None, _refill_cells(one, refill, now))
        for one in sorted(devices, key=lambda one: not one.running_refill)
        if (refill := one.refill) and (one.running_refill or now - refill.updated < _RECENT_SECONDS)
    ]
    if rows:
        yield Line("Refills", is_heading=True)
        heads = "Disk", ">Partitions", ">Files", ">Size", ">Given up", ">Rate", "State"
        yield from _cut_short(heads, rows)


def _node_cells(node: NodeReport, now: float) -> Sequence[str]:
    def ago(when: float | None) -> str:
        return "never" if when is None else f"{words.duration(now - when)} ago"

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
        words.size(node.bytes_saved),
        words.count(node.skipped_objects),
        words.count(node.open_findings),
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


def _answer(report: Report) -> Line | None:
    answer = report.answer
    return Line(answer.reason, Status(answer.exit_status), is_heading=True) if answer else None


def blocks(report: Report) -> list[Block]:
    """All their text is printable, whatever names the cluster gave."""
    found: list[Block] = [summary(report)]
    for policy in report.policies:
        found += _policy(policy)
    if report.devices:
        found += _disks(report.devices)
        found += (*_refills(report.devices, report.time), *_nodes(report.nodes, report.time))
    if answer := _answer(report):
        found.append(answer)
    return list(map(_safe, found))


def stamped_summary(report: Report) -> Line:
    line = _answer(report) or summary(report)
    clock = time.strftime("%H:%M:%S", time.localtime(report.time))
    return line._replace(text=printable(f"{clock} {line.text}"))
