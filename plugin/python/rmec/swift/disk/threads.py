"""Runs calls that wait for a disk in real threads, several at once, and after its clients.

A hard disk with eight requests queued does about twice the work of one that gets them one by one.
A disk that hangs holds only its own threads.
"""
from __future__ import annotations

import collections
import functools
import os
import time
from typing import Any, Callable, Generic, Mapping, TypeVar

from ..common.concurrency import Event, Timeout, spawn_after
from . import pool
from .pace import MOST_SHARE, Pace

T = TypeVar("T")

_LONGEST_REST = 1.0  # seconds


class Call(Generic[T]):
    def __init__(self, work: Callable[[], T]) -> None:
        self.is_over = False
        self.seconds = 0.0
        self._work: Callable[[], T] | None = work
        self._outcome: tuple[Any, BaseException | None] = None, None
        self._end: Any = None

    def run(self) -> T | None:
        work, self._work, began = self._work, None, time.monotonic()
        try:
            return work() if work else None
        finally:
            self.seconds = time.monotonic() - began

    def end(self, result: Any, error: BaseException | None) -> None:
        self._outcome, self.is_over = (result, error), True
        if self._end:
            self._end.send()

    def cancel(self) -> None:
        """One that has begun runs to its end."""
        self._work = None

    def wait(self, seconds: float | None = None) -> bool:
        """Returns whether it is over."""
        if not self.is_over:
            self._end = self._end or Event()
            with Timeout(seconds, False):
                self._end.wait()
        return self.is_over

    def result(self) -> T:
        """Waits for it, and raises what it raised."""
        self.wait()
        result, error = self._outcome
        if error:
            raise error
        return result  # type: ignore[no-any-return]


class Threads:
    """One disk's. Calls begin in the order in which they came, but the urgent ones go first, and
    do not wait for clients."""

    def __init__(self, pace: Pace) -> None:
        self.pace = pace
        self._urgent: collections.deque[Call[Any]] = collections.deque()
        self._others: collections.deque[Call[Any]] = collections.deque()
        self._running: dict[Call[Any], float] = {}  # since when, the oldest first
        self._noted = self._last_end = 0.0
        self._is_resting = False

    def start(self, work: Callable[[], T], urgent: bool = False) -> Call[T]:
        call = Call(work)
        (self._urgent if urgent else self._others).append(call)
        self._dispatch()
        return call

    def run(self, work: Callable[[], T], urgent: bool = False) -> T:
        call = self.start(work, urgent)
        try:
            return call.result()
        finally:
            call.cancel()

    def has_moved(self, seconds: float) -> bool:
        """Whether, that recently, the disk finished a call or was left to its clients."""
        return self._is_resting or time.monotonic() - self._last_end < seconds

    @property
    def longest_wait(self) -> float:
        """The seconds for which the oldest of its calls has been at the disk."""
        return time.monotonic() - next(iter(self._running.values())) if self._running else 0

    def _next(self) -> Call[Any] | None:
        running = len(self._running)
        if self._urgent and running < MOST_SHARE:
            return self._urgent.popleft()
        if self._others and not self._is_resting and running < max(int(self.pace.share), 1):
            return self._others.popleft()
        return None

    def _dispatch(self) -> None:
        while call := self._next():
            if not self._running or time.monotonic() - self._noted > 0.1:
                self._noted = time.monotonic()
                self.pace.note_work(_LONGEST_REST)
            try:
                pool.start(call.run, functools.partial(self._end, call))
                self._running[call] = time.monotonic()
            except RuntimeError as error:
                call.end(None, error)

    def _end(self, call: Call[Any], result: Any, error: BaseException | None) -> None:
        del self._running[call]
        self._last_end = time.monotonic()
        call.end(result, error)
        if self.pace.share < 1 and not self._is_resting:
            self._is_resting = True
            spawn_after(min(call.seconds * (1 / self.pace.share - 1), _LONGEST_REST), self._wake)
        self._dispatch()
        if not self._running:
            self.pace.note_work(0)

    def _wake(self) -> None:
        self._is_resting = False
        self._dispatch()


class Disks:
    """The threads of each disk of this node, by its path or name. Ask only for disks that exist."""

    def __init__(self, conf: Mapping[str, str]) -> None:
        self._conf = conf
        self._known: dict[str, Threads] = {}

    def __getitem__(self, device: str) -> Threads:
        name = os.path.basename(device)
        if name not in self._known:
            self._known[name] = Threads(Pace(self._conf, name))
        return self._known[name]
