"""From orders to proved archives. It knows neither who wants them nor how they get to a disk."""
from __future__ import annotations

import contextlib
import functools
from typing import Generator, Iterable, Protocol

from swift.common.utils import EventletRateLimiter

from ..common.concurrency import Semaphore
from .batches import ANY_NUMBER, Progress, work
from .crew import Crew
from .order import Order
from .planning import Planner
from .roster import Roster


class Sink(Protocol):
    """Where archives go. It may keep one only when it has had its last part, without an error."""

    @property
    def is_over(self) -> bool:
        """It takes no more."""

    def deliver(self, progress: Progress) -> None:
        """May wait, which holds the engine back."""


class Engine:
    """It fetches at most so many large objects at once, if `streams` is given."""

    def __init__(self, crew: Crew, streams: int = 0) -> None:
        self._turns = Semaphore(streams) if streams else ANY_NUMBER
        self.crew = crew
        self._planner = Planner(crew.settings)
        self._objects = EventletRateLimiter(crew.settings.objects_per_second, rate_buffer=1)
        self._bytes = EventletRateLimiter(crew.settings.bytes_per_second, rate_buffer=1)

    def make(self, roster: Roster, orders: Iterable[Order]) -> Generator[Progress, None, None]:
        """Each order's `lost` archives, from its `holders`, no faster than the settings allow."""
        choose = functools.partial(self._planner.choose, helpers=roster.helpers)
        steps = work(roster, orders, choose, self._turns)
        with contextlib.closing(steps):
            for progress in steps:
                yield progress
                self._bytes.wait(progress.size)
                if progress.is_last:
                    self._objects.wait()

    def rebuild(
        self, roster: Roster, orders: Iterable[Order], sink: Sink
    ) -> dict[Order, Exception]:
        """Hands what it makes to the sink. Returns why not, for the orders that failed. Where that
        is a Doubt, an inquiry may find archives for a second try."""
        failures = {}
        with contextlib.closing(self.make(roster, orders)) as steps:
            for progress in steps:
                sink.deliver(progress)
                if progress.error:
                    failures[progress.order] = progress.error
                if sink.is_over:
                    break
        return failures
