"""The result of a survey. Its fields are the keys of --json, and None stands for unknown."""
from __future__ import annotations

import dataclasses
import enum
import json
from dataclasses import dataclass, field


class Status(enum.IntEnum):
    """The values are a monitoring plugin's exit statuses."""

    HEALTHY = 0
    DEGRADED = 1
    CRITICAL = 2
    UNKNOWN = 3


OK, UNMOUNTED, UNREACHABLE = "ok", "unmounted", "unreachable"


@dataclass
class Group:
    """The partitions that survive the same number of further losses; -1 cannot be read."""

    survives: int
    partitions: int


@dataclass
class WeakPartition:
    partition: int
    survives: int
    lacking: list[str]


@dataclass
class Command:
    host: str
    command: str


@dataclass
class IfStopped:
    """The partitions that have archives on the disks of --may-stop, without those disks."""

    health: list[Group]
    unknown_partitions: int


@dataclass
class Answer:
    question: str
    exit_status: int
    reason: str


@dataclass
class PolicyReport:
    name: str
    index: int
    code: str
    tolerance: int
    partitions: int
    empty_partitions: int
    unknown_partitions: int
    sampled_out_partitions: int
    health: list[Group]
    missing_archives: int
    misplaced_archives: int
    complete: bool  # if not, those two leave something out
    estimated: bool
    worst: list[WeakPartition]
    commands: list[Command]
    if_stopped: IfStopped | None = None

    @property
    def survives(self) -> int:
        return min((group.survives for group in self.health), default=self.tolerance)

    @property
    def status(self) -> Status:
        if self.health and self.survives <= 0:
            return Status.CRITICAL
        if self.survives < self.tolerance or self.missing_archives:
            return Status.DEGRADED
        return Status.UNKNOWN if self.unknown_partitions else Status.HEALTHY


@dataclass
class Rebuild:
    """A disk's progress since the watch began."""

    done_archives: int
    total_archives: int
    archives_per_second: float | None
    bytes_per_second: float | None
    seconds_left: float | None


@dataclass
class RefillReport:
    """A disk's latest refill, in its own figures."""

    state: str
    automatic: bool
    started: float
    updated: float
    partitions: int
    partitions_done: int
    files: int
    bytes: int
    left: int
    files_per_second: float
    bytes_per_second: float
    seconds_left: float | None
    reason: str


@dataclass
class Handoffs:
    """How much of an unmounted disk the other disks have."""

    present_archives: int
    missing_archives: int
    missing_bytes: int
    estimated: bool
    rebuild: Rebuild | None = None


@dataclass
class DeviceReport:
    device: str
    ip: str
    port: int
    state: str
    reason: str | None
    missing_archives: int | None = None
    missing_bytes: int | None = None
    awaited_archives: int | None = None
    awaited_bytes: int | None = None
    misplaced_archives: int | None = None
    estimated: bool = False
    rebuild: Rebuild | None = None
    refill: RefillReport | None = None
    handoffs: Handoffs | None = None

    @property
    def name(self) -> str:
        return f"{address(self.ip, self.port)}/{self.device}"

    @property
    def running_refill(self) -> RefillReport | None:
        return self.refill if self.refill and self.refill.state == "running" else None

    @property
    def status(self) -> Status:
        if self.missing_archives or self.state == UNMOUNTED:
            return Status.DEGRADED
        return Status.UNKNOWN if self.missing_archives is None else Status.HEALTHY


@dataclass
class Trouble:
    """An object that was skipped, or that the scrubber found fault with."""

    object: str
    policy: int
    partition: int
    reason: str


@dataclass
class NodeReport:
    ip: str
    ports: list[int]
    state: str
    reason: str | None = None
    filter: bool | None = None
    release: str | None = None
    kernel: str | None = None
    reconstructor_time: float | None = None
    scrubber_time: float | None = None
    bytes_fetched: int | None = None
    bytes_saved: int | None = None
    skipped_objects: int | None = None
    open_findings: int | None = None
    skipped: list[Trouble] = field(default_factory=list)
    findings: list[Trouble] = field(default_factory=list)

    @property
    def name(self) -> str:
        return address(self.ip, self.ports[0])

    @property
    def status(self) -> Status:
        if self.open_findings:
            return Status.DEGRADED
        return Status.UNKNOWN if self.reason else Status.HEALTHY


@dataclass
class Report:
    time: float
    seconds: float
    problems: list[str]
    policies: list[PolicyReport] = field(default_factory=list)
    devices: list[DeviceReport] = field(default_factory=list)
    nodes: list[NodeReport] = field(default_factory=list)
    answer: Answer | None = None

    @property
    def status(self) -> Status:
        """Known damage outranks what is unknown, and that outranks health."""
        found = {
            *(policy.status for policy in self.policies),
            *(device.status for device in self.devices),
            *(node.status for node in self.nodes),
            Status.UNKNOWN if self.problems else Status.HEALTHY,
        }
        ranks = Status.CRITICAL, Status.DEGRADED, Status.UNKNOWN, Status.HEALTHY
        return next(status for status in ranks if status in found)

    @property
    def estimated(self) -> bool:
        return any(policy.estimated for policy in self.policies)

    def as_json(self) -> str:
        head = {"status": self.status.name.lower(), "estimated": self.estimated}
        return json.dumps({**head, **dataclasses.asdict(self)})


def address(ip: str, port: int) -> str:
    return f"[{ip}]:{port}" if ":" in ip else f"{ip}:{port}"


def printable(text: str) -> str:
    """With an escape for each character that could move a terminal's cursor or reorder its text."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
