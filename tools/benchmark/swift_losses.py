"""The traffic and the reads that restore one disk, two disks or a host, of five hosts."""
from __future__ import annotations

import itertools
from typing import Iterator, Sequence

from cluster import OURS, STOCK, MultiHostCluster, Policy

from .in_swift import Limit, Options, Row
from .swift_trial import ISA_L, LAYERED, Trial

_MIB = 1 << 20
_ONE, _TWO, _HOST = "one disk", "two disks", "a host"
# The two are on different hosts.
_LOSSES = {_ONE: [4], _TWO: [4, 9], _HOST: [3, 4, 5]}
# For one disk, they are 1% above what release 1.1.0 takes for that disk of these rings.
_MOST_ARCHIVES = {
    _ONE: {ISA_L.ec_type: 5.90, LAYERED.ec_type: 4.23},
    _TWO: {ISA_L.ec_type: 4.9, LAYERED.ec_type: 4.9},
    _HOST: {ISA_L.ec_type: 4.0, LAYERED.ec_type: 4.0},
}


def _one_in_each_partition(cluster: MultiHostCluster, policy: Policy) -> list[str]:
    """So that each arrangement of the fragments has the same weight."""
    found: dict[int, str] = {}
    paths = (f"{policy.name}/{number}" for number in itertools.count())
    while len(found) < 2**cluster.part_power:
        path = next(paths)
        found.setdefault(cluster.partition_of(path), path)
    return list(found.values())


def _surviving_bytes(trial: Trial, lost: Sequence[int]) -> int:
    """Of the archives that are left of the objects that lost one."""
    names = {stored.metadata["name"] for disk in lost for stored in trial.original[disk].values()}
    return sum(
        stored.size
        for disk, files in enumerate(trial.original)
        for stored in files.values()
        if disk not in lost and stored.metadata["name"] in names
    )


def rows(options: Options) -> Iterator[Row]:
    """`archives` went between hosts and `read` were read, for each archive that was restored."""
    size = (2 if options.quick else 16) * _MIB
    losses = [_TWO] if options.quick else list(_LOSSES)
    ours = [(OURS, loss) for loss in losses] + [(release, _ONE) for release in options.against]
    stock = [(STOCK, loss) for loss in losses]
    with MultiHostCluster((ISA_L, LAYERED), part_power=1 if options.quick else 4) as cluster:
        for policy, cases in ((ISA_L, stock + ours), (LAYERED, ours)):
            sizes = dict.fromkeys(_one_in_each_partition(cluster, policy), size)
            trial = Trial(cluster, policy, sizes, 1)
            for release, loss in cases:
                lost = _LOSSES[loss]
                cost = trial.cost(release, lost, counted=True)
                restored = trial.archives(lost)
                yield {
                    "ec_type": policy.ec_type,
                    "reconstructor": release,
                    "lost": loss,
                    "restored": len(restored),
                    "archives": cost.between_hosts / sum(restored),
                    "read": cost.file_bytes / sum(restored),
                    "reads_of_a_survivor": cost.file_bytes / _surviving_bytes(trial, lost),
                }


def limits(rows: Sequence[Row]) -> Iterator[Limit]:
    ours = [row for row in rows if row["reconstructor"] == OURS]
    for row in ours:
        target = f"Swift, {row['lost']}: archives between hosts for each one restored"
        most = _MOST_ARCHIVES[row["lost"]][row["ec_type"]]
        yield target, [(row["archives"], row["ec_type"])], most
    reads = [(row["reads_of_a_survivor"], f"{row['ec_type']}, {row['lost']}") for row in ours]
    # The rest is Swift's own files, such as the suffixes' hashes.
    yield "Swift: times that a surviving archive is read", reads, 1.01
