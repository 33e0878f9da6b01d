"""Disks that are slow, busy, away or in the wrong place. Requests are GETs and HEADs."""
import shutil

import pytest

from cluster.relay import Fault
from support import MIB

from .tools import archives_sent, assert_rebuilt, both_families, counted, fill, quarantined, rebuild

# Large enough for traces.
MEDIUM = 400000


def requests_of_stock(cluster, policy, lost=3):
    requests = sum(cluster.reconstruct(4, False).requests)
    cluster.wipe(lost, policy)
    return requests


@both_families
def test_a_slow_helper_is_planned_around_and_logged(cluster, policy):
    before = fill(cluster, policy, sizes=[MEDIUM] * 15)
    cluster.relays[8].fault = Fault(delay=15)
    run = assert_rebuilt(cluster, before, policy, rmec_patience=0.5)
    assert run.requests[8] <= 2 and "/d8 is slow" in run.log and counted(run, "bad helpers") == 0


def test_a_helper_that_trickles_is_planned_around(cluster):
    before = fill(cluster, sizes=[4 * MIB] * 2)
    cluster.relays[8].fault = Fault(bytes_per_second=5000)
    assert "/d8 is slow" in assert_rebuilt(cluster, before, rmec_patience=0.5).log


def test_with_two_parity_a_slow_helper_is_not_waited_for(cluster):
    before = fill(cluster, "words", sizes=[MEDIUM] * 5)
    cluster.relays[1].fault = Fault(delay=15)
    # It is asked for its partitions and its objects, and for no archive.
    assert assert_rebuilt(cluster, before, "words", rmec_patience=0.5).requests[1] <= 2


def test_a_slow_helper_is_waited_for_where_there_is_no_other(cluster):
    before = fill(cluster, "small", sizes=[MEDIUM] * 2)
    cluster.wipe(0, "small")
    cluster.relays[1].fault = Fault(delay=1)
    assert_rebuilt(cluster, before, "small", rmec_patience=0.05)


@both_families
def test_a_slow_link_makes_no_helper_a_laggard(cluster, policy):
    before = fill(cluster, policy, sizes=[4 * MIB])
    cluster.inbound.bytes_per_second = MIB
    assert "is slow" not in assert_rebuilt(cluster, before, policy, rmec_patience=0.2).log


@pytest.mark.parametrize(
    "policy, away",
    [("ours", "down"), ("ours", "unmounted"), ("ours", "empty"), ("layered", "down")],
)
def test_with_another_disk_away_we_make_no_more_requests_than_stock(cluster, policy, away):
    before = fill(cluster, policy, sizes=[MEDIUM] * 12)
    if away == "down":
        cluster.relays[8].fault = Fault(down=True)
    elif away == "unmounted":
        shutil.rmtree(cluster.disk(8))
    else:
        cluster.wipe(8, policy)
    stock = requests_of_stock(cluster, policy)
    assert sum(assert_rebuilt(cluster, before, policy).requests) <= stock


def test_a_rebuild_to_a_handoff_makes_no_more_requests_than_stock(cluster):
    before = fill(cluster, sizes=[MEDIUM] * 4)
    cluster.write_rings(handoffs=True)
    shutil.rmtree(cluster.disk(3))
    stock = cluster.reconstruct(4, False)
    [handoff] = [disk for disk in range(14, 28) if cluster.archives(disk, "ours")]
    cluster.wipe(handoff, "ours")
    ours = rebuild(cluster)
    assert list(cluster.archives(handoff, "ours").values()) == list(before.values())
    assert max(ours.requests) == 2 and sum(ours.requests) < sum(stock.requests)


def test_rate_limited_helpers_are_paced_and_not_blamed(cluster):
    before = fill(cluster, sizes=[MEDIUM] * 30)
    for relay in cluster.relays:
        relay.fault = Fault(requests_per_second=10)
    run = assert_rebuilt(cluster, before)
    assert counted(run, "bad helpers") == 0 and counted(run, "rebuilt from traces") == 30
    assert sum(run.requests) < 1.5 * 12 * 30


def test_one_helper_that_refuses_everything_is_planned_around(cluster):
    before = fill(cluster, sizes=[MEDIUM] * 4)
    cluster.relays[8].fault = Fault(requests_per_second=0.01)
    run = assert_rebuilt(cluster, before, rmec_patience=0.3)
    assert "/d8 is busy" in run.log and counted(run, "bad helpers") == 0


def test_a_helper_that_lacks_only_some_objects_is_used_for_the_others(cluster):
    before = fill(cluster, sizes=[MIB] * 12)
    other = cluster.archives(8, "ours")
    for path in cluster.archive_paths(8, "ours")[1::3]:
        shutil.rmtree(path.parent)
    run = assert_rebuilt(cluster, before)
    assert counted(run, "rebuilt from traces") == 8 and archives_sent(run, before) < 7
    assert cluster.archives(8, "ours") == other
    assert run.sent[8] > 8 * MIB // 50


def test_fragments_on_the_wrong_nodes_are_still_found(cluster):
    before = fill(cluster)
    first, second = (cluster.disk(disk) / "objects-1" for disk in (7, 8))
    first.rename(cluster.root / "moving")
    second.rename(first)
    (cluster.root / "moving").rename(second)
    assert counted(assert_rebuilt(cluster, before), "bad helpers") == 0


@pytest.mark.parametrize("threshold", [0, 1])
def test_fragments_on_handoffs_are_found_and_used(cluster, threshold):
    before = fill(cluster, sizes=(2 * MIB, 900, 0))
    cluster.write_rings(handoffs=True)
    for disk in set(range(14)) - {3, 4}:
        (cluster.disk(disk) / "objects-1").rename(cluster.disk(disk + 14) / "objects-1")
    run = assert_rebuilt(cluster, before, quarantine_threshold=threshold, quarantine_age=0)
    assert quarantined(cluster) == [] and counted(run, "bad helpers") == 0


def test_a_solitary_fragment_is_still_quarantined(cluster):
    fill(cluster, "small", sizes=(MIB,))
    for disk in (0, 1, 2, 5):
        cluster.wipe(disk, "small")
    rebuild(cluster, quarantine_threshold=1, quarantine_age=0)
    assert quarantined(cluster) == [4] and not cluster.archives(3, "small")
