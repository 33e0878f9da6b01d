"""rmec-swift-status against simulated nodes: its budget, nodes that misbehave, and its outputs."""
import itertools
import json
import os
import pickle
import pty
import re
import shutil
import signal
import subprocess

import pytest
from swift.common.ring import RingData

from benchmark.simulation import Simulation, refill_of
from cluster import Policy
from rmec.swift.status.progress import Progress
from rmec.swift.status.report import DeviceReport, Report
from support import BUILD, SOURCE, run

POLICY = Policy("p", "isa_l_rs_cauchy", 4, 2)
HOSTS, DISKS = 12, 2
NASTY = '\x1b[2J[bold]"\\\n\u202e'
ALERTS = BUILD / "stage/share/rmec/rmec-swift-alerts.yml"


@pytest.fixture(scope="module")
def running():
    with Simulation(POLICY, HOSTS, DISKS, part_power=7, prefix=NASTY) as simulation:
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


def missing(report):
    counts = enumerate(device["missing_archives"] for device in report["devices"])
    return {disk: count for disk, count in counts if count != 0}


def on_a_terminal(words, **environment):
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "200", **environment}
    environment.pop("NO_COLOR", None)
    with subprocess.Popen(words, stdout=theirs, env=environment), open(ours, "rb", 0) as screen:
        os.close(theirs)
        try:
            yield from iter(lambda: screen.read(1 << 16).decode(errors="replace"), "")
        except OSError:
            return


def test_past_its_budget_it_samples_says_so_and_still_finds_the_worst(nodes):
    nodes.objects, nodes.wiped = 600, {0, 2}
    report = look(nodes, 2, "--budget", "500")
    [policy] = report["policies"]
    both = set(nodes.partitions[0]) & set(nodes.partitions[2])
    assert report["estimated"] and policy["sampled_out_partitions"] > 30
    assert missing(report) == {disk: 600 * len(nodes.partitions[disk]) for disk in (0, 2)}
    assert report["devices"][0]["estimated"] and policy["worst"][0]["partition"] in both
    assert policy["health"][0] == {"survives": 0, "partitions": len(both)}
    assert sum(group["partitions"] for group in policy["health"]) == 128
    assert sum(nodes.requests.values()) < HOSTS + HOSTS * DISKS + 500
    assert "~" in run(*command(nodes, "--budget", "500"), status=2).stdout.decode().split("\n")[0]


def test_a_small_budget_is_spread_over_the_stock_disks_and_so_finds_a_wiped_one():
    """200 disks take at least 34 partitions."""
    with Simulation(POLICY, 20, 10, part_power=11) as nodes:
        nodes.stock = set(range(20))
        healthy = look(nodes, 3, "--budget", str(60 * POLICY.disks))
        nodes.wiped = {123}
        wiped = look(nodes, 1, "--budget", "1000")
    assert healthy["estimated"] and set(missing(healthy).values()) == {None}
    assert {disk for disk, count in missing(wiped).items() if count} == {123}


def test_a_dead_node_is_asked_once_and_a_slow_one_costs_one_timeout(nodes):
    nodes.stock, nodes.delays = {1}, {0: 3600, 1: 2.5}
    report = look(nodes, 1, "--timeout", "5")
    assert [node["state"] for node in report["nodes"][:3]] == ["unreachable", "ok", "ok"]
    assert missing(report)[0] is missing(report)[1] is None
    # Two to learn what it runs, one for each disk, and the two rounds of eight partitions that
    # fit in the timeout. A stock disk is asked about a partition as a possible handoff, too.
    assert nodes.requests[0] == 1 and nodes.requests[1] <= 2 + DISKS + 2 * 8 * DISKS
    assert len(nodes.partitions[2]) + len(nodes.partitions[3]) > 2 + DISKS + 2 * 8 * DISKS


def test_a_cluster_that_does_not_answer_is_unknown(nodes):
    nodes.delays = dict.fromkeys(range(HOSTS), 3600)
    report = look(nodes, 3, "--timeout", "0.1")
    [policy] = report["policies"]
    assert policy["unknown_partitions"] == 128 and policy["health"] == []


def test_an_answer_that_is_malformed_marks_its_disk_and_no_pickle_runs_code(nodes, tmp_path):
    class Touch:
        def __reduce__(self):
            return open, (str(tmp_path / "touched"), "w")

    replies = [pickle.dumps(Touch(), 2), b"", pickle.dumps([1]), pickle.dumps({"abc": {0: 1}})]
    nodes.stock = set(range(len(replies)))
    nodes.bodies = {(host, "REPLICATE"): body for host, body in enumerate(replies)}
    nodes.bodies[4, "GET /%"] = b'{"digests": [[0, 0, "x"], 7], "pending": 3}'
    nodes.bodies[5, "GET / "] = b"[" * 100000
    report = look(nodes, 2)
    failed = [disk for disk, one in enumerate(report["devices"]) if one["state"] != "ok"]
    assert failed == list(range(5 * DISKS)) and not any(tmp_path.iterdir())
    assert set(missing(report).values()) == {None}
    assert all("cannot be read" in device["reason"] for device in report["devices"][: 5 * DISKS])
    assert "cannot be read" in report["nodes"][5]["reason"]


@pytest.fixture
def nasty(nodes):
    nodes.wiped = {0}
    trouble = {"object": f"/a/c/{NASTY}\udc80", "policy": 1, "partition": 7, "reason": NASTY}
    nodes.facts.update(release=NASTY, kernel=NASTY, config=NASTY, findings=[trouble])
    nodes.facts["refills"] = [refill_of(f"{NASTY}0", reason=NASTY)]
    return nodes


def test_names_stay_text_in_a_pipe_and_on_a_terminal_with_or_without_rich(nasty, tmp_path):
    piped = run(*command(nasty), status=1).stdout.decode()
    coloured = "".join(on_a_terminal(command(nasty)))
    (tmp_path / "rich.py").write_text("raise ImportError")
    plain = "".join(on_a_terminal(command(nasty), PYTHONPATH=str(tmp_path)))
    assert "\x1b[1;33mDEGRADED" in coloured
    for text in piped, re.sub("\x1b\\[[0-9;]*m", "", coloured), plain:
        assert text.startswith(f"DEGRADED: {8 * len(nasty.partitions[0])} archives missing")
        assert r'\x1b[2J[bold]"\\n\u202e0' in text
        assert "".join(re.split("\r?\n", text)).isprintable()


def test_promtool_accepts_the_metrics_and_the_rules_use_only_those(nasty):
    nasty.facts.update(reconstructor_time=1.5, scrubber_time=2.5)
    nasty.bodies[11, "GET /%"], nasty.unmounted = b"", {23}
    text = run(*command(nasty, "--prometheus"), status=2).stdout
    run("promtool", "check", "metrics", input=text)
    samples = [line for line in text.decode().splitlines() if not line.startswith("#")]
    names = {re.match(r"\w+", line)[0] for line in samples}
    assert set(re.findall(r"rmec_swift_\w+", ALERTS.read_text())) <= names
    assert "rmec_swift_status 2" in samples
    counts = [line for line in samples if line.startswith("rmec_swift_device_missing_archives")]
    assert len(counts) == (HOSTS - 1) * DISKS
    assert counts[0].endswith(f'0"}} {8 * len(nasty.partitions[0])}')
    page = (SOURCE / "docs/status.md").read_text()
    assert [name for name in names if f"`{name.removeprefix('rmec_swift_')}`" not in page] == []


def test_the_alerts_fire_when_they_should(tmp_path):
    shutil.copy(ALERTS, tmp_path)
    cases = shutil.copy(SOURCE / "tests/python/status_alerts.yml", tmp_path)
    run("promtool", "test", "rules", cases)


def test_the_page_explains_every_key_of_the_json(nasty):
    def keys(value):
        if isinstance(value, dict):
            yield from value
            value = list(value.values())
        for inner in value if isinstance(value, list) else ():
            yield from keys(inner)

    page = (SOURCE / "docs/status.md").read_text()
    nasty.unmounted = {1}
    # A shell ignores SIGINT for what it starts in the background, and children inherit that.
    words = ["env", "--default-signal=INT", *command(nasty, "--watch", "--json")]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as watch:
        report = json.loads(watch.stdout.readline())
        watch.send_signal(signal.SIGINT)
    assert watch.returncode == 1
    assert {key for key in keys(report) if f"`{key}`" not in page} == set()


def test_a_watch_prints_plain_lines_in_a_pipe_and_ends_with_the_rebuild(nodes):
    nodes.wiped = {0}
    total = 8 * len(nodes.partitions[0])
    with subprocess.Popen(command(nodes, "--watch", "0.1"), stdout=subprocess.PIPE) as watch:
        lines = [watch.stdout.readline(), watch.stdout.readline()]
        nodes.wiped = set()
        lines += watch.stdout
    assert watch.returncode == 0 and b"\x1b" not in b"".join(lines)
    assert lines[1].decode().endswith(f"0: 0%, 0 of {total} archives, waiting\n")
    assert b"HEALTHY" in lines[-2] and re.search(b": 100%, .* done\n", lines[-1])


def test_a_watch_examines_only_the_partitions_that_have_changed(nodes):
    nodes.wiped = {0, 2}
    words = command(nodes, "--json", "--watch", "0.1")
    with subprocess.Popen(words, stdout=subprocess.PIPE) as watch:
        reports = (missing(json.loads(line)) for line in watch.stdout)
        first, asked = next(reports), nodes.hashings
        second, asked_again = next(reports), nodes.hashings - asked
        nodes.wiped = {0}
        # Some partitions have both disks, so those must be examined again.
        follows = {0: first[0]} in itertools.islice(reports, 100)
        watch.terminate()
    assert first == second == {disk: 8 * len(nodes.partitions[disk]) for disk in (0, 2)}
    assert follows and asked_again == 0 < nodes.hashings - asked < asked / 2


def test_a_watch_draws_a_bar_on_a_terminal(nodes):
    nodes.wiped, screen = {0}, ""
    for text in on_a_terminal(command(nodes, "--watch", "0.1")):
        screen += text
        if "waiting" in screen:
            nodes.wiped = set()
    assert "━" * 20 in screen and "100%" in screen and "\x1b[?25h" in screen


def test_the_time_left_leaves_out_the_wait_for_the_first_archive():
    progress = Progress()

    def after(seconds, archives):
        device = DeviceReport("d", "127.0.0.1", 1, "ok", None, archives, 1000 * archives)
        return progress.update(Report(seconds, 0, [], devices=[device])), device.rebuild

    assert after(0, 0) == (False, None)
    assert [after(seconds, 1000)[1].seconds_left for seconds in (10, 500)] == [None, None]
    after(510, 950)
    is_over, rebuild = after(525, 800)
    assert not is_over and (rebuild.done_archives, rebuild.total_archives) == (200, 1000)
    assert (rebuild.archives_per_second, rebuild.seconds_left) == (10, pytest.approx(80))
    assert after(540, 800)[1].seconds_left == pytest.approx(160)
    away = DeviceReport("d", "127.0.0.1", 1, "unreachable", "")
    assert not progress.update(Report(550, 0, [], devices=[away]))
    assert after(600, 0)[0]


@pytest.mark.parametrize(
    "options", [["--budget", "0"], ["--timeout", "nan"], ["--watch", "--prometheus"], ["--x"]]
)
def test_a_bad_option_is_unknown_and_not_critical(tmp_path, options):
    refusal = run("rmec-swift-status", "--swift-dir", tmp_path, *options, status=3)
    assert options[0] in refusal.stderr.splitlines()[-1]


def test_what_cannot_be_read_or_judged_is_named(nodes, tmp_path):
    def problems():
        result = run("rmec-swift-status", "--swift-dir", tmp_path, "--json", status=3)
        return json.loads(result.stdout)["problems"]

    assert "swift.conf: No such file" in problems()[0]
    conf = (nodes.root / "swift.conf").read_text()
    section = conf[conf.index("[storage-policy:1]") :]
    shutil.copy(nodes.root / "object-1.ring.gz", tmp_path)
    (tmp_path / "object-2.ring.gz").write_bytes(b"torn")
    conf = conf.replace("parity_fragments = 2", "parity_fragments = 3")
    growing = RingData.load(str(nodes.root / "object-1.ring.gz"))
    growing.next_part_power = 8
    growing.save(str(tmp_path / "object-3.ring.gz"))
    others = (section.replace(":1]", f":{index}]") for index in (2, 3))
    (tmp_path / "swift.conf").write_text("".join((conf, *others)))
    wrong_size, torn, raised = problems()
    assert "partition power is being raised" in raised
    assert "6 replicas, not 7" in wrong_size and "cannot be judged" in torn
