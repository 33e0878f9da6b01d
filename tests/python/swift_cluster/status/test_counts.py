"""On a real cluster, the counts are exact, and what is not a loss raises no alarm."""
import collections
import contextlib
import os
import shlex
import shutil
import threading
import time
from urllib.parse import quote

import pytest

import rmec
from cluster import OURS, STOCK, MultiHostCluster, Policy
from cluster.disks import differences
from cluster.relay import Fault
from support import run

from .looking import (
    archives,
    by_disk,
    command,
    fill,
    folder,
    health,
    look,
    lose,
    policy_of,
    primaries,
    replicate,
)


@contextlib.contextmanager
def unmounted(cluster, disks):
    for disk in disks:
        cluster.disk(disk).rename(cluster.root / f"away-{disk}")
    try:
        yield
    finally:
        for disk in disks:
            (cluster.root / f"away-{disk}").rename(cluster.disk(disk))


def test_a_healthy_cluster_costs_a_request_for_each_disk_and_no_object_is_touched(cluster):
    fill(cluster, policies=("p", "twice", "wide"))
    before, meter = cluster.snapshot(), cluster.meter()
    report = look(cluster, 0)
    assert report["status"] == "healthy" and not report["estimated"] and by_disk(report) == {}
    assert [list(health(report, name)) for name in ("p", "twice", "wide")] == [[2], [5], [4]]
    # Each disk has a port of its own, so it is also asked what its server runs.
    assert meter.read().methods == {"GET": (3 + 1) * len(cluster.disks)}
    assert not differences(before, cluster.snapshot())


def test_a_wiped_disk_and_a_wiped_host(cluster):
    paths = fill(cluster, policies=("p", "twice", "wide"))
    held = archives(cluster, [4])
    size = sum(file.stat().st_size for file in cluster.disk(4).rglob("*.data"))
    cluster.wipe(4)
    report = look(cluster, 1)
    assert by_disk(report) == held and by_disk(report, "missing_bytes") == {4: size}
    assert not report["estimated"]

    lost = cluster.disks_of(cluster.host_of(4))
    held.update(archives(cluster, lost))
    cluster.wipe_host(cluster.host_of(4))
    margins = {
        cluster.partition_of(path): 2 - len(set(primaries(cluster, path)) & set(lost))
        for path in paths
        if path.startswith("p/")
    }
    report = look(cluster, 1 if min(margins.values()) else 2)
    assert by_disk(report) == held and not report["estimated"]
    assert health(report) == collections.Counter(margins.values())


@pytest.mark.parametrize("releases", [[OURS] * 5, [OURS, STOCK, "1.1.0", OURS, "1.0.0"]])
def test_single_archives_and_a_wiped_disk_under_a_mix_of_releases(cluster, releases):
    paths = fill(cluster)
    for host, release in enumerate(releases):
        cluster.set_filter([host], release)
    # Each disk of a partition lacks an archive, but no object lacks more than two.
    lost = [*lose(cluster, paths[0], 0, 1), *lose(cluster, paths[1], 2, 3)]
    lost += [*lose(cluster, paths[2], 4, 0), *lose(cluster, paths[3], 5)]
    expected = collections.Counter(lost)
    wiped = next(disk for disk in cluster.disks_of(1) if disk not in lost)
    expected.update(archives(cluster, [wiped]))
    cluster.wipe(wiped)

    report = look(cluster, 2)
    assert by_disk(report) == expected and not report["estimated"]
    worst = policy_of(report)["worst"][0]
    assert (worst["partition"], worst["survives"]) == (cluster.partition_of(paths[0]), 0)
    assert health(report)[0] == 1
    named = {OURS: rmec.__version__, STOCK: None}
    assert [(node["release"], node["filter"]) for node in report["nodes"]] == [
        (named.get(release, release), release != STOCK) for release in releases
    ]


def test_stock_nodes_give_what_their_suffix_hashes_tell(cluster):
    cluster.set_filter(cluster.hosts, STOCK)
    paths = fill(cluster)
    assert not look(cluster, 0)["estimated"]
    wiped = primaries(cluster, paths[0])[0]
    suffixes = {file.parent.parent for file in cluster.disk(wiped).rglob("*.data")}
    cluster.wipe(wiped)
    report = look(cluster, 1)
    assert by_disk(report) == {wiped: len(suffixes)} and by_disk(report, "estimated") == {wiped: 1}


@pytest.mark.parametrize("stock_hosts", [(), (0, 1, 2)])
def test_overwrites_deletes_expiry_and_failed_puts_raise_no_alarm(cluster, stock_hosts):
    cluster.set_filter(stock_hosts, STOCK)
    deleted, overwritten, expired, _, failed, posted, *_ = fill(cluster)
    cluster.put(quote(overwritten), b"new")
    lose(cluster, failed, 0, 1, 2)
    for disk in primaries(cluster, failed)[3:]:
        [file] = folder(cluster, failed, disk).iterdir()
        file.rename(str(file).replace("#d.data", ".data"))
    # One disk with the filter and one without miss a delete and a POST.
    for method, path in ("DELETE", deleted), ("POST", posted):
        by_host = sorted(primaries(cluster, path))
        with unmounted(cluster, [by_host[0], by_host[-1]]):
            assert cluster.request(method, quote(path))[0] in (202, 204)
    soon = int(time.time()) + 3
    while cluster.request("POST", quote(expired), headers={"X-Delete-At": str(soon)})[0] != 202:
        soon += 3
    lose(cluster, expired, 0, 3)
    time.sleep(max(soon - time.time(), 0))
    report = look(cluster, 0)
    assert by_disk(report) == {} and list(health(report)) == [2]


def test_writes_in_flight_raise_no_alarm(cluster):
    paths = fill(cluster)
    cluster.put(quote(paths[0]), b"starts the proxy")
    stop = threading.Event()

    def write():
        while not stop.is_set():
            for path in paths[:6]:
                cluster.put(quote(path), b"again")
            cluster.request("DELETE", quote(paths[1]))

    writer = threading.Thread(target=write)
    writer.start()
    try:
        reports = [look(cluster, 0) for _ in range(2)]
    finally:
        stop.set()
        writer.join()
    assert [by_disk(report) for report in reports] == [{}, {}]


def test_an_archive_on_a_handoff_is_present_and_misplaced(cluster):
    path = fill(cluster)[0]
    late = primaries(cluster, path)[2]
    with unmounted(cluster, [late]):
        cluster.put(quote(path), b"the disk keeps an older version")
    [handoff] = (
        disk
        for disk in cluster.disks
        if disk not in primaries(cluster, path) and folder(cluster, path, disk).exists()
    )
    for release in OURS, STOCK:
        cluster.set_filter([cluster.host_of(handoff)], release)
        report = look(cluster, 0)
        assert by_disk(report) == {} and list(health(report)) == [2]
        assert by_disk(report, "misplaced_archives") == {handoff: 1}
        assert by_disk(report, "awaited_archives") == {late: 1}


def test_a_rebalance_misplaces_archives_and_loses_none():
    with MultiHostCluster([Policy("p", "rm_trace", 4, 2)], part_power=5) as cluster:
        paths = fill(cluster, 60)
        before = [primaries(cluster, path) for path in paths]
        cluster.add_disk(0)
        moves = [
            move
            for path, old in zip(paths, before)
            for move in zip(old, primaries(cluster, path))
            if move[0] != move[1]
        ]
        report = look(cluster, 0)
        assert moves and by_disk(report) == {} and not report["estimated"]
        sources, targets = map(collections.Counter, zip(*moves))
        assert by_disk(report, "misplaced_archives") == sources
        assert by_disk(report, "awaited_archives") == targets


def test_under_duplication_only_the_last_copy_of_a_fragment_counts_as_its_loss(cluster):
    cluster.fill({"twice/o": 1000})
    lose(cluster, "twice/o", 0, 7, 2, 9, 4, 11)
    assert health(look(cluster, 1), "twice") == {2: 1}
    lose(cluster, "twice/o", 6, 1)
    report = look(cluster, 2)
    assert health(report, "twice") == {0: 1} and sum(by_disk(report).values()) == 8


def test_a_disk_that_is_unmounted_or_down_has_no_count_and_counts_as_lost(cluster):
    path = fill(cluster)[0]
    gone, down, *_ = primaries(cluster, path)
    shutil.rmtree(cluster.disk(gone))
    cluster.relays[down].fault = Fault(down=True)
    for release in OURS, STOCK:
        cluster.set_filter([cluster.host_of(gone)], release)
        report = look(cluster, 2)
        assert by_disk(report) == {gone: None, down: None}
        states = by_disk(report, "state")
        assert (states[gone], states[down]) == ("unmounted", "unreachable")
        assert cluster.partition_of(path) in [
            weak["partition"] for weak in policy_of(report)["worst"] if weak["survives"] == 0
        ]


def test_the_commands_that_it_prints_rebuild_the_weakest_partitions(cluster):
    paths = fill(cluster)
    before = cluster.snapshot()
    lose(cluster, paths[0], 1, 2)
    commands = policy_of(look(cluster, 2))["commands"]
    for advice in commands:
        [host] = (host for host in cluster.hosts if cluster.address(host) == advice["host"])
        program, config, once, *arguments = shlex.split(advice["command"])
        assert (program, once) == ("rmec-object-reconstructor", "--once")
        assert config == str(cluster.root / f"{cluster.server(host)}.conf")
        cluster.reconstruct(OURS, [host], arguments=arguments)
    assert not differences(before, cluster.snapshot())

    nodes = {node["ip"]: node for node in look(cluster, 0)["nodes"]}
    worked = {ip for ip, node in nodes.items() if node["reconstructor_time"]}
    assert worked == {advice["host"] for advice in commands}
    # The first rebuilds both archives from one fetch, which leaves nothing for another.
    assert [ip for ip in worked if nodes[ip]["bytes_fetched"]] == [commands[0]["host"]]


@pytest.mark.parametrize("release", [OURS, STOCK])
def test_hashes_that_swift_made_before_a_commit_hide_no_loss(cluster, release):
    cluster.set_filter(cluster.hosts, release)
    cluster.fill({"p/o": 1000})
    disks = primaries(cluster, "p/o")
    files = [file for disk in disks for file in folder(cluster, "p/o", disk).iterdir()]
    for file in files:
        file.rename(str(file).replace("#d.data", ".data"))
    for disk in disks:
        replicate(cluster, disk, cluster.partition_of("p/o"))
    look(cluster, 0)
    for file in files:
        os.rename(str(file).replace("#d.data", ".data"), file)
    lost = lose(cluster, "p/o", 0, 1)
    assert by_disk(look(cluster, 2)) == dict.fromkeys(lost, 1)


def test_an_unmounted_disk_is_followed_onto_its_handoffs(cluster):
    dead = primaries(cluster, fill(cluster)[0])[0]
    held = archives(cluster, [dead])[dead]

    def handoffs():
        found = by_disk(look(cluster, 1), "handoffs")[dead]
        return found["present_archives"], found["missing_archives"], found["estimated"]

    with unmounted(cluster, [dead]):
        assert handoffs() == (0, held, False)
        cluster.reconstruct(STOCK, together=True)
        assert handoffs() == (held, 0, False)
        text = run(*command(cluster), status=1).stdout.decode()
    assert f"unmounted: handoffs have {held} of its {held} archives" in text
