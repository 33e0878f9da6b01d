"""rmec-swift-refill, as an operator meets it."""
import os
import pty
import re
import subprocess

import pytest

from rmec.swift.pull.target import forecast

from .refilling import LOST, archives_on, assert_as_before, fill, refill, report, wait_until


@pytest.mark.parametrize("arguments, settings, reason", [
    (["sdz"], {}, "no ring has a disk 'sdz' on this node; its disks are d2, d3"),
    (["d0"], {}, "no ring has a disk 'd0' on this node"),
    (["../d0"], {}, "no ring has a disk"),
    (["--partitions", "999"], {}, "no ring puts partition 999 on d3"),
    (["--partitions", "x"], {}, "is not numbers"),
    ([], {"mount_check": "true"}, "is not mounted"),
    ([], {"rmec_bytes_per_second": "fast"}, "rmec_bytes_per_second must be"),
    ([], {"user": "nobody-of-that-name"}, "nobody-of-that-name"),
])
def test_what_cannot_be_done_is_said_and_changes_nothing(cluster, arguments, settings, reason):
    if "user" in settings and os.geteuid():
        settings, reason = {"fallocate_reserve": "much"}, "much"
    fill(cluster, [900] * 8)
    cluster.wipe(LOST)
    assert reason in refill(cluster, arguments=arguments, status=2, **settings).log
    assert not os.listdir(cluster.disk(LOST))


def test_a_second_copy_is_refused_and_the_first_goes_on(cluster):
    before = fill(cluster, [900] * 60)
    cluster.wipe(LOST)
    with cluster.refilling([LOST], rmec_objects_per_second=5) as first:
        wait_until(lambda: archives_on(cluster))
        assert "another refill of d3 is running" in refill(cluster, [2, LOST], status=2).log
        assert first.wait(90) == 0
    assert_as_before(cluster, before)


def test_named_partitions_are_all_that_it_does(cluster):
    fill(cluster, [900] * 60)
    partition = archives_on(cluster)[0].parents[2].name
    cluster.wipe(LOST)
    refill(cluster, arguments=["--partitions", partition])
    assert {file.parents[2].name for file in archives_on(cluster)} == {partition}


def test_it_logs_its_limit_keeps_to_it_and_tells_its_progress(cluster):
    before = fill(cluster, [400_000] * 16)
    size = sum(file.size for file in before[LOST].values())
    cluster.wipe(LOST)
    run = refill(cluster, rmec_bytes_per_second=size // 5)
    done = report(cluster)
    assert f"at most {size // 5:,} bytes a second" in run.log
    assert done.bytes == size and done.updated - done.started > 3
    assert re.search(r"^d3: \d+%, \d+ of \d+ partitions, \d+ files/s", run.log, re.M)


def test_a_few_empty_partitions_make_no_forecast():
    assert forecast(work=130, done=0.7, lately=0.7, seconds=1) is None
    assert forecast(work=130, done=13, lately=13, seconds=1) == 9
    # A full disk does not wait for a share of its work, and a stalled one has no end in sight.
    assert forecast(work=10_003_000, done=3000, lately=3000, seconds=30) == 100_000
    assert forecast(work=130, done=13, lately=0, seconds=30) is None


def test_a_terminal_gets_a_bar(cluster):
    before = fill(cluster, [900] * 20)
    cluster.wipe(LOST)
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        cluster.refill_command(LOST), stdout=theirs,
        env={**os.environ, "TERM": "xterm", "COLUMNS": "100"},
    ) as process:
        os.close(theirs)
        shown = b""
        with pytest.raises(OSError), open(ours, "rb", 0) as terminal:
            while True:
                shown += terminal.read(4096)
    assert process.returncode == 0 and "━" in shown.decode() and b"100%" in shown
    assert_as_before(cluster, before)
