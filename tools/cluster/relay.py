"""Stands between Swift's daemons and each disk: counts bytes, limits them, breaks things."""
from __future__ import annotations

import contextlib
import socket
import threading
import time
from dataclasses import dataclass

LOOPBACK = "127.0.0.1"
_CHUNK = 65536
_READS = (b"GET ", b"HEAD")
_BUSY = b"HTTP/1.1 529 Too Many Backend Requests\r\nContent-Length: 0\r\n\r\n"


def listen() -> socket.socket:
    return socket.create_server((LOOPBACK, 0), backlog=128)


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
    """What a disk does wrong. Limits are in bytes of each answer to a GET."""

    down: bool = False
    silent: bool = False
    cut_after: int | None = None
    stall_after: int | None = None
    flip_at: int | None = None
    delay: float = 0  # seconds before each answer to a GET or HEAD
    bytes_per_second: float | None = None
    requests_per_second: float | None = None  # further ones get backend_ratelimit's 529


class Relay:
    """A port for one disk. It counts each GET and HEAD in `requests`, and the answers in `sent`."""

    def __init__(self, inbound: Link, outbound: Link) -> None:
        self.server_port = 0
        self.fault = Fault()
        self.sent = 0
        self.requests = 0
        self._next_request = 0.0
        self._inbound = inbound
        self._outbound = outbound
        self._lock = threading.Lock()
        self._listener = listen()
        self.port: int = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _admit(self, rate: float | None) -> bool:
        """Counts a request. A rate allows a second's worth at once."""
        with self._lock:
            self.requests += 1
            now = time.monotonic()
            if rate and now < self._next_request:
                return False
            if rate:
                self._next_request = max(self._next_request, now - 1) + 1 / rate
            return True

    def _serve(self, client: socket.socket) -> None:
        fault = self.fault
        with client, contextlib.suppress(OSError):
            method = client.recv(4, socket.MSG_PEEK | socket.MSG_WAITALL)
            if method in _READS and not self._admit(fault.requests_per_second):
                client.recv(_CHUNK)
                client.sendall(_BUSY)
                return
            if fault.down:
                return
            if method in _READS and fault.delay:
                time.sleep(fault.delay)
            with socket.create_connection((LOOPBACK, self.server_port)) as server:
                for end in (client, server):
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                requests = threading.Thread(target=self._pass_request, args=(client, server))
                requests.start()
                try:
                    if fault.silent or self._pass_answer(server, client, method, fault):
                        requests.join()
                finally:
                    for end in (client, server):
                        with contextlib.suppress(OSError):
                            end.shutdown(socket.SHUT_RDWR)
                    requests.join()

    def _pass_request(self, client: socket.socket, server: socket.socket) -> None:
        with contextlib.suppress(OSError):
            while chunk := client.recv(_CHUNK):
                self._outbound.carry(len(chunk))
                server.sendall(chunk)
        with contextlib.suppress(OSError):
            server.shutdown(socket.SHUT_WR)

    def _pass_answer(
        self, server: socket.socket, client: socket.socket, method: bytes, fault: Fault
    ) -> bool:
        """Returns whether to leave the client waiting."""
        fault = fault if method == b"GET " else Fault()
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
            if method in _READS:
                with self._lock:
                    self.sent += len(chunk)
            own_link.carry(len(chunk))
            self._inbound.carry(len(chunk))
            client.sendall(chunk)
        return fault.cut_after is None
