"""Requests to object servers. Every address comes from a ring."""
from __future__ import annotations

import contextlib
from typing import Any, Iterator, Mapping
from urllib.parse import quote

from swift.common.bufferedhttp import BufferedHTTPConnection

from ..common import settings
from ..common.concurrency import Timeout
from ..common.devices import Device, Devices

# From rate limiters; backend_ratelimit sends the last.
RATE_LIMITED = (429, 498, 529)


class Unreachable(ConnectionError):
    def __init__(self) -> None:
        super().__init__("it did not accept a connection in time")


@contextlib.contextmanager
def exchange(
    address: tuple[str, int], method: str, path: str, headers: Mapping[str, object],
    body: bytes = b"", conn_timeout: float | None = None,
) -> Iterator[Any]:
    """Gives the response to one request, whose `path` is quoted already. The caller times all but
    the connection."""
    with contextlib.ExitStack() as opened:
        with Timeout(conn_timeout, Unreachable()):
            link = opened.enter_context(contextlib.closing(BufferedHTTPConnection(*address)))
            # Then the answer has no chunks, which would cost each end two copies of every byte.
            link._http_vsn_str = "HTTP/1.0"
            link.putrequest(method, path)
            for name, value in (*headers.items(), ("Content-Length", len(body))):
                link.putheader(name, str(value))
            link.endheaders()
        if body:
            link.send(body)
        yield opened.enter_context(contextlib.closing(link.getresponse()))


class Client:
    """A daemon's way to the disks of its rings, with Swift's timeouts. Raises BadSetting."""

    def __init__(self, conf: Mapping[str, str], agent: str) -> None:
        self.conn_timeout = settings.real(conf, "conn_timeout", 0.5, 0)
        self.node_timeout = settings.real(conf, "node_timeout", 10, 0)
        self.devices = Devices()
        self._agent = agent

    def ask(
        self, device: Device, policy: Any, method: str, path: str, headers: Mapping[str, object],
        body: bytes = b"",
    ) -> contextlib.AbstractContextManager[Any]:
        """At the pace that the device accepts. `path` is what follows its name, quoted."""
        host, port, name = device.address
        headers = {
            "User-Agent": self._agent, "X-Backend-Storage-Policy-Index": int(policy), **headers
        }
        device.wait_for_turn()
        path = f"/{quote(name)}{path}"
        return exchange((host, port), method, path, headers, body, self.conn_timeout)
