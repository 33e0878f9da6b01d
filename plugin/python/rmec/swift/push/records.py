"""The objects that a job could not rebuild, so that later passes lose no time over them."""
from __future__ import annotations

import time
from typing import Mapping

from ..common.skipped import Skipped, SkippedObjects
from ..rebuild.ledger import Ledger
from ..rebuild.order import Order


class Records:
    def __init__(self, conf: Mapping[str, str], ledger: Ledger) -> None:
        self._logger = ledger.logger
        self._policy = int(ledger.site.policy)
        self._files = SkippedObjects(conf, ledger.site.here["device"])
        self._has_any = self._files.folder.exists()

    def of(self, order: Order) -> Skipped | None:
        record = self._files.get(self._policy, order.path) if self._has_any else None
        if record and record.timestamp != order.name.timestamp:
            self.forget(order.path)
            return None
        return record

    def remember(self, order: Order, reason: object) -> None:
        now, earlier = time.time(), self.of(order)
        where = self._policy, order.subject.partition, order.path, order.name.timestamp
        since = earlier.first_failed if earlier else now
        try:
            self._files.put(Skipped(*where, order.segment, str(reason), since, now))
        except OSError as error:
            self._logger.warning("rmec: cannot remember to skip %s: %s", order, error)

    def forget(self, path: str) -> None:
        if self._has_any:
            self._files.forget(self._policy, path)
