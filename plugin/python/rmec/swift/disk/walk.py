"""Lists a device's objects in an order that a pass can resume, in bounded memory."""
from __future__ import annotations

import heapq
import os
import re
from typing import Callable, Iterator, Sequence

from .folders import NAME_HASH, PARTITION, SUFFIX

_BATCH = 4096
_LEVELS = (PARTITION, SUFFIX, NAME_HASH)

OnError = Callable[[OSError], None]


def _in_order(path: str, pattern: re.Pattern[str], start: str, on_error: OnError) -> Iterator[str]:
    """The names from `start` on. A large folder is listed again for each batch."""
    while True:
        try:
            with os.scandir(path) as entries:
                names = (entry.name for entry in entries)
                batch = heapq.nsmallest(
                    _BATCH, (name for name in names if name >= start and pattern.fullmatch(name))
                )
        except (FileNotFoundError, NotADirectoryError):
            return
        except OSError as error:
            on_error(error)
            return
        yield from batch
        if len(batch) < _BATCH:
            return
        start = batch[-1] + "\0"


def walk(
    path: str, after: Sequence[str], on_error: OnError, place: tuple[str, ...] = ()
) -> Iterator[tuple[str, ...]]:
    """Each (partition, suffix, hash) under `path` that follows `after`, and starts with `place`."""
    if len(place) == len(_LEVELS):
        if list(place) != list(after):
            yield place
        return
    depth = len(place)
    start = after[depth] if list(place) == list(after[:depth]) and len(after) > depth else ""
    for name in _in_order(os.path.join(path, *place), _LEVELS[depth], start, on_error):
        yield from walk(path, after, on_error, (*place, name))
