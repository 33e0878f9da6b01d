"""Reads many answers side by side, and waits for none that is slow beside its peers."""
from __future__ import annotations

import collections
import contextlib
import statistics
import time
from typing import Any, Callable, Collection, Generic, Iterator, TypeVar

from ..batch.protocol import Frame, Refusal
from ..common.concurrency import Empty, LightQueue, sleep, spawn
from ..common.devices import Trouble
from .helper import Helper, HelperFailed

T = TypeVar("T")
K = TypeVar("K")

# A helper may take this many times as long over a piece as its peers took over their first.
_FACTOR = 4
_ROOM = 128 << 10  # bytes of one answer that are held; more would crowd the CPU's cache


class Lagging(HelperFailed):
    """It may yet answer."""


class Bell:
    """Wakes the one green thread that waits for it."""

    def __init__(self) -> None:
        self._rings: Any = LightQueue()

    def ring(self) -> None:
        if self._rings.empty():
            self._rings.put(None)

    def wait(self, seconds: float | None = None) -> None:
        with contextlib.suppress(Empty):
            self._rings.get(timeout=seconds)


class Feed(Generic[T]):
    """Runs a generator ahead of its reader, until the items weigh more than `room`. It rings the
    bell for each, and at the end. `error` has what the generator raised."""

    def __init__(self, source: Iterator[T], weigh: Callable[[T], int], room: int, bell: Bell):
        self.items: collections.deque[T] = collections.deque()
        self.is_over = False
        self.error: Exception | None = None
        self.first_seconds = 0.0
        self._weigh, self._room, self._space = weigh, room, Bell()
        self._thread = spawn(self._run, source, bell, time.monotonic())

    def _run(self, source: Any, bell: Bell, started: float) -> None:
        try:
            for item in source:
                self.first_seconds = self.first_seconds or time.monotonic() - started
                self.items.append(item)
                self._room -= self._weigh(item)
                bell.ring()
                while self._room < 0:
                    self._space.wait()
        except Exception as error:
            self.error = error
        finally:
            source.close()
            self.is_over = True
            bell.ring()

    def pop(self) -> T:
        item = self.items.popleft()
        self._room += self._weigh(item)
        self._space.ring()
        return item

    def close(self) -> None:
        self._thread.kill()


class _Answer(Feed[Frame]):
    def __init__(self, helper: Helper, frames: Iterator[Frame], bell: Bell, awaited: bool) -> None:
        super().__init__(frames, self._size, _ROOM, bell)
        self.helper = helper
        self.is_awaited = awaited or not helper.cost
        self.number = 0  # the item that the reader wants

    @staticmethod
    def _size(frame: Frame) -> int:
        return 200 + (len(frame[1]) if isinstance(frame[1], bytes) else 0)

    def is_ready(self) -> bool:
        while self.items and self.items[0][0] < self.number:
            self.pop()
        return bool(self.items) or self.is_over

    def trouble(self) -> Refusal | HelperFailed | None:
        """Of one that is ready."""
        if self.items and self.items[0][0] == self.number:
            piece = self.items[0][1]
            return piece if isinstance(piece, Refusal) else None
        if isinstance(self.error, HelperFailed):
            return self.error
        return HelperFailed(Trouble.ABSENT, repr(self.error) if self.error else "it broke off")


class Feeds(Generic[K]):
    """The measure of lag is the time that the peers took over their first piece, since later ones
    wait in buffers. So a slow link or a loaded cluster, which delays all, makes no laggard."""

    def __init__(self, patience: float, timeout: float) -> None:
        self._answers: dict[K, _Answer] = {}
        self._bell = Bell()
        self._patience = patience
        self._timeout = timeout

    def add(self, key: K, helper: Helper, frames: Iterator[Frame], awaited: bool) -> None:
        """One that is `awaited` has the whole timeout for each piece, as has the local disk."""
        self._answers[key] = _Answer(helper, frames, self._bell, awaited)

    def close(self) -> None:
        for answer in self._answers.values():
            answer.close()

    def _allowance(self, answer: _Answer, usual: float | None) -> float:
        if answer.is_awaited or usual is None:
            return self._timeout
        # One that has been in trouble lately gets little more time than its peers.
        patience = self._patience / (10 if answer.helper.device.avoided else 1)
        return min(patience + _FACTOR * usual, self._timeout)

    def _wait(self, answers: Collection[_Answer]) -> list[_Answer]:
        """Until all are ready. Returns early with those whose time is up."""
        began = time.monotonic()
        overdue: list[_Answer] = []
        while pending := [answer for answer in answers if not answer.is_ready()]:
            if overdue := [answer for answer in overdue if answer in pending]:
                return overdue
            peers = [one.first_seconds for one in answers if one.items and not one.is_awaited]
            judged = sum(not answer.is_awaited for answer in pending)
            usual = statistics.median_high(peers) if 0 < judged <= len(peers) else None
            waited = time.monotonic() - began
            left = {answer: self._allowance(answer, usual) - waited for answer in pending}
            if overdue := [answer for answer in pending if left[answer] < 0]:
                # If it was this process that stood still, their answers are here already.
                sleep(self._patience / 10)
            else:
                self._bell.wait(min(left.values()))
        return []

    def take(self, numbers: dict[K, int]) -> tuple[dict[K, bytes], dict[K, Any]]:
        """The next piece of the given item of each answer. If any cannot be had, none is taken, and
        the second result has a Refusal or a HelperFailed for each that is to blame."""
        answers = {key: self._answers[key] for key in numbers}
        for key, answer in answers.items():
            answer.number = numbers[key]
        troubles: dict[K, Any] = {}
        overdue = self._wait(answers.values())
        for key, answer in answers.items():
            if answer in overdue:
                trouble = Trouble.BUSY if answer.helper.is_refusing else Trouble.SLOW
                kind = HelperFailed if answer.is_awaited else Lagging
                troubles[key] = kind(trouble, "it did not answer in time")
            elif answer.is_ready() and (fault := answer.trouble()):
                troubles[key] = fault
        if troubles:
            return {}, troubles
        pieces: dict[K, Any] = {key: answer.pop()[1] for key, answer in answers.items()}
        return pieces, {}
