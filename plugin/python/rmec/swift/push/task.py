"""Restores what one partner of a sync job lacks: by the quick path, and then by an inquiry and a
further run for the objects that the quick path could not prove."""
from __future__ import annotations

import collections
import contextlib
from typing import Any, Collection, Iterator

from swift.common.exceptions import DiskFileError
from swift.obj.reconstructor import ResponseBucket

from ..batch.protocol import Name, Refusal
from ..batch.shelf import Shelf
from ..common.archive_file import in_turns
from ..common.devices import Node
from ..rebuild.batches import grouped
from ..rebuild.engine import Engine
from ..rebuild.inquiry import inquire
from ..rebuild.order import Doubt, Order, Unusable
from ..rebuild.roster import Roster
from ..stripe.subject import Holder
from .own import read_order
from .receiver import Parcel, Receiver
from .receivers import Errand, Receivers
from .records import Records

# The disks are asked what they have for this many objects, or bytes of one archive each, at a time.
_PAGE_OBJECTS, _PAGE_BYTES = 256, 1 << 30


class Task:
    def __init__(self, errand: Errand, engine: Engine, node: Node) -> None:
        self._daemon, job, self._ledger, _ = self._errand = errand
        self._engine = engine
        self._records = Records(self._daemon.conf, self._ledger)
        self._node = node
        self._manager = self._daemon._df_router[job["policy"]]
        self._shelf = Shelf(self._manager, job["policy"], job["device"], job["partition"])
        self._doubtful: list[Order] = []
        self._wrong: dict[str, frozenset[Holder]] = {}  # what the inquiry has found
        self._left: set[str] = set()  # the objects that the partner may still get from this path

    def carry_out(self, suffixes: Collection[str]) -> None:
        self._sync(suffixes, None)
        for page in grouped(self._doubtful, _PAGE_OBJECTS, _PAGE_BYTES):
            roster = Roster(self._ledger)
            roster.survey(page, self._node)
            inquire(roster, page)
            for order in page:
                if order.wrong is None:
                    self._fail(order, Doubt("no archives that were tried give its MD5"))
                else:
                    self._wrong[order.subject.name_hash] = order.wrong
                order.holders.clear()
        if self._wrong:
            self._sync((), set(self._wrong))

    def _sync(self, suffixes: Collection[str], only: set[str] | None) -> None:
        """Runs ssync, and again for the rest whenever we had to end a run ourselves."""
        with_guests = True
        while only is None or only:
            with contextlib.closing(Receivers(self._errand, self._node, suffixes, only)) as run:
                self._left = set(run.partner.wanted or ())
                self._feed(run, with_guests)
                run.finish()
            goes_on = run.was_cut or run.was_partner_dropped
            for receiver in run.all:
                self._confirm(run, receiver, goes_on)
            self._ledger.publish()
            with_guests &= not run.was_partner_dropped
            only = self._left if goes_on else set()

    def _confirm(self, run: Receivers, receiver: Receiver, goes_on: bool) -> None:
        """A run that fails does not say which archives were committed, so the disk is asked."""
        is_partner = receiver.node is self._node
        committed = set(receiver.sent) if receiver.succeeded else set()
        if is_partner and receiver.sent and not receiver.succeeded:
            check = Receivers(self._errand, self._node, (), receiver.sent)
            with contextlib.closing(check):
                check.finish()
            if check.partner.succeeded:
                committed = {each for each in receiver.sent if not check.partner.wants_data(each)}
        for name_hash in receiver.sent:
            path, length, traced = run.made[name_hash]
            if name_hash in committed:
                self._records.forget(path)
            if name_hash in committed or is_partner and not goes_on:
                self._ledger.settle(length, traced, name_hash in committed)
        if is_partner:
            self._left -= committed

    def _order(self, partner: Receiver, name_hash: str) -> Order | None:
        """None if there is nothing to rebuild, or not by the quick path."""
        ledger = self._ledger
        try:
            if partner.wants_data(name_hash):
                name = Name(name_hash, partner.offered[name_hash]["ts_data"].internal)
                order = read_order(self._shelf, self._errand.job, name)
                order.wrong = self._wrong.get(name_hash)
                if order.wrong is not None or not (record := self._records.of(order)):
                    return order
                self._left.discard(name_hash)
                if record.is_due(ledger.crew.settings.retry_interval):
                    self._doubtful.append(order)
                else:
                    ledger.skip(order, record.reason)
                return None
        except Unusable as error:
            ledger.logger.error("rmec: our %s has unusable metadata: %s", name_hash, error)
        except Refusal:
            pass  # It is a tombstone, or else Swift's sender will find what is wrong with it.
        partner.put(Parcel(name_hash))
        return None

    def _orders(self, partner: Receiver) -> Iterator[Order]:
        return filter(None, (self._order(partner, each) for each in in_turns(partner.wanted or ())))

    def _feed(self, run: Receivers, with_guests: bool) -> None:
        unread = set(self._left)
        for page in grouped(self._orders(run.partner), _PAGE_OBJECTS, _PAGE_BYTES):
            roster = Roster(self._ledger)
            roster.survey(page, self._node)
            if with_guests:
                lacking = {disk for order in page for disk in order.lacking}
                run.invite(roster.primaries, lacking, unread & self._left)
            unread -= {order.subject.name_hash for order in page}
            doubts = len(self._doubtful)
            self._rebuild(run, roster, page)
            if run.is_over:
                break
            if len(self._doubtful) == doubts:
                roster.commend()

    def _rebuild(self, run: Receivers, roster: Roster, page: list[Order]) -> None:
        for order in page:
            order.lost = frozenset(receiver.node["backend_index"] for receiver in run.of(order))
        wanted = [order for order in page if order.lost]
        for order, error in self._engine.rebuild(roster, wanted, run).items():
            self._give_up(order, error)

    def _fail(self, order: Order, error: Exception) -> None:
        self._ledger.fail(order, error)
        # While disks are down, any number of objects may have too few helpers. That blocks nothing.
        if isinstance(error, Doubt):
            self._records.remember(order, error)

    def _give_up(self, order: Order, error: Exception) -> None:
        self._left.discard(order.subject.name_hash)
        if isinstance(error, Doubt) and order.wrong is None:
            self._ledger.logger.warning("rmec: %s needs an inquiry: %s", order, error)
            order.holders.clear()
            self._doubtful.append(order)
            return
        self._fail(order, error)
        if not order.segment and len(order.holders) <= self._daemon.quarantine_threshold:
            with contextlib.suppress(DiskFileError):
                self._quarantine_if_solitary(order)

    def _quarantine_if_solitary(self, order: Order) -> None:
        """The stock daemon's quarantine_threshold, on the stock daemon's evidence."""
        job, daemon = self._errand.job, self._daemon
        where = job["device"], job["partition"], order.subject.name_hash, job["policy"]
        diskfile = self._manager.get_diskfile_from_hash(
            *where, frag_index=job["frag_index"], open_expired=True
        )
        buckets: Any = collections.defaultdict(ResponseBucket)
        errors: Any = collections.defaultdict(list)
        with diskfile.open():
            daemon._make_fragment_requests(job, self._node, diskfile, buckets, errors)
            if daemon._is_quarantine_candidate(job["policy"], buckets, errors, diskfile):
                diskfile._quarantine(diskfile._data_file, f"Solitary fragment #{job['frag_index']}")
