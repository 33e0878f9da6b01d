"""rmec-swift-status shows each refill, and the rebuild of an unmounted disk onto handoffs."""
import json
import subprocess

import pytest

from benchmark.simulation import Simulation, refill_of
from cluster import Policy
from rmec.swift.status.progress import Progress
from rmec.swift.status.report import DeviceReport, Handoffs, Report
from support import run


@pytest.fixture(scope="module")
def running():
    with Simulation(Policy("p", "isa_l_rs_cauchy", 4, 2), 8, 1, part_power=3) as simulation:
        yield simulation


@pytest.fixture
def nodes(running):
    running.reset()
    return running


def command(nodes, *options):
    return ["rmec-swift-status", "--swift-dir", nodes.root, "--timeout", "100", *options]


def watching(nodes, *options):
    return subprocess.Popen(command(nodes, "--watch", *options), stdout=subprocess.PIPE)


def test_refills_that_run_or_have_lately_ended_are_shown(nodes):
    nodes.facts["refills"] = [
        refill_of("d0", state="incomplete", reason="the disk is full", left=7),
        refill_of("d1", seconds_left=4000),
        refill_of("d2", state="complete", updated=1),
    ]
    text = run(*command(nodes)).stdout.decode().partition("\nRefills\n")[2].partition("\n\n")[0]
    _, running, ended = (line.split("/", 1)[1].split() for line in f"/{text}".splitlines())
    assert " ".join(running) == "d1 2 of 8 30 29.3 KiB 0 10.0/s, 9.8 KiB/s running, 1 h 6 min left"
    assert ended[0] == "d0" and " ".join(ended).endswith(" s ago: the disk is full")


@pytest.mark.parametrize("wrong", [{"files": "x"}, {"seconds_left": float("nan")}, {"left": None}])
def test_a_report_that_cannot_be_read_leaves_its_node_unknown(nodes, wrong):
    nodes.facts["refills"] = [refill_of("d0", **wrong)]
    report = json.loads(run(*command(nodes, "--json"), status=3).stdout)
    assert "cannot be read" in report["nodes"][0]["reason"]


def test_a_watch_takes_a_refills_forecast_but_not_its_word_that_it_is_done(nodes):
    nodes.wiped, nodes.facts["refills"] = {0}, [refill_of("d0", seconds_left=42)]
    with watching(nodes, "0.05", "--json") as watch:
        try:
            disks = (json.loads(line)["devices"][0] for line in watch.stdout)
            assert next(disks)["rebuild"]["seconds_left"] == 42
            nodes.facts["refills"] = [refill_of("d0", state="complete", partitions_done=8)]
            next(disk for disk in disks if disk["refill"]["state"] == "complete")
            assert next(disks)["rebuild"]["done_archives"] == 0
            nodes.wiped = set()
            assert list(disks)[-1]["rebuild"]["seconds_left"] == 0 == watch.wait()
        finally:
            watch.kill()


def test_a_watch_follows_the_refill_of_a_disk_that_is_too_busy_to_be_counted(nodes):
    nodes.slow, nodes.facts["refills"] = {0}, [refill_of("d0", seconds_left=42)]
    with watching(nodes, "--timeout", "1") as watch:
        line = next(line for line in watch.stdout if b"/d0: " in line)
        watch.kill()
    assert line.endswith(b"/d0: 25%, 2 of 8 partitions, 10.0/s, 9.8 KiB/s, 42 s left\n")


def test_handoffs_are_followed_and_hold_up_no_watch_of_a_disk_that_is_being_filled():
    def after(progress, seconds, on_no_handoff, missing=0):
        handoffs = None if on_no_handoff is None else Handoffs(0, on_no_handoff, 0, False)
        dead = DeviceReport("a", "127.0.0.1", 1, "unmounted", None, handoffs=handoffs)
        other = DeviceReport("b", "127.0.0.1", 1, "ok", None, missing)
        is_over = progress.update(Report(seconds, 0, [], devices=[dead, other]))
        return is_over, handoffs and handoffs.rebuild

    alone, beside = Progress(), Progress()
    assert not any(after(alone, *one)[0] for one in ((0, 100), (10, 90), (15, None)))
    is_over, rebuild = after(alone, 20, 60)
    assert not is_over and (rebuild.done_archives, rebuild.seconds_left) == (40, 20)
    assert after(alone, 30, 0)[0]
    assert [after(beside, 0, 100, 5)[0], after(beside, 9, 100)[0]] == [False, True]
