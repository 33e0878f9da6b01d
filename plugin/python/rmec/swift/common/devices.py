"""All that a daemon knows about the other disks. It learns it from their ordinary answers."""
from __future__ import annotations

import enum
import time
from typing import Any

from .concurrency import sleep

Node = dict[str, Any]


class Trouble(enum.IntEnum):
    ROTTEN = enum.auto()  # its archive was wrong
    BUSY = enum.auto()
    SLOW = enum.auto()
    ABSENT = enum.auto()


# The strike from which a device is avoided, and for how many seconds. Each further one doubles it.
_AVOIDANCE = {
    Trouble.ROTTEN: (3, 5.0),
    Trouble.BUSY: (1, 1.0),
    Trouble.SLOW: (1, 10.0),
    Trouble.ABSENT: (1, 5.0),
}
_LONGEST_AVOIDANCE = 300.0
_BATCH_VERSION = 2
# A server with an older filter, or none, may have been upgraded after this long.
_OLDER_SECONDS = 60.0
# The bounds of the pause between requests to a device that has refused some.
_SHORTEST_GAP, _LONGEST_GAP = 0.02, 2.0


def describe(node: Node) -> str:
    return f"{node['replication_ip']}:{node['replication_port']}/{node['device']}"


class Device:
    def __init__(self, node: Node) -> None:
        self.name = describe(node)
        self.address = node["replication_ip"], node["replication_port"], node["device"]
        self.queued = 0  # the archives that this process awaits from it
        self._trouble: Trouble | None = None
        self._strikes = 0
        self._avoided_until = 0.0
        self._gap = 0.0
        self._next_turn = 0.0
        self._older_version, self._older_until = 0, 0.0

    @property
    def avoided(self) -> Trouble | None:
        return self._trouble if time.monotonic() < self._avoided_until else None

    @property
    def batch_version(self) -> int:
        """The newest that it takes; 0 for none."""
        return self._older_version if time.monotonic() < self._older_until else _BATCH_VERSION

    @property
    def takes_batches(self) -> bool:
        return self.batch_version > 0

    def note_batch_version(self, version: int) -> None:
        self._older_version, self._older_until = version, time.monotonic() + _OLDER_SECONDS

    def suffer(self, trouble: Trouble) -> float:
        """Returns the seconds for which it is avoided because of this."""
        if trouble is self.avoided:
            return 0
        self._strikes = min(self._strikes + 1, 20) if trouble is self._trouble else 1
        self._trouble = trouble
        first_strike, seconds = _AVOIDANCE[trouble]
        if self._strikes < first_strike:
            return 0
        seconds = min(seconds * 2 ** (self._strikes - first_strike), _LONGEST_AVOIDANCE)
        self._avoided_until = time.monotonic() + seconds
        return seconds

    def served(self) -> None:
        self._avoided_until = 0
        self._strikes //= 2

    def wait_for_turn(self) -> None:
        now = time.monotonic()
        turn = max(self._next_turn, now)
        self._next_turn = turn + self._gap
        if turn > now:
            sleep(turn - now)

    def note_admission(self, admitted: bool) -> None:
        """Seeks the pace that its rate limit allows."""
        if admitted:
            self._gap = self._gap * 0.95 if self._gap > _SHORTEST_GAP / 2 else 0
        else:
            self._gap = min(max(self._gap * 1.5, _SHORTEST_GAP), _LONGEST_GAP)
            self._next_turn = time.monotonic() + self._gap


class Devices:
    """It grows no larger than the rings."""

    def __init__(self) -> None:
        self._known: dict[str, Device] = {}

    def __getitem__(self, node: Node) -> Device:
        name = describe(node)
        if name not in self._known:
            self._known[name] = Device(node)
        return self._known[name]
