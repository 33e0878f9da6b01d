"""Stands between Swift's daemons and each disk: counts bytes, limits them, breaks things."""
from __future__ import annotations

import collections
import contextlib
import itertools
import select
import socket
import threading
import time
from dataclasses import dataclass
from typing import Callable, Iterator

from .tally import Channel, Requests, Tally, of_reads

LOOPBACK = "127.0.0.1"
_CHUNK = 65536
_READS = (b"GET ", b"HEAD")
_SSYNC = b"SSYN"
_BUSY = b"HTTP/1.1 529 Too Many Backend Requests\r\nContent-Length: 0\r\n\r\n"


def listen(address: str = LOOPBACK) -> socket.socket:
    return socket.create_server((address, 0), backlog=128)


class Link:
    """One direction of the rebuilding node's network link, shared by all its connections."""

    def __init__(self) -> None:
        self.bytes_per_second: float | None = None
        self._lock = threading.Lock()
        self._free_at = 0.0

    def carry(self, size: int) -> None:
        if not self.bytes_per_second:
            return
        with self._lock:
            # A millisecond of credit makes up for sleeps that overshoot.
            start = max(self._free_at, time.monotonic() - 0.001)
            self._free_at = done = start + size / self.bytes_per_second
        time.sleep(max(done - time.monotonic(), 0))


@dataclass
class Fault:
    """What a disk does wrong. The limits count the bytes of each answer to a GET, and those that
    start with `ssync_` the bytes of each SSYNC request."""

    down: bool = False
    silent: bool = False
    cut_after: int | None = None
    stall_after: int | None = None
    flip_at: int | None = None
    delay: float = 0  # seconds before each answer to a GET or HEAD
    bytes_per_second: float | None = None
    requests_per_second: float | None = None  # further ones get backend_ratelimit's 529
    ssync_cut_after: int | None = None  # the connection breaks
    ssync_stall_after: int | None = None  # the disk reads no more
    ssync_kill_after: int | None = None  # the disk's object server gets SIGKILL

    @property
    def ssync_limit(self) -> int | None:
        limits = (self.ssync_cut_after, self.ssync_stall_after, self.ssync_kill_after)
        return min((limit for limit in limits if limit is not None), default=None)


class Relay:
    """A port for one disk. `kill` kills the server at the port that it is given."""

    def __init__(
        self, inbound: Link, outbound: Link, address: str, kill: Callable[[int], None]
    ) -> None:
        self.address = address
        self.server_port = 0
        self.fault = Fault()
        self._tally = Tally(collections.Counter(), collections.Counter(), collections.Counter())
        self._next_request = 0.0
        self._inbound = inbound
        self._outbound = outbound
        self._kill = kill
        self._lock = threading.Lock()
        self._listener = listen(address)
        self.port: int = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def tally(self) -> Tally:
        """So far."""
        with self._lock:
            return Tally._make(counter.copy() for counter in self._tally)

    @property
    def requests(self) -> int:
        """The GETs and HEADs so far."""
        return of_reads(self.tally().requests)

    @property
    def sent(self) -> int:
        """The bytes of the answers to them."""
        return of_reads(self.tally().sent)

    def _count(self, counter: collections.Counter[Channel], channel: Channel, amount: int) -> None:
        with self._lock:
            counter[channel] += amount

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                client, (source, _) = self._listener.accept()
                threading.Thread(target=self._serve, args=(client, source), daemon=True).start()

    def _admit(self, rate: float | None) -> bool:
        """A rate allows a second's worth at once."""
        with self._lock:
            now = time.monotonic()
            if rate and now < self._next_request:
                return False
            if rate:
                self._next_request = max(self._next_request, now - 1) + 1 / rate
            return True

    def _serve(self, client: socket.socket, source: str) -> None:
        fault = self.fault
        with client, contextlib.suppress(OSError):
            method = client.recv(4, socket.MSG_PEEK | socket.MSG_WAITALL)
            requests = Requests()
            chunks = self._receive(client, source, requests)
            # A request counts even if it gets no further.
            chunks = itertools.chain([next(chunks, b"")], chunks)
            if method in _READS and not self._admit(fault.requests_per_second):
                client.sendall(_BUSY)
                client.shutdown(socket.SHUT_WR)
                # To close with a body unread would reset the connection, and lose the answer.
                collections.deque(chunks, 0)
                return
            if fault.down:
                return
            if method in _READS and fault.delay:
                time.sleep(fault.delay)
            with socket.create_connection((self.address, self.server_port)) as server:
                for end in (client, server):
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                # An answer that waits in our buffer for a client that never reads it is no traffic.
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _CHUNK // 4)
                upload = threading.Thread(
                    target=self._pass_request,
                    args=(chunks, server, fault if method == _SSYNC else Fault()),
                    daemon=True,
                )
                upload.start()
                try:
                    on_get = fault if method == b"GET " else Fault()
                    if fault.silent or self._pass_answer(server, client, source, requests, on_get):
                        upload.join()
                finally:
                    for end in (client, server):
                        with contextlib.suppress(OSError):
                            end.shutdown(socket.SHUT_RDWR)
                    upload.join()

    def _receive(self, client: socket.socket, source: str, requests: Requests) -> Iterator[bytes]:
        while chunk := client.recv(_CHUNK):
            for method in requests.feed(chunk):
                self._count(self._tally.requests, Channel(source, method), 1)
            self._count(self._tally.received, Channel(source, requests.method), len(chunk))
            yield chunk

    def _pass_request(self, chunks: Iterator[bytes], server: socket.socket, fault: Fault) -> None:
        left = fault.ssync_limit
        with contextlib.suppress(OSError):
            for chunk in chunks:
                self._outbound.carry(len(chunk))
                server.sendall(chunk[:left])
                if left is not None and (left := left - len(chunk)) <= 0:
                    self._interrupt(server, fault)
                    break
        with contextlib.suppress(OSError):
            server.shutdown(socket.SHUT_WR)

    def _interrupt(self, server: socket.socket, fault: Fault) -> None:
        if fault.ssync_limit == fault.ssync_kill_after:
            self._kill(server.getpeername()[1])
        elif fault.ssync_limit == fault.ssync_stall_after:
            hang_up = select.poll()
            hang_up.register(server, select.POLLRDHUP)
            while self.fault is fault and not hang_up.poll(50):
                pass
        server.shutdown(socket.SHUT_RDWR)

    def _pass_answer(
        self,
        server: socket.socket,
        client: socket.socket,
        source: str,
        requests: Requests,
        fault: Fault,
    ) -> bool:
        """Returns whether to leave the client waiting."""
        limit = fault.stall_after if fault.cut_after is None else fault.cut_after
        done = 0
        own_link = Link()
        own_link.bytes_per_second = fault.bytes_per_second
        while done != limit:
            chunk = bytearray(server.recv(_CHUNK if limit is None else min(_CHUNK, limit - done)))
            if not chunk:
                return False
            if fault.flip_at is not None and done <= fault.flip_at < done + len(chunk):
                chunk[fault.flip_at - done] ^= 1
            done += len(chunk)
            self._count(self._tally.sent, Channel(source, requests.method), len(chunk))
            own_link.carry(len(chunk))
            self._inbound.carry(len(chunk))
            client.sendall(chunk)
        return fault.cut_after is None
