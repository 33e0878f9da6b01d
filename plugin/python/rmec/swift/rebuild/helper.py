"""One disk that may have archives of a partition, and how to ask it."""
from __future__ import annotations

import contextlib
from typing import Any, Callable, Iterator, Mapping, Sequence
from urllib.parse import quote

from swift.common.bufferedhttp import BufferedHTTPConnection

from ..batch import protocol
from ..batch.protocol import Frame, Wish
from ..batch.shelf import Shelf
from ..common.concurrency import Timeout
from ..common.devices import Device, Node, Trouble
from .order import Order

# From rate limiters; backend_ratelimit sends the last.
_BUSY = (429, 498, 529)

Asks = Sequence[tuple[Order, Wish]]


class HelperFailed(Exception):
    """The whole request has failed, and not just one of its items."""

    def __init__(self, trouble: Trouble, reason: object) -> None:
        super().__init__(str(reason))
        self.trouble = trouble


class NoBatches(Exception):
    """Its server is stock, or has an older filter."""


class Helper:
    """A disk behind today's filter. Its answers are generators, which the caller must time.

    cost           the price of a byte from it
    query_version  the newest version of query that it answers; 0 if it only sends fragments
    is_late        it has lagged, so it is used only where nothing else will do, and waited for
    """

    query_version = 255

    def __init__(
        self, daemon: Any, job: Mapping[str, Any], node: Node, device: Device, cost: int,
        count: Callable[[int], None],
    ) -> None:
        self.node = node
        self.device = device
        self.cost = cost
        self.is_late = False
        self.is_refusing = False
        self._daemon = daemon
        self._policy = job["policy"]
        self._partition: int = job["partition"]
        self._count = count

    def _connect(self, method: str, path: str, headers: Mapping[str, str]) -> Any:
        host, port, device = self.device.address
        link = BufferedHTTPConnection(host, port)
        # Then the answer has no chunks, which would cost each end two copies of every byte.
        link._http_vsn_str = "HTTP/1.0"
        link.putrequest(method, quote(f"/{device}/{self._partition}{path}"))
        for name, value in headers.items():
            link.putheader(name, value)
        link.endheaders()
        return link

    @contextlib.contextmanager
    def _exchange(
        self, method: str, path: str, headers: Mapping[str, str], body: bytes = b""
    ) -> Iterator[Any]:
        """Gives the response. While the server is busy, it asks again, ever more slowly."""
        headers = {
            **self._daemon.headers,
            "X-Backend-Storage-Policy-Index": str(int(self._policy)),
            "X-Backend-Replication": "True",
            "Content-Length": str(len(body)),
            **headers,
        }
        unreachable = HelperFailed(Trouble.ABSENT, "it did not accept a connection in time")
        while True:
            self.device.wait_for_turn()
            with Timeout(self._daemon.conn_timeout, unreachable):
                link = self._connect(method, path, headers)
            with contextlib.closing(link):
                link.send(body)
                with contextlib.closing(link.getresponse()) as response:
                    self.is_refusing = response.status in _BUSY
                    self.device.note_admission(not self.is_refusing)
                    if response.status == 507:
                        raise HelperFailed(Trouble.ABSENT, "it is not mounted (507)")
                    if not self.is_refusing:
                        yield response
                        return

    def _batch(self, verb: str, items: Any) -> Iterator[Frame]:
        marked = {protocol.BATCH_HEADER: protocol.VERSION}
        with self._exchange("GET", "", marked, protocol.pack_request(verb, items)) as response:
            if response.status == 400:
                raise NoBatches("it takes no batches")
            if (response.status, response.getheader(*marked)) != (200, protocol.VERSION):
                raise HelperFailed(Trouble.ABSENT, f"it answered {response.status}")
            read = response.read if response.chunked else response.fp.read
            for frame in protocol.unpack_frames(read, self._policy.fragment_size):
                if verb == protocol.READ and isinstance(frame[1], bytes):
                    self._count(len(frame[1]))
                yield frame

    def holdings(self, orders: Sequence[Order], thorough: bool) -> Iterator[Frame]:
        """For each object, the indexes that it has, a byte each."""
        return self._batch(protocol.LIST, [order.name for order in orders])

    def read(self, asks: Asks) -> Iterator[Frame]:
        return self._batch(protocol.READ, [wish for _, wish in asks])

    def audit(self, asks: Asks) -> Iterator[Frame]:
        """Has it read these archives in full, and quarantine those that fail their ETags."""
        return self._batch(protocol.AUDIT, [wish for _, wish in asks])


class LocalHelper(Helper):
    """The job's own disk."""

    def _batch(self, verb: str, items: Any) -> Iterator[Frame]:
        manager = self._daemon._df_router[self._policy]
        shelf = Shelf(manager, self._policy, self.node["device"], self._partition)
        return shelf.answer(verb, items)
