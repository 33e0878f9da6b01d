"""Restores what one partner of a sync job lacks: by the quick path, and then by an inquiry and a
further run for the objects that the quick path could not prove."""
from __future__ import annotations

import collections
import contextlib
from typing import Any, Callable, Collection, Iterator, Sequence

from swift.common.exceptions import DiskFileError
from swift.obj import reconstructor as stock

from ..common.concurrency import Timeout
from ..common.devices import Node
from ..rebuild.batches import grouped
from ..rebuild.engine import Engine
from ..rebuild.inquiry import inquire
from ..rebuild.order import Doubt, Order, TooFew
from ..rebuild.roster import Roster
from ..stripe.subject import Holder
from .pages import Page, Pages
from .receiver import Parcel, Receiver
from .receivers import Errand, Receivers
from .records import Records

# A receiver answers only at the end of a run, and the sockets would take thousands of small
# archives, more than it can commit before the sender gives up. So a run has at most this many.
_RUN_OBJECTS = 256
# An inquiry is into this many objects, or bytes of one archive each. A larger object goes alone.
_INQUIRY_OBJECTS, _INQUIRY_BYTES = 64, 4 << 20
# Of lockup_timeout, after which Swift kills every job of the process.
_INQUIRY_SHARE = 0.75


class Task:
    """`lacked` has the objects that the partner still lacks, or is None if it has not said."""

    def __init__(self, errand: Errand, engine: Engine, records: Records, node: Node) -> None:
        self._daemon, job, self._ledger, _ = self._errand = errand
        self._engine = engine
        self._records = records
        self._node = node
        self._pages = Pages(job, self._ledger, node, self._is_due)
        self.lacked: set[str] | None = None
        self.restored = self.awaited = 0
        self._may_wait = False
        self._doubtful: list[Order] = []
        self._wrong: dict[str, frozenset[Holder]] = {}  # what the inquiry has found
        self._left: set[str] = set()  # of this run, what the partner may still get from this path

    def wait_for(self, strays: Callable[[], Sequence[Node]]) -> None:
        """An archive that lies on one of these disks, or on another primary, is on its way."""
        self._may_wait, self._pages.strays = True, strays

    def _is_on_its_way(self, order: Order, roster: Roster, index: int) -> bool:
        """And there is time: the primaries alone can lose one more of the object's archives."""
        policy = order.subject.policy
        due = {Holder(n["id"], policy.get_backend_index(n["index"])) for n in roster.primaries}
        placed = {holder.fragment for holder in order.holders & due}
        is_elsewhere = any(holder.fragment == index for holder in order.holders - due)
        return self._may_wait and is_elsewhere and len(placed) > policy.ec_ndata

    def carry_out(self, suffixes: Collection[str], is_urgent: bool) -> None:
        self._pages.is_urgent = is_urgent
        self._sync(suffixes, None)
        # What has failed before goes last, as it may take all the time that there is.
        self._doubtful.sort(key=lambda order: (bool(self._records.of(order)), order.length))
        for orders in list(grouped(self._doubtful, _INQUIRY_OBJECTS, _INQUIRY_BYTES)):
            if proved := self._inquire(orders):
                self._sync((), proved)

    def _note_life(self) -> None:
        """Swift's lockup detector knows only of jobs that have ended."""
        self._daemon.last_reconstruction_count = -1

    def _inquire(self, orders: list[Order]) -> list[str]:
        """Returns the objects that can now be rebuilt. The others fail, however this ends."""
        self._note_life()
        error: Exception = Doubt("its inquiry did not end in time")
        roster = Roster(self._ledger)
        try:
            with Timeout(self._daemon.lockup_timeout * _INQUIRY_SHARE, False):
                roster.survey(orders, self._node)
                inquire(roster, orders)
                error = Doubt("no archives that were tried give its MD5")
        finally:
            for order in orders:
                if order.wrong is None:
                    self._fail(order, error)
                else:
                    self._wrong[order.subject.name_hash] = order.wrong
                order.holders.clear()
        return [order.subject.name_hash for order in orders if order.wrong is not None]

    def _sync(self, suffixes: Collection[str], only: list[str] | None) -> None:
        """Runs ssync again and again, as long as objects are left and each run gets further."""
        with_guests = True
        waiting: list[str] = []
        while only is None or only:
            self._note_life()
            with contextlib.closing(Receivers(self._errand, self._node, suffixes, only)) as run:
                partner = run.partner
                wanted = list(partner.wanted or ())
                if only is None and partner.wanted is not None:
                    self.lacked = set(wanted)
                self._left = set(wanted[:_RUN_OBJECTS])
                self._feed(run, wanted[:_RUN_OBJECTS], with_guests)
                run.finish()
            if not self._settle(run):
                return
            with_guests &= not run.was_partner_dropped
            waiting += [*wanted[_RUN_OBJECTS:], *(() if partner.succeeded else sorted(self._left))]
            only, waiting = waiting[:_RUN_OBJECTS], waiting[_RUN_OBJECTS:]

    def _taken_by(self, partner: Receiver) -> set[str]:
        """A run that fails does not say which objects were committed, so the disk is asked."""
        if partner.succeeded or not partner.told:
            return partner.told
        with contextlib.closing(Receivers(self._errand, self._node, (), partner.told)) as check:
            check.finish()
        if not check.partner.succeeded:
            return set()
        return partner.told - set(check.partner.wanted or ())

    def _settle(self, run: Receivers) -> bool:
        """Counts what became of the archives. Returns whether a further run is worth a try."""
        taken = self._taken_by(run.partner)
        self._left -= taken
        self.restored += len(taken)
        if self.lacked:
            self.lacked -= taken
        goes_on = bool(taken) or run.partner.succeeded or run.was_cut or run.was_partner_dropped
        for receiver in run.all:
            is_partner = receiver is run.partner
            for name_hash in receiver.sent:
                length, traced = run.made[name_hash]
                committed = name_hash in taken if is_partner else receiver.succeeded
                if committed or is_partner and not goes_on:
                    self._ledger.settle(length, traced, committed)
        self._ledger.publish()
        return goes_on

    def _is_due(self, order: Order) -> bool:
        """For the quick path. One that has failed before waits, or goes straight to an inquiry."""
        order.wrong = self._wrong.get(order.subject.name_hash)
        if order.wrong is not None or not (record := self._records.of(order)):
            return True
        self._left.discard(order.subject.name_hash)
        if record.is_due(self._ledger.crew.settings.retry_interval):
            self._doubtful.append(order)
        else:
            self._ledger.skip(order, record.reason)
        return False

    def _offers(self, page: Page, later: set[str]) -> Iterator[tuple[Node, set[str]]]:
        """A disk takes long over an offer of objects that it has. So each primary is offered what
        it lacks of this page, and the later objects only if that is much of it."""
        orders = [order for order in page.orders if order.subject.decodes_from(order.holders)]
        for node in page.roster.primaries:
            index = self._ledger.site.policy.get_backend_index(node["index"])
            names = {
                order.subject.name_hash for order in orders
                if node["id"] in order.lacking
                and not self._is_on_its_way(order, page.roster, index)
            }
            if names and node["id"] != self._ledger.site.here["id"]:
                yield node, names | later if 2 * len(names) >= len(orders) else names

    def _feed(self, run: Receivers, names: list[str], with_guests: bool) -> None:
        partner, crew = run.partner, self._ledger.crew
        wanted = {
            name: partner.offered[name]["ts_data"].internal if partner.wants_data(name) else None
            for name in names
        }
        later = set(names)
        with contextlib.closing(self._pages.of(wanted)) as pages:
            for page in pages:
                later -= {*page.others, *(order.subject.name_hash for order in page.orders)}
                for order in list(page.orders):
                    if self._is_on_its_way(order, page.roster, self._node["backend_index"]):
                        page.orders.remove(order)
                        self._left.discard(order.subject.name_hash)
                        self.awaited += 1
                for name_hash in page.others:
                    partner.put(Parcel(name_hash))
                if with_guests:
                    seconds = min(crew.settings.patience + page.seconds, crew.client.node_timeout)
                    run.invite(list(self._offers(page, later & self._left)), seconds)
                self._rebuild(run, page)
                if run.is_over:
                    break

    def _rebuild(self, run: Receivers, page: Page) -> None:
        for order in page.orders:
            order.lost = frozenset(receiver.node["backend_index"] for receiver in run.of(order))
        wanted = [order for order in page.orders if order.lost]
        failures = self._engine.rebuild(page.roster, wanted, run)
        for order, error in failures.items():
            self._give_up(order, error)
        if not run.is_over and not any(isinstance(error, Doubt) for error in failures.values()):
            page.roster.commend()

    def _fail(self, order: Order, error: Exception) -> None:
        """Only damage is recorded. While disks are away, any number of objects may have too few
        helpers, which costs little to find out, and may end at any moment."""
        if isinstance(error, Doubt) and not order.subject.decodes_from(order.holders):
            error = TooFew(f"fragments {sorted({h.fragment for h in order.holders})} are too few")
        self._ledger.fail(order, error)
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
        diskfile = daemon._df_router[job["policy"]].get_diskfile_from_hash(
            *where, frag_index=job["frag_index"], open_expired=True
        )
        buckets: Any = collections.defaultdict(stock.ResponseBucket)
        errors: Any = collections.defaultdict(list)
        with diskfile.open():
            daemon._make_fragment_requests(job, self._node, diskfile, buckets, errors)
            if daemon._is_quarantine_candidate(job["policy"], buckets, errors, diskfile):
                diskfile._quarantine(diskfile._data_file, f"Solitary fragment #{job['frag_index']}")
