"""One disk that may have archives of a partition, and how to ask it."""
from __future__ import annotations

import contextlib
from typing import Any, Callable, Iterator, Mapping, NamedTuple, Sequence
from urllib.parse import quote

from ..batch import protocol
from ..batch.protocol import Frame, Wish
from ..batch.shelf import Shelf
from ..common.devices import Node, Trouble
from ..peers.client import RATE_LIMITED, Client, Unreachable
from .order import Order

Asks = Sequence[tuple[Order, Wish]]


class Site(NamedTuple):
    """A partition, and the disk of this node for which it is worked on."""

    policy: Any
    partition: int
    here: Node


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
        self, client: Client, site: Site, node: Node, cost: int, count: Callable[[int], None]
    ) -> None:
        self.node = node
        self.device = client.devices[node]
        self.cost = cost
        self.is_late = False
        self.is_refusing = False
        self._client = client
        self._policy = site.policy
        self._partition = site.partition
        self._count = count

    @contextlib.contextmanager
    def _exchange(
        self, method: str, path: str, headers: Mapping[str, str], body: bytes = b""
    ) -> Iterator[Any]:
        """Gives the response. While the server is busy, it asks again, ever more slowly."""
        path = quote(f"/{self._partition}{path}")
        headers = {"X-Backend-Replication": "True", **headers}
        try:
            while True:
                request = self._client.ask(self.device, self._policy, method, path, headers, body)
                with request as response:
                    self.is_refusing = response.status in RATE_LIMITED
                    self.device.note_admission(not self.is_refusing)
                    if response.status == 507:
                        raise HelperFailed(Trouble.ABSENT, "it is not mounted (507)")
                    if not self.is_refusing:
                        yield response
                        return
        except Unreachable as error:
            raise HelperFailed(Trouble.ABSENT, error) from error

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
    """The site's own disk. `manager` is the policy's DiskFileManager."""

    def __init__(self, client: Client, site: Site, node: Node, manager: Any) -> None:
        super().__init__(client, site, node, 0, lambda size: None)
        self._shelf = Shelf(manager, site.policy, node["device"], site.partition)

    def _batch(self, verb: str, items: Any) -> Iterator[Frame]:
        return self._shelf.answer(verb, items)
