"""Reads many answers side by side, and waits for none that is slow beside its peers."""
from __future__ import annotations

import collections
import contextlib
import statistics
import time
from typing import Any, Callable, Collection, Generic, Iterator, TypeVar

from ..batch.protocol import Frame, Pause, Refusal
from ..common.concurrency import Empty, LightQueue, sleep, spawn
from ..common.devices import Trouble
from .helper import Helper, HelperFailed

T = TypeVar("T")
K = TypeVar("K")

# A helper may take this many times as long over a piece as its peers took over their first.
_FACTOR = 4
# A helper's patience grows by that factor with each lag. After this many, it is waited for.
MOST_LAGS = 2
# A helper that says that its disk is busy gets this many times the patience, while it says so.
_WHILE_BUSY, _BUSY_SECONDS = 8, 1.0
_ROOM = 256 << 10  # bytes of one answer that are held; more would crowd the CPU's cache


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
    """Runs a generator ahead of its reader, until the items weigh more than `room`, and again once
    half of that is free. It rings the bell when it has some again, and at the end.
    `error` has what the generator raised."""

    def __init__(self, source: Iterator[T], weigh: Callable[[T], int], room: int, bell: Bell):
        self.items: collections.deque[T] = collections.deque()
        self.is_over = False
        self.error: Exception | None = None
        self.first_seconds = 0.0
        self._weigh, self._room, self._space = weigh, room, Bell()
        self._half, self._is_full = room // 2, False
        self._thread = spawn(self._run, source, bell, time.monotonic())

    def _run(self, source: Any, bell: Bell, started: float) -> None:
        try:
            for item in source:
                self.first_seconds = self.first_seconds or time.monotonic() - started
                self.items.append(item)
                self._room -= self._weigh(item)
                if len(self.items) == 1:
                    bell.ring()
                self._is_full = self._room < 0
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
        if self._room >= self._half and self._is_full:
            self._space.ring()
        return item

    def close(self) -> None:
        self._thread.kill()


class Answer(Feed[Frame]):
    """A helper's frames, without its pauses."""

    def __init__(self, helper: Helper, frames: Iterator[Frame], bell: Bell, room: int) -> None:
        self.helper = helper
        self.is_awaited = helper.lags >= MOST_LAGS or not helper.cost
        self.number = 0  # the item that the reader wants
        self.heard = time.monotonic()
        self._busy_until = 0.0
        super().__init__(self._listen(frames), self._size, room, bell)

    def _listen(self, frames: Any) -> Iterator[Frame]:
        with contextlib.closing(frames):
            for frame in frames:
                if frame[1] is not Pause.SILENT:
                    self.heard = time.monotonic()
                if frame[1] is Pause.BUSY:
                    self._busy_until = self.heard + _BUSY_SECONDS
                elif frame[1] is not Pause.SILENT:
                    yield frame

    @property
    def is_busy(self) -> bool:
        return self.helper.is_refusing or time.monotonic() < self._busy_until

    def patience(self, usual: float) -> float:
        """How much longer than its peers it may take. One that has been in trouble lately gets
        little, unless it is needed all the same."""
        if time.monotonic() < self._busy_until:
            usual *= _WHILE_BUSY
        elif self.helper.device.avoided and not self.helper.lags:
            usual /= 10
        return float(usual * _FACTOR**self.helper.lags)

    def lateness(self, is_final: bool) -> HelperFailed:
        kind = HelperFailed if is_final else Lagging
        return kind(Trouble.BUSY if self.is_busy else Trouble.SLOW, "it did not answer in time")

    def failure(self) -> HelperFailed:
        """Of one that has ended too soon."""
        if isinstance(self.error, HelperFailed):
            return self.error
        return HelperFailed(Trouble.ABSENT, repr(self.error) if self.error else "it broke off")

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
        return self.failure()


class Feeds(Generic[K]):
    """The measure of lag is the time that the peers took over their first piece, since later ones
    wait in buffers. So a slow link or a loaded cluster, which delays all, makes no laggard."""

    def __init__(self, patience: float, timeout: float) -> None:
        self._answers: dict[K, Answer] = {}
        self._bell = Bell()
        self._patience = patience
        self._timeout = timeout

    def add(self, key: K, helper: Helper, frames: Iterator[Frame]) -> None:
        self._answers[key] = Answer(helper, frames, self._bell, _ROOM)

    def close(self) -> None:
        for answer in self._answers.values():
            answer.close()

    def _silence_left(self, answer: Answer, began: float) -> float:
        return max(began, answer.heard) + self._timeout - time.monotonic()

    def _time_left(self, answer: Answer, began: float, usual: float | None) -> float:
        left = self._silence_left(answer, began)
        if answer.is_awaited or usual is None:
            return left
        allowance = answer.patience(self._patience) + _FACTOR * usual
        return min(left, began + allowance - time.monotonic())

    def _wait(self, answers: Collection[Answer]) -> dict[Answer, HelperFailed]:
        """Until all are ready. Returns early with those whose time is up."""
        began = time.monotonic()
        overdue: list[Answer] = []
        while pending := [answer for answer in answers if not answer.is_ready()]:
            peers = [one.first_seconds for one in answers if one.items and not one.is_awaited]
            judged = sum(not answer.is_awaited for answer in pending)
            usual = statistics.median_high(peers) if 0 < judged <= len(peers) else None
            left = {answer: self._time_left(answer, began, usual) for answer in pending}
            if overdue := [answer for answer in overdue if left.get(answer, 0) < 0]:
                return {one: one.lateness(self._silence_left(one, began) < 0) for one in overdue}
            if overdue := [answer for answer in pending if left[answer] < 0]:
                # If it was this process that stood still, their answers are here already.
                sleep(min(self._patience / 10, 0.05))
            else:
                self._bell.wait(min(*left.values(), _BUSY_SECONDS))
        return {}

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
                troubles[key] = overdue[answer]
            elif answer.is_ready() and (fault := answer.trouble()):
                troubles[key] = fault
        if troubles:
            return {}, troubles
        pieces: dict[K, Any] = {key: answer.pop()[1] for key, answer in answers.items()}
        return pieces, {}
