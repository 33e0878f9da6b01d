"""The cluster of several hosts counts, breaks and compares what it says that it does."""
import time

import pytest
from swift.common import swob

from cluster import OURS, STOCK, MultiHostCluster, Policy, mix, ratelimit
from cluster.disks import differences
from cluster.relay import Fault
from cluster.tally import Requests
from support import MIB

from .tools import spoil

POLICIES = (
    Policy("isa-l", "isa_l_rs_cauchy", 10, 4),
    Policy("twice", "rm_layered", 4, 2, 65536, duplication=2),
)


@pytest.fixture(scope="module")
def five_hosts():
    with MultiHostCluster(POLICIES, part_power=2) as cluster:
        yield cluster


@pytest.fixture
def cluster(five_hosts):
    five_hosts.reset()
    return five_hosts


def lose_one(cluster, size=MIB):
    """Returns the disks as they were, the disk that was wiped, and one that will rebuild it."""
    cluster.fill({"isa-l/o": size})
    before = cluster.snapshot()
    lost, *others = cluster.primaries("isa-l", cluster.partition_of("isa-l/o"))
    cluster.wipe(lost)
    partners = others[0], others[6], others[-1]
    return before, lost, next(d for d in partners if cluster.host_of(d) != cluster.host_of(lost))


def timeless(snapshot):
    return [
        {
            path.replace(stored.metadata["X-Timestamp"], ""): (
                stored.md5,
                {**stored.metadata, "X-Timestamp": None},
            )
            for path, stored in files.items()
        }
        for files in snapshot
    ]


def test_filling_leaves_what_a_put_leaves(cluster):
    sizes = {f"{p.name}/{size}": size for p in POLICIES for size in (0, 900, MIB, 2 * MIB + 7)}
    cluster.fill(sizes)
    filled = timeless(cluster.snapshot())
    for path, size in sizes.items():
        assert cluster.request("GET", path) == (200, mix.body(path, size))
    cluster.reset()
    for path, size in sizes.items():
        cluster.put(path, mix.body(path, size))
    assert timeless(cluster.snapshot()) == filled and sum(map(len, filled)) == 4 * (14 + 12)


def test_a_comparison_names_each_file_that_is_missing_new_or_changed(cluster):
    before, lost, partner = lose_one(cluster)
    [archive] = cluster.archive_paths(partner, "isa-l")
    spoil(archive, 100)
    archive.with_name("stray").touch()
    lines = differences(before, cluster.snapshot())
    assert sorted((line.split("/")[0], line.split()[-1]) for line in lines) == sorted(
        [(f"d{lost}", "missing"), (f"d{partner}", "differs"), (f"d{partner}", "new")]
    )


def test_only_bytes_that_leave_a_host_are_counted_between_hosts(cluster):
    before, lost, partner = lose_one(cluster, 8 * MIB)
    host = cluster.host_of(partner)
    run = cluster.reconstruct(STOCK, [host])
    assert cluster.snapshot() == before
    [archive] = before[lost].values()
    assert (run.methods["GET"], run.methods["SSYNC"]) == (13, 1) and run.methods["REPLICATE"]
    from_others = sum(run.sent[disk] for disk in cluster.disks if cluster.host_of(disk) != host)
    assert from_others < run.total
    assert run.between_hosts - from_others == pytest.approx(archive.size, rel=0.05)
    assert run.file_bytes > 10 * archive.size


def test_direct_rings_lead_past_the_relays(cluster):
    before, _, _ = lose_one(cluster)
    cluster.set_direct(True)
    run = cluster.reconstruct(STOCK, together=True)
    assert cluster.snapshot() == before and not run.methods and len(run.logs) == 5


@pytest.mark.parametrize("fault", ["ssync_cut_after", "ssync_stall_after", "ssync_kill_after"])
def test_a_receiver_fails_in_the_middle_of_an_archive(cluster, fault):
    before, lost, partner = lose_one(cluster)
    cluster.relays[lost].fault = Fault(**{fault: 50000})
    run = cluster.reconstruct(STOCK, [cluster.host_of(partner)], http_timeout=1)
    assert sum(run.tallies[lost].received.values()) >= 50000 and not cluster.snapshot()[lost]
    assert ("1 second" in run.log) == (fault == "ssync_stall_after")
    relay = cluster.relays[lost]
    if fault == "ssync_kill_after":
        with pytest.raises(ConnectionRefusedError):
            cluster.ask(relay.server_port, "OPTIONS", "/", address=relay.address)
    cluster.heal()
    cluster.reconstruct(STOCK, [cluster.host_of(partner)])
    assert cluster.snapshot() == before


def test_a_full_disk_takes_nothing(cluster):
    _, lost, partner = lose_one(cluster)
    with cluster.full(lost):
        cluster.reconstruct(STOCK, [cluster.host_of(partner)])
        assert "507" in cluster.log(f"rmec-full-{lost}") and not cluster.snapshot()[lost]


def test_each_host_runs_the_filter_that_it_is_given(cluster):
    before, lost, partner = lose_one(cluster, 4 * MIB)
    sent = {}
    for release in (STOCK, "1.1.0", "1.2.0", OURS):
        cluster.set_filter(cluster.hosts, release)
        run = cluster.reconstruct("1.1.0", [cluster.host_of(partner)], rmec_patience=20)
        sent[release] = run.total
        assert cluster.snapshot() == before
        cluster.wipe(lost)
    assert max(sent["1.1.0"], sent["1.2.0"], sent[OURS]) < 0.7 * sent[STOCK]


def test_a_new_disk_gets_its_share():
    with MultiHostCluster(POLICIES[:1], part_power=3) as cluster:
        cluster.fill(mix.named("isa-l", [900] * 20))
        disk = cluster.add_disk(2)
        cluster.reconstruct(STOCK)
        for number in range(20):
            primaries = cluster.primaries("isa-l", cluster.partition_of(f"isa-l/{number}"))
            holders = [
                holder
                for holder, files in enumerate(cluster.snapshot())
                for stored in files.values()
                if stored.metadata["name"] == f"/a/isa-l/{number}"
            ]
            assert holders == sorted(primaries)
        assert cluster.archives(disk, "isa-l")


@pytest.mark.parametrize("step", [1, 7, 1000])
def test_each_request_on_a_connection_is_counted(step):
    stream = (
        b"GET /a HTTP/1.1\r\nContent-Length: 9\r\n\r\nPUT /\r\n\r\nHEAD /b HTTP/1.1\r\n\r\n"
        b"SSYNC /c HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\nPUT /d\r\n\r\n"
    )
    requests = Requests()
    found = [m for at in range(0, len(stream), step) for m in requests.feed(stream[at : at + step])]
    assert found == ["GET", "HEAD", "SSYNC"]


def test_the_rate_limiter_has_a_bucket_for_each_disk_that_shows_what_is_left():
    conf = {"requests_per_device_per_second": "0.01", "requests_per_device_rate_buffer": "250"}
    limiter = ratelimit.BackendRateLimitMiddleware(swob.HTTPOk(), conf)

    def ask(path, method="GET"):
        return swob.Request.blank(path, method=method).get_response(limiter).status_int

    assert ask("/d0/1/a/c/o") == 200
    [(device, bucket)] = limiter.rate_limiters.items()
    assert (device, bucket.rate_buffer_ms) == ("d0", 250_000)
    assert time.time() - bucket.running_time / 1000 == pytest.approx(150, abs=40)
    assert [ask("/d0/1") for _ in range(3)] == [200, 200, 529]
    assert ask("/d1/1") == ask("/d0/1", "SSYNC") == ask("/healthcheck") == 200


def test_a_sample_has_the_shares_of_the_mix():
    assert {size: mix.sample(10000).count(size) for size in mix.SHARES} == mix.SHARES
    assert max(mix.sample(100, mix.SMALL)) == mix.SMALL
    assert mix.sample(100, seed=1) == mix.sample(100, seed=1) != mix.sample(100, seed=2)
