"""A disk on another node, whose server may be stock or have the filter of release 1.0 or 1.1."""
from __future__ import annotations

import contextlib
import json
from typing import Any, Iterator, Sequence

import rmec

from ..batch.protocol import Frame, Refusal, Status, Wish
from ..common.wire import QUERY_HEADER, VERIFIED_HEADER
from .helper import Asks, Helper, TooOld
from .order import Order

_OLDER_QUERY_VERSION = 2


class RemoteHelper(Helper):
    """Where batches are refused, it gives the same answers by a request for each archive."""

    _takes_batches = True

    def _headers(self, order: Order, index: int | None, query: bytes) -> dict[str, str]:
        others = [] if index is None else [i for i in range(order.subject.code.n) if i != index]
        preferences = [{"timestamp": order.name.timestamp, "exclude": others}]
        headers = {"X-Backend-Fragment-Preferences": json.dumps(preferences)}
        if query and query[0] <= self.query_version:
            headers[QUERY_HEADER] = query.hex()
        return headers

    def _head(self, order: Order) -> bytes:
        """The indexes that it has. The answer also shows whether there is a filter."""
        headers = self._headers(order, None, order.subject.code.witness_query)
        with self._exchange("HEAD", f"/{self._partition}{order.path}", headers) as response:
            if response.status in (200, 400) and not response.getheader(QUERY_HEADER):
                self.query_version = 0
            versions = json.loads(response.getheader("X-Backend-Fragments") or "{}")
        if response.status == 400 and QUERY_HEADER in headers:
            return self._head(order)
        return bytes(versions.get(order.name.timestamp, ()))

    def holdings(self, orders: Sequence[Order], thorough: bool) -> Iterator[Frame]:
        """A HEAD for each object would double the requests. So unless it is to be `thorough`, the
        first object that it has stands for those after it. A wrong guess only fails a read."""
        with contextlib.suppress(TooOld):
            yield from super().holdings(orders, thorough)
            return
        self._takes_batches = False
        self.query_version = min(self.query_version, _OLDER_QUERY_VERSION)
        indexes = b""
        for number, order in enumerate(orders):
            if thorough or not indexes:
                indexes = self._head(order)
            yield number, indexes

    @staticmethod
    def _check(response: Any, order: Order, wish: Wish) -> None:
        header = response.getheader
        if response.status == 404:
            raise Refusal(Status.MISSING, "it has no such archive")
        if response.status != (206 if wish.first else 200):
            status = Status.DAMAGED if response.status == 422 else Status.DIFFERENT
            raise Refusal(status, f"it answered {response.status}")
        found = header("X-Backend-Data-Timestamp"), header("X-Object-Sysmeta-Ec-Frag-Index")
        if found != (wish.timestamp, str(wish.fragment)):
            raise Refusal(Status.MISSING, "it has another version or index")
        if header("X-Object-Sysmeta-Ec-Etag") != order.subject.version.md5:
            raise Refusal(Status.DIFFERENT, "its object's MD5 is another")

    def _get(self, order: Order, wish: Wish, verified: bool) -> Iterator[bytes]:
        headers = self._headers(order, wish.fragment, wish.query)
        if verified:
            headers[VERIFIED_HEADER] = "yes"
        if wish.first:
            headers["Range"] = f"bytes={wish.first * self._policy.fragment_size}-"
        with self._exchange("GET", f"/{self._partition}{order.path}", headers) as response:
            self._check(response, order, wish)
            traced = bool(response.getheader(QUERY_HEADER))
            for segment in range(wish.first, order.segments):
                size = order.fragment_size(segment)
                size = rmec.trace_size(size, wish.query) if traced else size
                piece = response.read(size)
                self._count(len(piece))
                if len(piece) < size:
                    raise Refusal(Status.DAMAGED, f"its stream ended in segment {segment}")
                yield rmec.trace(piece, wish.query) if wish.query and not traced else piece
            if response.length:
                raise Refusal(Status.DIFFERENT, "its archive is longer")

    def _one_by_one(self, asks: Asks, verified: bool) -> Iterator[Frame]:
        for number, (order, wish) in enumerate(asks):
            try:
                for piece in self._get(order, wish, verified):
                    yield number, piece
            except Refusal as refusal:
                yield number, refusal
            except rmec.Error as error:
                yield number, Refusal(Status.DAMAGED, error)

    def read(self, asks: Asks) -> Iterator[Frame]:
        return super().read(asks) if self._takes_batches else self._one_by_one(asks, True)

    def audit(self, asks: Asks) -> Iterator[Frame]:
        return super().audit(asks) if self._takes_batches else self._one_by_one(asks, False)
