"""Commits files to a disk in groups, so that hundreds share one flush.

A file is written without a name. One sync makes it durable, and only then does it get its name.
The next sync, which is the next group's first, makes the name durable. Only then is it done.
"""
from __future__ import annotations

import errno
import functools
import time
from typing import Any, Callable, Sequence

from ..common.concurrency import Event, Timeout, spawn, spawn_n
from .pace import MOST_SHARE
from .threads import Call, Threads
from .volume import File, Unnamed, Volume

# Each file takes a descriptor until it has its name.
_MOST_OPEN = 384
_GROUP_SECONDS = 1.0
# The bytes that may wait for a sync. A client's fsync waits behind them, so they go by our share.
_MOST_DIRTY, _LEAST_DIRTY = 64 << 20, 4 << 20
_WRITE_BYTES = 1 << 20
# After these, the next file would fare no better.
_FATAL = (errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EROFS, errno.EOPNOTSUPP, errno.ENODEV)

# Is told once that the file is durable under its name, or else why not.
OnEnd = Callable[["BaseException | None"], None]


class Dropped(Exception):
    """The file was not wanted after all."""


class Draft:
    """A file on its way. It takes either its last piece or `drop`."""

    def __init__(self, writer: Writer, file: File, urgent: bool, on_end: OnEnd) -> None:
        self.file, self.urgent, self.on_end = file, urgent, on_end
        self.unnamed = Unnamed(writer.volume, file)
        self.error: BaseException | None = None
        self._writer = writer
        self._pieces: list[bytes] = []
        self._call: Call[None] | None = None
        self._is_over = False

    def _await_write(self) -> None:
        try:
            if self._call:
                self._call.result()
        except Exception as error:
            self.error = self.error or error

    def write(self, pieces: Sequence[bytes], is_last: bool) -> None:
        """Waits only while the disk is behind. `on_end` gets any error."""
        self._pieces += pieces
        size = sum(map(len, self._pieces))
        if is_last or size >= _WRITE_BYTES:
            self._await_write()
            pieces, self._pieces = self._pieces, []
            if not self.error:
                work = functools.partial(self.unnamed.write, pieces, is_last)
                self._call = self._writer.start_write(work, size, self.urgent)
        if is_last:
            self._end()

    def drop(self) -> None:
        if not self._is_over:
            self.error = self.error or Dropped()
            self._end()

    def _end(self) -> None:
        def hand_in() -> None:
            self._await_write()
            self._writer.hand_in(self)

        self._is_over = True
        spawn_n(hand_in)


class Writer:
    """`managers` has each policy's DiskFileManager. `is_wanted` is asked, in a real thread, before
    a group gets its names. After a `failure`, further files are in vain."""

    def __init__(
        self, volume: Volume, threads: Threads, managers: Any, is_wanted: Callable[[], bool]
    ) -> None:
        self.volume = volume
        self.failure: OSError | None = None
        self._threads, self._managers, self.is_wanted = threads, managers, is_wanted
        self._open: set[Draft] = set()
        self._dirty = self._written = 0  # bytes taken and not synced; those of them in a file
        self._ready: list[Draft] = []
        self._shown: list[Draft] = []
        self._is_closing = False
        self._change = Event()
        self._committer = spawn(self._commit)

    def _announce(self) -> None:
        change, self._change = self._change, Event()
        change.send()

    @property
    def _most_dirty(self) -> float:
        return max(_MOST_DIRTY * self._threads.pace.share / MOST_SHARE, _LEAST_DIRTY)

    def begin(self, file: File, urgent: bool, on_end: OnEnd) -> Draft:
        while len(self._open) >= _MOST_OPEN:
            self._change.wait()
        self._open.add(draft := Draft(self, file, urgent, on_end))
        return draft

    def start_write(self, work: Callable[[], None], size: int, urgent: bool) -> Call[None]:
        def count() -> None:
            call.wait()
            self._written += size
            self._announce()

        while self._dirty >= self._most_dirty:
            self._change.wait()
        self._dirty += size
        call = self._threads.start(work, urgent)
        spawn_n(count)
        return call

    def hand_in(self, draft: Draft) -> None:
        self._note_error(draft.error)
        self._ready.append(draft)
        self._announce()

    def close(self) -> None:
        """Drops the drafts that lack their last piece, and waits until all have had their end."""
        for draft in self._open:
            draft.drop()
        self._is_closing = True
        self._announce()
        self._committer.wait()

    def _note_error(self, error: BaseException | None) -> None:
        if isinstance(error, OSError) and error.errno in _FATAL:
            self.failure = self.failure or error

    def _await_group(self) -> None:
        due = time.monotonic() + _GROUP_SECONDS
        while len(self._ready) < _MOST_OPEN // 2 and self._written < self._most_dirty / 2:
            if self._is_closing and len(self._ready) == len(self._open):
                return
            if time.monotonic() > due and (self._ready or self._shown):
                return
            with Timeout(_GROUP_SECONDS / 4, False):
                self._change.wait()

    def _advance(self, group: list[Draft], shown: list[Draft]) -> None:
        """In a real thread. Swift's hashes are told twice: before, lest a power cut keep the name
        and lose the note, and after, since a rehash in between uses the note up."""
        sound = [draft for draft in group if not draft.error]
        try:
            self.volume.check()
            self.volume.note(draft.file for draft in sound)
            self.volume.sync()
            self.volume.check()
            is_wanted = self.is_wanted()
            for draft in sound:
                try:
                    if not is_wanted:
                        raise Dropped()
                    draft.unnamed.show()
                except (OSError, Dropped) as error:
                    draft.error = error
            self.volume.note(draft.file for draft in sound)
        finally:
            for draft in group:
                draft.unnamed.close()
        for draft in shown:
            self.volume.clean_up(draft.file, self._managers[draft.file.policy])

    def _commit(self) -> None:
        while not self._is_closing or self._open or self._shown:
            self._await_group()
            group, shown, written = self._ready, self._shown, self._written
            self._ready, self._written = [], 0
            urgent = any(draft.urgent for draft in (*group, *shown))
            try:
                if group or shown or written:
                    self._threads.run(functools.partial(self._advance, group, shown), urgent)
            except Exception as error:
                failure = error if isinstance(error, OSError) else OSError(repr(error))
                self.failure = self.failure or failure
                for draft in (*group, *shown):
                    draft.error = draft.error or failure
            self._open.difference_update(group)
            self._dirty -= written
            self._shown = [draft for draft in group if not draft.error]
            for draft in (*shown, *(draft for draft in group if draft.error)):
                self._note_error(draft.error)
                draft.on_end(draft.error)
            self._announce()
