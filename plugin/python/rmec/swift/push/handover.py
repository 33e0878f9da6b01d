"""Takes the work over from Swift's reconstructor."""
from __future__ import annotations

import contextlib
import itertools
from typing import Any, Iterator

from swift.common.exceptions import DiskFileError, ReplicationException, SuffixSyncError
from swift.common.utils import hash_path
from swift.obj import reconstructor as stock
from swift.obj import ssync_sender

from ..batch.protocol import Name, Refusal
from ..batch.shelf import Shelf
from ..common.devices import Devices, Node
from ..common.private import has_names
from ..common.quarantine import can_quarantine, spare_folders
from ..rebuild.crew import Crew
from ..rebuild.engine import Engine
from ..rebuild.helper import Site
from ..rebuild.ledger import Ledger, Tally
from ..rebuild.order import Order, Unusable
from ..rebuild.roster import Roster
from .own import read_order
from .receiver import check_metadata
from .receivers import Errand
from .task import Task

Job = dict[str, Any]

_DAEMON_NAMES = (
    "_sync", "_get_suffixes_to_sync", "_df_router", "_make_fragment_requests",
    "_is_quarantine_candidate",
)
_SENDER_NAMES = ("missing_check", "updates", "disconnect", "remote_check_objs")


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
        self._receivers = Devices()

    def _ledger(self, job: Job) -> Ledger:
        site = Site(job["policy"], job["partition"], job["local_dev"])
        return Ledger(self._engine.crew, site, self._tally)

    def sync(self, job: Job, begin: float) -> None:
        """In place of ObjectReconstructor._sync, with the same statistics."""
        daemon, logger = self._daemon, self._daemon.logger
        if can_quarantine(logger):
            spare_folders(daemon._df_router[job["policy"]])
        logger.increment(f"partition.update.count.{job['local_dev']['device']}")
        for partner in job["sync_to"]:
            try:
                suffixes, node = daemon._get_suffixes_to_sync(job, partner)
            except SuffixSyncError:
                continue
            if suffixes:
                try:
                    with contextlib.closing(self._ledger(job)) as ledger:
                        errand = Errand(daemon, job, ledger, self._receivers)
                        Task(errand, self._engine, node).carry_out(suffixes)
                except Exception:
                    logger.exception("rmec: cannot sync partition %s", job["partition"])
                daemon.suffix_sync += len(suffixes)
                logger.update_stats("suffix.syncs", len(suffixes))
        logger.timing_since("partition.update.timing", begin)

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
        name_hash = hash_path(diskfile.account, diskfile.container, diskfile.obj)
        try:
            order = read_order(shelf, job, Name(name_hash, diskfile.data_timestamp.internal))
            order.lost = frozenset([node["backend_index"]])
            fragments = self._fragments(self._ledger(job), order, node)
            # Until the first byte, a DiskFileError makes ssync skip just this object.
            first = list(itertools.islice(fragments, 1))
        except (Refusal, Unusable, ReplicationException) as error:
            raise DiskFileError(str(error)) from error
        return stock.RebuildingECDiskFileStream(
            metadata, node["backend_index"], itertools.chain(first, fragments)
        )
