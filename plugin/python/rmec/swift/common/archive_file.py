"""Reads an archive on this node: just what a query needs, or all of it against its ETag."""
from __future__ import annotations

import collections
import contextlib
import errno
import functools
import hashlib
import itertools
import os
import time
from typing import Any, Callable, Iterable, Iterator

from swift.common.exceptions import DiskFileError
from swift.common.utils import close_if_possible
from swift.obj import diskfile

import rmec
from rmec import _rmec

from .concurrency import real_threads, sleep
from .private import has_names
from .quarantine import can_quarantine, quarantine, spare_folders
from .wire import regroup, segments_per_block

# The longest that a reader keeps the other requests of its process waiting, a read apart.
_TURN_SECONDS = 0.002
# How far ahead reads are announced. That is done in bursts, since each costs a hard disk a seek.
_AHEAD_BYTES = 8 << 20
# A gap that is shorter than a page saves no read from the device.
_PAGE = 4096

Extents = list[tuple[int, int]]

_READER_NAMES = [
    f"ECDiskFileReader.{name}" for name in ("_fp", "_etag", "_drop_cache", "manager")
]

# Fresh memory for each request would cost more, in page faults, than its traces do.
_spare_buffers: collections.deque[bytearray] = collections.deque(maxlen=16)
_LARGEST_SPARE = 2 << 20
_GREEN = real_threads.get_ident()  # the real thread in which the green ones run


class FailsEtag(DiskFileError):  # type: ignore[misc]
    """The archive does not match its ETag, and may still be in its folder."""


def in_turns(items: Iterable[Any]) -> Iterator[Any]:
    """Lets other green threads run now and then. A switch for each item would cost too much."""
    since = time.monotonic()
    for item in items:
        yield item
        if time.monotonic() - since > _TURN_SECONDS and real_threads.get_ident() == _GREEN:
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


@functools.lru_cache(64)
def can_read_directly(logger: Any) -> bool:
    """Whether this Swift's readers show their files. Call it at start-up, for what it logs."""
    otherwise = "archives are read in full by Swift's own reader, which checks less"
    return has_names(diskfile, _READER_NAMES, logger, otherwise) and can_quarantine(logger)


class ArchiveFile:
    """Takes over one of Swift's disk file readers.

    Swift's reader cannot skip, may not hash, and quarantines whole folders. So this reads the
    reader's file by itself, where it can see one. Any other body, such as one that a further filter
    has wrapped, is read once and in full, and can be audited only if its `etag` is given.
    """

    def __init__(self, reader: Any, length: int, fragment_size: int, etag: str = "") -> None:
        self._reader = reader
        self._etag = etag
        self.length = length
        self.fragment_size = fragment_size
        self._stream: Iterator[bytes] | None = None
        self._position = 0
        self._is_sound: bool | None = None
        self._buffer = bytearray()
        self._reads_ahead = True
        self._file: Any = None
        with contextlib.suppress(AttributeError, OSError):
            self._logger = reader.manager.logger
            if can_quarantine(self._logger):
                spare_folders(reader.manager)
            if can_read_directly(self._logger):
                reader._fp.fileno()
                self._file, self._etag = reader._fp, reader._etag

    def close(self) -> None:
        close_if_possible(self._reader)
        if 0 < len(self._buffer) <= _LARGEST_SPARE:
            _spare_buffers.append(self._buffer)
        self._buffer = bytearray()

    def checked(self, first: int = 0) -> Iterator[bytes]:
        """The fragments from number `first` on, by a pass over the whole file. At its end, an
        archive that does not match its ETag is quarantined, or else raises FailsEtag."""
        if self._file is None:
            return self._streamed(first)
        # With a buffer of its own, since an audit may come between two unchecked fragments.
        fragments = self._read(0, None, lambda size: memoryview(bytearray(size)))
        return itertools.islice(in_turns(self._judged(map(bytes, fragments))), first, None)

    def audit(self) -> bool | None:
        """Whether the archive matches its ETag; None if that could not be learnt."""
        if self._is_sound is None:
            with contextlib.suppress(rmec.BadFragment, DiskFileError, OSError):
                for _ in self.checked(self.length):
                    pass
        return self._is_sound

    def unchecked(self, first: int, query: bytes | None) -> Iterator[bytes | memoryview]:
        """The fragments from number `first` on. Each is valid only in the query's extents, and
        only until the next is asked for."""
        if self._file is None:
            return self._streamed(first)
        return in_turns(self._read(first * self.fragment_size, query, self._room))

    def _streamed(self, first: int) -> Iterator[bytes]:
        if self._stream is None:
            self._stream = in_turns(self._judged(regroup(self._reader, self.fragment_size)))
        if first < self._position:
            raise OSError(errno.ESPIPE, "this archive can be read only once")
        for fragment in self._stream:
            self._position += 1
            if self._position > first:
                yield fragment

    def _judged(self, fragments: Iterable[bytes]) -> Iterator[bytes]:
        """Makes the checks that Swift's reader makes, or may be set to skip."""
        md5 = hashlib.md5(usedforsecurity=False)
        try:
            for fragment in fragments:
                _rmec.metadata(fragment)
                md5.update(fragment)
                yield fragment
        except (rmec.BadFragment, OSError) as error:
            if not isinstance(error, OSError) or error.errno in (errno.EIO, errno.ENODATA):
                self._condemn(str(error))
            raise
        if md5.hexdigest() == self._etag:
            self._is_sound = True
        elif self._etag:
            reason = f"ETag {self._etag} and file's md5 {md5.hexdigest()} do not match"
            if not self._condemn(reason):
                raise FailsEtag(reason)

    def _condemn(self, reason: str) -> bool:
        """Returns whether the archive is out of the way."""
        self._is_sound = False
        if self._file is None:
            return False
        return quarantine(self._file.name, os.fstat(self._file.fileno()), reason, self._logger)

    def _advise(self, offset: int, length: int, advice: int) -> None:
        with contextlib.suppress(OSError):
            os.posix_fadvise(self._file.fileno(), offset, length, advice)

    def _set_read_ahead(self, on: bool) -> None:
        if on != self._reads_ahead:
            self._reads_ahead = on
            self._advise(0, 0, os.POSIX_FADV_NORMAL if on else os.POSIX_FADV_RANDOM)

    def _room(self, size: int) -> memoryview:
        with contextlib.suppress(IndexError):
            self._buffer = self._buffer or _spare_buffers.pop()
        if len(self._buffer) < size:
            self._buffer = bytearray(size)
        return memoryview(self._buffer)

    def _read(
        self, start: int, query: bytes | None, room: Callable[[int], memoryview]
    ) -> Iterator[memoryview]:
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
        buffer = room(max(by_size, default=0))
        announced = dropped = start
        for block in range(start, self.length, step):
            is_due = (partial or len(buffer) < self.length) and announced <= block + 4 * step
            while is_due and announced < min(block + _AHEAD_BYTES, self.length):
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
                self._reader._drop_cache(self._file.fileno(), dropped, end - dropped)
                dropped = end
            for at in range(0, end - block, self.fragment_size):
                yield buffer[at : min(at + self.fragment_size, end - block)]
