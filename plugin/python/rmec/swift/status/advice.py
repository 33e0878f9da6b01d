"""The commands that rebuild the weakest partitions first."""
from __future__ import annotations

import shlex
from typing import Iterable, Iterator, Sequence

from .census import Census
from .client import Disk, Server
from .report import OK, UNREACHABLE, Command

_USUAL_CONFIG = "/etc/swift/object-server.conf"


def _rebuilders(census: Census, partition: int, lacking: Sequence[int]) -> Iterator[Disk]:
    """Swift has no disk rebuild itself. Each primary does that for its neighbours in the ring and
    for the primary opposite, and onto a handoff if theirs is unmounted."""
    disks = [census.disks[id_] for id_ in census.primaries(partition)]
    count = len(disks)
    for position in lacking:
        partners = ((position - step) % count for step in (1, -1, count // 2))
        able = [disks[at] for at in partners if at not in lacking and disks[at].state == OK]
        if able and disks[position].state != UNREACHABLE:
            yield max(able, key=lambda disk: disk.server.has_filter)


def commands(census: Census, weak: Iterable[tuple[int, Sequence[int]]]) -> Iterator[Command]:
    """`weak` has partitions, the weakest first, each with the positions that lack an archive."""
    work: dict[Server, tuple[dict[str, None], dict[str, None]]] = {}
    for partition, lacking in weak:
        for disk in _rebuilders(census, partition, lacking):
            devices, partitions = work.setdefault(disk.server, ({}, {}))
            devices[disk.device] = partitions[str(partition)] = None
    for server, (devices, partitions) in work.items():
        words = [
            f"{'rmec' if server.has_filter else 'swift'}-object-reconstructor",
            server.config or _USUAL_CONFIG,
            "--once",
            f"--devices={','.join(devices)}",
            f"--partitions={','.join(partitions)}",
        ]
        yield Command(server.ip, shlex.join(words))
