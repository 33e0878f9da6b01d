"""Stands between Swift's daemons and each disk: counts bytes, limits them, breaks things."""
import contextlib
import socket
import threading
import time
from dataclasses import dataclass

LOOPBACK = "127.0.0.1"
_CHUNK = 65536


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


class Relay:
    """A port for one disk. `sent` counts what its server sends in answer to GET and HEAD."""

    def __init__(self, inbound: Link, outbound: Link) -> None:
        self.server_port = 0
        self.fault = Fault()
        self.sent = 0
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

    def _serve(self, client: socket.socket) -> None:
        fault = self.fault
        with client, contextlib.suppress(OSError):
            if fault.down:
                return
            method = client.recv(4, socket.MSG_PEEK | socket.MSG_WAITALL)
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
        while done != limit:
            chunk = bytearray(server.recv(_CHUNK if limit is None else min(_CHUNK, limit - done)))
            if not chunk:
                return False
            if fault.flip_at is not None and done <= fault.flip_at < done + len(chunk):
                chunk[fault.flip_at - done] ^= 1
            done += len(chunk)
            if method in (b"GET ", b"HEAD"):
                with self._lock:
                    self.sent += len(chunk)
            self._inbound.carry(len(chunk))
            client.sendall(chunk)
        return fault.cut_after is None
