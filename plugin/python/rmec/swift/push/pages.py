"""Gets the objects of a run ready, a page at a time, while the page before is being rebuilt."""
from __future__ import annotations

import resource
import time
from typing import Any, Callable, Generator, Iterator, Mapping, NamedTuple, Sequence

from ..batch.protocol import Name, Refusal
from ..batch.shelf import Shelf
from ..common.concurrency import in_thread
from ..common.devices import Node
from ..rebuild.batches import grouped
from ..rebuild.feeds import Bell, Feed
from ..rebuild.ledger import Ledger
from ..rebuild.order import Order, Unusable
from ..rebuild.roster import Roster
from .own import read_order

# The receiver's disk is idle until the first page is ready, and each page costs a request to every
# disk. So the first has only so many objects that our own disk must seek for. Each has twice as
# many as the last, up to what is ready before the receiver has committed that.
_FIRST_SEEKS, _MOST_SEEKS = 4, 32
_MOST = 256
_MOST_BYTES = 1 << 30  # of one archive each


class Page(NamedTuple):
    """The `roster` took so many `seconds` to find the holders of the `orders`. The `others` are
    left to Swift's sender: tombstones, new metadata, and what it will find fault with."""

    roster: Roster
    orders: list[Order]
    others: list[str]
    seconds: float


class Pages:
    """For one partner of a job. An order is left out unless `is_due` says yes."""

    def __init__(
        self, job: dict[str, Any], ledger: Ledger, partner: Node, is_due: Callable[[Order], bool]
    ) -> None:
        self._job, self._ledger, self._partner, self._is_due = job, ledger, partner, is_due
        manager = ledger.crew.managers[job["policy"]]
        self._shelf = Shelf(manager, job["policy"], job["device"], job["partition"])
        self.strays: Callable[[], Sequence[Node]] = list  # They are asked too.
        self.is_urgent = False
        self._seeks = _FIRST_SEEKS

    def _read(self, name_hash: str, timestamp: str | None) -> Order | Unusable | None:
        try:
            if timestamp:
                return read_order(self._shelf, self._job, Name(name_hash, timestamp))
        except Unusable as error:
            return error
        except Refusal:
            pass
        return None

    def _read_some(self, wanted: Sequence[tuple[str, str | None]]) -> list[Order | Unusable | None]:
        results: list[Order | Unusable | None] = []
        seeks = 0
        while len(results) < min(len(wanted), _MOST) and seeks < self._seeks:
            before = resource.getrusage(resource.RUSAGE_THREAD).ru_inblock
            results.append(self._read(*wanted[len(results)]))
            seeks += resource.getrusage(resource.RUSAGE_THREAD).ru_inblock > before
        self._seeks = min(2 * self._seeks, _MOST_SEEKS)
        return results

    def _make(self, wanted: list[tuple[str, str | None]]) -> Iterator[Page]:
        """Takes the first that are `wanted`."""
        began = time.monotonic()
        orders, others = [], []
        # These seeks would hold up the sender, and the process's other jobs.
        results = in_thread(self._read_some, wanted)
        for (name_hash, _), result in zip(wanted, results):
            if isinstance(result, Unusable):
                logger = self._ledger.logger
                logger.error("rmec: our %s has unusable metadata: %s", name_hash, result)
            if not isinstance(result, Order):
                others.append(name_hash)
            elif self._is_due(result):
                orders.append(result)
        del wanted[: len(results)]
        for group in list(grouped(orders, _MOST, _MOST_BYTES)) or [[]]:
            roster = Roster(self._ledger, self.is_urgent)
            if group:
                roster.survey(group, self._partner, self.strays())
            yield Page(roster, group, others, time.monotonic() - began)
            others, began = [], time.monotonic()

    def _all(self, wanted: list[tuple[str, str | None]]) -> Iterator[Page]:
        while wanted:
            yield from self._make(wanted)

    def of(self, wanted: Mapping[str, str | None]) -> Generator[Page, None, None]:
        """`wanted` has each object's timestamp, or None if its data is not wanted."""
        bell = Bell()
        feed = Feed(self._all(list(wanted.items())), lambda page: 1, 0, bell)
        try:
            while feed.items or not feed.is_over:
                if feed.items:
                    yield feed.pop()
                else:
                    bell.wait()
            if feed.error:
                raise feed.error
        finally:
            feed.close()
