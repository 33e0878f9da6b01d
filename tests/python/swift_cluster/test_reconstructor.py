"""Disk 4 rebuilds disk 3, unless a test says otherwise."""
import contextlib
import hashlib
import json
import shutil

import pytest
from swift.obj.diskfile import read_metadata, write_metadata

from cluster.compare import rebuild_disk
from cluster.relay import Fault
from support import MIB, flip, noise


def fill(cluster, policy="ours", sizes=(4 * MIB + 7, 3 * MIB, 900, 5 * MIB, 0, 2 * MIB)):
    """Several objects, so that each ssync run has further ones after a fault."""
    for number, size in enumerate(sizes):
        cluster.put(f"{policy}/{number}", noise(size, number))
    before = cluster.archives(3, policy)
    cluster.wipe(3, policy)
    return before


def rot(cluster, disk, policy="ours", at=-70, hide=False):
    """With `hide`, the ETag is made to match, as it does for a fragment that was written wrong."""
    for path in cluster.archive_paths(disk, policy):
        if content := path.read_bytes():
            path.write_bytes(flip(content, at))
            if hide:
                etag = hashlib.md5(path.read_bytes()).hexdigest()
                write_metadata(str(path), {**read_metadata(str(path)), "ETag": etag})


def assert_rebuilt(cluster, before, policy="ours", **settings):
    run = cluster.reconstruct(4, True, **settings)
    assert cluster.archives(3, policy) == before, run.log
    # Swift's reader logs one of its own when it quarantines an archive for two reasons at once.
    assert all("ERROR DiskFile" in line for line in run.log.splitlines() if "Traceback" in line)
    return run


def archives_sent(run, before):
    return run.total / sum(map(len, before.values()))


def test_a_large_object_takes_at_most_6_4_archives_and_the_bytes_are_reported(cluster):
    cluster.put("ours/large", noise(64 * MIB))
    stock, size = rebuild_disk(cluster, "ours", ours=False)
    cluster.statsd.setblocking(False)
    ours, _ = rebuild_disk(cluster, "ours", ours=True)
    assert stock.total >= 10 * size and ours.total <= 6.4 * size and ours.sent[4] == 0

    totals = json.loads((cluster.root / "object.recon").read_text())["rmec"]["all"]
    assert (
        totals["trace_rebuilds"] == 1 and 0.99 * ours.total < totals["bytes_fetched"] <= ours.total
    )
    assert totals["bytes_saved"] == 10 * size - totals["bytes_fetched"]
    assert f"{totals['bytes_saved']} bytes saved" in ours.log
    assert f"object-reconstructor.rmec.bytes_saved:{totals['bytes_saved']}|c" in drain(
        cluster.statsd
    )


def drain(sink):
    packets = []
    with contextlib.suppress(BlockingIOError):
        while True:
            packets.append(sink.recv(4096).decode())
    return packets


@pytest.mark.parametrize("size", [0, 1, 65536, 326000, 328000, 4 * MIB])
def test_no_size_costs_more_than_stock(cluster, size):
    cluster.put("ours/object", noise(size))
    stock, ours = (rebuild_disk(cluster, "ours", ours)[0] for ours in (False, True))
    assert ours.total <= stock.total
    assert f"{int(size > 327000)} rebuilt from traces" in ours.log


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
        f"{key}={value}" for key, value in vars(fault).items() if value not in (None, False)
    ),
)
def test_a_failing_helper_is_named_and_left_out(cluster, fault):
    before = fill(cluster)
    cluster.relays[8].fault = fault
    run = assert_rebuilt(cluster, before, node_timeout=4)
    assert "/d8" in run.log and "4 rebuilt from traces" in run.log


def test_a_helper_that_stops_a_byte_short_commits_nothing_wrong(cluster):
    before = fill(cluster, sizes=(3 * MIB,))
    whole_answer = assert_rebuilt(cluster, before, rmec_min_archive_size=10 * MIB).sent[8]
    cluster.wipe(3, "ours")
    cluster.relays[8].fault = Fault(cut_after=whole_answer - 1)
    assert "/d8" in assert_rebuilt(cluster, before, rmec_min_archive_size=10 * MIB).log


@pytest.mark.parametrize("disk, hide", [(8, False), (8, True), (4, False), (4, True)])
def test_a_rotten_helper_is_named_even_if_it_is_the_local_disk(cluster, disk, hide):
    before = fill(cluster)
    rot(cluster, disk, hide=hide)
    assert f"/d{disk} (fragment {disk})" in assert_rebuilt(cluster, before).log


def test_with_two_parity_the_md5_finds_the_rotten_helper(cluster):
    before = fill(cluster, "small", sizes=(3 * MIB, 2 * MIB))
    rot(cluster, 0, "small", at=300000)
    assert "/d0 (fragment 0)" in assert_rebuilt(cluster, before, "small").log


@pytest.mark.parametrize("disguised", [False, True])
def test_a_stale_helper_is_left_out(cluster, tmp_path, disguised):
    """Disguised, it has the new object's metadata around the old bytes."""
    cluster.put("ours/0", noise(3 * MIB, 99))
    [old] = cluster.archive_paths(8, "ours")
    shutil.copy2(old, tmp_path / "old")
    before = fill(cluster, sizes=(3 * MIB,))
    [new] = cluster.archive_paths(8, "ours")
    if disguised:
        new.write_bytes((tmp_path / "old").read_bytes())
    else:
        new.unlink()
        shutil.copy2(tmp_path / "old", old)
    assert "/d8 (fragment 8)" in assert_rebuilt(cluster, before).log


@pytest.mark.parametrize("without, most", [((8,), 7.1), ((0, 8), 9.1), (range(14), 10.1)])
def test_helpers_without_the_filter_cost_no_more_than_whole_fragments(cluster, without, most):
    before = fill(cluster)
    for disk in without:
        cluster.set_filter(disk, False)
    assert archives_sent(assert_rebuilt(cluster, before), before) < most


def test_two_lost_disks_are_both_rebuilt(cluster):
    before = fill(cluster)
    other = cluster.archives(5, "ours")
    cluster.wipe(5, "ours")
    assert archives_sent(assert_rebuilt(cluster, before), before) < 7.1 + 6.4
    assert cluster.archives(5, "ours") == other


def test_with_no_redundancy_left_a_sound_stripe_is_rebuilt_and_a_rotten_one_is_not(cluster):
    before = fill(cluster)
    for disk in (0, 1, 13):
        cluster.wipe(disk, "ours")
    assert_rebuilt(cluster, before)
    cluster.wipe(3, "ours")
    rot(cluster, 8, at=100)
    assert "cannot rebuild" in cluster.reconstruct(4, True).log
    assert not any(cluster.archives(3, "ours").values())


def test_a_rebuild_that_dies_in_mid_stream_commits_nothing_and_the_next_pass_succeeds(cluster):
    before = fill(cluster)
    for disk in (6, 7, 8, 9):
        cluster.relays[disk].fault = Fault(cut_after=120000)
    assert "cannot rebuild" in cluster.reconstruct(4, True).log
    assert cluster.archives(3, "ours").items() < before.items()
    cluster.heal()
    assert_rebuilt(cluster, before)


def test_a_helper_that_lacks_only_some_objects_is_used_for_the_others(cluster):
    before = fill(cluster, sizes=[MIB] * 12)
    for path in cluster.archive_paths(8, "ours")[1::3]:
        shutil.rmtree(path.parent)
    run = assert_rebuilt(cluster, before)
    assert "12 rebuilt from traces" in run.log and archives_sent(run, before) < 9
    assert run.sent[8] > 8 * MIB // 50


def test_helpers_in_another_region_are_spared(cluster):
    before = fill(cluster)
    cluster.write_rings(remote=(12, 13))
    run = assert_rebuilt(cluster, before)
    assert run.sent[12] + run.sent[13] < 0.01 * run.total


def test_fragments_on_the_wrong_nodes_are_still_found(cluster):
    before = fill(cluster)
    first, second = (cluster.disk(disk) / "objects-1" for disk in (7, 8))
    first.rename(cluster.root / "moving")
    second.rename(first)
    (cluster.root / "moving").rename(second)
    assert "0 bad helpers" in assert_rebuilt(cluster, before).log


@pytest.mark.parametrize("ours", [False, True])
def test_two_variables_are_rebuilt_whenever_the_live_fragments_suffice(cluster, ours):
    before = fill(cluster, "plane")
    for disk in (0, 1, 9):
        cluster.wipe(disk, "plane")
    run = cluster.reconstruct(4, ours)
    assert cluster.archives(3, "plane") == before, run.log


def test_sixteen_bit_archives_are_rebuilt_from_traces(cluster):
    before = fill(cluster, "words")
    assert archives_sent(assert_rebuilt(cluster, before, "words"), before) < 3.3


def test_an_unknown_type_takes_the_stock_path_and_says_why(cluster):
    fill(cluster, "unknown", sizes=(MIB,))
    assert "does not know the matrix of flat_xor_hd_3" in cluster.reconstruct(4, True).log


def test_a_solitary_fragment_is_still_quarantined(cluster):
    fill(cluster, "small", sizes=(MIB,))
    for disk in (0, 1, 2, 5):
        cluster.wipe(disk, "small")
    cluster.reconstruct(4, True, quarantine_threshold=1, quarantine_age=0)
    assert list(cluster.disk(4).glob("quarantined/*/*/*.data")) and not cluster.archives(3, "small")


def test_a_bad_setting_stops_the_daemon_with_its_name(cluster):
    with pytest.raises(RuntimeError, match="rmec_plan_cache_size must be a whole number"):
        cluster.reconstruct(4, True, rmec_plan_cache_size="many")
