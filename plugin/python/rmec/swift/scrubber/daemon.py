"""The scrubber's passes over this node's devices."""
from __future__ import annotations

import contextlib
import os
import re
import time
from typing import Any, Iterator

from swift.common.daemon import Daemon
from swift.common.ring.utils import is_local_device
from swift.common.storage_policy import EC_POLICY, POLICIES
from swift.common.utils import get_logger, whataremyips

from ..common.concurrency import Timeout, sleep, spawn_n
from ..common.policy import UnknownPolicy
from ..common.settings import BadSetting
from ..scrub.disk import can_scrub
from ..scrub.state import Bookmark, StateFiles
from ..stripe.subject import code_of
from .device import DevicePass, Shared
from .inheritance import inherit
from .pulse import Pulse
from .settings import SECTION, Selection


class NoDevice(Exception):
    """They are unmounted, have left the ring, or wait for the partition power to be raised."""


class Scrubber(Daemon):  # type: ignore[misc]
    def __init__(self, conf: dict[str, str], selection: Selection) -> None:
        self.conf = conf
        self.logger = get_logger(conf, log_route=SECTION)
        if not can_scrub(self.logger):
            raise BadSetting("this rmec cannot scrub with the installed Swift; the log says why")
        self._selection = selection
        self._shared = Shared(conf, selection, self.logger)
        self._settings = self._shared.settings
        self._state = StateFiles(conf)
        self._policies = list(self._known_policies())
        self._pulse = Pulse(self._state, self.logger)
        self._require_devices()
        self._require_partitions()
        self._reviews = self._shared.ledger.keep_reviewing(
            self._policies, selection.partitions, self._settings.log_time
        )

    def _require_devices(self) -> None:
        if not self._policies:
            raise BadSetting("swift.conf has no erasure-coding policy that can be scrubbed")
        found = self._local_devices(self._policies)
        if not found:
            raise BadSetting(
                "no ring that can be scrubbed has a device with the replication address "
                f"{self._settings.ring_ip}:{self._settings.port or '*'}; if this node has a "
                "replication server, use that server's configuration"
            )
        if unknown := set(self._selection.devices) - found.keys():
            raise BadSetting(
                f"no ring that can be scrubbed has {', '.join(sorted(unknown))} on this node"
            )

    def _require_partitions(self) -> None:
        count = max(policy.object_ring.partition_count for policy in self._policies)
        if (first := min(self._selection.partitions, default=0)) >= count:
            raise BadSetting(f"no ring has partition {first}; the highest is {count - 1}")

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
                raise BadSetting(f"cannot load a ring: {error}") from error
            yield policy

    def _settled_policies(self) -> Iterator[Any]:
        """While the partition power is raised, a file has two names, and nothing is rebuilt."""
        for policy in self._policies:
            if policy.object_ring.next_part_power is None:
                yield policy
            else:
                self.logger.warning("Skipping policy %s: next_part_power is set", policy.name)

    def _local_devices(
        self, policies: list[Any], any_port: bool = False
    ) -> dict[str, dict[Any, int]]:
        """Each one's id in each policy's ring."""
        port = None if any_port else self._settings.port
        addresses = whataremyips(self._settings.ring_ip)
        found: dict[str, dict[Any, int]] = {}
        for policy in policies:
            for node in policy.object_ring.devs:
                if node and is_local_device(
                    addresses, port, node["replication_ip"], node["replication_port"]
                ):
                    found.setdefault(node["device"], {})[policy] = node["id"]
        return found

    def _bookmark(self, path: str) -> Bookmark:
        def on_loss(error: OSError) -> None:
            reason = "another scrubber has it" if isinstance(error, BlockingIOError) else error
            self.logger.warning("This pass over %s has no bookmark: %s", path, reason)

        if not self._selection.partitions:
            try:
                return self._state.bookmark(path, self._selection.heal, on_loss)
            except OSError as error:
                on_loss(error)
        return Bookmark()

    def _warn_of_new_policies(self, path: str) -> None:
        """Swift reads its policies only as a process starts."""
        with contextlib.suppress(OSError):
            for name in sorted(os.listdir(path)):
                found = re.fullmatch("objects-([0-9]+)", name)
                if found and POLICIES.get_by_index(found[1]) is None:
                    self.logger.warning(
                        "%s is not scrubbed: swift.conf had no such policy when this scrubber "
                        "started; if it has now, restart the scrubber",
                        os.path.join(path, name),
                    )

    def _open_devices(self, opened: contextlib.ExitStack) -> list[DevicePass]:
        marked = []
        for name, ids in sorted(self._local_devices(list(self._settled_policies())).items()):
            if self._selection.devices and name not in self._selection.devices:
                continue
            path = self._shared.router[next(iter(ids))].get_dev_path(name)
            if path:
                self._warn_of_new_policies(path)
                bookmark = opened.enter_context(contextlib.closing(self._bookmark(path)))
                marked.append((name, path, ids, bookmark))
            else:
                self.logger.warning("Skipping %s: it is not mounted", name)
        if all(bookmark.done for *_, bookmark in marked):
            for *_, bookmark in marked:
                bookmark.reset()
        self._shared.device_ids = {
            policy: {ids[policy] for _, _, ids, _ in marked if policy in ids}
            for policy in self._policies
        }
        return [DevicePass(self._shared, *device) for device in marked]

    def _scrub(self, devices: list[DevicePass]) -> None:
        def tend_skipped() -> float:
            for device in devices:
                device.tend_skipped()
            return time.monotonic() + self._settings.log_time

        next_report = tend_skipped()
        for device in devices:
            if device.bookmark.done:
                continue
            for _ in device.steps():
                next(self._reviews)
                if time.monotonic() >= next_report:
                    device.report()
                    next_report = tend_skipped()
            device.report()
        for device in devices:
            device.bookmark.reset()

    def run_once(self, *args: Any, **kwargs: Any) -> None:
        began, start_time = time.monotonic(), time.time()
        self.logger.info("Scrub pass begins%s", ", healing" if self._selection.heal else "")
        own, on_host = (self._local_devices(self._policies, any_port) for any_port in (False, True))
        inherit(self._shared, own, on_host)
        with contextlib.ExitStack() as opened:
            devices = self._open_devices(opened)
            if not devices:
                raise NoDevice("no device of this node can be scrubbed now")
            for partition in self._selection.partitions:
                if not any(device.has_partition(partition) for device in devices):
                    self.logger.warning("Partition %d is on no device of this pass", partition)
            if self._shared.is_daemon and not self._selection.partitions:
                self._pulse.begin_pass(devices)
            self._scrub(devices)
        for _ in self._shared.ledger.review(self._policies, self._selection.partitions, start_time):
            self._shared.files.wait()
        self._pulse.end_pass(completed=True)
        self.logger.info("Scrub pass completed in %.2fs", time.monotonic() - began)

    def run_forever(self, *args: Any, **kwargs: Any) -> None:
        self._shared.is_daemon = True
        spawn_n(self._pulse.keep_beating)
        while True:
            try:
                self.run_once()
            except (Exception, Timeout) as error:
                self._pulse.end_pass(completed=False)
                unforeseen = not isinstance(error, NoDevice)
                self.logger.error("The scrub pass failed: %s", error, exc_info=unforeseen)
            self._rest()

    def _rest(self) -> None:
        until = time.monotonic() + self._settings.interval
        sleep(0)
        while (left := until - time.monotonic()) > 0:
            sleep(min(left, 1))
            next(self._reviews)
