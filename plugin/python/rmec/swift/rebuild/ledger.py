"""What becomes of the objects of one job: the counters, the log, and the records of failures."""
from __future__ import annotations

import collections
import contextlib
import dataclasses
import time
from dataclasses import dataclass
from typing import Any, Callable, Mapping

from swift.common.utils import EventletRateLimiter

from ..batch.protocol import MOST_ITEMS
from ..common.concurrency import GreenPool, Timeout
from ..common.devices import Devices
from ..common.skipped import Skipped, SkippedObjects
from .helper import Asks, Helper
from .order import Order
from .settings import Settings

Job = dict[str, Any]
Tally = Callable[[Mapping[str, int]], None]

_AUDITS_AT_ONCE = 4
_FAILED = "failed_rebuilds"


@dataclass
class Shared:
    """What the jobs of one daemon have in common."""

    daemon: Any
    settings: Settings
    tally: Tally

    def __post_init__(self) -> None:
        self.devices = Devices()
        self.receivers = Devices()  # A disk that is full may still be a good helper.
        self.objects = EventletRateLimiter(self.settings.objects_per_second, rate_buffer=1)
        self.bytes = EventletRateLimiter(self.settings.bytes_per_second, rate_buffer=1)


class Ledger:
    def __init__(self, shared: Shared, job: Job) -> None:
        self.shared = shared
        self.job = job
        self.logger = shared.daemon.logger
        self._counts: collections.Counter[str] = collections.Counter()
        self._audits: dict[Helper, dict[Any, Any]] = collections.defaultdict(dict)
        self._policy = int(job["policy"])
        self._records = SkippedObjects(shared.daemon.conf, job["local_dev"]["device"])
        self._recorded = self._records.folder.exists()

    def publish(self) -> None:
        self.shared.tally(self._counts)
        self._counts.clear()

    def fetched(self, size: int) -> None:
        self._counts["bytes_fetched"] += size
        self._counts["bytes_saved"] -= size

    def settle(self, path: str, length: int, traced: bool, committed: bool) -> None:
        """Of an archive that was sent."""
        self._counts[f"{'trace' if traced else 'whole'}_rebuilds" if committed else _FAILED] += 1
        self._counts["bytes_saved"] += committed * self.job["policy"].ec_ndata * length
        if committed and self._recorded:
            self._records.forget(self._policy, path)

    def bad_helper(self, order: Order, helper: Helper, index: int, reason: object) -> None:
        self._counts["bad_helpers"] += 1
        self.logger.warning(
            "rmec: leaving out %s (fragment %d) for %s: %s",
            helper.device.name, index, order, reason
        )

    def record_of(self, order: Order) -> Skipped | None:
        record = self._records.get(self._policy, order.path) if self._recorded else None
        if record and record.timestamp != order.name.timestamp:
            self._records.forget(self._policy, order.path)
            return None
        return record

    def skip(self, order: Order, record: Skipped) -> None:
        self._counts["skipped_rebuilds"] += 1
        self.logger.warning("rmec: skipping %s until its next retry: %s", order, record.reason)

    def fail(self, order: Order, reason: object, remember: bool) -> None:
        self._counts[_FAILED] += 1
        self.logger.error("rmec: cannot rebuild %s: %s", order, reason)
        if not remember:
            return
        now, earlier = time.time(), self.record_of(order)
        where = self._policy, order.subject.partition, order.path, order.name.timestamp
        since = earlier.first_failed if earlier else now
        try:
            self._records.put(Skipped(*where, order.segment, str(reason), since, now))
        except OSError as error:
            self.logger.warning("rmec: cannot remember to skip %s: %s", order, error)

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
                    with Timeout(self.shared.daemon.node_timeout):
                        next(frames)

    def close(self) -> None:
        pool = GreenPool(_AUDITS_AT_ONCE)
        for helper, orders in self._audits.items():
            asks = [(order, wish) for wish, order in orders.items()]
            for first in range(0, len(asks), MOST_ITEMS):
                pool.spawn_n(self._audit, helper, asks[first : first + MOST_ITEMS])
        pool.waitall()
        self.publish()
