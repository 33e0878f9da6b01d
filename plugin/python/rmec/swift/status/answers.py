"""The two questions that a survey can answer with an exit status."""
from __future__ import annotations

from ..common import words
from .report import OK, UNMOUNTED, Answer, Report, Status

MAY_STOP, SETTLED = "may-stop", "settled"


def _answer(question: str, status: Status, reason: str) -> Answer:
    return Answer(question, int(status), reason)


def may_stop(report: Report) -> Answer:
    """A danger that was seen outranks what is unknown."""
    stops = [policy.if_stopped for policy in report.policies if policy.if_stopped]
    groups = [group for stop in stops for group in stop.health]

    def partitions(survives: int) -> str:
        count = sum(group.partitions for group in groups if group.survives == survives)
        return words.some(count, "partition", report.estimated)

    least = min((group.survives for group in groups), default=None)
    if least is not None and least < 0:
        return _answer(MAY_STOP, Status.CRITICAL, f"No: {partitions(-1)} could not be read.")
    if report.problems:
        return _answer(MAY_STOP, Status.UNKNOWN, f"Unknown: {report.problems[0]}.")
    if unknown := sum(stop.unknown_partitions for stop in stops):
        reason = f"Unknown: {words.some(unknown, 'partition')} on those disks could not be judged."
        return _answer(MAY_STOP, Status.UNKNOWN, reason)
    if least == 0:
        reason = f"Only at a risk: {partitions(0)} would survive no further loss."
        return _answer(MAY_STOP, Status.DEGRADED, reason)
    rest = "they hold none" if least is None else f"what they hold survives {words.losses(least)}"
    return _answer(MAY_STOP, Status.HEALTHY, f"Yes, for erasure-coded data: {rest}.")


def settled(report: Report) -> Answer:
    """It has, when every archive is on its primary and on no other disk."""
    policies, devices = report.policies, report.devices
    left = {
        "misplaced archive": sum(policy.misplaced_archives for policy in policies),
        "missing archive": sum(policy.missing_archives for policy in policies),
        "unmounted disk": sum(device.state == UNMOUNTED for device in devices),
    }
    if named := [words.some(count, noun) for noun, count in left.items() if count]:
        return _answer(SETTLED, Status.DEGRADED, f"Not settled: {', '.join(named)}.")
    is_known = all(device.state == OK and device.missing_archives is not None for device in devices)
    is_judged = not any(each.unknown_partitions or each.sampled_out_partitions for each in policies)
    if report.problems or not is_known or not is_judged:
        return _answer(SETTLED, Status.UNKNOWN, "Unknown: not every disk could be judged.")
    return _answer(SETTLED, Status.HEALTHY, "Settled: every archive is where the rings put it.")
