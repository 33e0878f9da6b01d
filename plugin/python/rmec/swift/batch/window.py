"""Answers a batch in order, while the disk's threads work on several of its items at once."""
from __future__ import annotations

import collections
import time
from typing import Any, Callable, Iterator, Sequence

from ..common.concurrency import sleep
from ..disk.threads import Threads
from .protocol import LIST, Frame, Pause, Refusal, Wish
from .shelf import Shelf

# The items that are begun and not yet sent, and the bytes of their archives.
_WINDOW_ITEMS, _WINDOW_BYTES = 16, 2 << 20
# A thread hands over what it has made after this much, and queues again for the rest.
_STEP_BYTES, _STEP_SECONDS = 1 << 20, 0.05
# When what is ready is sent without waiting for more, and how often a busy disk says so.
_FLUSH_SECONDS, _BUSY_SECONDS = 0.02, 0.2
_MOVED_SECONDS = 1
_HUNG_SECONDS = 60


class _Item:
    def __init__(self, number: int, pieces: Iterator[bytes], threads: Threads, urgent: bool):
        self.number = number
        self.is_over = False
        self._pieces, self._threads, self._urgent = pieces, threads, urgent
        self._began: float | None = None
        self.call = threads.start(self._step, urgent)

    @property
    def is_hung(self) -> bool:
        return self._began is not None and time.monotonic() - self._began > _HUNG_SECONDS

    def _step(self) -> tuple[list[bytes | Refusal], bool]:
        made: list[bytes | Refusal] = []
        size = 0
        self._began = began = time.monotonic()
        try:
            for piece in self._pieces:
                made.append(piece)
                size += len(piece)
                # The first piece does not count, so that a small archive is over in one step.
                if made[1:] and (size > _STEP_BYTES or time.monotonic() - began > _STEP_SECONDS):
                    return made, False
        except Refusal as refusal:
            made.append(refusal)
        return made, True

    def take(self) -> list[bytes | Refusal]:
        """What its last step made. The next begins at once."""
        made, self.is_over = self.call.result()
        self._began = None
        if not self.is_over:
            self.call = self._threads.start(self._step, self._urgent)
        return made


def answer(
    shelf: Shelf, threads: Threads, verb: str, items: Sequence[Any], urgent: bool = False,
    admits: Callable[[], bool] | None = None,
) -> Iterator[Frame]:
    """No item begins until `admits` says so. The answer breaks off if the disk hangs."""
    window: collections.deque[_Item] = collections.deque()
    sizes = [item.length if isinstance(item, Wish) else 0 for item in items]
    # A list is what askers judge a disk's health by, so it does not queue behind their reads.
    urgent |= verb == LIST
    begun = sent = 0
    is_flushed = True  # Nothing that was made waits to be sent.
    spoke = moved = time.monotonic()

    def has_room() -> bool:
        fits = sum(sizes[sent : begun + 1]) <= _WINDOW_BYTES and len(window) < _WINDOW_ITEMS
        return begun < len(items) and (fits or not window)

    try:
        while sent < len(items):
            while has_room() and (admits is None or admits()):
                window.append(_Item(begun, shelf.pieces(verb, items[begun]), threads, urgent))
                begun += 1
            if not window:
                sleep(_FLUSH_SECONDS)
            elif window[0].call.wait(_BUSY_SECONDS if is_flushed else _FLUSH_SECONDS):
                is_flushed = False
                for piece in window[0].take():
                    yield sent, piece
                if window[0].is_over:
                    window.popleft()
                    sent += 1
                spoke = moved = time.monotonic()
                continue
            now, is_flushed = time.monotonic(), admits is None
            if not window or threads.has_moved(_MOVED_SECONDS):
                moved = now
            if now - moved > _HUNG_SECONDS or window and window[0].is_hung:
                return
            is_news = moved == now and now - spoke > _BUSY_SECONDS / 2
            spoke = now if is_news else spoke
            yield sent, Pause.BUSY if is_news else Pause.SILENT
    finally:
        for item in window:
            item.call.cancel()
