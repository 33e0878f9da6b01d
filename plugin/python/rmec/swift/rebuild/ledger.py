"""What becomes of the objects of one partition: the counters, the log, and the audits to come."""
from __future__ import annotations

import collections
import contextlib
import dataclasses
from typing import Any, Callable, Mapping

from ..batch.protocol import MOST_ITEMS
from ..common.concurrency import GreenPool, Timeout
from .crew import Crew
from .helper import Asks, Helper, Site
from .order import Order

Tally = Callable[[Mapping[str, int]], None]

_AUDITS_AT_ONCE = 4
_FAILED = "failed_rebuilds"


class Ledger:
    def __init__(self, crew: Crew, site: Site, tally: Tally) -> None:
        self.crew = crew
        self.site = site
        self.logger = crew.logger
        self._tally = tally
        self._counts: collections.Counter[str] = collections.Counter()
        self._audits: dict[Helper, dict[Any, Any]] = collections.defaultdict(dict)

    def publish(self) -> None:
        self._tally(self._counts)
        self._counts.clear()

    def fetched(self, size: int) -> None:
        self._counts["bytes_fetched"] += size
        self._counts["bytes_saved"] -= size

    def settle(self, length: int, traced: bool, committed: bool) -> None:
        """Of an archive that was sent."""
        self._counts[f"{'trace' if traced else 'whole'}_rebuilds" if committed else _FAILED] += 1
        self._counts["bytes_saved"] += committed * self.site.policy.ec_ndata * length

    def copied(self, length: int) -> None:
        """Swift would have moved as much, so nothing is saved or lost."""
        self._counts["bytes_saved"] += length

    def bad_helper(self, order: Order, helper: Helper, index: int, reason: object) -> None:
        self._counts["bad_helpers"] += 1
        self.logger.warning(
            "rmec: leaving out %s (fragment %d) for %s: %s",
            helper.device.name, index, order, reason
        )

    def skip(self, order: Order, reason: object) -> None:
        self._counts["skipped_rebuilds"] += 1
        self.logger.warning("rmec: skipping %s until its next retry: %s", order, reason)

    def fail(self, what: object, reason: object) -> None:
        self._counts[_FAILED] += 1
        self.logger.error("rmec: cannot rebuild %s: %s", what, reason)

    def audit_later(self, order: Order, helper: Helper, index: int) -> None:
        """Not before the rebuild, which may need what is sound in that archive."""
        order = dataclasses.replace(order, holders=set(), lacking=set(), segment=0, md5=None)
        wish = order.wish(index, order.subject.code.witness_query if order.length else b"")
        self._audits[helper][wish] = order

    def _audit(self, helper: Helper, asks: Asks) -> None:
        # Nothing rests on the outcome, and Swift's auditor makes up for one that fails.
        with contextlib.suppress(Exception, Timeout):
            with contextlib.closing(frames := helper.audit(asks)):  # type: ignore[type-var]
                while True:
                    with Timeout(self.crew.client.node_timeout):
                        next(frames)

    def close(self) -> None:
        pool = GreenPool(_AUDITS_AT_ONCE)
        for helper, orders in self._audits.items():
            asks = [(order, wish) for wish, order in orders.items()]
            for first in range(0, len(asks), MOST_ITEMS):
                pool.spawn_n(self._audit, helper, asks[first : first + MOST_ITEMS])
        pool.waitall()
        self.publish()
