"""A cluster of several hosts, with rings from Swift's own builder."""
from __future__ import annotations

import contextlib
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Iterable, Iterator, Mapping, Sequence

from . import config, ratelimit
from .base import BaseCluster
from .config import OUR_FILTER, Policy, device_name
from .processes import Process
from .releases import OURS, STOCK, python_path_of
from .rings import Rings
from .runs import Run


@dataclass(frozen=True)
class Host:
    disks: int = 3
    zone: int = 1
    region: int = 1


FIVE_HOSTS = tuple(Host(zone=zone) for zone in range(1, 6))


class MultiHostCluster(BaseCluster):
    """Each host has an address in 127.0.0.0/8, an object server, and a folder with its recon cache
    and its own disks. The proxy belongs to no host, and starts with the first request."""

    def __init__(
        self,
        policies: Sequence[Policy],
        hosts: Sequence[Host] = FIVE_HOSTS,
        part_power: int = 4,
        seed: int = 1,
        settings: Mapping[str, object] | None = None,
        encrypted: bool = False,
    ) -> None:
        super().__init__(policies, True, settings, encrypted)
        self.hosts = range(len(hosts))
        self.part_power = part_power
        self._layout = hosts
        self._host_of: list[int] = []
        self._releases = [OURS] * len(hosts)
        self._direct = False
        self._stopped = False
        self._workers = 0
        self._ratelimit = 0.0
        self._rings = Rings(policies, part_power, seed)
        for host in self.hosts:
            (self.folder(host) / "disks").mkdir(parents=True)
            for _ in range(hosts[host].disks):
                self._attach_disk(host)

    def _start(self) -> None:
        self._rings.rebalance()
        self._apply()

    @staticmethod
    def address(host: int) -> str:
        return f"127.0.1.{host + 1}"

    def folder(self, host: int) -> Path:
        return self.root / f"host-{host}"

    def host_of(self, disk: int) -> int:
        return self._host_of[disk]

    def disks_of(self, host: int) -> list[int]:
        return [disk for disk in self.disks if self.host_of(disk) == host]

    def partition_of(self, path: str) -> int:
        return config.partition_of(path, self.part_power)

    def primaries(self, policy: str, partition: int) -> list[int]:
        """The disk of each fragment."""
        return self._rings.primaries(policy, partition)

    def host_settings(self, host: int) -> dict[str, object]:
        """Those that make a program one of this host."""
        return {
            "bind_ip": self.address(host),
            "devices": self.folder(host) / "disks",
            "recon_cache_path": self.folder(host),
        }

    def _settings_at(self, disk: int) -> dict[str, object]:
        return self.host_settings(self.host_of(disk))

    def _attach_disk(self, host: int) -> int:
        self._host_of.append(host)
        disk = self._new_disk(self.address(host))
        where = self._layout[host]
        self._rings.add(disk, self.address(host), where.zone, where.region)
        return disk

    def _place_disk(self, disk: int) -> None:
        super()._place_disk(disk)
        (self.folder(self.host_of(disk)) / "disks" / device_name(disk)).symlink_to(self.disk(disk))

    def add_disk(self, host: int) -> int:
        """Rebalances the rings, which moves at most one fragment of each partition."""
        disk = self._attach_disk(host)
        self._start()
        return disk

    def server(self, host: int) -> str:
        """The name of its object server."""
        return f"object-{host}-{self._releases[host]}"

    def _apply(self) -> None:
        """Starts the object servers that are not running, and brings the rings up to date."""
        if self._stopped:
            return
        for host, release in enumerate(self._releases):
            filters = {} if release == STOCK else OUR_FILTER
            settings: dict[str, object] = {"workers": self._workers} if self._workers else {}
            if self._ratelimit:
                filters = {**ratelimit.FILTERS, **filters}
                settings["requests_per_device_per_second"] = self._ratelimit
            path = python_path_of(release, self.root)
            self._serve_objects(self.server(host), self.disks_of(host), filters, path, settings)
        ports = [relay.server_port if self._direct else relay.port for relay in self.relays]
        if self._rings.write(self.root, ports):
            self.kill("proxy")  # It is slow to notice new rings.
        self._programs.wait()

    def set_filter(self, hosts: Iterable[int], release: str) -> None:
        """Serves their disks with STOCK, OURS or a release such as "1.1.0"."""
        for host in hosts:
            self._releases[host] = release
        self._apply()

    @contextlib.contextmanager
    def stopped(self, hosts: Iterable[int] | None = None) -> Iterator[None]:
        """Kills the object servers of these hosts, or of all, and starts them again at the end.
        No server starts meanwhile."""
        prefixes = tuple(f"object-{host}-" for host in (self.hosts if hosts is None else hosts))
        for name in list(self._programs.servers):
            if name.startswith(prefixes):
                self.kill(name)
        was_stopped, self._stopped = self._stopped, True
        try:
            yield
        finally:
            self._stopped = was_stopped
        self._apply()

    def set_workers(self, workers: int) -> None:
        """Of each object server. With 0 it is a single process. It restarts the servers."""
        if workers != self._workers:
            with self.stopped():
                self._workers = workers

    def set_ratelimit(self, requests_per_second: float) -> None:
        """Puts backend_ratelimit first in each pipeline, with this limit for each disk, or takes it
        out for 0. It restarts the servers."""
        if requests_per_second != self._ratelimit:
            with self.stopped():
                self._ratelimit = requests_per_second

    def limited_requests(self) -> tuple[int, int]:
        """How many of the proxy's requests backend_ratelimit has seen so far, and has refused."""
        return ratelimit.tally(self.root)

    def set_direct(self, direct: bool) -> None:
        """Direct rings lead past the relays, so nothing is counted, broken or slowed by them."""
        self._direct = direct
        self._apply()

    def heal(self) -> None:
        """Ends every fault, and starts the object servers that were killed."""
        super().heal()
        self._apply()

    def wipe_host(self, host: int) -> None:
        for disk in self.disks_of(host):
            self.wipe(disk)

    def reset(self) -> None:
        """Leaves it healthy and empty, with our filter everywhere, and no daemon's records."""
        self._direct = False
        super().heal()
        self.set_workers(0)
        self.set_ratelimit(0)
        self.set_filter(self.hosts, OURS)
        for host in self.hosts:
            self.wipe_host(host)
        self.clear_records()

    def clear_records(self) -> None:
        """Removes what daemons have kept on the hosts, beside the disks."""
        for host in self.hosts:
            for entry in self.folder(host).iterdir():
                if entry.is_file():
                    entry.unlink()
                elif entry.name != "disks":
                    shutil.rmtree(entry)

    def _launch_reconstructor(
        self, host: int, release: str, arguments: Sequence[str], settings: Mapping[str, object]
    ) -> Process:
        return self.launch(
            f"reconstructor-{host}",
            "stock-reconstructor" if release == STOCK else "rmec-reconstructor",
            {**self._reconstructor_settings(), **self.host_settings(host), **settings},
            "[object-reconstructor]\n",
            arguments,
            python_path_of(release, self.root),
        )

    def reconstruct(
        self,
        release: str = OURS,
        hosts: Iterable[int] | None = None,
        together: bool = False,
        arguments: Sequence[str] = (),
        **settings: object,
    ) -> Run:
        """One pass on each of these hosts, or on all: one after another, or `together`."""
        hosts = list(self.hosts if hosts is None else hosts)
        meter = self.meter()
        for turn in [hosts] if together else [[host] for host in hosts]:
            with self.reconstructing(release, turn, ["--once", *arguments], **settings) as daemons:
                for host, process in daemons.items():
                    self._finish(f"reconstructor-{host}", process, meter)
        return meter.read(together)

    @contextlib.contextmanager
    def reconstructing(
        self,
        release: str = OURS,
        hosts: Iterable[int] | None = None,
        arguments: Sequence[str] = (),
        **settings: object,
    ) -> Iterator[dict[int, Process]]:
        """Leaves a daemon running on each of these hosts, or on all, and kills them at the end."""
        daemons = {}
        try:
            for host in self.hosts if hosts is None else hosts:
                daemons[host] = self._launch_reconstructor(
                    host, release, arguments, {"interval": 1, **settings}
                )
            yield daemons
        finally:
            for process in daemons.values():
                process.kill()
                process.wait()

    @contextlib.contextmanager
    def refilling(
        self, disks: Sequence[int], arguments: Sequence[str] = (), **settings: object
    ) -> Iterator[Process]:
        """Leaves rmec-swift-refill running for these disks of one host, and kills it at the end.
        Its log is `refill_log(disks)`."""
        [host] = set(map(self.host_of, disks))
        process = self.launch(
            self._refill_name(disks),
            "rmec-refill",
            {**self._reconstructor_settings(), **self.host_settings(host), **settings},
            "[object-reconstructor]\n",
            [*arguments, *map(device_name, disks)],
        )
        try:
            yield process
        finally:
            process.kill()
            process.wait()

    def refill(
        self,
        disks: Sequence[int],
        arguments: Sequence[str] = (),
        status: int = 0,
        **settings: object,
    ) -> Run:
        """Runs it to its end, which must be with this exit status."""
        meter = self.meter()
        with self.refilling(disks, arguments, **settings) as process:
            self._finish(self._refill_name(disks), process, meter, status)
        return meter.read()

    def refill_command(self, disk: int, **settings: object) -> list[str]:
        """As an operator would type it."""
        settings = {**self._reconstructor_settings(), **self._settings_at(disk), **settings}
        command = self._programs.command("rmec-refill", settings, "[object-reconstructor]\n")
        return [*command, device_name(disk)]

    def refill_log(self, disks: Sequence[int]) -> str:
        return self.log(self._refill_name(disks))

    @staticmethod
    def _refill_name(disks: Sequence[int]) -> str:
        return "-".join(["refill", *map(device_name, disks)])
