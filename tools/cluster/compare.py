"""Rebuilds the same disk with the stock reconstructor and with ours."""
from typing import Any

from .cluster import Cluster
from .runs import Run

LOST_DISK = 3


def rebuild_disk(
    cluster: Cluster, policy: str, ours: bool, lost: int = LOST_DISK, **settings: Any
) -> tuple[Run, int]:
    """Wipes a disk, and returns the run that restored it, from a cold cache, with its bytes."""
    before = cluster.archives(lost, policy)
    cluster.wipe(lost, policy)
    cluster.forget_cached(policy)
    run = cluster.reconstruct((lost + 1) % cluster.policies[policy].disks, ours, **settings)
    if cluster.archives(lost, policy) != before:
        raise RuntimeError(f"the rebuilt disk differs from the wiped one:\n{run.log}")
    return run, sum(map(len, before.values()))
