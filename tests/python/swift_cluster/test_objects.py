"""What clients and the auditor see."""
import itertools
import random

import pytest

import rmec
from cluster import Cluster, Policy
from cluster.relay import Fault
from support import MIB, flip, noise

from .tools import both_families

SIZES = (0, 1, 39, 4096, MIB - 1, MIB, MIB + 1, 3 * MIB + 5, 64 * MIB)
PLANE = rmec.Code("rm(4,2,3)")


def assert_readable(cluster, path, body):
    assert cluster.request("GET", path) == (200, body)
    for first, last in ((0, 0), (len(body) // 3, len(body) // 2), (len(body) - 1, len(body) - 1)):
        if body:
            answer = cluster.request("GET", path, headers={"Range": f"bytes={first}-{last}"})
            assert answer == (206, body[first : last + 1])


def take_down(cluster, disks):
    cluster.heal()
    for disk in disks:
        cluster.relays[disk].fault = Fault(down=True)


@both_families
def test_objects_of_every_size_are_read_and_audited_with_m_disks_gone(cluster, policy):
    bodies = {f"{policy}/{size}": noise(size, size) for size in SIZES}
    for path, body in bodies.items():
        cluster.put(path, body)
        assert_readable(cluster, path, body)
    assert cluster.audit() == []
    for disk in (0, 3, 9, 12):
        cluster.wipe(disk, policy)
    for path, body in bodies.items():
        assert_readable(cluster, path, body)
    assert cluster.audit() == []


@both_families
def test_the_auditor_still_quarantines_rot(cluster, policy):
    cluster.put(f"{policy}/object", noise(MIB))
    [path] = cluster.archive_paths(2, policy)
    path.write_bytes(flip(path.read_bytes(), 5))
    assert len(cluster.audit()) == 1


def test_two_hundred_gets_in_two_variables_succeed_with_any_three_disks_gone(cluster):
    body, rng = noise(20000), random.Random(1)
    cluster.put("plane/object", body)
    for _ in range(200):
        take_down(cluster, rng.sample(range(16), 3))
        assert cluster.request("GET", "plane/object") == (200, body)
    assert_readable(cluster, "plane/object", body)
    assert cluster.request("GET", "plane/object", headers={"Range": "bytes=9999999-"})[0] == 416
    assert cluster.request("GET", "plane/nothing")[0] == 404


def test_a_get_in_two_variables_succeeds_exactly_when_the_live_fragments_suffice(cluster):
    body, rng = noise(20000), random.Random(2)
    cluster.put("plane/object", body)
    for gone in [(0, 1, 2, 3)] + [rng.sample(range(16), 4 + turn % 3) for turn in range(45)]:
        take_down(cluster, gone)
        status, content = cluster.request("GET", "plane/object")
        if PLANE.shortfall(set(range(16)) - set(gone)):
            assert status == 503
        else:
            assert (status, content) == (200, body)


def test_a_node_that_holds_two_fragments_is_asked_for_the_one_that_is_needed(cluster):
    """Eleven fragments are live, and the node answers last, with the redundant one.

    Swift offers the last of a set of indexes, which is the higher if they are in one run of eight.
    """
    body = noise(20000)
    cluster.put("plane/object", body)
    live, needed, offered = next(
        (live, needed, offered)
        for live in map(set, itertools.combinations(range(16), 11))
        if not PLANE.shortfall(live)
        for needed, offered in itertools.combinations(sorted(live), 2)
        if needed // 8 == offered // 8
        if PLANE.shortfall(live - {needed}) and not PLANE.shortfall(live - {offered})
    )
    [moving], [home] = (cluster.archive_paths(disk, "plane") for disk in (needed, offered))
    moving.rename(home.with_name(moving.name))
    take_down(cluster, set(range(16)) - live)
    cluster.relays[offered].fault = Fault(delay=0.1)
    for _ in range(10):
        assert cluster.request("GET", "plane/object") == (200, body)


def test_failover_in_mid_stream_keeps_the_fragments_decodable(cluster):
    """Three points of a line are gone or stall, so that a careless swap loses the whole line."""
    body = noise(3 * MIB)
    cluster.put("plane/object", body)
    for gone in itertools.islice(itertools.cycle([(0, 1), (1, 2, 4), (5, 6, 7, 8)]), 6):
        take_down(cluster, gone)
        cluster.relays[3].fault = Fault(stall_after=150000)
        assert not PLANE.shortfall(set(range(16)) - {3, *gone})
        assert cluster.request("GET", "plane/object") == (200, body)


def test_failover_asks_a_node_that_holds_two_fragments_again_for_the_needed_one():
    """The proxy reads ten fragments, and turns to the node only when one of them stalls."""
    first, stalled, offered, needed = next(
        (first, stalled, offered, needed)
        for first in map(set, itertools.combinations(range(16), 10))
        if not PLANE.shortfall(first)
        for stalled in first
        for needed, offered in itertools.combinations(sorted(set(range(16)) - first), 2)
        if needed // 8 == offered // 8
        if PLANE.shortfall(first - {stalled} | {offered})
        if not PLANE.shortfall(first - {stalled} | {needed})
    )
    order = ", ".join(f"r1z{disk}=1" for disk in first)
    body = noise(3 * MIB)
    with Cluster(
        [Policy("plane", "rm_trace_2d", 10, 6)],
        settings={"sorting_method": "affinity", "read_affinity": order},
    ) as cluster:
        cluster.put("plane/object", body)
        [moving], [home] = (cluster.archive_paths(disk, "plane") for disk in (needed, offered))
        moving.rename(home.with_name(moving.name))
        take_down(cluster, set(range(16)) - first - {offered})
        cluster.relays[stalled].fault = Fault(stall_after=150000)
        assert cluster.request("GET", "plane/object") == (200, body)
        assert cluster.relays[offered].requests == 2


@pytest.mark.parametrize("gone, status", [(2, 201), (3, 503)])
def test_a_put_in_two_variables_needs_a_quorum_that_survives_one_more_loss(cluster, gone, status):
    take_down(cluster, range(gone))
    assert cluster.request("PUT", "plane/object", b"data")[0] == status
