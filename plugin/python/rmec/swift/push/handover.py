"""Takes the work over from Swift's reconstructor."""
from __future__ import annotations

import contextlib
import functools
import itertools
import time
from typing import Any, Iterator, NamedTuple

from swift.common.exceptions import DiskFileError, ReplicationException
from swift.obj import reconstructor as stock
from swift.obj import ssync_sender

from ..batch.protocol import Refusal
from ..batch.shelf import Shelf
from ..common.devices import Devices, Node, describe
from ..common.private import has_names
from ..common.quarantine import can_quarantine, spare_folders
from ..rebuild.crew import Crew
from ..rebuild.engine import Engine
from ..rebuild.helper import Site
from ..rebuild.ledger import Ledger, Tally
from ..rebuild.order import Order, Unusable
from ..rebuild.roster import Roster
from .ordering import Ordering
from .own import read_order
from .partners import NoHashes, Refilling, differences, going_ahead
from .receiver import check_metadata, name_of
from .receivers import Errand
from .records import Records
from .task import Task

Job = dict[str, Any]

_DAEMON_NAMES = (
    "_sync", "_iter_nodes_for_frag", "_get_hashes", "_df_router", "_make_fragment_requests",
    "_is_quarantine_candidate",
)
_SENDER_NAMES = ("missing_check", "updates", "send_subrequest", "disconnect", "df_mgr")
_ON_ITS_WAY_SECONDS = 86400


class Outcome(NamedTuple):
    """For one partner of a job."""

    lacked: set[str] | None  # the objects that it still lacks; None if it has not said
    restored: int
    awaited: int  # the archives that were left to come from the disks that have them
    obstacle: str


def _fits_this_swift(logger: Any) -> bool:
    otherwise = "archives are rebuilt the stock way"
    daemon = [f"ObjectReconstructor.{name}" for name in _DAEMON_NAMES]
    daemon += ["ResponseBucket", "RebuildingECDiskFileStream"]
    sender = [f"Sender.{name}" for name in _SENDER_NAMES]
    return has_names(stock, daemon, logger, otherwise) and has_names(
        ssync_sender, sender, logger, otherwise
    )


class Rebuilder:
    """A daemon's way to rebuild, if it `fits` this Swift. Raises BadSetting."""

    def __init__(self, daemon: Any, tally: Tally = lambda counts: None) -> None:
        self.fits = _fits_this_swift(daemon.logger)
        self._daemon = daemon
        self._tally = tally
        self._engine = Engine(Crew(daemon.conf, daemon.logger, getattr(daemon, "_df_router", None)))
        self.ordering = Ordering(self._engine.crew)
        self._waiting: dict[tuple[int, int], float] = {}  # since when, by policy and partition
        self._receivers = Devices()
        self._records = functools.lru_cache(None)(functools.partial(Records, self._engine.crew))

    def _ledger(self, job: Job) -> Ledger:
        site = Site(job["policy"], job["partition"], job["local_dev"])
        return Ledger(self._engine.crew, site, self._tally)

    def _ask(self, job: Job, partner: Node) -> tuple[list[str], Node]:
        """Raises NoHashes."""
        node = None
        try:
            suffixes, node = differences(self._daemon, job, partner)
            return suffixes, node
        finally:
            if not node or node["id"] != partner["id"]:
                self.ordering.note_gone(job, partner)

    def _may_wait(self, job: Job) -> bool:
        """For archives that are on their way. After a day, they are taken to be stuck."""
        since = self._waiting.get((int(job["policy"]), job["partition"]), time.monotonic())
        return time.monotonic() - since < _ON_ITS_WAY_SECONDS

    def _sync_partner(self, job: Job, partner: Node, is_manual: bool) -> Outcome:
        daemon, logger = self._daemon, self._daemon.logger
        try:
            suffixes, node = self._ask(job, partner)
        except NoHashes as reason:
            log = logger.debug if isinstance(reason, Refilling) else logger.error
            log("rmec: partition %s is not synced: %s", job["partition"], reason)
            return Outcome(None, 0, 0, str(reason))
        if not suffixes:
            return Outcome(set(), 0, 0, "")
        with contextlib.ExitStack() as stack:
            ledger = stack.enter_context(contextlib.closing(self._ledger(job)))
            errand = Errand(daemon, job, ledger, self._receivers)
            task = Task(errand, self._engine, self._records(job["policy"], job["device"]), node)
            try:
                if is_manual:
                    stack.enter_context(going_ahead(daemon, job, node))
                elif node["id"] == partner["id"] and self._may_wait(job):
                    census = self.ordering.census(job["policy"])
                    task.wait_for(lambda: census.strays(job["local_dev"], job["partition"]))
                standing = self.ordering.standing(job)
                task.carry_out(suffixes, is_manual or bool(standing and standing.margin <= 0))
            except Exception:
                logger.exception("rmec: cannot sync partition %s", job["partition"])
        daemon.suffix_sync += len(suffixes)
        logger.update_stats("suffix.syncs", len(suffixes))
        is_short = task.lacked is None or bool(task.lacked)
        obstacle = f"{describe(node)} did not get what it lacks; see the log" if is_short else ""
        return Outcome(task.lacked, task.restored, task.awaited, obstacle)

    def sync(self, job: Job, begin: float, is_manual: bool = False) -> list[Outcome]:
        """In place of ObjectReconstructor._sync, with the same statistics."""
        daemon, logger = self._daemon, self._daemon.logger
        if can_quarantine(logger):
            spare_folders(daemon._df_router[job["policy"]])
        logger.increment(f"partition.update.count.{job['local_dev']['device']}")
        outcomes = [self._sync_partner(job, partner, is_manual) for partner in job["sync_to"]]
        said = [outcome.lacked for outcome in outcomes if outcome.lacked is not None]
        lacked = set().union(*said) if len(said) == len(outcomes) else None
        self._records(job["policy"], job["device"]).review(
            job["partition"], job["frag_index"], lacked
        )
        key = int(job["policy"]), job["partition"]
        if awaited := sum(outcome.awaited for outcome in outcomes):
            self._waiting.setdefault(key, time.monotonic())
            logger.info("rmec: %d archives of partition %d are on their way", awaited, key[1])
        elif lacked == set():
            self._waiting.pop(key, None)
        logger.timing_since("partition.update.timing", begin)
        return outcomes

    def _fragments(self, ledger: Ledger, order: Order, node: Node) -> Iterator[bytes]:
        with contextlib.closing(ledger):
            roster = Roster(ledger)
            roster.survey([order], node)
            for progress in self._engine.make(roster, [order]):
                if progress.error:
                    ledger.fail(order, progress.error)
                    raise ReplicationException(f"rmec: cannot rebuild {order}: {progress.error}")
                yield from filter(None, (made[node["backend_index"]] for made in progress.segments))
            ledger.settle(order.length, order.traced, committed=True)

    def reconstruct(self, job: Job, node: Node, diskfile: Any) -> Any:
        """One archive by the quick path, for those who call reconstruct_fa themselves."""
        check_metadata(diskfile)
        metadata, policy = diskfile.get_datafile_metadata(), job["policy"]
        job = {**job, "frag_index": int(metadata["X-Object-Sysmeta-Ec-Frag-Index"])}
        shelf = Shelf(diskfile.manager, policy, job["local_dev"]["device"], job["partition"])
        try:
            order = read_order(shelf, job, name_of(diskfile))
            order.lost = frozenset([node["backend_index"]])
            fragments = self._fragments(self._ledger(job), order, node)
            # Until the first byte, a DiskFileError makes ssync skip just this object.
            first = list(itertools.islice(fragments, 1))
        except (Refusal, Unusable, ReplicationException) as error:
            raise DiskFileError(str(error)) from error
        return stock.RebuildingECDiskFileStream(
            metadata, node["backend_index"], itertools.chain(first, fragments)
        )
