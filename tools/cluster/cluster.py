"""A cluster of one host, in which fragment i of every object lives on disk i."""
from __future__ import annotations

from pathlib import Path
from typing import Mapping, Sequence

from . import config
from .base import BaseCluster
from .config import OUR_FILTER, Policy, device_name
from .relay import LOOPBACK
from .releases import OURS, python_path_of
from .runs import Run

__all__ = ["OUR_FILTER", "Cluster"]


class Cluster(BaseCluster):
    """Two object servers hold all the disks: one has our filter, and one is stock. `disks` asks for
    more than the policies need."""

    def __init__(
        self,
        policies: Sequence[Policy],
        rmec_installed: bool = True,
        disks: int = 0,
        settings: Mapping[str, object] | None = None,
        encrypted: bool = False,
    ) -> None:
        super().__init__(policies, rmec_installed, settings, encrypted)
        for _ in range(max(disks, *(policy.disks for policy in policies))):
            self._new_disk(LOOPBACK)

    def _start(self) -> None:
        self.write_rings()
        self._serve_objects("rmec-object", self.disks, OUR_FILTER)
        self._start_proxy()

    def write_rings(self, remote: Sequence[int] = (), handoffs: bool = False) -> None:
        """With `handoffs`, partition 0 has as many as it has primaries, if the disks suffice.

        The proxy is slow to notice new rings, so keep to the objects of that partition.
        """
        for index, policy in enumerate(self.policies.values(), 1):
            split = handoffs and 2 * policy.disks <= len(self.relays)
            ports = [relay.port for relay in self.relays[: policy.disks * (1 + split)]]
            config.write_ring(self.root, f"object-{index}", ports, remote, split)

    def heal(self) -> None:
        """Ends every fault, and gives every disk the filter."""
        super().heal()
        for disk in self.disks:
            self.set_filter(disk, True)

    def set_filter(self, disk: int, present: bool) -> None:
        name, filters = ("rmec-object", OUR_FILTER) if present else ("stock-object", {})
        self._serve_objects(name, [disk], filters)
        self._programs.wait()

    def set_release(self, release: str) -> None:
        """Gives every disk the filter of OURS, or of a release such as "1.1.0"."""
        name = "rmec-object" if release == OURS else f"rmec-object-{release}"
        self._serve_objects(name, self.disks, OUR_FILTER, python_path_of(release, self.root))
        self._programs.wait()

    def reconstruct(
        self, on_disk: int, ours: bool, python_path: Path | None = None, **settings: object
    ) -> Run:
        """One pass over one disk, which rebuilds what its neighbours lack."""
        return self.run_once(
            "rmec-reconstructor" if ours else "stock-reconstructor",
            "object-reconstructor",
            ["--devices", device_name(on_disk)],
            {**self._reconstructor_settings(), **settings},
            python_path,
        )
