"""A cluster on simulated disks: mounts, workers, the rate limiter and the hosts' links."""
import contextlib

import pytest

from cluster import STOCK, mix
from cluster.network import Network
from support import MIB


def ask(cluster, disk, method="HEAD"):
    relay, headers = cluster.relays[disk], {"X-Backend-Storage-Policy-Index": "1"}
    return cluster.ask(relay.port, method, f"/d{disk}/0/a/c/o", None, headers, relay.address)[0]


def test_workers_restore_a_disk_that_was_swapped_under_them_and_it_outlives_a_power_cut(cluster):
    cluster.fill(mix.named("isa-l", [900] * 8))
    before = cluster.snapshot()
    cluster.set_workers(2)
    cluster.forget()
    cluster.slow(True)
    cluster.wipe(3)
    assert before[3] and not cluster.snapshot()[3]
    cluster.reconstruct(STOCK)
    assert cluster.use()[3].flushes > len(before[3]) and all(use.busy_us for use in cluster.use())
    cluster.spindles[3].cut_power(keep_log=False)
    cluster.forget([3])
    assert cluster.snapshot() == before


def test_an_unmounted_disk_is_refused(cluster):
    cluster.spindles[3].unmount()
    assert [ask(cluster, disk).status for disk in (2, 3)] == [404, 507]


def test_the_rate_limit_is_each_disks_own(cluster):
    cluster.set_ratelimit(0.01)
    assert [ask(cluster, disk).status for disk in (2, 2, 3)] == [404, 529, 404]


@pytest.mark.parametrize("bits_per_second", [None, 40_000_000])
def test_the_links_count_what_the_relays_count(cluster, bits_per_second):
    cluster.fill({"isa-l/o": 8 * MIB})
    lost = cluster.primaries("isa-l", cluster.partition_of("isa-l/o"))[0]
    addresses = [cluster.address(host) for host in cluster.hosts]
    cluster.wipe(lost)
    relayed = cluster.reconstruct(STOCK).between_hosts
    cluster.wipe(lost)
    cluster.set_direct(True)
    with contextlib.closing(Network(addresses)) as network:
        network.limit(bits_per_second)
        run = cluster.reconstruct(STOCK)
        received = network.received()
    assert sum(received) == pytest.approx(relayed, rel=0.25)
    assert not bits_per_second or run.seconds > 0.9 * 8 * max(received) / bits_per_second
