"""The objects that a job could not rebuild, so that later passes lose no time over them. A record
is open until its object is sound, gone, or no longer this disk's concern."""
from __future__ import annotations

import time
from typing import Any, Collection, Iterable, Mapping

from swift.common.utils import hash_path

from ..common.devices import Node
from ..common.skipped import Skipped, SkippedObjects
from ..rebuild.crew import Crew
from ..rebuild.order import Order


class Records:
    """Those of one disk, in one policy."""

    def __init__(self, crew: Crew, policy: Any, device: str) -> None:
        self._crew, self._policy, self._device = crew, policy, device
        self._files = SkippedObjects(crew.conf, device)
        self._changed: int | None = None
        self._known: dict[str, Skipped] = {}

    def _all(self) -> dict[str, Skipped]:
        """Other processes write them too."""
        try:
            changed = self._files.folder.stat().st_mtime_ns
        except OSError:
            return {}
        if changed != self._changed:
            self._changed = changed
            self._known = {r.path: r for r in self._files if r.policy == int(self._policy)}
        return self._known

    def of(self, order: Order) -> Skipped | None:
        record = self._files.get(int(self._policy), order.path)
        return record if record and record.timestamp == order.name.timestamp else None

    def remember(self, order: Order, reason: object) -> None:
        now, earlier = time.time(), self.of(order)
        where = int(self._policy), order.subject.partition, order.path, order.name.timestamp
        since = earlier.first_failed if earlier else now
        try:
            self._files.put(Skipped(*where, order.segment, str(reason), since, now))
        except OSError as error:
            self._crew.logger.warning("rmec: cannot remember to skip %s: %s", order, error)

    def review(self, partition: int, index: int, lacked: Collection[str] | None) -> None:
        """After a job for this fragment `index`. `lacked` has the objects that its partners still
        lack, or is None if not all have said."""
        records = {
            hash_path(record.path[1:]): record
            for record in self._all().values()
            if record.partition == partition
        }
        if not records:
            return
        offered = self._crew.managers[self._policy].yield_hashes(
            self._device, partition, self._policy, {name[-3:] for name in records}, frag_index=index
        )
        for name_hash, timestamps in offered:
            if record := records.get(name_hash):
                is_sound = lacked is not None and name_hash not in lacked
                if is_sound or timestamps["ts_data"].internal > record.timestamp:
                    self._files.forget(record.policy, record.path)


def close_moved(conf: Mapping[str, str], devices: Mapping[Any, Iterable[Node]]) -> None:
    """Closes the records of objects that the rings no longer put on their disks. `devices` has this
    server's disks in each policy. Other servers' may share the folder, and are left alone."""
    policies = {int(policy): policy for policy in devices}

    def is_here(record: Skipped, device: str) -> bool:
        if not (policy := policies.get(record.policy)):
            return False
        ids = {node["id"] for node in devices[policy] if node["device"] == device}
        partition, nodes = policy.object_ring.get_nodes(record.path[1:])
        return partition == record.partition and any(node["id"] in ids for node in nodes)

    def is_anothers(device: str) -> bool:
        own = {node["id"] for nodes in devices.values() for node in nodes}
        ips = {node["replication_ip"] for nodes in devices.values() for node in nodes}
        everyone = (node for policy in devices for node in policy.object_ring.devs if node)
        return any(
            node["device"] == device and node["replication_ip"] in ips and node["id"] not in own
            for node in everyone
        )

    for folder in SkippedObjects(conf, "").folder.glob("*"):
        files = SkippedObjects(conf, folder.name)
        for record in files:
            if not is_here(record, folder.name) and not is_anothers(folder.name):
                files.forget(record.policy, record.path)
