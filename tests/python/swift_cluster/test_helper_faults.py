"""Helpers whose answers break off or are wrong."""
import dataclasses
import shutil
from pathlib import Path

import pytest
from pyeclib.ec_iface import ECDriver

from cluster.cluster import OUR_FILTER
from cluster.relay import Fault
from rmec.swift.common.skipped import SkippedObjects
from support import MIB, flip, noise

from .tools import (
    archives_sent,
    assert_rebuilt,
    both_families,
    counted,
    fill,
    quarantined,
    rebuild,
    rewrite,
    rot,
    spoil,
)

# In the second segment, and in a slice that the layered code reads from every helper of disk 3.
SENT_BYTE = 2 * 105000 - 5000


def skipped(cluster):
    return list(SkippedObjects({"recon_cache_path": str(cluster.root)}, "d4"))


@both_families
@pytest.mark.parametrize(
    "fault",
    [
        Fault(down=True),
        Fault(silent=True),
        Fault(cut_after=0),
        Fault(cut_after=70000),
        Fault(stall_after=70000),
        Fault(flip_at=70000),
    ],
    ids=lambda fault: "-".join(
        f"{key}={value}" for key, value in vars(fault).items() if value != vars(Fault())[key]
    ),
)
def test_a_failing_helper_is_named_and_left_out(cluster, policy, fault):
    before = fill(cluster, policy)
    cluster.relays[8].fault = fault
    run = assert_rebuilt(cluster, before, policy, rmec_patience=1)
    assert "/d8" in run.log and quarantined(cluster) == []
    # An object that has had an inquiry is proved by its MD5.
    assert policy == "layered" or counted(run, "rebuilt from traces") == 4 - bool(fault.flip_at)


DOOM = """
import os, signal

def factory(conf, **_):
    def wrap(app):
        def serve(environ, start_response):
            room = 70000
            for chunk in app(environ, start_response):
                yield chunk[:room]
                if (room := room - len(chunk)) < 0:
                    os.kill(os.getpid(), signal.SIGKILL)
        return serve
    return wrap
"""


@both_families
def test_a_helper_whose_process_is_killed_in_mid_stream_is_left_out(cluster, policy, tmp_path):
    """From outside, the signal would come too late: the sockets hold megabytes."""
    before = fill(cluster, policy, sizes=(7 * MIB, 7 * MIB))
    (tmp_path / "doom.py").write_text(DOOM)
    filters = {"doom": "call:doom:factory", **OUR_FILTER}
    with cluster.object_server("rmec-doomed", [8], filters, tmp_path):
        log = assert_rebuilt(cluster, before, policy).log
    assert "/d8 (fragment 8)" in log and "/d8 is absent" in log


DEAF = """
import io, eventlet

def factory(conf, **_):
    def wrap(app):
        def serve(environ, start_response):
            if "HTTP_X_BACKEND_RMEC_BATCH" in environ:
                body = environ["wsgi.input"].read()
                eventlet.sleep(60 * body.startswith(b'{"audit"'))
                environ["wsgi.input"] = io.BytesIO(body)
            return app(environ, start_response)
        return serve
    return wrap
"""


def test_an_audit_that_times_out_vouches_for_nothing(cluster, tmp_path):
    """Just k archives are left, and one has rotted."""
    fill(cluster, "small", sizes=(900, MIB))
    cluster.wipe(0, "small")
    rot(cluster, 1, "small")
    (tmp_path / "deaf.py").write_text(DEAF)
    filters = {"deaf": "call:deaf:factory", **OUR_FILTER}
    with cluster.object_server("rmec-deaf", [1], filters, tmp_path):
        assert counted(rebuild(cluster, node_timeout=3), "failed") >= 2
    assert not cluster.archives(3, "small") and quarantined(cluster) == []


def test_a_helper_that_stops_a_byte_short_commits_nothing_wrong(cluster):
    before = fill(cluster, sizes=(3 * MIB,))
    sent = []
    for remote in ((8,), ()):  # From afar, it only says what it has.
        cluster.write_rings(remote=remote)
        sent.append(assert_rebuilt(cluster, before, rmec_min_archive_size="10M").sent[8])
        cluster.wipe(3, "ours")
    cluster.relays[8].fault = Fault(cut_after=sent[1] - sent[0] - 1)
    assert "/d8" in assert_rebuilt(cluster, before, rmec_min_archive_size="10M").log


@both_families
@pytest.mark.parametrize("disk, hide", [(8, False), (8, True), (4, False), (4, True)])
def test_a_rotten_helper_is_named_and_then_read_in_full(cluster, policy, disk, hide):
    """Disk 4 is the local one. Swift quarantines only what does not match its ETag."""
    before = fill(cluster, policy, sizes=(3 * MIB, 2 * MIB))
    rot(cluster, disk, policy, SENT_BYTE, hide)
    assert f"/d{disk} (fragment {disk})" in assert_rebuilt(cluster, before, policy).log
    assert quarantined(cluster) == ([] if hide else [disk, disk])


def test_rot_is_quarantined_in_a_small_archive_and_on_a_server_without_the_filter(cluster):
    before = fill(cluster, sizes=(900, 8 * MIB))
    rot(cluster, 8, at=100)
    cluster.set_filter(8, False)
    assert assert_rebuilt(cluster, before).log.count("needs an inquiry") == 2
    assert quarantined(cluster) == [8, 8]


@pytest.mark.parametrize("disk", [0, 4])
def test_with_two_parity_the_md5_finds_the_rotten_helper(cluster, disk):
    before = fill(cluster, "words", sizes=(3 * MIB, 2 * MIB))
    rot(cluster, disk, "words", at=300000)
    assert f"/d{disk} (fragment {disk})" in assert_rebuilt(cluster, before, "words").log
    assert quarantined(cluster) == [disk, disk]


@pytest.mark.parametrize("policy", ["ours", "isa-l"])
@pytest.mark.parametrize(
    "local, away, hide", [(10, (), False), (12, (), True), (12, (13,), False)]
)
def test_wrong_helpers_that_outvote_a_sound_one_commit_nothing_wrong(
    cluster, policy, hide, local, away
):
    """Fragment 8 rots, and the highest parities are remade to agree with it, as stock Swift remakes
    them. Only fragment 10 then dissents, so often that it must not come to be avoided for it. No
    more than m archives of an object are bad."""
    lost = 11
    before = fill(cluster, policy, sizes=[2 * MIB] * 5, lost=lost)
    driver = ECDriver(ec_type=cluster.policies[policy].ec_type, k=10, m=4)
    data = noise(2 * MIB)[MIB:]
    sound, wrong = driver.encode(data), driver.encode(flip(data, 8 * MIB // 10 + 500))
    for disk in (8, 12, 13):
        error = int.from_bytes(sound[disk][80:], "big") ^ int.from_bytes(wrong[disk][80:], "big")
        for path in cluster.archive_paths(disk, policy):
            content = int.from_bytes(path.read_bytes(), "big") ^ error
            write = rewrite if hide else Path.write_bytes
            write(path, content.to_bytes(path.stat().st_size, "big"))
    for disk in away:
        cluster.wipe(disk, policy)
    cluster.reconstruct(local, True, rmec_patience=20)
    assert cluster.archives(lost, policy).items() <= before.items()


def test_a_disk_is_avoided_once_the_md5_has_borne_out_the_votes_against_it(cluster):
    before = fill(cluster, "isa-l", sizes=[MIB] * 5)
    rot(cluster, 8, "isa-l", hide=True)
    assert "/d8 is rotten, and is avoided" in assert_rebuilt(cluster, before, "isa-l").log


@both_families
@pytest.mark.parametrize("disguised", [False, True])
def test_a_stale_helper_is_left_out(cluster, tmp_path, policy, disguised):
    """Disguised, it has the new object's metadata around the old bytes."""
    cluster.put(f"{policy}/object", noise(3 * MIB, 99))
    [old] = cluster.archive_paths(8, policy)
    shutil.copy2(old, tmp_path / "old")
    cluster.put(f"{policy}/object", noise(3 * MIB))
    before = cluster.archives(3, policy)
    cluster.wipe(3, policy)
    [new] = cluster.archive_paths(8, policy)
    sound = cluster.archives(8, policy)
    if disguised:
        new.write_bytes((tmp_path / "old").read_bytes())
    else:
        new.unlink()
        shutil.copy2(tmp_path / "old", old)
    log = assert_rebuilt(cluster, before, policy).log
    assert "/d8 (fragment 8)" in log if disguised else cluster.archives(8, policy) == sound


@both_families
@pytest.mark.parametrize("kept", [0, 2])
def test_a_local_archive_that_ends_early_is_not_the_measure_of_the_new_one(cluster, policy, kept):
    """Its metadata fits it, and it ends where a fragment does."""
    before = fill(cluster, policy, sizes=(4 * MIB,))
    [path] = cluster.archive_paths(4, policy)
    rewrite(path, path.read_bytes()[: path.stat().st_size // 4 * kept])
    assert "unusable metadata: it has" in rebuild(cluster).log
    assert cluster.archives(3, policy) == {}
    cluster.reconstruct(2, True)
    assert cluster.archives(3, policy) == before


@pytest.mark.parametrize("policy, most", [("ours", 7.1 + 6.4), ("layered", 9.1 + 3.9)])
def test_two_lost_disks_are_both_rebuilt(cluster, policy, most):
    before = fill(cluster, policy)
    other = cluster.archives(5, policy)
    cluster.wipe(5, policy)
    assert archives_sent(assert_rebuilt(cluster, before, policy), before) < most
    assert cluster.archives(5, policy) == other


@pytest.mark.parametrize("policy, hide", [("ours", False), ("isa-l", True), ("layered", True)])
def test_with_no_redundancy_left_a_sound_stripe_is_rebuilt_and_a_wrong_one_is_not(
    cluster, policy, hide
):
    before = fill(cluster, policy, sizes=(3 * MIB + 7, 900, 0))
    for disk in (0, 1, 13):
        cluster.wipe(disk, policy)
    assert_rebuilt(cluster, before, policy)
    for disk in (0, 1, 3, 13):
        cluster.wipe(disk, policy)
    rot(cluster, 8, policy, at=100, hide=hide)
    assert "cannot rebuild" in rebuild(cluster).log
    assert not any(cluster.archives(3, policy).values())
    assert quarantined(cluster) == ([] if hide else [8, 8])


def test_redundancy_that_runs_out_in_mid_archive_is_made_up_for_by_the_md5(cluster):
    before = fill(cluster, "words", sizes=(4 * MIB,))
    cluster.relays[1].fault = Fault(cut_after=400000)
    assert "/d1 (fragment 1)" in assert_rebuilt(cluster, before, "words").log


def test_an_object_is_rebuilt_though_its_inquiry_outlasts_the_receivers_patience(cluster):
    """Its last segment calls for the MD5, and the link takes over 4 s to bring the earlier ones."""
    before = fill(cluster, "isa-l", sizes=(16 * MIB,))
    rot(cluster, 8, "isa-l", hide=True)
    cluster.inbound.bytes_per_second = 3 * MIB
    with cluster.object_server("rmec-impatient", [3], client_timeout=3):
        run = cluster.reconstruct(4, True, rmec_patience=20)
    assert "needs an inquiry" in run.log and "TIMEOUT" not in cluster.log("rmec-impatient")
    assert cluster.archives(3, "isa-l") == before, run.log


@both_families
def test_a_rebuild_that_dies_in_mid_stream_commits_nothing_and_the_next_pass_succeeds(
    cluster, policy
):
    before = fill(cluster, policy, sizes=(900, 16 * MIB, 0, 17 * MIB, 901))
    for disk in (6, 7, 8, 9):
        cluster.relays[disk].fault = Fault(cut_after=120000)
    assert "cannot rebuild" in rebuild(cluster).log
    small = {name: content for name, content in before.items() if len(content) < 1000}
    assert cluster.archives(3, policy) == small
    cluster.heal()
    assert_rebuilt(cluster, before, policy)
    assert skipped(cluster) == []


def test_an_object_that_cannot_be_rebuilt_blocks_no_other_and_is_retried(cluster):
    """Four fragments of its last segment are wrong in one place, under valid ETags."""
    before = fill(cluster, "short", sizes=[6 * 65536] * 6)
    bad = [path.parent.name for path in cluster.archive_paths(4, "short")[:2]]
    victims = [
        path
        for disk in (5, 6, 7, 8)
        for path in cluster.archive_paths(disk, "short")
        if path.parent.name in bad
    ]
    for path in victims:
        spoil(path, -70, hide=True)
    sound = {name: content for name, content in before.items() if name.split("/")[-2] not in bad}

    first = assert_rebuilt(cluster, sound, "short")
    assert [record.segment for record in skipped(cluster)] == [5, 5]
    assert all(f"cannot rebuild {record.path} " in first.log for record in skipped(cluster))

    # Each pass is a new process. This one keeps the bad objects out of the ssync run.
    cluster.wipe(3, "short")
    second = assert_rebuilt(cluster, sound, "short")
    assert counted(second, "failed") == 2 and "needs an inquiry" in first.log
    assert "needs an inquiry" not in second.log

    records = SkippedObjects({"recon_cache_path": str(cluster.root)}, "d4")
    for record in skipped(cluster):
        records.put(dataclasses.replace(record, first_failed=record.last_failed - 1000))
    third = assert_rebuilt(cluster, sound, "short")
    assert counted(third, "skipped") == 2 and sum(third.requests) == 0
    assert all(f"skipping {record.path} " in third.log for record in skipped(cluster))

    for path in victims:
        spoil(path, -70, hide=True)
    assert_rebuilt(cluster, before, "short", rmec_retry_interval=0)
    assert skipped(cluster) == [] and quarantined(cluster) == []
