"""What the daemons' passes cost."""
from __future__ import annotations

import collections
import re
from dataclasses import dataclass
from typing import Sequence

from .processes import Usage
from .programs import Programs
from .relay import LOOPBACK, Relay
from .tally import Tally, of_reads


@dataclass
class Run:
    """One pass of a daemon, or of one on each of several hosts. The CPU and the reads include the
    servers'. Requests and bytes are counted at the relays."""

    logs: list[str]
    together: bool
    peak_bytes: int  # of the largest daemon
    cpu_seconds: float
    read_bytes: int  # from devices, so not from the page cache
    file_bytes: int  # from files, cached or not
    tallies: list[Tally]  # for each disk
    between_hosts: int  # bytes in both directions, of all methods

    @property
    def log(self) -> str:
        return "".join(self.logs)

    @property
    def requests(self) -> list[int]:
        """The GETs and HEADs that each disk got."""
        return [of_reads(tally.requests) for tally in self.tallies]

    @property
    def sent(self) -> list[int]:
        """The bytes of each disk's answers to those."""
        return [of_reads(tally.sent) for tally in self.tallies]

    @property
    def total(self) -> int:
        return sum(self.sent)

    @property
    def methods(self) -> collections.Counter[str]:
        """All requests, by method. An SSYNC is one, however many objects it carries."""
        methods: collections.Counter[str] = collections.Counter()
        for tally in self.tallies:
            for channel, count in tally.requests.items():
                methods[channel.method] += count
        return methods

    @property
    def seconds(self) -> float:
        """As the reconstructors log it, so without the time that Python takes to load Swift."""
        found = (re.findall(r"partitions reconstructed in ([0-9.]+)s", log) for log in self.logs)
        passes = [float(times[-1]) for times in found if times]
        return max(passes, default=0) if self.together else sum(passes)


class Meter:
    """Counts from the time that it is made."""

    def __init__(self, programs: Programs, relays: Sequence[Relay]) -> None:
        self._programs = programs
        self._tallies = {relay: relay.tally() for relay in relays}
        self._servers = programs.servers_usage()
        self._daemons = Usage(0, 0, 0)
        self._logs: list[str] = []
        self._peak_bytes = 0

    def add(self, log: str, peak_bytes: int, used: Usage) -> None:
        """Takes in a daemon that has ended."""
        self._logs.append(log)
        self._peak_bytes = max(self._peak_bytes, peak_bytes)
        self._daemons = self._daemons.plus(used)

    def read(self, together: bool = False) -> Run:
        used = self._programs.servers_usage().plus(self._servers, -1).plus(self._daemons)
        tallies = {
            relay: Tally._make(now - then for now, then in zip(relay.tally(), before))
            for relay, before in self._tallies.items()
        }
        between_hosts = sum(
            size
            for relay, tally in tallies.items()
            for channel, size in (tally.received + tally.sent).items()
            if channel.source not in (relay.address, LOOPBACK)
        )
        return Run(
            self._logs, together, self._peak_bytes, *used, list(tallies.values()), between_hosts
        )
