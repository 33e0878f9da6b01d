"""--may-stop and --settled, against what then happens."""
import itertools
import shutil
import subprocess

import pytest

from cluster import OURS, MultiHostCluster
from cluster.relay import Fault
from support import run

from .conftest import POLICIES
from .looking import command, fill, folder, look, lose, policy_of, primaries


def may_stop(cluster, status, *choices):
    return look(cluster, status, "--may-stop", *choices)


def fewest_left(cluster, paths, stopped):
    """The margin at 4+2 of the weakest object that has an archive on those disks."""
    held = [
        {disk for disk in primaries(cluster, path) if any(folder(cluster, path, disk).glob("*"))}
        for path in paths
    ]
    return min(len(disks - stopped) - 4 for disks in held if disks & stopped)


def test_the_answer_is_what_the_disks_bear_out(cluster):
    paths = fill(cluster)
    seen = set()
    for wiped in ((), (0,), (0, 4)):
        for disk in wiped:
            cluster.wipe(disk)
        for host in (2, 3, 4):
            margin = fewest_left(cluster, paths, set(cluster.disks_of(host)))
            seen.add(status := 0 if margin > 0 else 1 if margin == 0 else 2)
            report = may_stop(cluster, status, cluster.address(host))
            assert policy_of(report)["if_stopped"]["health"][0]["survives"] == max(margin, -1)
    assert seen >= {1, 2}


def test_a_disk_a_host_and_a_zone_can_be_named(cluster):
    fill(cluster)
    host = cluster.address(1)
    assert "survives 1 more loss" in may_stop(cluster, 0, f"{host}/d3")["answer"]["reason"]
    whole = policy_of(may_stop(cluster, 1, host))["if_stopped"]
    for names in (["r1z2"], ["z2"], [f"{host}/d{disk}" for disk in cluster.disks_of(1)]):
        assert policy_of(may_stop(cluster, 1, *names))["if_stopped"] == whole
    assert b"No: " in run(*command(cluster, "--may-stop", "z1", "z2"), status=2).stdout
    for wrong in ("z9", "127.9.9.9", f"{host}/sdz", "", "what?"):
        assert "no erasure-coded ring has" in may_stop(cluster, 3, wrong)["answer"]["reason"]


def test_one_weak_object_is_enough_and_a_handoff_counts(cluster):
    path = fill(cluster)[-1]
    disks = primaries(cluster, path)
    handoff = next(disk for disk in itertools.count() if disk not in disks)
    shutil.copytree(folder(cluster, path, disks[0]), folder(cluster, path, handoff))
    lose(cluster, path, 0, 1)
    may_stop(cluster, 1, f"/d{handoff}")
    may_stop(cluster, 2, f"/d{handoff}", f"/d{disks[2]}")


def test_what_cannot_be_seen_is_never_a_yes(cluster):
    fill(cluster)
    with cluster.stopped([0, 2, 3, 4]):
        assert "could not be judged" in may_stop(cluster, 3, "/d3")["answer"]["reason"]


def test_a_disk_that_is_away_leaves_it_unsettled_or_unknown(cluster):
    fill(cluster)
    look(cluster, 0, "--settled")
    cluster.relays[3].fault = Fault(down=True)
    look(cluster, 3, "--settled")
    cluster.heal()
    shutil.rmtree(cluster.disk(3))
    assert "1 unmounted disk" in look(cluster, 1, "--settled")["answer"]["reason"]


@pytest.fixture
def growing():
    with MultiHostCluster(POLICIES[:1], part_power=5) as cluster:
        yield cluster


def test_a_ring_change_has_settled_once_the_old_disks_are_empty(growing):
    fill(growing, 60)
    new = growing.add_disk(0)
    assert "misplaced archives" in look(growing, 1, "--settled")["answer"]["reason"]
    growing.refill([new])
    assert look(growing, 1, "--settled")["status"] == "healthy"
    with subprocess.Popen(
        command(growing, "--settled", "--watch", "0.2"), stdout=subprocess.PIPE, text=True
    ) as watch:
        assert "Not settled" in watch.stdout.readline()
        growing.reconstruct(OURS)
        assert "Settled" in watch.communicate(timeout=60)[0] and watch.returncode == 0
