"""Counts the requests and bytes that pass a relay."""
from __future__ import annotations

import collections
import re
from typing import Iterator, NamedTuple


class Channel(NamedTuple):
    source: str  # the caller's address
    method: str


class Tally(NamedTuple):
    """What has passed a relay. The bytes include the headers."""

    requests: collections.Counter[Channel]
    received: collections.Counter[Channel]
    sent: collections.Counter[Channel]


def of_reads(counter: collections.Counter[Channel]) -> int:
    return sum(amount for channel, amount in counter.items() if channel.method in ("GET", "HEAD"))


class Requests:
    """Finds the requests in what a client sends. One with a chunked body is taken as the last."""

    def __init__(self) -> None:
        self.method = ""
        self._head = b""
        self._body_left = 0.0

    def feed(self, chunk: bytes) -> Iterator[str]:
        """Yields the method of each request whose head ends in this chunk."""
        while len(chunk) > self._body_left:
            self._head += chunk[int(self._body_left) :]
            self._body_left = 0
            head, complete, chunk = self._head.partition(b"\r\n\r\n")
            self.method = head.partition(b" ")[0].decode("latin-1")
            if not complete:
                return
            self._head = b""
            if re.search(rb"(?im)^transfer-encoding:", head):
                self._body_left = float("inf")
            elif length := re.search(rb"(?im)^content-length: *(\d+)", head):
                self._body_left = int(length[1])
            yield self.method
        self._body_left -= len(chunk)
