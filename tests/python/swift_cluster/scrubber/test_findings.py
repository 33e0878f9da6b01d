"""A finding is open from when it is seen until its object is sound or gone."""
import contextlib
import json
import shutil

import pytest

from cluster.relay import Fault
from rmec.swift.middleware.node_facts import node_facts
from support import earlier_release, python

from .scrubbing import (
    SETTINGS,
    archive,
    fill,
    folder,
    owner,
    plant,
    put,
    running,
    wait_until,
)


@pytest.fixture(autouse=True)
def no_earlier_passes(cluster):
    (cluster.root / "object.recon").unlink(missing_ok=True)


def facts(cluster):
    return node_facts({"recon_cache_path": str(cluster.root)})


def still_open(cluster):
    found = facts(cluster)
    assert found["open_findings"] == len(found["findings"])
    return sorted(finding["object"].removeprefix("/a/") for finding in found["findings"])


def scrub(cluster, *arguments, release=None, **settings):
    site = release and earlier_release(release)
    run = cluster.run_once("rmec-scrubber", None, arguments, {**SETTINGS, **settings}, site)
    assert "Traceback" not in run.log, run.log
    return run


def one_in_each_partition(cluster):
    by_owner = {owner(path): path for path in fill(cluster, 4)}
    for path in by_owner.values():
        plant(cluster, path, 5)
    return by_owner[0], by_owner[1]


@contextlib.contextmanager
def replaced_in_the_ring(cluster, disk):
    """Disk 6, which is empty, takes its place."""
    ring = cluster.root / "object-5.ring.gz"
    original = ring.read_bytes()
    program = """if True:
        import array, sys
        from swift.common.ring import RingData
        ring, disk, port = RingData.load(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
        new = {"id": len(ring.devs), "device": "d6", "port": port, "replication_port": port}
        ring.devs.append({**ring.devs[disk], **new})
        ring.devs[disk] = None
        ring._replica2part2dev_id[disk] = array.array("H", [new["id"]] * 2)
        ring.save(sys.argv[1])
    """
    python(program, str(ring), str(disk), str(cluster.relays[6].port))
    try:
        yield
    finally:
        ring.write_bytes(original)


def test_only_a_heal_of_its_own_object_closes_it(cluster):
    first, second = one_in_each_partition(cluster)
    scrub(cluster, "--partitions", "0")
    assert still_open(cluster) == [first]
    scrub(cluster, "--partitions", "1")
    assert still_open(cluster) == sorted([first, second])
    scrub(cluster)
    scrub(cluster, "--partitions", "1", "--heal")
    assert still_open(cluster) == [first]
    scrub(cluster, "--partitions", "0", "--heal", "--devices", "d3")
    assert still_open(cluster) == []


@pytest.mark.parametrize("wrong", [(5,), (3, 4, 5)], ids=["named", "unresolved"])
def test_it_stays_while_a_disk_that_may_be_wrong_is_silent(cluster, wrong):
    path = put(cluster, "small/o")
    sound = {disk: archive(cluster, path, disk).read_bytes() for disk in wrong}
    for disk in wrong:
        plant(cluster, path, disk, at=90 + disk)
    scrub(cluster)
    found = facts(cluster)["findings"]
    assert ("no subset" in found[0]["reason"], len(found)) == (len(wrong) > 1, 1)
    for disk in wrong[:-1]:
        archive(cluster, path, disk).write_bytes(sound[disk])
    cluster.relays[5].fault = Fault(down=True)
    scrub(cluster)
    assert facts(cluster)["findings"] == found

    cluster.heal()
    cluster.wipe(5, "small")
    assert f"Closed: /a/{path} is sound" in scrub(cluster).log
    assert still_open(cluster) == []


def test_a_heal_closes_it_while_another_disk_is_down(cluster):
    plant(cluster, put(cluster, "small/o"), 5)
    scrub(cluster)
    cluster.relays[3].fault = Fault(down=True)
    scrub(cluster, "--heal")
    assert still_open(cluster) == []


def test_it_stays_when_too_few_archives_are_left_to_disagree(cluster):
    path = put(cluster, "small/o")
    plant(cluster, path, 2)
    scrub(cluster)
    for disk in (4, 5, 2):
        cluster.wipe(disk, "small")
        if disk != 4:
            scrub(cluster)
            assert path in still_open(cluster)


@pytest.mark.parametrize("fate", ["deleted", "overwritten", "reclaimed"])
def test_it_closes_when_its_object_is_gone(cluster, fate):
    path = put(cluster, "small/o")
    plant(cluster, path, 5)
    scrub(cluster)
    if fate == "deleted":
        cluster.request("DELETE", path)
    elif fate == "overwritten":
        put(cluster, path, 100)
    else:
        for disk in range(6):
            shutil.rmtree(folder(cluster, path, disk))
    assert still_open(cluster) == [path]
    scrub(cluster)
    assert still_open(cluster) == []


@pytest.mark.parametrize("leaving, closes", [("wrong", True), ("scrubbing", False)])
def test_it_leaves_the_ring_with_the_wrong_disk_and_with_no_other(cluster, leaving, closes):
    path = put(cluster, "small/o")
    plant(cluster, path, 5)
    scrub(cluster)
    with replaced_in_the_ring(cluster, 5 if leaving == "wrong" else owner(path)):
        scrub(cluster)
        assert still_open(cluster) == ([] if closes else [path])
        scrub(cluster, "--heal")
        assert still_open(cluster) == []


def test_a_daemon_sees_that_another_node_has_healed_it(cluster, tmp_path):
    path = put(cluster, "small/o")
    plant(cluster, path, 5)
    with running(cluster, name="rmec-other", interval=3600, log_time=0.2):
        wait_until(lambda: "pass completed" in cluster.log("rmec-other"))
        assert still_open(cluster) == [path]
        scrub(cluster, "--partitions", str(owner(path)), "--heal", recon_cache_path=tmp_path)
        wait_until(lambda: not facts(cluster)["open_findings"])


def test_a_record_that_is_damaged_stays_open_until_its_object_is_sound(cluster):
    path = put(cluster, "small/o")
    plant(cluster, path, 5)
    scrub(cluster)
    [record] = cluster.root.glob("rmec-scrubber/findings/*")
    record.write_bytes(b"")
    assert facts(cluster)["open_findings"] == 1
    scrub(cluster, "--devices", "d4")
    assert facts(cluster)["findings"][-1]["reason"].endswith("/d5")
    scrub(cluster, "--heal")
    assert still_open(cluster) == []


@pytest.mark.parametrize("release", ["1.1.0", "1.2.0"])
def test_those_of_an_earlier_release_are_taken_over(cluster, release):
    first, second = one_in_each_partition(cluster)
    scrub(cluster, release=release)
    found = facts(cluster)["findings"]
    assert still_open(cluster) == sorted([first, second])
    cluster.relays[5].fault = Fault(down=True)
    scrub(cluster, "--partitions", "1")
    assert sorted(facts(cluster)["findings"], key=str) == sorted(found, key=str)
    cluster.heal()
    scrub(cluster, "--partitions", "1", "--heal")
    assert still_open(cluster) == [first]


def test_those_that_it_only_counted_stay_for_a_whole_pass_or_until_their_disk_leaves(cluster):
    put(cluster, "small/o")
    scrub(cluster, release="1.2.0")
    for bookmark in cluster.root.glob("rmec-scrubber/*d0.check"):
        bookmark.write_text('{"after": ["5", "0", "fff", "f"], "done": false, "counts": {}}\n')
    entries = {"d0": {"wrong_archives": 3}, "departed": {"wrong_archives": 10}}
    (cluster.root / "object.recon").write_text(json.dumps({"rmec_scrubber": entries}))
    counts = [facts(cluster)["open_findings"]]
    for arguments in (["--partitions", "0"], [], []):
        scrub(cluster, *arguments)
        counts.append(facts(cluster)["open_findings"])
    assert counts == [13, 3, 3, 0]
