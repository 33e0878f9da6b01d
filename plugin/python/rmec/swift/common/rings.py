"""A ring's table of partitions, which Swift's Ring shows only one partition at a time."""
from __future__ import annotations

import os
from typing import Any, Iterable

from swift.common.ring import RingData

from .devices import Node


def stamp_of(ring: Any) -> tuple[int, ...]:
    """It differs when the ring's file has changed."""
    try:
        status = os.stat(ring.serialized_path)
    except OSError:
        return ()
    return status.st_ino, status.st_mtime_ns, status.st_size


class Layout:
    """What the ring's file holds now. It stays as it is when the file changes."""

    def __init__(self, ring: Any) -> None:
        self._ring = ring
        self._stamp = stamp_of(ring)
        self._is_outdated = False
        data = RingData.load(ring.serialized_path).to_dict()
        self._table = data["replica2part2dev_id"]
        self.nodes: list[Node] = [
            {"replication_ip": node["ip"], "replication_port": node["port"], **node}
            for node in data["devs"]
            if node
        ]

    @property
    def is_current(self) -> bool:
        """Once it has said no, it always will, even if the old file is put back."""
        if stamp_of(self._ring) != self._stamp:
            self._is_outdated = True
        return not self._is_outdated

    def primaries(self, partition: int) -> list[int]:
        """Their ids, in the ring's order."""
        return [row[partition] for row in self._table if partition < len(row)]

    def partitions_of(self, nodes: Iterable[Node]) -> dict[int, dict[int, int]]:
        """For each disk's id, its partitions and its place among their primaries."""
        found: dict[int, dict[int, int]] = {node["id"]: {} for node in nodes}
        for place, row in enumerate(self._table):
            for partition, disk in enumerate(row):
                if disk in found:
                    found[disk].setdefault(partition, place)
        return found
