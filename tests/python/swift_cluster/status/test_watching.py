"""A survey only reads, and nothing that a client needs waits for it."""
import contextlib
import json
import os
import random
import subprocess
import time
from urllib.parse import quote

from cluster import OURS
from cluster.releases import python_path_of
from rmec.swift.common.status_wire import STATUS_HEADER, hashes_from_json
from support import run

from .looking import archives, by_disk, command, fill, folder, look, lose, primaries, replicate


def ask(cluster, disk, rest=""):
    relay, headers = cluster.relays[disk], {STATUS_HEADER: "1", "X-Backend-Storage-Policy-Index": 1}
    _, body = cluster.ask(relay.port, "GET", f"/d{disk}{rest}", None, headers, relay.address)
    return json.loads(body)


def every_inode(cluster):
    paths = (path for host in cluster.hosts for path in cluster.folder(host).rglob("*"))
    on_disks = (path for disk in cluster.disks for path in cluster.disk(disk).rglob("*"))
    return {path: path.lstat().st_ctime_ns for path in (*paths, *on_disks)}


def test_a_survey_writes_nothing_and_sends_no_replicate(cluster):
    paths = fill(cluster)
    replicate(cluster, primaries(cluster, paths[0])[3], cluster.partition_of(paths[0]))
    lost = lose(cluster, paths[0], 3)
    before, meter = every_inode(cluster), cluster.meter()
    assert by_disk(look(cluster, 1)) == {lost[0]: 1}
    assert every_inode(cluster) == before and set(meter.read().methods) == {"GET"}


def test_the_filter_tells_the_hashes_that_swift_would_make_through_any_writes(cluster):
    chance, paths = random.Random(1), fill(cluster)[:4]
    partition, disk = cluster.partition_of(paths[0]), primaries(cluster, paths[0])[0]
    for _ in range(8):
        for _ in range(3):
            method, path = chance.choice(("PUT", "PUT", "POST", "DELETE")), chance.choice(paths)
            headers = chance.choice(({}, {"Content-Type": "a/b"}))
            cluster.request(method, quote(path), b"x" * (method == "PUT"), headers)
            ours = hashes_from_json(ask(cluster, disk, f"/{partition}?hashes=all"))
        digests = ask(cluster, disk)
        assert ours == replicate(cluster, disk, partition) and digests == ask(cluster, disk)


def test_a_write_is_seen_although_swift_noted_it_before_the_last_survey(cluster):
    cluster.fill({"p/o": 1000})
    place = folder(cluster, "p/o", primaries(cluster, "p/o")[0])
    place.rename(cluster.root / "not-yet-linked")
    look(cluster, 1)
    (cluster.root / "not-yet-linked").rename(place)
    look(cluster, 0)


def test_the_status_of_the_last_release_gets_the_same_counts_from_our_filters(cluster):
    paths = fill(cluster)
    cluster.set_filter([0, 1], "1.2.0")
    lose(cluster, paths[0], 0)
    wiped = next(disk for disk in primaries(cluster, paths[0])[1:] if cluster.host_of(disk) > 1)
    expected = {**archives(cluster, [wiped]), primaries(cluster, paths[0])[0]: 1}
    cluster.wipe(wiped)
    assert by_disk(look(cluster, 2)) == expected
    cluster.set_filter(cluster.hosts, OURS)
    earlier = {**os.environ, "PYTHONPATH": str(python_path_of("1.2.0", cluster.root))}
    assert b"--may-stop" not in run(*command(cluster, "--help"), env=earlier).stdout
    report = json.loads(run(*command(cluster, "--json"), env=earlier, status=2).stdout)
    assert by_disk(report) == expected and "complete" not in report["policies"][0]


@contextlib.contextmanager
def hanging(partition):
    """Whoever opens the partition's hashes waits, as for a disk that does not answer."""
    os.mkfifo(partition / "hashes.pkl")
    try:
        yield
    finally:
        both_ends = os.open(partition / "hashes.pkl", os.O_RDWR)
        os.unlink(partition / "hashes.pkl")
        os.close(both_ends)


def test_a_disk_that_hangs_is_unknown_and_holds_up_no_client(cluster):
    paths = fill(cluster)
    cluster.put("p/first", b"starts the proxy")
    disk = primaries(cluster, paths[0])[0]
    others = [one for one in cluster.disks_of(cluster.host_of(disk)) if one != disk]
    path = next(one for one in paths if set(others) & set(primaries(cluster, one)))
    other = next(one for one in others if one in primaries(cluster, path))
    # As under servers_per_port.
    with cluster.object_server("one-thread", [disk, *others], eventlet_tpool_num_threads=1):
        with hanging(folder(cluster, paths[0], disk).parent.parent):
            words = command(cluster, "--json", "--timeout", "4")
            report = json.loads(subprocess.run(words, stdout=subprocess.PIPE).stdout)
            relay = cluster.relays[other]
            headers = {"X-Timestamp": f"{time.time():.5f}", "X-Backend-Storage-Policy-Index": 1}
            target = f"/d{other}/{cluster.partition_of(path)}/a/{quote(path)}"
            answer, _ = cluster.ask(relay.port, "DELETE", target, None, headers, relay.address)
    assert answer.status == 204 and report["status"] == "unknown"
    assert by_disk(report)[disk] is None and set(by_disk(report, "state").values()) == {"ok"}
