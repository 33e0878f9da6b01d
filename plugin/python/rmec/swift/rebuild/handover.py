"""Hands rebuilds to Swift, in the shape that its reconstructor gives them to ssync, and sees to it
that no object blocks another."""
from __future__ import annotations

import time
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, Callable, Iterator, Mapping

from pyeclib.ec_iface import ECDriverError
from swift.common.exceptions import DiskFileError, ReplicationException
from swift.obj import reconstructor as stock

import rmec

from ..common.concurrency import GreenPool
from ..common.devices import Devices, Node, describe
from ..common.skipped import Skipped, SkippedObjects
from .archive import Archive
from .planning import Planner
from .rebuild import Rebuild, RebuildFailed, Shared, TooFewHelpers
from .settings import Settings

Job = dict[str, Any]
Tally = Callable[[Mapping[str, int]], None]

_AUDITS_AT_ONCE = 4
_FAILURES = (RebuildFailed, rmec.Error, ECDriverError, DiskFileError)


@dataclass
class _Progress:
    """Of one job in one pass."""

    failed: set[tuple[int, str]] = field(default_factory=set)  # the target's id, and the path
    # Those that the receiver may have given up on, and the devices that each left out.
    stalled: dict[tuple[int, str], set[str]] = field(default_factory=dict)
    interrupted: bool = False


def _quarantine_if_solitary(daemon: Any, job: Job, target: Node, diskfile: Any) -> None:
    """The stock daemon's quarantine_threshold."""
    buckets: Any = defaultdict(stock.ResponseBucket)
    errors: Any = defaultdict(list)
    daemon._make_fragment_requests(job, target, diskfile, buckets, errors)
    if daemon._is_quarantine_candidate(job["policy"], buckets, errors, diskfile):
        raise diskfile._quarantine(
            diskfile._data_file, f"Solitary fragment #{diskfile._frag_index}"
        )


class _Attempt:
    """One object's turn in an ssync run."""

    def __init__(self, archive: Archive, job: Job, target: Node, tally: Tally) -> None:
        self._archive = archive
        self._target = target
        self._tally = tally
        self._progress: _Progress = job.get("rmec_progress") or _Progress()
        self._key = target["id"], archive.path
        self._records = SkippedObjects(archive.daemon.conf, job["local_dev"]["device"])
        self.record = self._records.get(int(archive.policy), archive.path)
        if self.record and self.record.timestamp != archive.timestamp:
            self._forget()
        self._segment = 0

    def _forget(self) -> None:
        self._records.forget(int(self._archive.policy), self._archive.path)
        self.record = None

    def _remember(self, reason: str) -> None:
        archive, now = self._archive, time.time()
        record = Skipped(
            int(archive.policy),
            archive.partition,
            archive.path,
            archive.timestamp,
            self._segment,
            reason,
            self.record.first_failed if self.record else now,
            now,
        )
        try:
            self._records.put(record)
        except OSError as error:
            archive.daemon.logger.warning("rmec: cannot remember to skip %s: %s", archive, error)

    def raise_if_skipped(self, retry_interval: float) -> None:
        if self._key in self._progress.failed:
            raise DiskFileError("it has just failed")
        if self.record and not self.record.is_due(retry_interval):
            self._progress.failed.add(self._key)
            self._tally({"skipped_rebuilds": 1})
            self._archive.daemon.logger.warning(
                "rmec: skipping %s until its next retry: %s", self._archive, self.record.reason
            )
            raise DiskFileError(self.record.reason)

    def fail(self, error: Exception, has_begun: bool) -> str:
        """Returns what to say."""
        self._progress.failed.add(self._key)
        # While disks are down, any number of objects may have too few helpers. That blocks nothing.
        if has_begun or self.record or not isinstance(error, TooFewHelpers):
            self._remember(str(error))
            # Even before the first byte, the receiver may have given up waiting.
            self._progress.interrupted = True
        return (
            f"rmec: cannot rebuild {self._archive} frag#{self._target['backend_index']} "
            f"for {describe(self._target)}: {error}"
        )

    def _count(self, rebuild: Rebuild, succeeded: bool) -> None:
        archive = self._archive
        kind = "failed" if not succeeded else "trace" if rebuild.used_traces else "whole"
        stock_bytes = archive.policy.ec_ndata * archive.length if succeeded else 0
        self._tally(
            {
                f"{kind}_rebuilds": 1,
                "bad_helpers": rebuild.roster.bad_helpers,
                "bytes_fetched": archive.bytes_fetched,
                "bytes_saved": stock_bytes - archive.bytes_fetched,
            }
        )

    def fragments(self, rebuild: Rebuild) -> Iterator[bytes]:
        segments, succeeded = self._archive.segments, False
        stalled = self._progress.stalled
        if self._key in stalled:
            rebuild.start_with_md5(stalled[self._key])
        try:
            if self.record and 0 < self.record.segment < segments:
                # The segment that failed goes first, while a failure still costs ssync nothing.
                self._segment = self.record.segment
                rebuild.rehearse(self._segment)
            for self._segment in range(segments):
                fragment = rebuild.fragment(self._segment)
                if rebuild.has_stalled and self._key not in stalled:
                    # ssync does not tell us if the receiver timed out. Another run finds out.
                    stalled[self._key] = rebuild.roster.left_out
                    self._progress.interrupted = True
                succeeded = self._segment + 1 == segments
                if succeeded and self.record:
                    self._forget()
                yield fragment
        finally:
            rebuild.close(succeeded)
            self._count(rebuild, succeeded)


class Rebuilder:
    """A daemon's way to rebuild. Raises BadSetting."""

    def __init__(self, daemon: Any, use_filters: bool, tally: Tally = lambda counts: None) -> None:
        settings = Settings.read(daemon.conf)
        planner = Planner(settings.plan_cache_size)
        self._shared = Shared(settings, use_filters, planner, Devices(), GreenPool(_AUDITS_AT_ONCE))
        self._daemon = daemon
        self._tally = tally

    def sync(self, job: Job, run: Callable[[], None]) -> None:
        """Runs a sync job, and again after each object that may have made ssync hang up."""
        progress = job["rmec_progress"] = _Progress(interrupted=True)
        while progress.interrupted:
            progress.interrupted = False
            run()
        self._shared.audits.waitall()

    def reconstruct(self, code: rmec.Code, job: Job, target: Node, diskfile: Any) -> Any:
        """Returns, or raises, as ObjectReconstructor.reconstruct_fa does."""
        daemon = self._daemon
        if hasattr(diskfile, "validate_metadata") and not diskfile.validate_metadata():
            raise diskfile._quarantine(
                diskfile._data_file, f"Invalid fragment #{diskfile._frag_index}"
            )
        try:
            archive = Archive(daemon, code, job, diskfile)
        except (TypeError, ValueError) as error:
            daemon.logger.error("rmec: %s has unusable metadata: %s", diskfile._data_file, error)
            raise DiskFileError(str(error)) from error
        attempt = _Attempt(archive, job, target, self._tally)
        attempt.raise_if_skipped(self._shared.settings.retry_interval)
        rebuild = Rebuild(self._shared, code, archive, job, target, diskfile, bool(attempt.record))
        fragments = attempt.fragments(rebuild)
        try:
            # The first is made at once, while a DiskFileError makes ssync skip just this object.
            first = next(fragments)
        except _FAILURES as error:
            daemon.logger.error("%s", attempt.fail(error, has_begun=False))
            found = sum(helper.is_local or helper.has_answered for helper in rebuild.roster.helpers)
            if isinstance(error, TooFewHelpers) and found <= daemon.quarantine_threshold:
                _quarantine_if_solitary(daemon, job, target, diskfile)
            raise DiskFileError(str(error)) from error

        def all_fragments() -> Iterator[bytes]:
            try:
                # An empty chunk would end ssync's whole request.
                if first:
                    yield first
                yield from fragments
            except _FAILURES as error:
                # After a DiskFileError ssync would go on, and the receiver would take the next
                # object's bytes for the rest of this one. This makes it hang up instead.
                raise ReplicationException(attempt.fail(error, has_begun=True)) from error

        return stock.RebuildingECDiskFileStream(
            diskfile.get_datafile_metadata(), target["backend_index"], all_fragments()
        )
