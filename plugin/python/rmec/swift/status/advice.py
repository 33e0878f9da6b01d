"""The commands that rebuild the weakest partitions first."""
from __future__ import annotations

import shlex
from typing import Iterable, Iterator, Sequence

from ..common.refills import RUNNING
from .census import Census
from .client import Disk, Server
from .report import OK, UNREACHABLE, Command

_USUAL_CONFIG = "/etc/swift/object-server.conf"


def _workers(census: Census, partition: int, lacking: Sequence[int]) -> Iterator[tuple[Disk, bool]]:
    """Each disk, and whether it pulls. One that is being refilled must, as it turns others away.
    Any other is rebuilt by its neighbours in the ring or the primary opposite, and onto a handoff
    if it is unmounted."""
    disks = [census.disks[id_] for id_ in census.primaries(partition)]
    count = len(disks)
    for position in lacking:
        partners = ((position - step) % count for step in (1, -1, count // 2))
        able = [disks[at] for at in partners if at not in lacking and disks[at].state == OK]
        refill = disks[position].server.refills.get(disks[position].device)
        if refill and refill.state == RUNNING:
            yield disks[position], True
        elif able and disks[position].state != UNREACHABLE:
            yield max(able, key=lambda disk: disk.server.has_filter), False


def commands(census: Census, weak: Iterable[tuple[int, Sequence[int]]]) -> Iterator[Command]:
    """`weak` has partitions, the weakest first, each with the positions that lack an archive."""
    work: dict[tuple[Server, bool], tuple[dict[str, None], dict[str, None]]] = {}
    for partition, lacking in weak:
        for disk, pulls in _workers(census, partition, lacking):
            devices, partitions = work.setdefault((disk.server, pulls), ({}, {}))
            devices[disk.device] = partitions[str(partition)] = None
    for (server, pulls), (devices, partitions) in work.items():
        config = server.config or _USUAL_CONFIG
        if pulls:
            words = ["rmec-swift-refill", config, *devices]
        else:
            program = f"{'rmec' if server.has_filter else 'swift'}-object-reconstructor"
            words = [program, config, "--once", f"--devices={','.join(devices)}"]
        yield Command(server.ip, shlex.join([*words, f"--partitions={','.join(partitions)}"]))
