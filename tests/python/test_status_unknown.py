"""What rmec-swift-status does not know, it calls neither fine nor lost."""
import itertools
import json
import shutil
import subprocess

import pytest

from benchmark.simulation import Simulation
from cluster import Policy
from support import run

HOSTS = 12


@pytest.fixture(scope="module")
def running():
    with Simulation(Policy("p", "isa_l_rs_cauchy", 6, 3), HOSTS, 1, part_power=5) as simulation:
        yield simulation


@pytest.fixture
def nodes(running):
    running.reset()
    running.objects = 8
    return running


def command(nodes, *options):
    return ["rmec-swift-status", "--swift-dir", nodes.root, "--timeout", "100", *options]


def look(nodes, status, *options):
    return json.loads(run(*command(nodes, "--json", *options), status=status).stdout)


def metrics(nodes, status, *options):
    lines = run(*command(nodes, "--prometheus", *options), status=status).stdout.decode()
    return dict(line.rsplit(" ", 1) for line in lines.splitlines() if not line.startswith("#"))


MISSING = 'rmec_swift_policy_missing_archives{policy="p"}'


def test_a_partition_that_the_budget_left_out_is_unknown(nodes):
    nodes.stock = set(range(HOSTS))
    nodes.gone = {(row[6], 6) for row in nodes.table[:4]}
    report = look(nodes, 3, "--budget", "80")
    [policy] = report["policies"]
    assert policy["unknown_partitions"] == policy["sampled_out_partitions"] > 8
    assert {device["missing_archives"] for device in report["devices"]} == {None}
    assert MISSING not in metrics(nodes, 3, "--budget", "80")
    assert look(nodes, 2)["policies"][0]["worst"][0]["partition"] == 6


def test_digests_give_the_exact_health_of_what_the_budget_left_out(nodes):
    nodes.wiped = {0, 1}
    sampled, whole = (look(nodes, 1, "--budget", n)["policies"][0] for n in ("1", "50000"))
    assert sampled["sampled_out_partitions"] > 16 and not whole["estimated"]
    assert sampled["health"] == whole["health"] and not sampled["unknown_partitions"]


def test_what_an_unmounted_disk_held_is_missing_and_a_silent_one_gives_no_zero(nodes):
    nodes.unmounted = {0}
    assert metrics(nodes, 1)[MISSING] == str(8 * len(nodes.partitions[0]))
    nodes.unmounted, nodes.down = set(), {0}
    assert MISSING not in metrics(nodes, 1)


@pytest.mark.parametrize("stock", [False, True])
def test_slow_disks_are_unknown_and_hide_no_damage_of_the_others(nodes, stock):
    nodes.slow = {0, 1, 2, 3}
    nodes.stock = nodes.slow if stock else set()
    report = look(nodes, 3, "--timeout", "2")
    assert {device["state"] for device in report["devices"]} == {"ok"}
    assert [device["missing_archives"] for device in report["devices"][:4]] == [None] * 4
    assert report["policies"][0]["unknown_partitions"] and not report["policies"][0]["worst"]

    nodes.slow, nodes.stock, nodes.wiped = {0}, {0} if stock else set(), {4, 5, 6}
    assert look(nodes, 2, "--timeout", "2")["policies"][0]["health"][0]["survives"] == 0


def test_a_watch_outlasts_trouble_and_counts_none_of_it_as_progress(nodes):
    def until(condition):
        """Every survey on the way must show no progress."""
        for report in itertools.islice(reports, 200):
            rebuilds = [device["rebuild"] for device in report["devices"][:1]]
            assert not any(one and one["done_archives"] for one in rebuilds)
            if condition(report):
                return
        raise AssertionError("the watch has ended, or is blind")

    def is_well(report):
        return report["devices"] and report["devices"][0]["missing_archives"] == total

    nodes.wiped, total = {0}, 8 * len(nodes.partitions[0])
    ring = nodes.root / "object-1.ring.gz"
    watch = subprocess.Popen(command(nodes, "--json", "--watch", "0.05"), stdout=subprocess.PIPE)
    with watch:
        try:
            reports = map(json.loads, watch.stdout)
            until(is_well)
            for answering in 1, 2:
                nodes.down = set(range(answering, HOSTS))
                until(lambda report: [one["state"] for one in report["nodes"]].count("ok") < 3)
                nodes.down = set()
                until(is_well)
            shutil.move(ring, nodes.root / "aside")
            try:
                until(lambda report: report["problems"])
            finally:
                shutil.move(nodes.root / "aside", ring)
            until(is_well)
            nodes.wiped = set()
            assert list(reports)[-1]["devices"][0]["rebuild"]["done_archives"] == total
            assert watch.wait() == 0
        finally:
            watch.kill()
