"""The disks of a partition: what each has, what it costs, and how it has behaved."""
from __future__ import annotations

import contextlib
import itertools
from typing import Any, Callable, Iterable, Mapping, Sequence

from ..batch.protocol import Frame, Refusal, Status
from ..common.devices import Node, Trouble
from ..stripe.subject import Holder
from .feeds import MOST_LAGS, Feeds, Lagging
from .gathering import Gathered, gather, question
from .helper import Helper, HelperFailed
from .ledger import Ledger
from .order import Order


class Roster:
    """It lasts for one page of objects. Which indexes a disk has is asked anew for each object.
    What an `urgent` one asks does not wait for clients."""

    def __init__(self, ledger: Ledger, urgent: bool = False) -> None:
        self.ledger = ledger
        self._urgent = urgent
        self.helpers: dict[int, Helper] = {}
        self._crew, self._site = ledger.crew, ledger.site
        self._ring = self._site.policy.object_ring
        self.primaries: list[Node] = self._ring.get_part_nodes(self._site.partition)

    def enlist(self, node: Node, is_local: bool = False) -> Helper:
        if node["id"] not in self.helpers:
            if is_local:
                helper = self._crew.local_helper(self._site, node)
            else:
                helper = self._crew.helper(self._site, node, self.ledger.fetched)
            helper.is_urgent = self._urgent
            self.helpers[node["id"]] = helper
        return self.helpers[node["id"]]

    def set_urgent(self, urgent: bool) -> None:
        self._urgent = urgent
        for helper in self.helpers.values():
            helper.is_urgent = urgent

    def feeds(self) -> contextlib.closing[Feeds[Any]]:
        crew = self._crew
        return contextlib.closing(Feeds(crew.settings.patience, crew.client.node_timeout))

    @staticmethod
    def _note(order: Order, helper: Helper, indexes: bytes) -> None:
        disk, count = helper.node["id"], order.subject.code.n
        order.holders.update(Holder(disk, index) for index in indexes if index < count)
        if not indexes:
            order.lacking.add(disk)

    def survey(self, orders: Sequence[Order], target: Node, also: Iterable[Node] = ()) -> None:
        """Asks the primaries. Where a request costs one for each object, the target is spared."""
        spared = None if self._crew.client.devices[target].takes_batches else target["id"]
        nodes = [self._site.here, *self.primaries, *also]
        answering = list({self.enlist(node) for node in nodes if node["id"] != spared})
        with self.feeds() as feeds:
            for helper in answering:
                feeds.add(helper, helper, helper.holdings(orders, False))
            for number, order in enumerate(orders):
                asked = dict.fromkeys(answering, number)
                while (taken := feeds.take(asked))[1]:
                    for helper, trouble in taken[1].items():
                        del asked[helper]
                        if isinstance(trouble, HelperFailed):
                            answering.remove(helper)
                            self.blame(helper, trouble.trouble, trouble)
                for helper, indexes in taken[0].items():
                    self._note(order, helper, indexes)

    def ask_holdings(
        self, helpers: Iterable[Helper], orders: Sequence[Order], thorough: bool,
        is_enough: Callable[[], bool],
    ) -> None:
        """Waits for the slow only until it `is_enough`."""

        def note(helper: Helper, frames: Iterable[Frame]) -> bool:
            for number, indexes in frames:
                if isinstance(indexes, bytes) and number < len(orders):
                    self._note(orders[number], helper, indexes)
            return is_enough()

        answers = {helper: helper.holdings(orders, thorough) for helper in helpers}
        self._blame_all(gather(self._crew, answers, note, is_enough()))

    def widen(self, orders: Sequence[Order]) -> None:
        """Asks again, with the handoffs that request_node_count allows. It waits until the objects
        have enough holders, or for all if they had enough before."""
        count = len(self.primaries)
        handoffs = itertools.islice(
            self._ring.get_more_nodes(self._site.partition),
            max(self._crew.request_node_count(count) - count, 0),
        )
        for order in orders:
            order.widened = True
        short = [order for order in orders if not order.subject.decodes_from(order.holders)]
        self.ask_holdings(
            map(self.enlist, [*self.primaries, *handoffs]), orders, True,
            lambda: bool(short) and all(each.subject.decodes_from(each.holders) for each in short),
        )

    def question(self, verb: str, items: Mapping[Helper, Sequence[Any]], enough: int) -> Gathered:
        """Waits for the slow only until `enough` helpers have answered."""
        answers, failures = question(self._crew, verb, items, enough)
        self._blame_all(failures)
        return answers

    def _blame_all(self, failures: Mapping[Helper, HelperFailed]) -> None:
        for helper, failure in failures.items():
            self.blame(helper, failure.trouble, failure)

    def commend(self) -> None:
        """After a page without trouble, what was held against its disks fades."""
        for helper in self.helpers.values():
            if not helper.lags and not helper.device.avoided:
                helper.device.served()

    def blame(self, helper: Helper, trouble: Trouble, reason: object) -> None:
        helper.lags = min(helper.lags + (trouble is not Trouble.ROTTEN), MOST_LAGS)
        self._crew.blame(helper, trouble, reason)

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
