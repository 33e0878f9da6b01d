"""The weakest partitions go first, by pull and by push, and an operator's run before the rest."""
import json
import shutil

import pytest

from cluster import OURS, MultiHostCluster
from support import run

from .conftest import HOSTS, POLICIES
from .refilling import LOST, archives_on, assert_as_before, fill, paths_on, wait_until

MANY = [900] * 640


def weaken(cluster, partition, but):
    """One more of its disks loses it."""
    disk = next(d for d in cluster.primaries("p", partition) if d not in but)
    shutil.rmtree(cluster.objects(disk, "p") / str(partition))


def partitions_of(cluster, disk=LOST):
    return [p for p in range(2**cluster.part_power) if disk in cluster.primaries("p", p)]


def order_of_arrival(cluster):
    """Of the partitions, by their last archives."""
    files = sorted(archives_on(cluster), key=lambda file: -file.stat().st_mtime_ns)
    return list(dict.fromkeys(int(file.parents[2].name) for file in files))[::-1]


@pytest.fixture(scope="module")
def wide_ring():
    with MultiHostCluster(POLICIES[:1], HOSTS[:4], part_power=7) as cluster:
        yield cluster


@pytest.fixture
def lossy(wide_ring):
    wide_ring.reset()
    fill(wide_ring, MANY)
    wide_ring.wipe(LOST)
    return wide_ring


def test_a_refill_takes_the_weakest_first_and_again_when_more_is_lost(lossy):
    own = [p for p in partitions_of(lossy) if any(lossy.root.glob(f"disks/*/objects*/{p}"))]
    for partition in own[:3]:
        weaken(lossy, partition, [LOST])
    with lossy.refilling([LOST], rmec_objects_per_second=30) as process:
        wait_until(lambda: archives_on(lossy))
        begun = {int(folder.name) for folder in lossy.objects(LOST, "p").iterdir()}
        lossy.wipe(second := 5)
        assert process.wait(120) in (0, 1)
    order = order_of_arrival(lossy)
    assert all(order.index(partition) < 30 for partition in own[:3])
    weak = [p for p in order if p not in begun and second in lossy.primaries("p", p)]
    others = [p for p in order if p not in weak]
    # Those that were under way when it noticed aside, they come before the rest.
    assert len(weak) > 20 and order.index(weak[-1]) < order.index(others[-1])


LATE_FOR_THE_COUNT = """
from rmec.swift.rebuild.census import Census
from rmec.swift.rebuild.helper import Helper

counts, read = Census._counts, Helper.read

def without_two(self, here, disks):
    found = counts(self, here, disks)
    for own in found.values():
        for disk in [disk for disk in own if disk != here["id"]][:2]:
            del own[disk]
    return found

def telling(self, asks):
    print("an urgent read" if self.is_urgent else "a gentle read", flush=True)
    return read(self, asks)

Census._counts, Helper.read = without_two, telling
"""


def test_disks_that_were_only_late_for_the_count_make_no_read_urgent(cluster):
    before = fill(cluster, [900] * 40)
    cluster.wipe(LOST)
    python, *_, daemon, root, program, conf, disk = cluster.refill_command(LOST, rmec_patience=20)
    script = (
        f"from swift.common import utils; utils.set_swift_dir({root!r})\n{LATE_FOR_THE_COUNT}\n"
        f"import runpy; runpy.run_path({daemon!r}, run_name='__main__')"
    )
    said = run(python, "-c", script, root, program, conf, disk).stdout
    assert b"a gentle read" in said and b"an urgent read" not in said
    assert_as_before(cluster, before)


def test_push_takes_the_weakest_first(lossy):
    host = 0
    pushed = [
        p for p in partitions_of(lossy)
        if any(lossy.root.glob(f"disks/*/objects*/{p}"))
        and (disks := lossy.primaries("p", p))[disks.index(LOST) - 1] in lossy.disks_of(host)
    ]
    for partition in pushed[:3]:
        weaken(lossy, partition, [LOST, *lossy.disks_of(host)])
    lossy.reconstruct(OURS, [host])
    order = order_of_arrival(lossy)
    assert len(order) > 12 and set(order[:3]) == set(pushed[:3])


def manual(cluster, host, *arguments):
    with cluster.reconstructing(OURS, [host], ["--once", *arguments]) as daemons:
        return daemons[host].wait(120), cluster.log(f"reconstructor-{host}")


def test_a_run_for_named_partitions_fails_aloud_if_it_could_do_nothing(cluster):
    [path], peers = paths_on(cluster, 1)
    cluster.fill({path: 900})
    partition = cluster.partition_of(path)
    disks = cluster.primaries("p", partition)
    neighbour = disks[disks.index(LOST) - 1]
    host, only = cluster.host_of(neighbour), ["--devices", f"d{neighbour}", "--partitions"]
    assert manual(cluster, host, *only, str(partition))[0] == 0
    status, log = manual(cluster, host, *only, "999")
    assert status == 1 and "there is no partition 999" in log
    shutil.rmtree(cluster.disk(LOST))
    for handoff in set(range(10)) - set(disks):
        shutil.rmtree(cluster.disk(handoff))
    status, log = manual(cluster, host, *only, str(partition))
    assert status == 1 and "no handoff stands in for it" in log


def go_ahead(cluster, partition, seconds):
    headers = {"X-Backend-Storage-Policy-Index": "1", "X-Backend-Rmec-Ahead": seconds}
    relay, path = cluster.relays[LOST], f"/d{LOST}/{partition}"
    answer, _ = cluster.ask(relay.port, "REPLICATE", path, None, headers, address=relay.address)
    return answer.status


def test_a_run_for_named_partitions_keeps_the_daemons_off_the_disk_while_it_lasts(cluster):
    paths, _ = paths_on(cluster, 12)
    cluster.fill(dict.fromkeys([*paths, *(f"p/{number}" for number in range(40))], 900))
    before, partition = cluster.snapshot(), cluster.partition_of(paths[0])
    disks = cluster.primaries("p", partition)
    host = cluster.host_of(disks[disks.index(LOST) - 1])
    others = [each for each in cluster.hosts if each != host]
    cluster.wipe(LOST)
    assert [go_ahead(cluster, 0, text) for text in ("61", "-1", "", "0")] == [400, 400, 400, 204]
    arguments = ["--once", "--partitions", str(partition)]
    with cluster.reconstructing(OURS, [host], arguments, rmec_objects_per_second=0.05):
        wait_until(lambda: archives_on(cluster))
        run = cluster.reconstruct(OURS, others, True, ["--devices", "d0,d4,d6,d8"], concurrency=8)
        assert "a run for other partitions goes first" in run.log
    assert go_ahead(cluster, partition, "0") == 204
    cluster.reconstruct(OURS)
    assert_as_before(cluster, before)


def test_a_single_pass_leaves_the_daemons_figures_alone(cluster):
    def figures():
        return json.loads((cluster.folder(0) / "object.recon").read_text())["rmec"]

    fill(cluster, [900] * 20)
    cluster.wipe(LOST)
    with cluster.reconstructing(OURS, [0], interval=3600):
        wait_until(lambda: "reconstruction complete" in cluster.log("reconstructor-0"))
        assert (first := figures())["all"]["whole_rebuilds"]
        cluster.reconstruct(OURS, [0])
        assert figures() == first
    cluster.reconstruct(OURS, [0])
    assert not figures()["all"]["whole_rebuilds"]
