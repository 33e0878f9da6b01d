"""An archive that lies on another disk is copied, and not rebuilt."""
import shutil

import pytest

from cluster import OURS, STOCK
from cluster.disks import differences
from cluster.relay import Fault

from ..tools import counted, spoil
from .refilling import LOST, archives_on, assert_as_before, file_of, fill, paths_on, refill


def on_a_handoff(cluster, sizes):
    """Moves the lost disk's archives of one partition. Returns what all held before."""
    paths, peers = paths_on(cluster, len(sizes))
    cluster.fill(dict(zip(paths, sizes)))
    before = cluster.snapshot()
    handoff = next(disk for disk in range(10) if disk not in (LOST, *peers))
    shutil.copytree(cluster.objects(LOST, "p"), cluster.objects(handoff, "p"), dirs_exist_ok=True)
    cluster.wipe(LOST)
    return before, paths, peers, handoff


def test_a_new_disk_copies_and_the_old_ones_then_empty_themselves(own_cluster):
    cluster = own_cluster
    before = fill(cluster, [107_000] * 60 + [5_000_000] * 4)
    new = cluster.add_disk(0)
    run = refill(cluster, [new])
    copied = cluster.files(new)
    held = {path: file for files in before for path, file in files.items()}
    assert copied and copied.items() <= held.items()
    assert run.total < 1.3 * sum(file.size for file in copied.values())
    assert cluster.snapshot()[:new] == before
    inodes = {file: file.stat().st_ino for file in archives_on(cluster, new)}
    cluster.reconstruct(STOCK, handoffs_only="true")
    assert sorted(path for files in cluster.snapshot() for path in files) == sorted(held)
    assert inodes == {file: file.stat().st_ino for file in archives_on(cluster, new)}


@pytest.mark.parametrize("size", [17_000, 5_000_000])
def test_a_copy_that_fails_its_etag_is_rebuilt(cluster, size):
    before, paths, _, handoff = on_a_handoff(cluster, [size] * 3)
    spoil(file_of(cluster, handoff, paths[0]), 200)
    refill(cluster)
    assert cluster.files(LOST) == before[LOST]


def test_under_handoffs_only_nothing_is_rebuilt(cluster):
    _, paths, _, handoff = on_a_handoff(cluster, [17_000] * 3)
    file_of(cluster, handoff, paths[0]).unlink()
    run = refill(cluster, status=1, handoffs_only="true")
    assert cluster.files(LOST) == cluster.files(handoff) and "handoffs_only is set" in run.log


def push_from(cluster, disks):
    devices = ["--devices", ",".join(f"d{disk}" for disk in disks)]
    hosts = {cluster.host_of(disk) for disk in disks}
    return cluster.reconstruct(OURS, hosts, arguments=devices, rmec_patience=20)


def test_push_leaves_alone_what_is_on_its_way(cluster):
    before, paths, peers, handoff = on_a_handoff(cluster, [17_000] * 3)
    file_of(cluster, handoff, paths[0]).unlink()
    run = push_from(cluster, peers)
    assert len(archives_on(cluster)) == 1 and "2 archives of partition" in run.log
    assert counted(run, "failed") == 0
    push_from(cluster, [handoff])
    assert_as_before(cluster, before)


def test_push_does_not_wait_when_the_partition_is_in_danger(cluster):
    before, _, peers, handoff = on_a_handoff(cluster, [17_000] * 3)
    cluster.relays[peers[0]].fault = Fault(down=True)
    push_from(cluster, peers[1:])
    assert all(line.startswith(f"d{handoff}/") for line in differences(before, cluster.snapshot()))
