"""The words in which rows.py describes the benchmark."""
from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Callable, Mapping, Optional, Sequence

from cluster import STOCK, Host, Policy

# What one run measured, as it is kept in the JSON file. trial.py lists the keys.
Figures = dict[str, Any]
# A row's runs, by the names of their ways.
Runs = Mapping[str, Figures]


@dataclass(frozen=True)
class Scene:
    """A cluster, its objects, and the disks that it loses. It is filled once for all ways."""

    name: str
    hosts: Sequence[Host]
    policy: Policy
    part_power: int
    objects: int
    size: int | None  # or the mix of sizes up to 1.9 MB
    lost: Sequence[int]
    # Otherwise the objects lie only in the partitions of the lost disks, which is quicker to fill.
    everywhere: bool = False
    partitions: int | None = None  # the objects lie in just so many, evenly
    joins: bool = False  # `lost` is a new disk of the first host, and no archive is lost
    workers: int = 0
    link_bits_per_second: int | None = None
    clients: bool = False
    slow: bool = True  # Otherwise nothing is timed: the disks have no delays, and warm caches.


@dataclass(frozen=True)
class Way:
    """What runs on the hosts."""

    name: str
    servers: str
    daemons: str | None
    command: bool = False  # rmec-swift-refill, on each host that lacks a disk
    settings: Mapping[str, object] = field(default_factory=dict)
    ratelimit: float = 0
    loses: bool = True  # or the cluster stays whole, and is watched until the time limit
    seconds: float = 120  # the time limit, which --full lifts

    @property
    def is_stock(self) -> bool:
        return self.servers == STOCK


@dataclass(frozen=True)
class Goal:
    """A figure of a row, which is None if the runs do not show it, and its bounds."""

    words: str
    figure: Callable[[Runs], Optional[float]]
    least: float | None = None
    most: float | None = None


@dataclass(frozen=True)
class Row:
    name: str
    title: str
    table: str
    scene: Scene
    ways: Sequence[Way]  # the first is the baseline
    goals: Sequence[Goal] = ()

    def key(self, way: Way) -> str:
        """Rows that share a scene and a way share the run."""
        return f"{self.scene.name}: {way.name}"
