"""The scrubber's passes over this node's devices."""
from __future__ import annotations

import contextlib
import os
import time
from dataclasses import dataclass, field
from typing import Any, Iterator, NamedTuple, Sequence

from eventlet import Timeout, sleep, spawn_n
from swift.common.daemon import Daemon
from swift.common.recon import DEFAULT_RECON_CACHE_PATH, RECON_OBJECT_FILE
from swift.common.ring.utils import is_local_device
from swift.common.storage_policy import EC_POLICY, POLICIES
from swift.common.utils import EventletRateLimiter, get_logger, hash_path, whataremyips
from swift.obj.diskfile import DiskFileRouter, get_data_dir

from ..common import settings
from ..common.policy import UnknownPolicy
from ..common.skipped import SkippedObjects
from ..scrub.disk import Folder, NoArchive, Unreadable
from ..scrub.peers import Peers
from ..scrub.state import PULSE_SECONDS, Bookmark, StateFiles
from ..scrub.subject import Subject, code_of
from .examiner import Examiner, Verdict
from .tally import Tally
from .walk import walk

SECTION = "object-scrubber"


class Selection(NamedTuple):
    """From the command line. An empty list stands for all."""

    devices: Sequence[str]
    partitions: Sequence[int]
    heal: bool


@dataclass
class _Device:
    """A local device during one pass. `ids` has its id in each policy's ring."""

    name: str
    path: str
    ids: dict[int, int]
    bookmark: Bookmark
    tally: Tally
    # The reconstructor's skipped objects that this pass has seen to. Its record is bounded.
    tended: set[tuple[int, str]] = field(default_factory=set)


class Scrubber(Daemon):  # type: ignore[misc]
    def __init__(self, conf: dict[str, str], selection: Selection) -> None:
        self.conf = conf
        self.logger = get_logger(conf, log_route=SECTION)
        self._selection = selection
        self._interval = settings.real(conf, "interval", 30, 0)
        self._log_time = settings.real(conf, "log_time", 300, 0)
        self._files = EventletRateLimiter(settings.real(conf, "files_per_second", 20, 0))
        self._bytes = EventletRateLimiter(
            settings.size(conf, "bytes_per_second", 10_000_000, 0, 1 << 60)
        )
        self._peers = Peers(conf)
        self._examiner = Examiner(
            self._peers, self._pace, settings.number(conf, "max_subsets", 300, 1, 100_000)
        )
        self._ring_ip = conf.get("ring_ip", conf.get("bind_ip", "0.0.0.0"))
        # With a server for each port, every port of this address is ours.
        self._port: int | None = None
        if not int(conf.get("servers_per_port") or 0):
            self._port = settings.number(conf, "bind_port", 6200, 0, 65535)
        self._router = DiskFileRouter(conf, self.logger)
        self._state = StateFiles(conf)
        self._recon_file = os.path.join(
            conf.get("recon_cache_path", DEFAULT_RECON_CACHE_PATH), RECON_OBJECT_FILE
        )
        self._policies = list(self._known_policies())
        self._bytes_read = 0
        self._pulsing: list[str] = []
        self._is_daemon = False
        unknown = set(selection.devices) - self._local_devices().keys()
        if unknown:
            raise settings.BadSetting(
                f"no ring that can be scrubbed has {', '.join(sorted(unknown))} on this node"
            )

    def _known_policies(self) -> Iterator[Any]:
        for policy in POLICIES:
            if policy.policy_type != EC_POLICY:
                continue
            try:
                code_of(policy)
                policy.load_ring(self.conf.get("swift_dir", "/etc/swift"))
            except UnknownPolicy as reason:
                self.logger.warning("Policy %s is not scrubbed: %s", policy.name, reason)
                continue
            except OSError as error:
                raise settings.BadSetting(f"cannot load a ring: {error}") from error
            yield policy

    def _local_devices(self) -> dict[str, dict[int, int]]:
        addresses = whataremyips(self._ring_ip)
        found: dict[str, dict[int, int]] = {}
        for policy in self._policies:
            for node in policy.object_ring.devs:
                if node and is_local_device(
                    addresses, self._port, node["replication_ip"], node["replication_port"]
                ):
                    found.setdefault(node["device"], {})[int(policy)] = node["id"]
        return found

    def _pace(self, size: int) -> None:
        self._bytes_read += size
        self._bytes.wait(incr_by=size)
        # The limiter makes only its next caller wait for these bytes.
        self._bytes.wait()

    def _examine(self, device: _Device, folder: Folder, suspected: bool) -> Verdict | None:
        with contextlib.closing(folder.open_durable()) as archive:
            subject = Subject(folder.policy, folder.partition, folder.name_hash, archive.version)
        if not subject.segments:
            return None
        verdict, device_id = None, device.ids[int(folder.policy)]
        if suspected or not self._examiner.is_anothers(subject, device_id, self._is_daemon):
            verdict = self._examiner.examine(subject, self._selection.heal, suspected)
        if verdict:
            device.tally.note(subject, archive.name, verdict)
        else:
            device.tally.add(left_to_others=1)
        return verdict

    def _scrub(
        self, device: _Device, policy: Any, partition: int, name_hash: str, suspected: bool = False
    ) -> Verdict | None:
        """No object's trouble stops the pass."""
        self._files.wait()
        folder = Folder(self._router[policy], policy, device.name, partition, name_hash)
        read, received = self._bytes_read, self._peers.bytes_received
        try:
            return self._examine(device, folder, suspected)
        except NoArchive:
            pass
        except Unreadable as error:
            device.tally.add(errors=1)
            self.logger.error("Cannot scrub: %s", error)
        except (Exception, Timeout):
            device.tally.add(errors=1)
            self.logger.exception("Cannot scrub %s", folder.path)
        finally:
            device.tally.add(
                bytes_read=self._bytes_read - read,
                bytes_received=self._peers.bytes_received - received,
            )
        return None

    def _policies_of(self, device: _Device) -> list[Any]:
        """While the partition power is raised, a file has two names, and nothing is rebuilt."""
        return [
            policy
            for policy in self._policies
            if int(policy) in device.ids and policy.object_ring.next_part_power is None
        ]

    def _is_selected(self, policy: Any, partition: int) -> bool:
        chosen = self._selection.partitions
        return partition < policy.object_ring.partition_count and (
            not chosen or partition in chosen
        )

    def _tend_skipped(self, device: _Device) -> None:
        """Objects that the reconstructor gave up on are degraded, and do not wait for a turn."""
        record = SkippedObjects(self.conf, device.name)
        policies = {int(policy): policy for policy in self._policies_of(device)}
        for skipped in list(record):
            policy = policies.get(skipped.policy)
            key = skipped.policy, hash_path(skipped.path.lstrip("/"))
            if not policy or key in device.tended:
                continue
            if not self._is_selected(policy, skipped.partition):
                continue
            device.tended.add(key)
            verdict = self._scrub(device, policy, skipped.partition, key[1], suspected=True)
            if self._selection.heal and verdict and verdict.proved:
                if all(finding.quarantined for finding in verdict.findings):
                    record.forget(skipped.policy, skipped.path)

    def _places(self, device: _Device) -> Iterator[tuple[Any, tuple[str, ...]]]:
        def on_error(error: OSError) -> None:
            device.tally.add(errors=1)
            self.logger.error("Cannot list %s: %s", error.filename, error.strerror)

        starts: list[tuple[str, ...]] = [(str(number),) for number in self._selection.partitions]
        resumed, *after = device.bookmark.after or [""]
        for policy in sorted(self._policies_of(device), key=lambda policy: str(int(policy))):
            if str(int(policy)) < resumed:
                continue
            path = os.path.join(device.path, get_data_dir(policy))
            done = after if str(int(policy)) == resumed else []
            for start in starts or [()]:
                for place in walk(path, done, on_error, start):
                    if self._is_selected(policy, int(place[0])):
                        yield policy, place

    def _scrub_device(self, device: _Device, devices: Sequence[_Device]) -> None:
        bookmark = device.bookmark
        if bookmark.after:
            self.logger.info("Resuming %s after %s", device.name, "/".join(bookmark.after))
        reported = time.monotonic()
        for policy, (partition, suffix, name_hash) in self._places(device):
            if (int(policy), name_hash) not in device.tended:
                self._scrub(device, policy, int(partition), name_hash)
            bookmark.after = [str(int(policy)), partition, suffix, name_hash]
            bookmark.counts = device.tally.counts
            bookmark.save()
            if time.monotonic() - reported >= self._log_time:
                device.tally.report(self._recon_file, finished=False)
                self._tend_all_skipped(devices)
                reported = time.monotonic()
        bookmark.done = True
        bookmark.save()
        device.tally.report(self._recon_file, finished=True)

    def _tend_all_skipped(self, devices: Sequence[_Device]) -> None:
        for device in devices:
            before = len(device.tended)
            self._tend_skipped(device)
            if device.bookmark.done and len(device.tended) > before:
                device.tally.report(self._recon_file, finished=True)

    def _bookmark(self, path: str) -> Bookmark:
        if self._selection.partitions:
            return Bookmark()
        try:
            return self._state.bookmark(path, self._selection.heal)
        except OSError as error:
            reason = "another scrubber has it" if isinstance(error, BlockingIOError) else error
            self.logger.warning("This pass over %s has no bookmark: %s", path, reason)
            return Bookmark()

    def _open_devices(self, opened: contextlib.ExitStack) -> list[_Device]:
        marked = []
        for name, ids in sorted(self._local_devices().items()):
            if self._selection.devices and name not in self._selection.devices:
                continue
            path = self._router[min(ids)].get_dev_path(name)
            if path:
                bookmark = opened.enter_context(contextlib.closing(self._bookmark(path)))
                marked.append((name, path, ids, bookmark))
            else:
                self.logger.warning("Skipping %s: it is not mounted", name)
        if all(bookmark.done for *_, bookmark in marked):
            for *_, bookmark in marked:
                bookmark.reset()
        return [
            _Device(name, path, ids, bookmark, Tally(name, bookmark.counts, self.logger))
            for name, path, ids, bookmark in marked
        ]

    def _pulse(self) -> None:
        for path in self._pulsing:
            try:
                self._state.pulse(path)
            except OSError as error:
                self.logger.warning("Other nodes cannot learn that %s is scrubbed: %s", path, error)

    def _keep_pulsing(self) -> None:
        while True:
            sleep(PULSE_SECONDS)
            self._pulse()

    def _pass(self) -> None:
        began = time.monotonic()
        self.logger.info("Scrub pass begins%s", ", healing" if self._selection.heal else "")
        for policy in self._policies:
            if policy.object_ring.next_part_power is not None:
                self.logger.warning("Skipping policy %s: next_part_power is set", policy.name)
        with contextlib.ExitStack() as opened:
            devices = self._open_devices(opened)
            if not devices:
                self.logger.warning("No device of this node has a policy that can be scrubbed")
            if self._is_daemon and not self._selection.partitions:
                self._pulsing = [device.path for device in devices]
                self._pulse()
            self._tend_all_skipped(devices)
            for device in devices:
                if not device.bookmark.done:
                    self._scrub_device(device, devices)
            for device in devices:
                device.bookmark.reset()
        self.logger.info("Scrub pass completed in %.2fs", time.monotonic() - began)

    def run_once(self, *args: Any, **kwargs: Any) -> None:
        self._pass()

    def run_forever(self, *args: Any, **kwargs: Any) -> None:
        self._is_daemon = True
        spawn_n(self._keep_pulsing)
        while True:
            try:
                self._pass()
            except (Exception, Timeout):
                self.logger.exception("The scrub pass failed")
            sleep(self._interval)
