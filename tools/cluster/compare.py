"""Rebuilds the same disk with the stock reconstructor and with ours."""
from .cluster import Cluster, Run

LOST_DISK = 3


def rebuild_disk(cluster: Cluster, policy: str, ours: bool) -> tuple[Run, int]:
    """Wipes a disk, and returns the run that restored it with the bytes that it holds."""
    before = cluster.archives(LOST_DISK, policy)
    cluster.wipe(LOST_DISK, policy)
    run = cluster.reconstruct(LOST_DISK + 1, ours)
    if cluster.archives(LOST_DISK, policy) != before:
        raise RuntimeError(f"the rebuilt disk differs from the wiped one:\n{run.log}")
    return run, sum(map(len, before.values()))
