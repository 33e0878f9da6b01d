"""The policies' rings, from Swift's own builder."""
from __future__ import annotations

from pathlib import Path
from typing import Sequence

from swift.common.ring import RingBuilder

from .config import Policy, device_name


class Rings:
    """The same seed gives the same rings. A disk's number is its id in each."""

    def __init__(self, policies: Sequence[Policy], part_power: int, seed: int) -> None:
        self._builders = {
            policy.name: RingBuilder(part_power, policy.disks, 1) for policy in policies
        }
        self._seed = seed
        self._written: Sequence[int] = ()

    def add(self, disk: int, address: str, zone: int, region: int) -> None:
        device = {"id": disk, "device": device_name(disk), "zone": zone, "region": region}
        for builder in self._builders.values():
            builder.add_dev(
                {**device, "ip": address, "replication_ip": address, "port": 0, "weight": 1.0}
            )

    def rebalance(self) -> None:
        for builder in self._builders.values():
            builder.pretend_min_part_hours_passed()
            builder.rebalance(self._seed)
        self._written = ()

    def primaries(self, policy: str, partition: int) -> list[int]:
        return [device["id"] for device in self._builders[policy].get_part_devices(partition)]

    def write(self, root: Path, ports: Sequence[int]) -> bool:
        """With a port for each disk. Returns whether anything has changed."""
        if ports == self._written:
            return False
        for index, builder in enumerate(self._builders.values(), 1):
            ring = builder.get_ring()
            for device, port in zip(ring.devs, ports):
                device.update(port=port, replication_port=port)
            ring.save(str(root / f"object-{index}.ring.gz"))
        self._written = ports
        return True
