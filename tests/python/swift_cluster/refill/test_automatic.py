"""With the daemons running, nobody types a command."""
import os
import shutil
import signal
import time
from pathlib import Path

import pytest

from cluster import OURS

from .refilling import (
    LOST, archives_on, assert_as_before, fill, paths_on, refill, report, wait_until,
)

# Only this disk's host runs a daemon, and its one pass is over at once, so nothing else mends it.
ALONE = {"interval": 3600, "rmec_patience": 20}


def watching(cluster, disk=LOST, **settings):
    return cluster.reconstructing(OURS, [cluster.host_of(disk)], **{**ALONE, **settings})


def has_ended(cluster, disk=LOST):
    return lambda: (found := report(cluster, disk)) and found.state != "running"


def log(cluster, disk=LOST):
    return cluster.log(f"reconstructor-{cluster.host_of(disk)}")


@pytest.mark.parametrize("workers", [0, 2])
def test_a_disk_that_is_swapped_between_passes_gets_one_refill(cluster, workers):
    before = fill(cluster, hashed=True)
    with watching(cluster, reconstructor_workers=workers):
        wait_until(lambda: log(cluster).count("reconstruction complete") == max(workers, 1))
        assert not report(cluster)
        cluster.wipe(LOST)
        wait_until(has_ended(cluster))
    assert_as_before(cluster, before)
    assert report(cluster).automatic and log(cluster).count("rmec: refilling") == 1


def test_a_disk_that_was_away_catches_up(cluster):
    paths = [f"p/{number}" for number in range(60)]
    cluster.fill(dict.fromkeys(paths, 900), hashed=True)
    shutil.copytree(cluster.disk(LOST), old := cluster.root / "old")
    for host in cluster.hosts:
        cluster.wipe_host(host)
    cluster.fill(dict.fromkeys(paths, 1000), hashed=True)
    newest = cluster.files(LOST)
    shutil.rmtree(cluster.disk(LOST))
    old.rename(cluster.disk(LOST))
    assert cluster.files(LOST) != newest
    with watching(cluster):
        wait_until(has_ended(cluster))
    assert cluster.files(LOST) == newest


def test_a_disk_that_joins_the_ring_is_filled(own_cluster):
    cluster = own_cluster
    fill(cluster, [900] * 60, hashed=True)
    with watching(cluster, 0):
        wait_until(lambda: "reconstruction complete" in log(cluster, 0))
        new = cluster.add_disk(0)
        wait_until(has_ended(cluster, new))
    assert archives_on(cluster, new) and "complete: 0 files" in refill(cluster, [new]).log


def test_a_healthy_node_asks_next_to_nothing(cluster):
    fill(cluster, [900] * 60, hashed=True)
    with watching(cluster):
        wait_until(lambda: "reconstruction complete" in log(cluster))
        time.sleep(3)
        meter = cluster.meter()
        time.sleep(10)
        run = meter.read()
    # For each of two disks, one request in each of the five policies that it can refill.
    assert 0 < sum(run.requests) <= 2 * 2 * 5 and run.total < 20_000
    assert not report(cluster) and not list(cluster.disk(LOST).glob(".lock-rmec*"))


def test_a_setting_turns_it_off(cluster):
    fill(cluster)
    cluster.wipe(LOST)
    with watching(cluster, rmec_refill="false") as daemons:
        wait_until(lambda: "reconstruction complete" in log(cluster))
        assert not descendants(*daemons.values())
    assert not report(cluster)


def descendants(process):
    pid = getattr(process, "pid", process)
    children = list(map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()))
    return children + [each for child in children for each in descendants(child)]


def test_the_command_takes_over_and_a_watch_that_dies_comes_back(cluster):
    paths, _ = paths_on(cluster, 40)
    cluster.fill(dict.fromkeys(paths, 900))
    before = cluster.files(LOST)
    cluster.wipe(LOST)
    with watching(cluster, rmec_objects_per_second=0.5) as daemons:
        wait_until(lambda: report(cluster))
        started = report(cluster).started
        os.kill(descendants(*daemons.values())[-1], signal.SIGKILL)
        wait_until(lambda: report(cluster).started > started)
        refill(cluster)
        assert cluster.files(LOST) == before and not report(cluster).automatic
        pids = descendants(*daemons.values())
    assert "started by hand has taken over" in log(cluster)
    wait_until(lambda: not any(Path(f"/proc/{pid}/fd/0").exists() for pid in pids))


def refilling_a_host_slowly(cluster):
    fill(cluster, [900] * 200, hashed=True)
    before = cluster.files(LOST)
    cluster.wipe_host(cluster.host_of(LOST))
    [other] = set(cluster.disks_of(cluster.host_of(LOST))) - {LOST}
    return before, other, watching(cluster, rmec_objects_per_second=0.5)


def test_the_command_takes_one_disk_from_a_refill_of_two(cluster):
    before, other, daemon = refilling_a_host_slowly(cluster)
    with daemon:
        wait_until(lambda: report(cluster) and report(cluster, other))
        refill(cluster)
        assert cluster.files(LOST) == before
        updated = report(cluster).updated
        wait_until(lambda: report(cluster, other).updated > updated + 1)
        assert report(cluster).state == "complete" and report(cluster, other).state == "running"


def test_a_disk_that_is_swapped_again_does_not_wait_for_the_refill_of_another(cluster):
    _, other, daemon = refilling_a_host_slowly(cluster)
    with daemon:
        wait_until(lambda: archives_on(cluster) and report(cluster, other))
        started = report(cluster).started
        cluster.disk(LOST).rename(old := cluster.root / "old")
        cluster.disk(LOST).mkdir()
        wait_until(lambda: report(cluster).started > started, 60)
        assert report(cluster, other).state == "running"
    shutil.rmtree(old)
