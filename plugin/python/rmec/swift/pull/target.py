"""A disk that is being refilled: who has it, and how far it has got."""
from __future__ import annotations

import collections
import contextlib
import time
from typing import Any, Callable, Mapping

from swift.common.utils import config_true_value

from ..common.concurrency import sleep, spawn, spawn_n
from ..common.refills import COMPLETE, INCOMPLETE, RUNNING, Refill
from ..disk.claims import Claims
from ..disk.threads import Call
from ..disk.volume import Volume
from ..disk.writer import Writer
from ..rebuild.crew import Crew

# An automatic refill first commits what it has.
_MAKE_WAY_SECONDS = 90
# Rates are those of about so many seconds.
_LATELY_SECONDS = 30
# Before then, a forecast needs this part of the work: the first to end are the empty partitions.
_TELLING = 0.05


class Unavailable(Exception):
    """The disk cannot be refilled now. Nothing on it has been changed."""


def open_volume(conf: Mapping[str, str], name: str) -> Volume:
    """Raises Unavailable."""
    mount_check = config_true_value(conf.get("mount_check", "true"))
    try:
        return Volume(conf.get("devices", "/srv/node"), name, mount_check)
    except (ValueError, OSError) as error:
        raise Unavailable(str(error)) from error


def forecast(work: float, done: float, lately: float, seconds: float) -> float | None:
    """The seconds left, where `lately` of what is `done` took `seconds`. None if it cannot tell."""
    if lately <= 0 or (seconds < _LATELY_SECONDS and lately < _TELLING * work):
        return None
    return max(work - done, 0) * seconds / lately


class Target:
    """Takes the disk. One that is not `automatic` takes it from one that is. Raises Unavailable.

    work, work_done  in objects, as far as they can be guessed
    reason           why it has been given up, if it has
    has_hung         then nothing must wait for it
    """

    writer: Writer

    def __init__(self, crew: Crew, name: str, automatic: bool) -> None:
        self.name, self.automatic = name, automatic
        self.partitions = self.partitions_done = self.files = self.bytes = self.left = 0
        self.work = self.work_done = 0.0
        self.reason = ""
        self.done: set[tuple[int, int, int]] = set()  # the policy, the partition and the index
        self._crew, self._threads = crew, crew.disks[name]
        self._touch: Call[None] | None = None
        self._closing: Any = None
        self.has_hung = False
        if self._is_hung:
            raise Unavailable(f"{name} hangs")
        self._started = time.time()
        self._history = collections.deque([(time.monotonic(), 0, 0, 0.0)])
        self._is_over = False
        with contextlib.ExitStack() as self._held:
            self.volume = open_volume(crew.conf, name)
            self._held.callback(self.volume.close)
            self._take()
            held = self._held.pop_all()
        self._held = held

    @property
    def _is_hung(self) -> bool:
        return self._threads.longest_wait > self._crew.disk_timeout

    def _take(self) -> None:
        try:
            self.claims = self._threads.run(lambda: Claims(self.volume.path), urgent=True)
        except OSError as error:
            raise Unavailable(f"cannot write to {self.name}: {error.strerror}") from error
        self._held.callback(self.claims.close)
        is_first = self.automatic or self.claims.ask_by_hand()
        end = time.monotonic() + (0 if self.automatic else _MAKE_WAY_SECONDS)
        while not is_first or not self.claims.own():
            if not is_first or time.monotonic() >= end:
                raise Unavailable(f"another refill of {self.name} is running")
            sleep(0.1)

    def begin(self, is_wanted: Callable[[], bool]) -> None:
        """Starts on a plan. What it could not do under an earlier one is tried again."""
        self.partitions = self.partitions_done = len(self.done)
        self.work, self.left = self.work_done, 0
        self.writer = Writer(self.volume, self._threads, self._crew.managers, is_wanted)

    def end_plan(self) -> None:
        """It commits what is proved, and `is_committing` until then."""
        self._closing = spawn(self.writer.close)

    @property
    def is_committing(self) -> bool:
        return not (self.has_hung or self._closing.dead)

    def check(self) -> None:
        """Gives it up if there is cause."""
        if self._is_hung:
            self.has_hung = True
            self.give_up(f"it has hung for {self._crew.disk_timeout:g} s")
        elif failure := self.writer.failure:
            self.give_up(failure.strerror or str(failure))
        elif self.claims.must_make_way:
            self.give_up("a refill that was started by hand has taken over")

    def renew_claims(self) -> None:
        if not self._touch or self._touch.is_over:
            self._touch = self._threads.start(self.claims.touch, urgent=True)

    def give_up(self, reason: str) -> None:
        """The neighbours take over."""
        if not self.reason:
            self.reason = reason
            self.claims.release_all()

    def leave(self, what: Any, why: Any, count: int = 1) -> None:
        self.left += count
        self._crew.logger.warning(
            "rmec: the refill of %s leaves %s to the reconstructors: %s", self.name, what, why
        )

    def close(self) -> None:
        """It lets go of the disk as soon as no call is using its descriptors."""

        def release() -> None:
            for work in self._closing, self._touch:
                if work is not None:
                    work.wait()
            self._held.close()

        self._is_over = True
        spawn_n(release)

    @property
    def fraction(self) -> float:
        return min(self.work_done / self.work, 1.0) if self.work else 0.0

    def report(self) -> Refill:
        now = time.monotonic()
        self._history.append((now, self.files, self.bytes, self.work_done))
        while now - self._history[1][0] > _LATELY_SECONDS:
            self._history.popleft()
        then, files, size, work = self._history[0]
        seconds = max(now - then, 1e-3)
        state, reason, seconds_left = RUNNING, "", None
        if self._is_over:
            reason = self.reason or (f"{self.left:,} left undone" if self.left else "")
            state = INCOMPLETE if reason else COMPLETE
        else:
            seconds_left = forecast(self.work, self.work_done, self.work_done - work, seconds)
        return Refill(
            self.name, state, self.automatic, self._started, time.time(), self.partitions,
            self.partitions_done, self.files, self.bytes, self.left,
            (self.files - files) / seconds, (self.bytes - size) / seconds, seconds_left, reason,
        )
