"""What goes wrong around a refill loses nothing, and leaves nothing wrong."""
import contextlib
import fcntl
import os
import shutil
import signal
import time

import pytest

from cluster import OURS, STOCK
from cluster.relay import Fault
from rmec.swift.disk import claims

from ..status.looking import look, policy_of
from .refilling import (
    LOST, archives_on, assert_as_before, fill, paths_on, refill, report, wait_until,
)

SLOWLY = {"rmec_objects_per_second": 10}
MANY = [900] * 120


def is_part_of(files, whole):
    return files.items() <= whole.items()


@pytest.mark.parametrize("fault", [
    Fault(down=True), Fault(silent=True), Fault(stall_after=3000), Fault(cut_after=3000),
    Fault(flip_at=3000), Fault(delay=3),
], ids=["absent", "silent", "hung", "cut", "garbled", "slow"])
def test_it_goes_on_past_two_bad_helpers(cluster, fault):
    before = fill(cluster, policies=["wide"])
    cluster.wipe(LOST)
    for disk in (0, 7):
        cluster.relays[disk].fault = fault
    refill(cluster, rmec_patience=1, node_timeout=100)
    assert cluster.files(LOST) == before[LOST]


@pytest.mark.parametrize("release", [STOCK, "1.1.0", "1.2.0"])
def test_older_hosts_still_help(cluster, release):
    before = fill(cluster, policies=["wide"])
    cluster.wipe(LOST)
    cluster.set_filter([0], release)
    assert all(refill(cluster).sent[:2])
    assert_as_before(cluster, before)
    # Of four older disks, it cannot do without one. Nor can it vouch for what they have.
    cluster.wipe(LOST)
    cluster.set_filter([4], release)
    refill(cluster, status=1)
    assert_as_before(cluster, before)


@pytest.mark.parametrize("how", ["stock", "stopped"])
def test_peers_that_cannot_list_never_pass_for_empty_ones(cluster, how):
    fill(cluster)
    cluster.wipe(LOST)
    if how == "stock":
        cluster.set_filter(cluster.hosts, STOCK)
    with cluster.stopped(cluster.hosts if how == "stopped" else []):
        run = refill(cluster, status=1)
    assert "too few of its disks can list it" in run.log and "is incomplete" in run.log


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_second_run_goes_on_from_where_the_first_was_stopped(cluster, number):
    before = fill(cluster, MANY)
    cluster.wipe(LOST)
    with cluster.refilling([LOST], **SLOWLY) as process:
        wait_until(lambda: archives_on(cluster))
        process.send_signal(number)
        assert process.wait(60) == (1 if number == signal.SIGTERM else -number)
    first = cluster.files(LOST)
    assert is_part_of(first, before[LOST]) and len(first) < len(before[LOST])
    refill(cluster)
    assert_as_before(cluster, before)
    assert report(cluster).files == len(before[LOST]) - len(first)


def test_it_keeps_to_the_reserve_of_a_full_disk(cluster):
    before = fill(cluster, MANY)
    cluster.wipe(LOST)
    run = refill(cluster, status=1, disable_fallocate="false", fallocate_reserve="100%")
    assert "incomplete (FALLOCATE_RESERVE" in run.log or "No space" in run.log
    assert not cluster.files(LOST)
    refill(cluster)
    assert_as_before(cluster, before)


def test_nothing_lands_in_the_folder_that_an_unmount_leaves(cluster):
    before = fill(cluster, MANY)
    cluster.wipe(LOST)
    disk, away = cluster.disk(LOST), cluster.root / "away"
    with cluster.refilling([LOST], **SLOWLY) as process:
        wait_until(lambda: archives_on(cluster))
        disk.rename(away)
        disk.mkdir()
        assert process.wait(60) == 1
    assert "no longer mounted" in cluster.refill_log([LOST]) and not os.listdir(disk)
    away.replace(disk)
    assert is_part_of(cluster.files(LOST), before[LOST])


def test_it_follows_a_new_ring(own_cluster):
    cluster = own_cluster
    fill(cluster, MANY)
    cluster.wipe(LOST)
    with cluster.refilling([LOST], **SLOWLY) as process:
        wait_until(lambda: archives_on(cluster))
        cluster.add_disk(cluster.host_of(LOST))
        assert process.wait(90) == 0
    assert "plans anew" in cluster.refill_log([LOST])
    assert "complete: 0 files" in refill(cluster).log


@contextlib.contextmanager
def commits_hanging(cluster):
    """A commit to the lost disk waits for one of these locks, as it would for a disk that hangs."""
    with contextlib.ExitStack() as held:
        for partition in range(1 << cluster.part_power):
            (folder := cluster.objects(LOST, "p") / str(partition)).mkdir(parents=True)
            fcntl.flock(held.enter_context(open(folder / ".lock", "w")), fcntl.LOCK_EX)
        yield


def test_a_ring_that_is_taken_away_and_put_back_does_not_end_it_as_complete(cluster):
    before = fill(cluster, MANY)
    cluster.wipe(LOST)
    ring, away = cluster.root / "object-1.ring.gz", cluster.root / "away.ring.gz"
    with contextlib.ExitStack() as running:
        with commits_hanging(cluster):
            process = running.enter_context(cluster.refilling([LOST], **SLOWLY))
            wait_until(lambda: list(cluster.objects(LOST, "p").glob("*/*/*")))
            ring.rename(away)
            time.sleep(1)
            away.rename(ring)
        assert process.wait(90) == 0
    assert cluster.files(LOST) == before[LOST]


def test_a_disk_that_hangs_is_given_up_and_holds_up_no_other(cluster):
    # More files than may wait for a commit.
    before = fill(cluster, [900] * 900)
    disks = cluster.disks_of(cluster.host_of(LOST))
    [other] = set(disks) - {LOST}
    cluster.wipe_host(cluster.host_of(LOST))
    with commits_hanging(cluster), cluster.refilling(disks, http_timeout=8) as process:
        assert process.wait(90) == 1
    log = cluster.refill_log(disks)
    assert f"d{LOST} is incomplete (it has hung" in log and f"d{other} is complete" in log
    assert cluster.files(other) == before[other] and not cluster.files(LOST)


def replicate(cluster, partition):
    relay = cluster.relays[LOST]
    headers = {"X-Backend-Storage-Policy-Index": str(cluster.policy_index("p"))}
    path = f"/d{LOST}/{partition}"
    return cluster.ask(relay.port, "REPLICATE", path, None, headers, address=relay.address)[0]


@pytest.mark.parametrize("release", [STOCK, OURS])
def test_neighbours_leave_it_the_work_and_take_over_when_it_dies(cluster, release):
    paths, _ = paths_on(cluster, 40)
    cluster.fill(dict.fromkeys(paths, 900))
    before, partition = cluster.snapshot(), cluster.partition_of(paths[0])
    cluster.wipe(LOST)
    with cluster.refilling([LOST], rmec_objects_per_second=0.1) as process:
        wait_until(lambda: archives_on(cluster))
        answer = replicate(cluster, partition)
        assert answer.status == 503 and answer.getheader("X-Backend-Rmec-Refill")
        assert not cluster.reconstruct(release, together=True).methods["SSYNC"]
        process.send_signal(signal.SIGSTOP)
        os.utime(cluster.disk(LOST) / claims.FILE, (0, 0))
        assert replicate(cluster, partition).status == 200
        os.utime(cluster.disk(LOST) / claims.FILE)
    cluster.reconstruct(release)
    assert_as_before(cluster, before)


def test_a_partition_that_the_disk_has_is_not_kept_from_its_neighbours(own_cluster):
    cluster = own_cluster
    fill(cluster, [900] * 200)
    whole, *lost = cluster.objects(LOST, "p").iterdir()
    for folder in lost:
        shutil.rmtree(folder)
    with cluster.refilling([LOST], rmec_objects_per_second=0.1):
        wait_until(lambda: len(list(cluster.objects(LOST, "p").iterdir())) > 1)
        wait_until(lambda: replicate(cluster, whole.name).status == 200)
        assert 503 in {replicate(cluster, folder.name).status for folder in lost}


def test_the_status_has_a_disk_that_is_being_refilled_pull_its_weakest_partitions(cluster):
    paths, peers = paths_on(cluster, 40)
    cluster.fill(dict.fromkeys(paths, 900))
    cluster.wipe(LOST)
    cluster.wipe(peers[0])
    with cluster.refilling([LOST], rmec_objects_per_second=0.1):
        wait_until(lambda: archives_on(cluster))
        commands = [each["command"] for each in policy_of(look(cluster, 2))["commands"]]
    ending = f" d{LOST} --partitions={cluster.partition_of(paths[0])}"
    assert any(each.startswith("rmec-swift-refill ") and each.endswith(ending) for each in commands)


def test_what_clients_write_meanwhile_wins(cluster):
    paths, peers = paths_on(cluster, 30)
    cluster.fill(dict.fromkeys(paths, 900))
    cluster.request("HEAD", paths[0])
    cluster.wipe(LOST)
    with cluster.refilling([LOST], rmec_objects_per_second=5) as process:
        wait_until(lambda: archives_on(cluster))
        for path in paths[:10]:
            cluster.put(path, b"new")
        for path in paths[10:20]:
            assert cluster.request("DELETE", path)[0] in (204, 404)
        assert process.wait(90) == 0

    def versions(disk):
        return sorted(path.partition("#")[0] for path in cluster.files(disk))

    assert versions(LOST) == versions(peers[0])
    assert not cluster.reconstruct(STOCK, together=True).methods["SSYNC"]
