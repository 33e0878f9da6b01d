"""Reads a helper's answer in the background, so that no helper waits for another."""
from __future__ import annotations

import collections
import time
from typing import Any

import rmec

from ..common.concurrency import Empty, LightQueue, spawn
from ..common.devices import Trouble
from ..common.wire import segments_per_block
from .archive import Archive
from .request import HelperFailed, Request


class Bell:
    """Wakes the one green thread that waits for it."""

    def __init__(self) -> None:
        self._rings: Any = LightQueue()

    def ring(self) -> None:
        if self._rings.empty():
            self._rings.put(None)

    def wait(self, seconds: float | None = None) -> None:
        try:
            self._rings.get(timeout=seconds)
        except Empty:
            pass


class Fetch:
    """Holds at most two blocks of pieces. It rings the bell when it has another, or has failed."""

    def __init__(self, archive: Archive, request: Request, bell: Bell) -> None:
        self.request = request
        self.failure: HelperFailed | None = None
        self.started = time.monotonic()
        # The time that its first block took, and the bytes of a block.
        self.first_seconds = 0.0
        self.block_bytes = 1
        self._archive = archive
        self._bell = bell
        self._room = Bell()
        self._per_block = segments_per_block(archive.fragment_size)
        self._first = request.segments.start
        self._pieces: collections.deque[memoryview] = collections.deque()
        self._buffers = [bytearray(), bytearray()]
        self._thread = spawn(self._run)

    def close(self) -> None:
        self._thread.kill()

    def serves(self, query: bytes | None, segment: int) -> bool:
        """Whether it has or will have what the query needs of that segment."""
        return self.request.query in (None, query) and self._first <= segment

    def has(self, segment: int) -> bool:
        """Lets go of the segments before it."""
        while self._first < segment and self._pieces:
            self._pieces.popleft()
            self._first += 1
            if len(self._pieces) == self._per_block:
                self._room.ring()
        return bool(self._pieces)

    @property
    def piece(self) -> memoryview:
        """Of the segment that it has."""
        return self._pieces[0]

    def _sizes(self, segments: range) -> list[int]:
        if self.request.method == "HEAD":
            return [0]
        first, last = (self._archive.piece_size(segments[i], self.request.query) for i in (0, -1))
        return [first] * (len(segments) - 1) + [last]

    def _read_block(self, segments: range) -> None:
        sizes = self._sizes(segments)
        # The other buffer has the pieces that are still held.
        self._buffers.reverse()
        if len(self._buffers[0]) < sum(sizes):
            self._buffers[0] = bytearray(sum(sizes))
        block = self.request.read(memoryview(self._buffers[0])[: sum(sizes)])
        self.first_seconds = self.first_seconds or time.monotonic() - self.started
        for segment, size in zip(segments, sizes):
            if len(block) < size:
                # A filter ends its answer so at a fragment that it finds to be bad.
                reason = f"its stream ended in segment {segment}"
                raise HelperFailed(Trouble.ROTTEN, reason, suspect=bool(self.request.query))
            self._pieces.append(block[:size])
            block = block[size:]

    def _run(self) -> None:
        segments = range(1) if self.request.method == "HEAD" else self.request.segments
        try:
            self.block_bytes += sum(self._sizes(segments[: self._per_block]))
            self.request.open()
            if not self.request.query:
                self.block_bytes = 1 + sum(self._sizes(segments[: self._per_block]))
            for at in range(0, len(segments), self._per_block):
                while len(self._pieces) > self._per_block:
                    self._room.wait()
                self._read_block(segments[at : at + self._per_block])
                self._bell.ring()
        except HelperFailed as failure:
            self.failure = failure
        except rmec.Error as error:
            self.failure = HelperFailed(Trouble.LACKING, error)
        finally:
            self.request.close()
            self._bell.ring()
