"""Reads a large file past the page cache. To fill that cache and to empty it again would cost a
helper more CPU than its traces and their sending together."""
from __future__ import annotations

import collections
import contextlib
import errno
import fcntl
import mmap
import os
from typing import Iterator

# One read. It takes a hard disk about as long as the seek before it.
BLOCK_BYTES = 2 << 20
_ALIGNMENT = 4096
_ROOM = BLOCK_BYTES + 2 * _ALIGNMENT

_spare: collections.deque[mmap.mmap] = collections.deque(maxlen=16)


def _read(fd: int, buffer: memoryview, offset: int) -> int:
    try:
        return os.preadv(fd, [buffer], offset)
    except OSError as error:
        if error.errno != errno.EINVAL:
            raise
    # The file system wants another alignment.
    fcntl.fcntl(fd, fcntl.F_SETFL, 0)
    return os.preadv(fd, [buffer], offset)


def pieces_of(fd: int, start: int, end: int, size: int) -> Iterator[memoryview]:
    """Each has `size` bytes, up to BLOCK_BYTES, but for the last. It is valid until the next is
    asked for. Raises OSError."""
    with contextlib.suppress(OSError):  # Then it is read through the cache.
        fcntl.fcntl(fd, fcntl.F_SETFL, os.O_DIRECT)
    try:
        room = _spare.pop()
    except IndexError:
        room = mmap.mmap(-1, _ROOM, mmap.MAP_PRIVATE)
        # Once glibc has freed a block of this size, it keeps twice that of free heap. Otherwise it
        # would give back the pages of each block's traces, and fault them in again for the next.
        bytes(_ROOM)
    buffer, step = memoryview(room), BLOCK_BYTES // size * size
    for block in range(start, end, step):
        skipped = block % _ALIGNMENT
        wanted = skipped + min(step, end - block)
        if _read(fd, buffer[: wanted + -wanted % _ALIGNMENT], block - skipped) < wanted:
            raise OSError(errno.ENODATA, "the archive is shorter than its metadata says")
        for at in range(skipped, wanted, size):
            yield buffer[at : min(at + size, wanted)]
    _spare.append(room)
