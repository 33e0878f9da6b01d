"""The disks of a partition: what each has, what it costs, and how it has behaved."""
from __future__ import annotations

import contextlib
import itertools
from typing import Any, Iterable, Sequence

from ..batch.protocol import Refusal, Status
from ..common.devices import Node, Trouble
from ..stripe.subject import Holder
from .feeds import Feeds, Lagging
from .helper import Helper, HelperFailed
from .ledger import Ledger
from .order import Order


class Roster:
    """It lasts for one page of objects. Which indexes a disk has is asked anew for each object."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.helpers: dict[int, Helper] = {}
        self._crew, self._site = ledger.crew, ledger.site
        self._ring = self._site.policy.object_ring
        self.primaries: list[Node] = self._ring.get_part_nodes(self._site.partition)

    def _enlist(self, node: Node) -> Helper:
        if node["id"] not in self.helpers:
            self.helpers[node["id"]] = self._crew.helper(self._site, node, self.ledger.fetched)
        return self.helpers[node["id"]]

    def feeds(self) -> contextlib.closing[Feeds[Any]]:
        crew = self._crew
        return contextlib.closing(Feeds(crew.settings.patience, crew.client.node_timeout))

    def _ask(self, helpers: Iterable[Helper], orders: Sequence[Order], thorough: bool) -> None:
        with self.feeds() as feeds:
            answering = list(helpers)
            for helper in answering:
                feeds.add(helper, helper, helper.holdings(orders, thorough), thorough)
            for number, order in enumerate(orders):
                asked = dict.fromkeys(answering, number)
                while (taken := feeds.take(asked))[1]:
                    for helper, trouble in taken[1].items():
                        del asked[helper]
                        if isinstance(trouble, HelperFailed):
                            answering.remove(helper)
                            self.blame(helper, trouble.trouble, trouble)
                for helper, indexes in taken[0].items():
                    disk, count = helper.node["id"], order.subject.code.n
                    order.holders.update(Holder(disk, i) for i in indexes if i < count)
                    if not indexes:
                        order.lacking.add(disk)

    def survey(self, orders: Sequence[Order], target: Node) -> None:
        """Asks the primaries. Where a request costs one for each object, the target is spared."""
        spared = None if self._crew.client.devices[target].takes_batches else target["id"]
        nodes = [self._site.here, *self.primaries]
        self._ask({self._enlist(node) for node in nodes if node["id"] != spared}, orders, False)

    def widen(self, orders: Sequence[Order]) -> None:
        """Asks again, with the handoffs that request_node_count allows, and waits for all."""
        count = len(self.primaries)
        handoffs = itertools.islice(
            self._ring.get_more_nodes(self._site.partition),
            max(self._crew.request_node_count(count) - count, 0),
        )
        for order in orders:
            order.widened = True
        self._ask(map(self._enlist, [*self.primaries, *handoffs]), orders, True)

    def commend(self) -> None:
        """After a page without trouble, what was held against its disks fades."""
        for helper in self.helpers.values():
            if not helper.is_late and not helper.device.avoided:
                helper.device.served()

    def blame(self, helper: Helper, trouble: Trouble, reason: object) -> None:
        helper.is_late |= trouble is not Trouble.ROTTEN
        if seconds := helper.device.suffer(trouble):
            self.ledger.logger.warning(
                "rmec: %s is %s, and is avoided for %d s: %s",
                helper.device.name, trouble.name.lower(), seconds, reason,
            )

    def convict(self, order: Order, holder: Holder, reason: object) -> None:
        """Its archive is wrong or damaged."""
        helper = self.helpers[holder.device_id]
        self.ledger.bad_helper(order, helper, holder.fragment, reason)
        self.ledger.audit_later(order, helper, holder.fragment)
        if helper.cost:
            self.blame(helper, Trouble.ROTTEN, reason)

    def drop(self, order: Order, holder: Holder, trouble: Refusal | HelperFailed) -> None:
        """Takes the archive from the object's holders, unless its disk is only slow."""
        helper = self.helpers[holder.device_id]
        if isinstance(trouble, HelperFailed):
            self.blame(helper, trouble.trouble, trouble)
        if isinstance(trouble, Lagging):
            return
        order.holders.discard(holder)
        status = trouble.status if isinstance(trouble, Refusal) else None
        if status is Status.DAMAGED:
            self.convict(order, holder, trouble)
        elif status is not Status.MISSING and not helper.is_refusing:
            self.ledger.bad_helper(order, helper, holder.fragment, trouble)
