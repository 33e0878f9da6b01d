"""One disk that may have archives of a partition, and how to ask it."""
from __future__ import annotations

import contextlib
from typing import Any, Callable, Iterator, Mapping, NamedTuple, Sequence
from urllib.parse import quote

from ..batch import protocol
from ..batch.protocol import Frame, Wish
from ..batch.shelf import Shelf
from ..batch.window import answer
from ..common.devices import Node, Trouble
from ..disk.threads import Threads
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


class TooOld(Exception):
    """Its server is stock, or its filter does not know the verb."""


class Helper:
    """A disk behind today's filter. Its answers are generators, which the caller must time.

    cost           the price of a byte from it
    query_version  the newest version of query that it answers; 0 if it only sends fragments
    lags           how often it has lagged: it is used only where no better will do
    is_urgent      its clients are not to go first
    """

    query_version = 255

    def __init__(
        self, client: Client, site: Site, node: Node, cost: int, count: Callable[[int], None]
    ) -> None:
        self.node = node
        self.device = client.devices[node]
        self.cost = cost
        self.lags = 0
        self.is_urgent = False
        self.is_refusing = False
        self._client = client
        self._policy = site.policy
        self._partition = site.partition
        self._count = count

    @contextlib.contextmanager
    def _exchange(
        self, method: str, path: str, headers: Mapping[str, str], body: bytes = b""
    ) -> Iterator[Any]:
        """Gives the response. While the server is busy, it asks again, ever more slowly. `path`
        is what follows the disk's name."""
        path = quote(path)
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

    def _batch(self, verb: str, pack: Callable[[int], Sequence[Any]]) -> Iterator[Frame]:
        """`pack` gives the items for a version of the protocol. Raises TooOld."""
        path = "" if verb in protocol.OF_A_DISK else f"/{self._partition}"
        while (version := self.device.batch_version) >= (2 if verb in protocol.QUESTIONS else 1):
            headers = {protocol.BATCH_HEADER: str(version)}
            if self.is_urgent:
                headers[protocol.URGENT_HEADER] = "yes"
            body = protocol.pack_request(verb, pack(version))
            with self._exchange("GET", path, headers, body) as response:
                spoken = int(response.getheader(protocol.BATCH_HEADER) or 0)
                if response.status == 400 and spoken < version:
                    self.device.note_batch_version(spoken)
                    continue
                if (response.status, spoken) != (200, version):
                    reason = response.read(200).decode(errors="replace").strip() if spoken else ""
                    raise HelperFailed(Trouble.ABSENT, f"it answered {response.status} {reason}")
                read = response.read if response.chunked else response.fp.read
                fragment_size = getattr(self._policy, "fragment_size", 0)
                for frame in protocol.unpack_frames(read, fragment_size):
                    if verb == protocol.READ and isinstance(frame[1], bytes):
                        self._count(len(frame[1]))
                    yield frame
                return
        raise TooOld("it has no filter of release 1.3 or later")

    def question(self, verb: str, items: Sequence[Any]) -> Iterator[Frame]:
        """One of protocol.QUESTIONS, with any number of items."""
        for first in range(0, len(items), protocol.MOST_ITEMS):
            some = items[first : first + protocol.MOST_ITEMS]
            for number, piece in self._batch(verb, lambda _: some):
                yield first + number, piece

    def holdings(self, orders: Sequence[Order], thorough: bool) -> Iterator[Frame]:
        """For each object, the indexes that it has, a byte each."""
        return self._batch(protocol.LIST, lambda _: [order.name for order in orders])

    def read(self, asks: Asks) -> Iterator[Frame]:
        def pack(version: int) -> list[Wish]:
            if version >= 2:
                return [wish for _, wish in asks]
            return [wish._replace(md5=order.subject.version.md5) for order, wish in asks]

        return self._batch(protocol.READ, pack)

    def audit(self, asks: Asks) -> Iterator[Frame]:
        """Has it read these archives in full, and quarantine those that fail their ETags."""
        return self._batch(protocol.AUDIT, lambda _: [wish for _, wish in asks])


class LocalHelper(Helper):
    """The site's own disk. `manager` is the policy's DiskFileManager."""

    def __init__(
        self, client: Client, site: Site, node: Node, manager: Any, threads: Threads
    ) -> None:
        super().__init__(client, site, node, 0, lambda size: None)
        self._shelf = Shelf(manager, site.policy, node["device"], site.partition)
        self._threads = threads

    def _batch(self, verb: str, pack: Callable[[int], Sequence[Any]]) -> Iterator[Frame]:
        return answer(self._shelf, self._threads, verb, pack(2), self.is_urgent)
