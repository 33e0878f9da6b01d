"""Sets a scene: a running cluster with its objects, and what its lost disks must get."""
from __future__ import annotations

import contextlib
import itertools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Iterator, Sequence

from cluster import MultiHostCluster, mix
from cluster.disks import Stored
from cluster.lent import LentCluster, hosts_for
from cluster.network import Network
from cluster.spindles import MountedCluster, SpindleCluster

from .plan import Scene

# Swift's own values for what the tests' proxy has otherwise, and that a client's wait depends on.
_PROXY_DEFAULTS = {"post_quorum_timeout": 0.5, "recoverable_node_timeout": 10}
# A user's disks get the first of these that they suffice for.
SHAPES = ((10, 4), (4, 2), (2, 1))


@dataclass(frozen=True)
class Stage:
    scene: Scene
    cluster: MountedCluster[Any]
    network: Network
    sizes: dict[str, int]  # of the objects
    awaited: dict[int, dict[str, Stored]]  # for each lost disk, by their paths on it
    superseded: list[Path]  # the archives that a new disk takes over, on their old disks


def partition_in(path: str) -> int:
    """Of a file's path on its disk."""
    return int(path.split("/")[1])


def on_lent_disks(scene: Scene, disks: int) -> Scene:
    k, m = next(shape for shape in SHAPES if sum(shape) <= disks)
    return replace(scene, hosts=hosts_for(disks), policy=replace(scene.policy, k=k, m=m), lost=[0])


def _names(cluster: MultiHostCluster, scene: Scene, count: int) -> Iterator[str]:
    room = dict.fromkeys(range(2**scene.part_power), count)
    if scene.partitions:
        partitions = min(scene.partitions, count)
        room = dict.fromkeys(range(partitions), -(-count // partitions))
    elif not scene.everywhere:
        lost, policy = set(scene.lost), scene.policy.name
        room = {part: count for part in room if lost & set(cluster.primaries(policy, part))}
    for number in itertools.count():
        name = f"{scene.policy.name}/{number}"
        if room.get(partition := cluster.partition_of(name)):
            room[partition] -= 1
            yield name


def _join(cluster: MultiHostCluster, scene: Scene) -> tuple[dict[str, Stored], list[Path]]:
    """Adds the disk. Returns the files that it takes over, and where they lie."""
    policy, partitions = scene.policy.name, range(2**scene.part_power)
    before = [cluster.primaries(policy, partition) for partition in partitions]
    new = cluster.add_disk(0)
    moves = {
        (old, partition)
        for partition in partitions
        for old, disk in zip(before[partition], cluster.primaries(policy, partition))
        if disk == new
    }
    moving = [
        (old, path, stored)
        for old in {old for old, _ in moves}
        for path, stored in cluster.files(old).items()
        if (old, partition_in(path)) in moves
    ]
    files = {path: stored for _, path, stored in moving}
    return files, [cluster.disk(old) / path for old, path, _ in moving]


@contextlib.contextmanager
def staged(scene: Scene, scale: float, lent: Sequence[Path] = ()) -> Iterator[Stage]:
    options: dict[str, Any] = {"part_power": scene.part_power, "settings": _PROXY_DEFAULTS}
    cluster: MountedCluster[Any]
    if lent:
        cluster = LentCluster(lent, [scene.policy], **options)
    else:
        cluster = SpindleCluster([scene.policy], scene.hosts, **options)
    addresses = [cluster.address(host) for host in cluster.hosts]
    with cluster, contextlib.closing(Network(addresses)) as network:
        network.limit(scene.link_bits_per_second)
        cluster.set_direct(True)
        count = max(1, round(scene.objects * scale))
        each = [scene.size] * count if scene.size else mix.sample(count, mix.SMALL)
        sizes = {name: size for size, name in zip(each, _names(cluster, scene, count))}
        cluster.fill(sizes, hashed=True)
        if scene.joins:
            files, superseded = _join(cluster, scene)
            awaited = {scene.lost[0]: files}
        else:
            awaited, superseded = {disk: cluster.files(disk) for disk in scene.lost}, []
        yield Stage(scene, cluster, network, sizes, awaited, superseded)
