"""Gets from each helper what a recipe asks of it, a segment at a time."""
from __future__ import annotations

import contextlib
from typing import Iterable, Iterator, Mapping, Optional, Union

import rmec

from ..common.archive_file import ArchiveFile
from ..common.devices import Trouble
from .archive import Archive
from .fetch import Fetch
from .lag import Pacer
from .request import HelperFailed, Request
from .roster import Helper, Roster

Piece = Union[bytes, memoryview]
# Each helper's query; None asks for the fragment itself.
Asks = Mapping[Helper, Optional[bytes]]


class Replan(Exception):
    """The roster has changed."""


class Sources:
    """Keeps the streams that a new recipe can still use. From a helper that is not sent its query,
    or has no filter, it fetches fragments and traces them here."""

    def __init__(self, archive: Archive, roster: Roster, pacer: Pacer, local: ArchiveFile) -> None:
        self._archive = archive
        self._roster = roster
        self._pacer = pacer
        self._fetches: dict[Helper, Fetch] = {}
        self._asks: Asks = {}
        self._next_segment = -1
        self._local = local
        self._local_fragments: Iterator[Piece] = iter(())

    def close(self) -> None:
        while self._fetches:
            self._fetches.popitem()[1].close()
        self._asks = {}

    def _start(self, helper: Helper, query: bytes | None, segments: range, method: str) -> Fetch:
        query = query if helper.has_filter else None
        request = Request(self._archive, helper.device, query, segments, method)
        return Fetch(self._archive, request, self._pacer.bell)

    def _wait(self, fetches: Mapping[Helper, Fetch], segment: int, alone: bool = False) -> None:
        """Tells the roster of all that it sees, and then raises Replan if any was a surprise."""
        needed = [
            fetch
            for helper, fetch in fetches.items()
            if helper.avoided in (Trouble.SLOW, Trouble.BUSY)
        ]
        laggards = self._pacer.wait(list(fetches.values()), needed, segment, alone)
        surprised = bool(laggards)
        for helper, fetch in fetches.items():
            request = fetch.request
            if fetch.failure and not fetch.has(segment):
                self._roster.drop(helper, fetch.failure)
                surprised = True
            elif fetch in laggards:
                refused = request.was_refused and request.index is None
                self._roster.demote(helper, Trouble.BUSY if refused else Trouble.SLOW)
            elif request.index is not None and not self._roster.confirm(helper, request.index):
                surprised = True
        if surprised:
            raise Replan

    def meet(self, helpers: Iterable[Helper], query: bytes | None) -> None:
        """Learns by a HEAD which fragment each has, and whether it has the filter."""
        everything = range(self._archive.segments)
        pending = {helper: self._start(helper, query, everything, "HEAD") for helper in helpers}
        fetches = list(pending.values())
        try:
            while pending:
                with contextlib.suppress(Replan):
                    self._wait(pending, 0)
                pending = {
                    helper: fetch
                    for helper, fetch in pending.items()
                    if helper in self._roster.helpers
                    and not helper.has_answered
                    and (not helper.avoided or helper.index < 0)
                }
        finally:
            for fetch in fetches:
                fetch.close()

    def sample(self, helpers: Iterable[Helper], segment: int) -> dict[Helper, Piece]:
        """The fragments of one segment, whole. Raises Replan."""
        self.close()
        asks = dict.fromkeys(helpers)
        try:
            self._connect(asks, range(segment, segment + 1), False)
            return self.gather(asks, segment, False)
        finally:
            self.close()

    def _connect(self, asks: Asks, segments: range, send_queries: bool) -> None:
        for helper, fetch in list(self._fetches.items()):
            if helper not in asks or not fetch.serves(asks[helper], segments.start):
                self._fetches.pop(helper).close()
        missing = [helper for helper in asks if not helper.is_local and helper not in self._fetches]
        # A new plan has no use for the old plan's traces, so the doubtful are asked first.
        if send_queries:
            scouts = {
                helper: self._start(helper, asks[helper], segments, "GET")
                for helper in missing
                if helper.device.doubted
            }
            self._fetches.update(scouts)
            if 0 < len(scouts) < len(missing):
                self._wait(scouts, segments.start, alone=2 * len(scouts) <= len(asks))
        for helper in missing:
            if helper not in self._fetches:
                query = asks[helper] if send_queries else None
                self._fetches[helper] = self._start(helper, query, segments, "GET")
        self._wait(self._fetches, segments.start)
        for helper in asks:
            if helper.is_local:
                self._local_fragments = self._local.unchecked(segments.start, asks[helper])
        self._asks, self._next_segment = asks, segments.start

    def _piece(self, helper: Helper, query: bytes | None) -> Piece:
        if helper.is_local:
            piece = next(self._local_fragments, b"")
        else:
            fetch = self._fetches[helper]
            piece = fetch.piece
            query = None if fetch.request.query else query
        return rmec.trace(piece, query) if query else piece

    def gather(self, asks: Asks, segment: int, send_queries: bool) -> dict[Helper, Piece]:
        """The pieces are valid until the next call. Raises Replan."""
        if asks is not self._asks or segment != self._next_segment:
            self._asks = {}
            self._connect(asks, range(segment, self._archive.segments), send_queries)
        elif not all([fetch.has(segment) for fetch in self._fetches.values()]):
            self._wait(self._fetches, segment)
        self._next_segment = segment + 1
        pieces = {}
        for helper, query in asks.items() if self._archive.length else ():
            try:
                pieces[helper] = self._piece(helper, query)
            except (rmec.Error, OSError) as error:
                self._roster.drop(helper, HelperFailed(Trouble.ROTTEN, error, suspect=True))
                raise Replan from None
        return pieces
