"""A refill leaves exactly what the lost disk held, or the newer state that any peer has."""
import shutil

import pytest

from cluster import OURS, STOCK
from support import MIB

from ..tools import spoil
from .refilling import (
    LOST, SIZES, archives_on, assert_as_before, file_of, fill, paths_on, refill, report, restate,
)

KNOWN = ("p", "wide", "layered", "twice", "words")


def test_every_kind_of_file_comes_back_in_every_policy(cluster):
    fill(cluster, SIZES * 2, KNOWN)
    for policy in KNOWN:
        paths, _ = paths_on(cluster, 4, policy)
        for path in paths:
            headers = {"X-Object-Meta-Name": "Zo\xc3\xab", "Content-Type": "text/plain"}
            assert cluster.request("PUT", path, b"x" * 5000, headers)[0] == 201
        cluster.request("POST", paths[0], None, {"X-Object-Meta-Colour": "red"})
        cluster.request("POST", paths[1], None, {"Content-Type": "image/png"})
        cluster.request("POST", paths[1], None, {"X-Object-Meta-Colour": "blue"})
        cluster.request("DELETE", paths[2])
    before = cluster.snapshot()
    assert {name.rpartition(".")[2] for name in before[LOST]} == {"data", "meta", "ts"}
    cluster.wipe(LOST)
    run = refill(cluster)
    assert_as_before(cluster, before, run.log)
    assert f"d{LOST} is complete: {len(before[LOST])} files" in run.log
    assert not run.methods["SSYNC"] and not cluster.audit()
    assert not cluster.reconstruct(STOCK, together=True).methods["SSYNC"]


def test_a_whole_disk_is_left_untouched(cluster):
    fill(cluster)
    inodes = {file: file.stat().st_ino for file in archives_on(cluster)}
    run = refill(cluster)
    assert "complete: 0 files" in run.log and run.total < 100_000
    assert inodes == {file: file.stat().st_ino for file in archives_on(cluster)}


def test_large_objects_come_as_traces(cluster):
    before = fill(cluster, [12 * MIB] * 4, ["wide"])
    cluster.wipe(LOST)
    run = refill(cluster)
    assert_as_before(cluster, before)
    assert run.total < 5 * sum(file.size for file in before[LOST].values())


def test_two_disks_of_a_host_share_each_read(cluster):
    before = fill(cluster, [107_000] * 24, ["wide"])
    both = cluster.disks_of(cluster.host_of(LOST))
    for disk in both:
        cluster.wipe(disk)
    run = refill(cluster, both)
    assert_as_before(cluster, before)
    assert sum(len(before[disk]) for disk in both) > 36
    assert run.total < 1.15 * 24 * 107_000


def test_the_newest_state_wins_whichever_disks_are_stale(cluster):
    paths, peers = paths_on(cluster, 3)
    cluster.fill(dict.fromkeys(paths, 9000))
    for disk in (LOST, *peers):
        shutil.copytree(cluster.disk(disk), cluster.root / f"old-{disk}", dirs_exist_ok=True)
    cluster.put(paths[0], b"new" * 4000)
    cluster.request("POST", paths[1], None, {"X-Object-Meta-Colour": "red"})
    cluster.request("DELETE", paths[2])
    newest = cluster.files(LOST)

    def turn_back(disk, path):
        folder = file_of(cluster, disk, path, ".ts" if path == paths[2] else ".data").parent
        shutil.rmtree(folder)
        old = cluster.root / f"old-{disk}" / folder.relative_to(cluster.disk(disk))
        shutil.copytree(old, folder)

    # One peer is enough to tell of a POST or a DELETE, and k to give a new version.
    for path, stale in zip(paths, (peers[:1], peers[1:], peers[:-1])):
        for disk in (LOST, *stale):
            turn_back(disk, path)
    refill(cluster)
    assert cluster.files(LOST) == newest
    for old in cluster.root.glob("old-*"):
        shutil.rmtree(old)


def test_only_durable_versions_count_and_a_local_one_is_just_renamed(cluster):
    paths, peers = paths_on(cluster, 3)
    cluster.fill(dict.fromkeys(paths, 900_000))
    before = cluster.files(LOST)

    def undo_commit(disk, path):
        file = file_of(cluster, disk, path)
        return file.rename(str(file).replace("#d.data", ".data"))

    inode = undo_commit(LOST, paths[0]).stat().st_ino
    for disk in peers[1:]:
        undo_commit(disk, paths[1])
    for disk in peers:
        undo_commit(disk, paths[2])
    file_of(cluster, LOST, paths[1]).unlink()
    (never := file_of(cluster, LOST, paths[2])).unlink()
    run = refill(cluster)
    del before[str(never.relative_to(cluster.disk(LOST)))]
    assert cluster.files(LOST) == before
    assert file_of(cluster, LOST, paths[0]).stat().st_ino == inode and run.total < 1_200_000


def test_a_tombstone_past_reclaim_age_stays_away(cluster):
    [path], _ = paths_on(cluster, 1)
    cluster.put(path, b"x")
    cluster.request("DELETE", path)
    cluster.wipe(LOST)
    refill(cluster, reclaim_age=0)
    assert not cluster.files(LOST)


@pytest.mark.parametrize(
    "changes", [{"Content_Type": "text/wrong"}, {"name": "/a/p/other"}, {"X_Timestamp": "junk"}]
)
def test_no_one_peer_decides_the_metadata(cluster, changes):
    paths, peers = paths_on(cluster, 20)
    cluster.fill(dict.fromkeys(paths, 900))
    before = cluster.files(LOST)
    for number, path in enumerate(paths):
        restate(file_of(cluster, peers[number % len(peers)], path), **changes)
    cluster.wipe(LOST)
    refill(cluster)
    assert cluster.files(LOST) == before


@pytest.mark.parametrize("policy", ["p", "layered"])
def test_wrong_archives_are_found_out_and_a_hopeless_object_is_named(cluster, policy):
    paths, peers = paths_on(cluster, 11, policy)
    cluster.fill(dict(zip(paths, [17_000] * 5 + [3 * MIB] * 5 + [17_000])))
    before = cluster.files(LOST)
    for number, path in enumerate(paths[:-1]):
        spoil(file_of(cluster, peers[number % 5], path), 200, hide=True)
    for place, disk in enumerate(peers[:3]):
        spoil(file_of(cluster, disk, paths[-1]), 200 + place, hide=True)
    del before[str(file_of(cluster, LOST, paths[-1]).relative_to(cluster.disk(LOST)))]
    cluster.wipe(LOST)
    run = refill(cluster, status=1)
    assert cluster.files(LOST) == before
    assert f"leaves /a/{paths[-1]} policy#" in run.log and report(cluster).left == 1


def test_a_policy_that_we_cannot_rebuild_is_named_and_left_to_the_reconstructors(cluster):
    before = fill(cluster, [900] * 16, ["p", "unknown"])
    cluster.wipe(LOST)
    run = refill(cluster, status=1)
    assert "of policy unknown to the reconstructors" in run.log
    assert cluster.archives(LOST, "p") and not cluster.archives(LOST, "unknown")
    cluster.reconstruct(OURS)
    assert cluster.files(LOST).keys() == before[LOST].keys()
    refill(cluster)


def test_a_partition_of_many_pages(cluster):
    paths, _ = paths_on(cluster, 700)
    cluster.fill(dict.fromkeys(paths, 100))
    before = cluster.snapshot()
    cluster.wipe(LOST)
    refill(cluster)
    assert_as_before(cluster, before)
    assert report(cluster).files == 700
