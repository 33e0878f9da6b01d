"""Reads an archive on this node: just what a query needs, or all of it under Swift's checks."""
from __future__ import annotations

import collections
import contextlib
import errno
import functools
import io
import os
import time
from typing import Any, Iterable, Iterator

from swift.common.exceptions import DiskFileQuarantined
from swift.common.utils import close_if_possible

import rmec

from .concurrency import sleep
from .wire import regroup, segments_per_block

# The longest that a reader keeps the other requests of its process waiting, a read apart.
_TURN_SECONDS = 0.002
# How far ahead partial reads are announced.
_AHEAD_BYTES = 8 << 20
# A gap that is shorter than a page saves no read from the device.
_PAGE = 4096

Extents = list[tuple[int, int]]

# Fresh memory for each request would cost more, in page faults, than its traces do.
_spare_buffers: collections.deque[bytearray] = collections.deque(maxlen=16)
_LARGEST_SPARE = 2 << 20


def in_turns(items: Iterable[Any]) -> Iterator[Any]:
    """Lets other green threads run now and then. A switch for each item would cost too much."""
    since = time.monotonic()
    for item in items:
        yield item
        if time.monotonic() - since > _TURN_SECONDS:
            sleep()
            since = time.monotonic()


@functools.lru_cache(256)
def _extents(size: int, fragment_size: int, query: bytes | None) -> Extents:
    """Of `size` bytes that start with a fragment."""
    merged: Extents = []
    for start in range(0, size, fragment_size) if query else ():
        for offset, length in rmec.extents(min(fragment_size, size - start), query or b""):
            first = start + offset
            if merged and first - sum(merged[-1]) < _PAGE:
                merged[-1] = merged[-1][0], first + length - merged[-1][0]
            else:
                merged.append((first, length))
    return merged or [(0, size)]


def reads_all(fragment_size: int, query: bytes) -> bool:
    return sum(length for _, length in rmec.extents(fragment_size, query)) == fragment_size


class ArchiveFile:
    """Takes over one of Swift's disk file readers.

    Swift offers no way to read a file but through its checks, so this uses the reader's own file
    where it can see one. Any other body, such as one that a further filter has wrapped, is read in
    full.
    """

    def __init__(self, reader: Any, length: int, fragment_size: int) -> None:
        self._reader = reader
        self.length = length
        self.fragment_size = fragment_size
        self._checked: Iterator[bytes] | None = None
        self._position = 0
        self._buffer = bytearray()
        self._reads_ahead = True
        self._file: Any = None
        with contextlib.suppress(AttributeError, OSError):
            self._drop_cache = reader._drop_cache
            reader._fp.fileno()
            self._file = reader._fp

    def close(self) -> None:
        close_if_possible(self._reader)
        if self._file:
            self._file.close()
        if 0 < len(self._buffer) <= _LARGEST_SPARE:
            _spare_buffers.append(self._buffer)
        self._buffer = bytearray()

    def checked(self, first: int = 0) -> Iterator[bytes]:
        """The fragments from number `first` on, by Swift's one pass over the file. At its end,
        Swift quarantines an archive that does not match its ETag."""
        if self._checked is None:
            self._checked = in_turns(regroup(self._reader, self.fragment_size))
            self._set_read_ahead(True)
        if first < self._position:
            raise OSError(errno.ESPIPE, "this archive can be read only once")
        for fragment in self._checked:
            self._position += 1
            if self._position > first:
                yield fragment

    def audit(self) -> bool:
        """Has Swift read what it has not read yet. Returns whether it found the archive sound."""
        with contextlib.suppress(DiskFileQuarantined, OSError):
            if self._file and self._checked is None:
                # The reader closes its file at the end, and a sound archive may be read again.
                self._file = io.FileIO(os.dup(self._file.fileno()))
            for _ in self.checked(self.length):
                pass
        return not getattr(self._reader, "_quarantined_dir", None)

    def unchecked(self, first: int, query: bytes | None) -> Iterator[bytes | memoryview]:
        """The fragments from number `first` on. Each is valid only in the query's extents, and
        only until the next is asked for."""
        if self._file is None:
            return self.checked(first)
        return in_turns(self._read(first * self.fragment_size, query))

    def _advise(self, offset: int, length: int, advice: int) -> None:
        with contextlib.suppress(OSError):
            os.posix_fadvise(self._file.fileno(), offset, length, advice)

    def _set_read_ahead(self, on: bool) -> None:
        if on != self._reads_ahead:
            self._reads_ahead = on
            self._advise(0, 0, os.POSIX_FADV_NORMAL if on else os.POSIX_FADV_RANDOM)

    def _room(self, size: int) -> memoryview:
        if not self._buffer and _spare_buffers:
            self._buffer = _spare_buffers.pop()
        if len(self._buffer) < size:
            self._buffer = bytearray(size)
        return memoryview(self._buffer)

    def _read(self, start: int, query: bytes | None) -> Iterator[memoryview]:
        step = segments_per_block(self.fragment_size) * self.fragment_size
        by_size = {
            size: _extents(size, self.fragment_size, query)
            for size in {step, (self.length - start) % step or step}
            if size <= self.length - start
        }

        def extents_at(block: int) -> Extents:
            return by_size[min(step, self.length - block)]

        partial = any(extents != [(0, size)] for size, extents in by_size.items())
        self._set_read_ahead(not partial)
        buffer = self._room(max(by_size, default=0))
        announced = dropped = start
        for block in range(start, self.length, step):
            while partial and announced < min(block + _AHEAD_BYTES, self.length):
                for offset, length in extents_at(announced):
                    self._advise(announced + offset, length, os.POSIX_FADV_WILLNEED)
                announced += step
            for offset, length in extents_at(block):
                part = buffer[offset : offset + length]
                if os.preadv(self._file.fileno(), [part], block + offset) != length:
                    raise OSError(errno.ENODATA, "the archive is shorter than its metadata says")
            end = min(block + step, self.length)
            if end == self.length or end - dropped > _AHEAD_BYTES:
                # As Swift does, so that a rebuild does not push the clients' data out of memory.
                self._drop_cache(self._file.fileno(), dropped, end - dropped)
                dropped = end
            for at in range(0, end - block, self.fragment_size):
                yield buffer[at : min(at + self.fragment_size, end - block)]
