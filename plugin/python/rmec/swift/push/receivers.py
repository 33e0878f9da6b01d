"""The disks that get archives from one run: the job's partner, and as guests the other primaries
that lack the same objects. One that is slow, full, busy or gone is left to its own neighbours."""
from __future__ import annotations

import time
from typing import Any, Callable, Collection, NamedTuple, Sequence

from ..common.devices import Devices, Node, Trouble, describe
from ..rebuild.batches import Progress
from ..rebuild.feeds import Bell
from ..rebuild.ledger import Ledger
from ..rebuild.order import Order
from .receiver import Parcel, Receiver

_GLANCE = 0.05  # seconds

Names = Collection[str]


class Errand(NamedTuple):
    """Swift's daemon and one of its jobs. `receivers` is what is known of the disks as such, since
    one that is full may still be a good helper."""

    daemon: Any
    job: dict[str, Any]
    ledger: Ledger
    receivers: Devices


class Receivers:
    def __init__(self, errand: Errand, node: Node, suffixes: Names, only: Names | None) -> None:
        self._errand = errand
        self._ledger = errand.ledger
        self._patience = errand.ledger.crew.settings.patience
        self.made: dict[str, tuple[int, bool]] = {}  # each archive's length, and if it was traced
        self._bell = Bell()
        self.all: list[Receiver] = []
        self.partner = self._open(node, suffixes, only)
        self.was_cut = self.was_partner_dropped = False
        self._latest: Order | None = None
        # The objects that each of the others has yet to get.
        self._due: dict[Receiver, set[str]] = {}
        while self.partner.wanted is None and not self.partner.is_over:
            self._bell.wait()

    def _open(self, node: Node, suffixes: Names, only: Names | None) -> Receiver:
        daemon, job = self._errand.daemon, self._errand.job
        self.all.append(Receiver(daemon, job, node, suffixes, only, self._bell))
        return self.all[-1]

    def _drop(self, receiver: Receiver, reason: str) -> None:
        self._ledger.logger.warning("rmec: giving up on %s: %s", describe(receiver.node), reason)
        self.was_partner_dropped |= receiver is self.partner
        receiver.abandon()

    def invite(self, offers: Sequence[tuple[Node, Names]], seconds: float) -> None:
        """Offers each primary those objects, unless it has a run that is open or has failed. The
        partner waits meanwhile, so each has only so many `seconds` to answer."""
        policy, devices = self._ledger.site.policy, self._errand.receivers
        barred = {receiver.node["id"] for receiver in self.all if not receiver.succeeded}
        guests = [
            self._open(dict(node, backend_index=policy.get_backend_index(node["index"])), (), names)
            for node, names in offers
            if node["id"] not in barred and not devices[node].avoided
        ]
        deadline = time.monotonic() + seconds
        for guest in guests:
            while guest.wanted is None and not guest.is_over and time.monotonic() < deadline:
                self._bell.wait(_GLANCE)
            if guest.wanted is None and not guest.is_over:
                self._drop(guest, "it is busy")
            self._due[guest] = set(filter(guest.wants_data, guest.wanted or ()))
            self._release(guest)

    def _release(self, guest: Receiver) -> None:
        """Its disk takes no other run while ours is open."""
        if not self._due[guest]:
            guest.put(None)

    @property
    def is_over(self) -> bool:
        return self.was_cut or all(receiver.is_over for receiver in self.all)

    def of(self, order: Order) -> list[Receiver]:
        name_hash = order.subject.name_hash
        return [each for each in self.all if each.wants_data(name_hash) and not each.is_over]

    def _wait(self, receiver: Receiver, lags: Callable[[], bool], others: list[Receiver]) -> None:
        """Drops one that has kept another idle for half of the run."""
        while lags():
            began = time.monotonic()
            self._bell.wait(_GLANCE)
            if any(other.is_idle for other in others if other is not receiver):
                receiver.held_up += time.monotonic() - began
            if receiver.held_up > self._patience + (time.monotonic() - receiver.started) / 2:
                self._drop(receiver, "it holds up the other receivers")

    def deliver(self, progress: Progress) -> None:
        """An archive that is given up after its first bytes have left cuts the run short."""
        order = progress.order
        self.made[order.subject.name_hash] = order.length, order.traced
        self.was_cut = bool(progress.error) and order is self._latest
        self._latest = order
        for number, fragments in enumerate(progress.segments, 1):
            is_last = progress.is_last and number == len(progress.segments)
            for receiver in self.of(order):
                self._wait(receiver, lambda: receiver.is_full, self.of(order))
                fragment = fragments[receiver.node["backend_index"]]
                receiver.put(Parcel(*order.name, fragment, is_last))
        for receiver in self.of(order) if progress.is_last else ():
            if self.was_cut:
                receiver.put(Parcel(*order.name, None))
            if receiver in self._due:
                self._due[receiver].discard(order.subject.name_hash)
                self._release(receiver)

    def finish(self) -> None:
        """One of the others that failed, though we did not cut the run short, is avoided."""
        for receiver in self.all:
            receiver.put(None)
        self._wait(self.partner, lambda: not self.partner.is_over, [])
        for guest in self._due:
            self._wait(guest, lambda: not guest.is_over, [self.partner])
            device = self._errand.receivers[guest.node]
            if guest.succeeded:
                device.served()
            elif not self.was_cut:
                device.suffer(Trouble.ABSENT)

    def close(self) -> None:
        for receiver in self.all:
            if not receiver.is_over:
                receiver.abandon()
