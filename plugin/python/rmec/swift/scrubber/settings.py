"""What the scrubber is told: by its section of the configuration, and on the command line."""
from __future__ import annotations

from typing import Mapping, NamedTuple, Sequence

from ..common.settings import number, real, size
from ..scrub.recon import recon_file

SECTION = "object-scrubber"


class Selection(NamedTuple):
    """An empty list stands for all."""

    devices: Sequence[str]
    partitions: Sequence[int]
    heal: bool


class Settings(NamedTuple):
    files_per_second: float
    bytes_per_second: int
    interval: float
    log_time: float
    max_subsets: int
    ring_ip: str
    port: int | None  # None with a server for each port, when all of this address are ours
    recon_file: str

    @classmethod
    def read(cls, conf: Mapping[str, str]) -> Settings:
        """Raises BadSetting."""
        per_port = conf.get("servers_per_port") and number(conf, "servers_per_port", 0, 0, 1 << 16)
        return cls(
            real(conf, "files_per_second", 20, 0),
            size(conf, "bytes_per_second", 10_000_000, 0, 1 << 60),
            real(conf, "interval", 30, 0),
            real(conf, "log_time", 300, 0),
            number(conf, "max_subsets", 300, 1, 100_000),
            conf.get("ring_ip", conf.get("bind_ip", "0.0.0.0")),
            None if per_port else number(conf, "bind_port", 6200, 0, 65535),
            recon_file(conf),
        )
