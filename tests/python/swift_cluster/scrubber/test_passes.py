"""Who scrubs what, at which pace, and what it reports."""
import itertools
import json
import re
import shutil
import subprocess
import tracemalloc

import pytest

from cluster.config import partition_of
from cluster.relay import LOOPBACK, Fault
from rmec.swift.disk import walk

from .scrubbing import (
    SETTINGS,
    archive,
    files,
    fill,
    folder,
    make_unreadable,
    named,
    owner,
    plant,
    put,
    recon,
    running,
    scrub,
    wait_until,
)


def seconds(run):
    return float(re.search(r"pass completed in ([0-9.]+)s", run.log)[1])


def test_separate_nodes_share_the_objects_and_read_each_archive_once(cluster):
    paths = fill(cluster)
    stored = sum(map(len, files(cluster).values()))
    runs = []
    for disk in range(3):
        port = cluster.relays[disk].port
        runs.append(scrub(cluster, servers_per_port=0, bind_port=port))
        assert list(recon(cluster)) == [f"d{disk}"]
    shares = [sum(owner(path) == disk for path in paths) for disk in range(3)]
    assert [run.counts["objects"] for run in runs] == shares
    assert [run.counts["left_to_others"] for run in runs] == [12 - share for share in shares]
    assert sum(run.counts["bytes_read"] for run in runs) == stored


@pytest.mark.parametrize("trouble", ["down", "without the filter", "empty"])
def test_the_next_device_stands_in(cluster, trouble):
    paths = fill(cluster)
    away = owner(paths[0])
    wrong = plant(cluster, paths[0], (away + 3) % 6)
    if trouble == "empty":
        cluster.wipe(away, "small")
    elif trouble == "down":
        cluster.relays[away].fault = Fault(down=True)
    else:
        cluster.set_filter(away, False)
    run = scrub(cluster, "--devices", ",".join(f"d{disk}" for disk in range(6) if disk != away))
    assert (run.named, run.counts["objects"], run.counts["checked_archives"]) == ([wrong], 12, 60)


def test_named_partitions_are_not_shared_out(cluster):
    """Disk 3 is not first in line, and those before it are up."""
    paths = fill(cluster, 4)
    original = files(cluster)
    wrong = sorted(plant(cluster, path, 5) for path in paths)
    node = {"servers_per_port": 0, "bind_port": cluster.relays[3].port}
    assert scrub(cluster, **node).named == []
    # Among the devices of one pass, each object is still read once.
    assert scrub(cluster, "--partitions", "0,1", "--devices", "d2,d3,d4").named == wrong
    run = scrub(cluster, "--partitions", "0,1,7", "--heal", **node)
    assert (run.named, files(cluster)) == (wrong, original)
    assert re.findall(r"Partition (\d+) is on no device", run.log) == ["7"]


def test_a_pass_over_named_partitions_does_not_close_the_findings_in_others(cluster):
    path = put(cluster, "small/o")
    plant(cluster, path, 5)
    scrub(cluster)
    cluster.run_once("rmec-scrubber", None, ["--partitions", str(1 - owner(path))], SETTINGS)
    finished = json.loads((cluster.root / "object.recon").read_text())["rmec_scrubber_finished"]
    assert finished[f"d{owner(path)}"]["wrong_archives"] == 1


def test_one_request_asks_after_a_hundred_objects(cluster):
    """The names of the files are all that it takes."""
    for disk, number in itertools.product((0, 3), range(101)):
        place = cluster.disk(disk) / f"objects-5/0/{number:03x}/{number:032x}"
        place.mkdir(parents=True)
        (place / f"1700000000.00000_{number:016x}#{disk}#d.data").touch()
    run = scrub(cluster, "--devices", "d3")
    assert (run.counts["left_to_others"], sum(run.requests)) == (101, 2)


def test_a_version_that_was_replaced_is_left_alone(cluster):
    paths = fill(cluster, 2)
    places = [folder(cluster, path, owner(path)) for path in paths]
    stale = {place: shutil.copytree(place, cluster.root / place.name) for place in places}
    put(cluster, paths[0], 5000)
    cluster.request("DELETE", paths[1])
    for place, copy in stale.items():
        shutil.rmtree(place)
        copy.rename(place)
    counts = scrub(cluster).counts
    assert (counts["checked_archives"], counts["unchecked_archives"]) == (5, 1)


def test_a_pass_resumes_where_it_was_killed(cluster):
    paths = fill(cluster, 6) + fill(cluster, 6, "words")
    wrong = sorted(plant(cluster, path, 1, segment=0) for path in paths)
    with running(cluster, "--once", files_per_second=20):
        wait_until(lambda: len(named(cluster.log("rmec-scrubber"))) >= 5)
    early = named(cluster.log("rmec-scrubber"))
    assert len(early) < len(wrong)

    # Other kinds of pass neither use its place nor lose it.
    in_partition = [finding for finding in wrong if partition_of(finding[0]) == 1]
    assert scrub(cluster, "--partitions", "1,7").named == in_partition

    late = scrub(cluster).named
    assert sorted({*early, *late}) == wrong
    assert len(early) + len(late) <= len(wrong) + 1
    assert scrub(cluster).named == wrong


def test_a_healing_pass_does_not_resume_one_that_only_reported(cluster):
    paths = fill(cluster, 6)
    wrong = sorted(plant(cluster, path, 1) for path in paths)
    with running(cluster, "--once", files_per_second=10):
        wait_until(lambda: len(named(cluster.log("rmec-scrubber"))) >= 2)
    run = scrub(cluster, "--heal")
    assert (run.named, run.counts["quarantined"]) == (wrong, 6)


def test_a_bookmark_that_is_damaged_or_cannot_be_kept_costs_only_the_place(cluster):
    fill(cluster, 3)
    scrub(cluster)
    for number, bookmark in enumerate(cluster.root.glob("rmec-scrubber/*.check")):
        bookmark.write_bytes([b"\xff", b"[]", b'{"after": 1}', b'{"done": true'][number % 4])
    bookmark.unlink()
    bookmark.mkdir()
    run = scrub(cluster)
    assert (run.counts["objects"], run.log.count("has no bookmark")) == (3, 1)


def test_an_object_that_cannot_be_read_does_not_stop_the_pass(cluster):
    paths = fill(cluster, 4)
    make_unreadable(archive(cluster, paths[0], owner(paths[0])))
    counts = scrub(cluster).counts
    assert (counts["objects"], counts["errors"]) == (3, 1)


def test_the_walk_resumes_anywhere_in_memory_that_does_not_grow(tmp_path, monkeypatch):
    monkeypatch.setattr(walk, "_BATCH", 50)
    places = sorted(
        (partition, suffix, f"{number:029x}{suffix}")
        for partition, suffix, count in (("0", "abc", 3), ("10", "00f", 2000), ("9", "abc", 50))
        for number in range(count)
    )
    for place in (*places, ("9", "hashes.pkl"), ("09", "abc", "0" * 32), ("0", "abc", "junk")):
        tmp_path.joinpath(*place).mkdir(parents=True)
    (tmp_path / "7").touch()
    assert list(walk.walk(str(tmp_path), (), pytest.fail)) == places
    for done in (0, 2, 1990, 2002, 2003, len(places) - 1):
        assert list(walk.walk(str(tmp_path), places[done], pytest.fail)) == places[done + 1 :]
    assert list(walk.walk(str(tmp_path), ("11", "fff", "f" * 32), pytest.fail)) == places[-50:]

    tracemalloc.start()
    count = sum(1 for _ in walk.walk(str(tmp_path), (), pytest.fail))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < count * 32


def test_the_rate_limits_hold(cluster):
    fill(cluster, 2)
    stored = sum(map(len, files(cluster).values()))
    assert seconds(scrub(cluster, files_per_second=11)) >= 0.9
    assert seconds(scrub(cluster, bytes_per_second=stored)) >= 0.9


def test_it_reports_to_statsd_and_recon(cluster):
    path = put(cluster, "small/o")
    put(cluster, "unknown/o")
    plant(cluster, path, 4, segment=2)
    run = scrub(cluster, log_statsd_host=LOOPBACK, log_statsd_port=cluster.statsd.getsockname()[1])
    assert "Policy unknown is not scrubbed" in run.log
    entry = recon(cluster)[f"d{owner(path)}"]
    assert (entry["finished"], entry["objects"], entry["wrong_archives"]) == (True, 1, 1)
    assert entry["damage"] == [
        {
            "object": "/a/small/o",
            "policy": 5,
            "partition": partition_of(path),
            "device": f"{LOOPBACK}:{cluster.relays[4].port}/d4",
            "index": 4,
            "segment": 2,
            "quarantined": False,
        }
    ]
    cluster.statsd.settimeout(5)
    while cluster.statsd.recv(1000) != b"object-scrubber.wrong_archives:1|c":
        pass


@pytest.mark.parametrize(
    "arguments, section, status, message",
    [
        ([], "files_per_second = many", 1, "files_per_second must be a number"),
        (["--devices", "d0,sdz"], "", 1, "has sdz on this node"),
        (["--once"], "servers_per_port = 0\nbind_port = 1", 1, "that server's configuration"),
        ([], "servers_per_port = 0\nbind_port = 1", 1, "that server's configuration"),
        (["--once"], "mount_check = true", 1, "no device of this node can be scrubbed now"),
        (["--partitions", "first"], "", 2, "--partitions takes numbers"),
        (["--once", "--partitions", "999"], "", 1, "no ring has partition 999; the highest is 1"),
    ],
)
def test_bad_input_gets_a_clear_error(cluster, arguments, section, status, message):
    process = cluster.launch(
        "rmec-scrubber",
        "rmec-scrubber",
        {"servers_per_port": 1},
        f"[object-scrubber]\n{section}\n",
        arguments,
    )
    assert process.wait(60) == status
    log = cluster.log("rmec-scrubber")
    assert message in log and "Traceback" not in log


def test_the_command_is_installed():
    usage = subprocess.run(["rmec-object-scrubber", "--help"], capture_output=True, text=True)
    assert (usage.returncode, "--heal" in usage.stdout) == (0, True)
