"""The power fails at seeded moments of a refill."""
import random
import time

import pytest

from cluster import STOCK, mix
from rmec.swift.common.refills import Refills

LOST = 3
SIZES = [0, 900, 900, 17_000, 17_000, 107_000, 522_000] * 7 + [3_000_000]
# So that a refill lasts for several groups of files.
PACE = {"rmec_objects_per_second": 25}


@pytest.fixture(scope="module")
def original(running_cluster):
    """What the disk holds: archives of both policies, .meta files and tombstones."""
    cluster = running_cluster
    cluster.reset()
    for policy in cluster.policies:
        cluster.fill(mix.named(policy, SIZES))
        for number in range(0, len(SIZES), 10):
            headers = {"X-Object-Meta-Colour": "red", "Content-Type": "text/plain"}
            assert cluster.request("POST", f"{policy}/{number}", None, headers)[0] == 202
            assert cluster.request("DELETE", f"{policy}/{number + 1}")[0] == 204
    files = cluster.files(LOST)
    assert {path.rpartition(".")[2] for path in files} == {"data", "meta", "ts"}
    return files


@pytest.fixture
def cluster(running_cluster, original):
    running_cluster.clear_records()
    running_cluster.wipe(LOST)
    running_cluster.spindles[LOST].slow(True)
    return running_cluster


def visible(cluster):
    return sum(len(list(cluster.disk(LOST).glob(f"objects*/*/*/*/*{end}"))) for end in ENDS)


ENDS = (".data", ".meta", ".ts")


def cut_a_refill(cluster, original, seed):
    """Some time after it has shown a seeded share of the files. Returns how many it has counted as
    done. Odd seeds keep XFS's log, so that names outlive bytes that were not synced."""
    dice = random.Random(seed)
    shown = dice.randrange(len(original) // 2)
    with cluster.refilling([LOST], **PACE) as refill:
        while visible(cluster) <= shown:
            assert refill.poll() is None or visible(cluster) > shown, cluster.refill_log([LOST])
            time.sleep(0.005)
        time.sleep(dice.choice([0, dice.random()]))
        cluster.spindles[LOST].cut_power(keep_log=bool(seed % 2))
        status = refill.wait(120)
    counted = Refills(cluster.host_settings(cluster.host_of(LOST))).get(f"d{LOST}").files
    assert status or counted == len(original)
    assert "Traceback" not in cluster.refill_log([LOST])
    cluster.forget([LOST])
    return counted


def assert_whole_to_stock_swift(cluster, original):
    assert cluster.files(LOST) == original
    assert not cluster.reconstruct(STOCK, together=True).methods["SSYNC"]


@pytest.mark.parametrize("seed", range(6))
def test_what_survives_is_right_and_a_second_run_adds_the_rest(cluster, original, seed):
    counted = cut_a_refill(cluster, original, seed)
    survivors = cluster.files(LOST)
    assert survivors == {path: original.get(path) for path in survivors}
    assert len(survivors) >= counted
    inodes = {path: (cluster.disk(LOST) / path).stat().st_ino for path in survivors}
    cluster.refill([LOST])
    assert inodes == {path: (cluster.disk(LOST) / path).stat().st_ino for path in survivors}
    assert_whole_to_stock_swift(cluster, original)


def test_stock_swift_can_finish_what_was_cut_short(cluster, original):
    cut_a_refill(cluster, original, seed=7)
    cluster.reconstruct(STOCK)
    assert_whole_to_stock_swift(cluster, original)


def test_all_is_durable_once_it_has_exited(cluster, original):
    cluster.refill([LOST])
    cluster.spindles[LOST].cut_power(keep_log=False)
    cluster.forget([LOST])
    assert_whole_to_stock_swift(cluster, original)
