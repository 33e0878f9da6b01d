"""One pass over one local device."""
from __future__ import annotations

import contextlib
import itertools
import os
from typing import Any, Iterator, Mapping, Sequence

from swift.common.utils import EventletRateLimiter, hash_path
from swift.obj import diskfile

from ..common.concurrency import Timeout
from ..common.skipped import SkippedObjects
from ..disk.walk import walk
from ..scrub import protocol
from ..scrub.disk import Folder, NoArchive, Unreadable
from ..scrub.findings import Findings
from ..scrub.peers import Peers
from ..scrub.state import Bookmark
from ..stripe.subject import Subject, Version
from .examiner import Examiner, Verdict
from .ledger import Ledger
from .settings import Selection, Settings
from .share import share_of
from .tally import Tally


class Shared:
    """What the devices of one scrubber have in common, the rate limits above all."""

    def __init__(self, conf: Mapping[str, str], selection: Selection, logger: Any) -> None:
        self.conf = conf
        self.selection = selection
        self.logger = logger
        self.settings = Settings.read(conf)
        self.router = diskfile.DiskFileRouter(conf, logger)
        self.peers = Peers(conf)
        self.findings = Findings(conf)
        examiner = Examiner(self.peers, self._pace, self.settings.max_subsets)
        self.ledger = Ledger(self.findings, examiner, logger)
        self.files = EventletRateLimiter(self.settings.files_per_second)
        self.bytes_read = 0
        self.is_daemon = False
        # The ids of this pass's devices, in each policy's ring.
        self.device_ids: dict[Any, set[int]] = {}
        self._bytes = EventletRateLimiter(self.settings.bytes_per_second)

    def _pace(self, size: int) -> None:
        self.bytes_read += size
        self._bytes.wait(incr_by=size)
        # The limiter makes only its next caller wait for these bytes.
        self._bytes.wait()


class DevicePass:
    """`ids` has the device's id in the ring of each policy that is scrubbed."""

    def __init__(
        self, shared: Shared, name: str, path: str, ids: Mapping[Any, int], bookmark: Bookmark
    ) -> None:
        self.path = path
        self.policies = list(ids)
        self.bookmark = bookmark
        self._shared = shared
        self._name = name
        self._ids = ids
        self._tally = Tally(name, bookmark.counts, shared.logger)
        # The reconstructor's skipped objects that this pass has seen to. Its record is bounded.
        self._tended: set[tuple[int, str]] = set()

    @property
    def errors(self) -> int:
        return self._tally.counts["errors"]

    def has_partition(self, partition: int) -> bool:
        return any(
            os.path.isdir(os.path.join(self.path, diskfile.get_data_dir(policy), str(partition)))
            for policy in self.policies
            if self._is_selected(policy, partition)
        )

    def report(self) -> None:
        is_whole = not self._shared.selection.partitions
        self._tally.report(self._shared.settings.recon_file, self.bookmark, is_whole)

    @contextlib.contextmanager
    def _accounted(self, what: str) -> Iterator[None]:
        """Counts the traffic, and lets no object's trouble stop the pass."""
        shared = self._shared
        read, received = shared.bytes_read, shared.peers.bytes_received
        try:
            yield
        except NoArchive:
            pass
        except Unreadable as error:
            self._tally.add(errors=1)
            shared.logger.error("Cannot scrub: %s", error)
        except (Exception, Timeout):
            self._tally.add(errors=1)
            shared.logger.exception("Cannot scrub %s", what)
        self._tally.add(
            bytes_read=shared.bytes_read - read,
            bytes_received=shared.peers.bytes_received - received,
        )

    def _folder(self, policy: Any, partition: int, name_hash: str) -> Folder:
        return Folder(self._shared.router[policy], policy, self._name, partition, name_hash)

    def _scrub(self, folder: Folder, suspected: bool) -> Verdict | None:
        verdict = None
        with self._accounted(folder.path):
            with contextlib.closing(folder.open_durable()) as archive:
                # If its own metadata is of no use, the other archives outvote this.
                version = archive.version or Version(archive.timestamp, "", 0)
            subject = Subject(folder.policy, folder.partition, folder.name_hash, version)
            heal = self._shared.selection.heal
            verdict = self._shared.ledger.scrub(subject, archive.name, heal, suspected)
            if verdict:
                self._tally.note(archive.name, verdict)
            else:
                self._tally.add(left_to_others=1)
        return verdict

    def _is_selected(self, policy: Any, partition: int) -> bool:
        chosen = self._shared.selection.partitions
        is_in_ring = partition < policy.object_ring.partition_count
        return is_in_ring and (not chosen or partition in chosen)

    def tend_skipped(self) -> None:
        """Objects that the reconstructor gave up on are degraded, and do not wait for a turn."""
        record = SkippedObjects(self._shared.conf, self._name)
        policies = {int(policy): policy for policy in self._ids}
        for skipped in list(record):
            policy, name_hash = policies.get(skipped.policy), hash_path(skipped.path.lstrip("/"))
            if policy is None or not self._is_selected(policy, skipped.partition):
                continue
            if (skipped.policy, name_hash) in self._tended:
                continue
            self._tended.add((skipped.policy, name_hash))
            self._shared.files.wait()
            verdict = self._scrub(self._folder(policy, skipped.partition, name_hash), True)
            if self._shared.selection.heal and verdict and verdict.is_mended:
                record.forget(skipped.policy, skipped.path)
            if self.bookmark.done:
                self.report()

    def _places(self, policy: Any, after: Sequence[str]) -> Iterator[tuple[str, ...]]:
        def on_error(error: OSError) -> None:
            self._tally.add(errors=1)
            self._shared.logger.error("Cannot list %s: %s", error.filename, error.strerror)

        path = os.path.join(self.path, diskfile.get_data_dir(policy))
        starts: list[tuple[str, ...]] = [(str(n),) for n in self._shared.selection.partitions]
        for start in starts or [()]:
            yield from walk(path, after, on_error, start)

    def _batches(self) -> Iterator[tuple[Any, int, list[tuple[str, ...]]]]:
        """What is left of the pass: places in one partition, as many as one request can name."""
        resumed, *after = self.bookmark.after or [""]
        for index, policy in sorted((str(int(policy)), policy) for policy in self._ids):
            if index < resumed:
                continue
            places = self._places(policy, after if index == resumed else [])
            for partition, group in itertools.groupby(places, lambda place: int(place[0])):
                while batch := list(itertools.islice(group, protocol.MOST_OBJECTS)):
                    if self._is_selected(policy, partition):
                        yield policy, partition, batch

    def _own(self, policy: Any, partition: int, hashes: Sequence[str]) -> set[str]:
        timestamps = {}
        for name_hash in hashes:
            if (int(policy), name_hash) not in self._tended:
                folder = self._folder(policy, partition, name_hash)
                with self._accounted(folder.path):
                    timestamps[name_hash] = folder.durable_timestamp()
        own = set(timestamps)
        with self._accounted(f"partition {partition}"):
            shared = self._shared
            # Other nodes are not scrubbing the partitions that were named to this one.
            among = shared.device_ids[policy] if shared.selection.partitions else None
            needs_pulse = shared.is_daemon and among is None
            own = share_of(
                shared.peers, policy, partition, self._ids[policy], timestamps, needs_pulse, among
            )
        self._tally.add(left_to_others=len(timestamps) - len(own))
        return own

    def steps(self) -> Iterator[None]:
        """Goes on from the bookmark, and pauses after each object."""
        bookmark = self.bookmark
        if bookmark.after:
            self._shared.logger.info("Resuming %s after %s", self._name, "/".join(bookmark.after))
        for policy, partition, places in self._batches():
            own = self._own(policy, partition, [place[-1] for place in places])
            for place in places:
                self._shared.files.wait()
                if place[-1] in own:
                    self._scrub(self._folder(policy, partition, place[-1]), False)
                bookmark.after, bookmark.counts = [str(int(policy)), *place], self._tally.counts
                if place[-1] in own or place is places[-1]:
                    bookmark.save()
                yield
        bookmark.done = True
        bookmark.save()
