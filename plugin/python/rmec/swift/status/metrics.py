"""A report in Prometheus's text format. What is unknown has no sample, and is never a zero."""
from __future__ import annotations

from typing import Any, Iterable, Iterator, Mapping

from .report import OK, UNMOUNTED, NodeReport, PolicyReport, Report, printable

_Labels = Mapping[str, object]
_Samples = Iterable[tuple[_Labels, "float | None"]]

# The metric's name, the report's field, and the help.
_OF_POLICIES = (
    ("tolerance_disks", "tolerance", "Lost disks that a complete object survives."),
    ("empty_partitions", "empty_partitions", "Partitions that hold no object."),
    ("unknown_partitions", "unknown_partitions", "Partitions whose health is unknown."),
    ("missing_archives", "missing_archives", "Archives that are on no disk that answers."),
    ("misplaced_archives", "misplaced_archives", "Archives that wait to be moved."),
    ("estimated", "estimated", "Whether the policy's figures are estimates."),
)
_OF_DEVICES = (
    ("missing_archives", "missing_archives", "Archives that belong on the disk and are nowhere."),
    ("awaited_archives", "awaited_archives", "Archives that belong on the disk and are elsewhere."),
    ("misplaced_archives", "misplaced_archives", "Archives on the disk that belong elsewhere."),
)
_OF_HANDOFFS = (
    ("present_archives", "present_archives", "Archives of an unmounted disk that others have."),
    ("missing_archives", "missing_archives", "Archives of an unmounted disk that are nowhere."),
)
_OF_REFILLS = (
    ("partitions", "partitions", "Partitions that the disk's latest refill is to look at."),
    ("done_partitions", "partitions_done", "Partitions that it is through with."),
    ("files", "files", "Files that it has stored."),
    ("bytes", "bytes", "Bytes that it has stored."),
    ("given_up", "left", "Objects and partitions that it gave up on."),
    ("remaining_seconds", "seconds_left", "Its forecast."),
)
_OF_NODES = (
    ("reconstructor_timestamp_seconds", "reconstructor_time", "When it last reported."),
    ("scrubber_timestamp_seconds", "scrubber_time", "When it last reported."),
    ("fetched_bytes", "bytes_fetched", "Fetched for rebuilds since the reconstructor started."),
    ("saved_bytes", "bytes_saved", "Saved against stock Swift since the reconstructor started."),
    ("skipped_objects", "skipped_objects", "Objects that the reconstructor could not rebuild."),
    ("open_findings", "open_findings", "Damage that the scrubber found and did not heal."),
)


def _quoted(value: object) -> str:
    return '"' + printable(str(value)).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _gauge(name: str, meaning: str, samples: _Samples) -> Iterator[str]:
    yield f"# HELP rmec_swift_{name} {meaning}"
    yield f"# TYPE rmec_swift_{name} gauge"
    for labels, value in samples:
        if value is not None:
            pairs = ",".join(f"{key}={_quoted(text)}" for key, text in labels.items())
            yield f"rmec_swift_{name}{'{' + pairs + '}' if pairs else ''} {value + 0}"


def _partitions(policies: Iterable[PolicyReport]) -> _Samples:
    for policy in policies:
        counts = dict.fromkeys(range(-1, policy.tolerance + 1), 0)
        counts.update((group.survives, group.partitions) for group in policy.health)
        for survives, count in counts.items():
            yield {"policy": policy.name, "survives": survives}, count


def _value(part: object, field: str) -> float | None:
    value: float | None = getattr(part, field)
    is_open = isinstance(part, PolicyReport) and field.endswith("_archives") and not part.complete
    return None if is_open and not value else value


def _node_info(node: NodeReport) -> _Labels:
    release = node.release or ("none" if node.filter is False else "unknown")
    return {"node": node.name, "release": release, "kernel": node.kernel or ""}


def _lines(report: Report) -> Iterator[str]:
    for name, meaning, value in (
        ("status", "0 healthy, 1 degraded, 2 critical, 3 unknown.", int(report.status)),
        ("survey_timestamp_seconds", "When the survey began.", report.time),
        ("survey_duration_seconds", "How long the survey took.", report.seconds),
    ):
        yield from _gauge(name, meaning, [({}, value)])
    yield from _gauge(
        "policy_partitions",
        "Partitions by the further lost disks that they survive; -1 cannot be read.",
        _partitions(report.policies),
    )
    policies = [({"policy": policy.name}, policy) for policy in report.policies]
    # So that a disk's figures can be joined with those of its node, which may have many ports.
    names = {(node.ip, port): node.name for node in report.nodes for port in node.ports}
    devices = [
        ({"node": names[one.ip, one.port], "port": one.port, "device": one.device}, one)
        for one in report.devices
    ]
    handoffs = [(labels, one.handoffs) for labels, one in devices if one.handoffs]
    refilled = [(labels, one) for labels, one in devices if one.refill]
    nodes = [({"node": node.name}, node) for node in report.nodes]
    levels: Any = (
        ("policy", _OF_POLICIES, policies),
        ("device", _OF_DEVICES, devices),
        ("handoffs", _OF_HANDOFFS, handoffs),
        ("refill", _OF_REFILLS, [(labels, one.refill) for labels, one in refilled]),
        ("node", _OF_NODES, nodes),
    )
    for kind, fields, parts in levels:
        for name, field, meaning in fields:
            samples = ((labels, _value(part, field)) for labels, part in parts)
            yield from _gauge(f"{kind}_{name}", meaning, samples)
    for name, meaning, state in (
        ("device_up", "Whether the disk is mounted and answers.", OK),
        ("device_unmounted", "Whether the disk's server says that it is unmounted.", UNMOUNTED),
    ):
        yield from _gauge(name, meaning, ((labels, one.state == state) for labels, one in devices))
    running = ((labels, bool(one.running_refill)) for labels, one in refilled)
    yield from _gauge("refill_running", "Whether the disk's latest refill is running.", running)
    answers = ((labels, node.state == OK) for labels, node in nodes)
    yield from _gauge("node_up", "Whether the node answers.", answers)
    releases = ((_node_info(node), 1) for node in report.nodes)
    yield from _gauge("node_info", "The filter's release and kernel.", releases)


def as_metrics(report: Report) -> str:
    return "\n".join(_lines(report))
