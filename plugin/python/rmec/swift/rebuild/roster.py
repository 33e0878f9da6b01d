"""The disks of a partition: what each has, what it costs, and how it has behaved."""
from __future__ import annotations

import contextlib
import itertools
from typing import Any, Iterable, Sequence

from ..batch.protocol import Refusal, Status
from ..common.devices import Node, Trouble
from ..stripe.subject import Holder
from .feeds import Feeds, Lagging
from .helper import Helper, HelperFailed, LocalHelper
from .ledger import Ledger
from .older import RemoteHelper
from .order import Order

# The price of a byte by where it comes from. Another region's is a multiple of the last.
SAME_HOST, SAME_ZONE, OTHER_ZONE = 1, 4, 8


def distance_cost(here: Node, there: Node, other_region_cost: int) -> int:
    if here["id"] == there["id"]:
        return 0
    if here.get("region") != there.get("region"):
        return OTHER_ZONE * other_region_cost
    if here["replication_ip"] == there["replication_ip"]:
        return SAME_HOST
    return SAME_ZONE if here.get("zone") == there.get("zone") else OTHER_ZONE


class Roster:
    """It lasts for one page of objects. Which indexes a disk has is asked anew for each object."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.helpers: dict[int, Helper] = {}
        self._ring = ledger.job["policy"].object_ring
        self.primaries: list[Node] = self._ring.get_part_nodes(ledger.job["partition"])

    def _enlist(self, node: Node) -> Helper:
        if node["id"] not in self.helpers:
            ledger, shared = self.ledger, self.ledger.shared
            cost = distance_cost(ledger.job["local_dev"], node, shared.settings.other_region_cost)
            self.helpers[node["id"]] = (RemoteHelper if cost else LocalHelper)(
                shared.daemon, ledger.job, node, shared.devices[node], cost, ledger.fetched
            )
        return self.helpers[node["id"]]

    def feeds(self) -> contextlib.closing[Feeds[Any]]:
        shared = self.ledger.shared
        return contextlib.closing(Feeds(shared.settings.patience, shared.daemon.node_timeout))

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
        spared = None if self.ledger.shared.devices[target].takes_batches else target["id"]
        nodes = [self.ledger.job["local_dev"], *self.primaries]
        self._ask({self._enlist(node) for node in nodes if node["id"] != spared}, orders, False)

    def widen(self, orders: Sequence[Order]) -> None:
        """Asks again, with the handoffs that request_node_count allows, and waits for all."""
        count = len(self.primaries)
        handoffs = itertools.islice(
            self._ring.get_more_nodes(self.ledger.job["partition"]),
            max(self.ledger.shared.daemon.request_node_count(count) - count, 0),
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
