"""The benchmark gives figures only for what it has checked, and harms no disk that it is lent."""
import contextlib
import json
import os
import sys
from dataclasses import replace

import pytest

from benchmark.measure import WrongOutput
from benchmark.refill import page
from benchmark.refill.__main__ import main
from benchmark.refill.plan import Scene, Way
from benchmark.refill.stage import staged
from benchmark.refill.trial import Trial
from cluster import STOCK, Host, Policy, lent
from spindle import Spindle, kernel


@pytest.fixture
def mounts(tmp_path, monkeypatch):
    """Three empty disks. Each has a lost+found with a file of its owner's."""
    # To drop the machine's caches would disturb the tests that run beside these.
    monkeypatch.setattr(lent, "DROP_CACHES", tmp_path / "drop_caches")
    folders = [tmp_path / name for name in "abc"]
    with contextlib.ExitStack() as stack:
        for folder in folders:
            folder.mkdir()
            stack.enter_context(Spindle(folder))
            (folder / "lost+found").mkdir()
            (folder / "lost+found" / "#12").write_text("the only copy")
        yield folders


def contents(mounts):
    """A disk that was formatted again would have other inodes, or other times."""
    return {
        path: (path.lstat().st_ino, path.lstat().st_ctime_ns, path.is_file() and path.read_bytes())
        for mount in mounts
        for path in mount.rglob("*")
    }


@pytest.fixture
def benchmark(monkeypatch):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["benchmark", *map(str, arguments)])
        main()

    return run


def test_lent_disks_are_measured_and_left_as_they_were(mounts, benchmark, tmp_path, capsys):
    before = contents(mounts)
    kept = tmp_path / "runs.json"
    options = ["small", "--scale", 0.01, "--full", "--json", kept, "--disks", *mounts]
    benchmark(*options, "--only", "stock")
    assert contents(mounts) == before
    runs = json.loads(kept.read_text())["runs"]
    assert [(run["restored"], run["finished"]) for run in runs.values()] == [(20, True)]

    manual = tmp_path / "page.md"
    manual.write_text(f"Before\n{page.START}outdated\n{page.END}After\n")
    capsys.readouterr()
    benchmark(*options[1:], "--only", "none", "--page", manual)
    tables = capsys.readouterr().out.partition("\n### Goals")[0]
    assert "| One of 3 disks | stock" in tables
    assert manual.read_text() == f"Before\n{page.START}\n{tables}\n{page.END}After\n"


def test_only_an_empty_disk_of_its_own_is_taken(mounts, benchmark, tmp_path):
    def assert_refused(last, reason):
        before = contents([tmp_path])
        with pytest.raises(lent.UnfitDisk, match=reason):
            benchmark("small", "--disks", *mounts[:2], last)
        assert contents([tmp_path]) == before

    (tmp_path / "link").symlink_to(mounts[0])
    assert_refused(tmp_path / "link", "are the same disk")
    assert_refused(tmp_path / "absent", "not the mount point")
    assert_refused(mounts[2] / "lost+found", "not the mount point")
    # Not even what looks like the folder of an earlier run is removed.
    for name in ("objects-1", ".hidden", "rmec-benchmark-0"):
        (mounts[2] / name).mkdir()
        assert_refused(mounts[2], f"is not empty: it has {name}")
        (mounts[2] / name).rmdir()
    kernel.mount("", mounts[2], "", os.ST_RDONLY | kernel.MS_REMOUNT)
    assert_refused(mounts[2], "read-only")


def test_what_appears_on_a_lent_disk_outlives_a_wipe_and_an_interruption(mounts):
    with pytest.raises(KeyboardInterrupt):
        with lent.LentCluster(mounts, [Policy("p", "isa_l_rs_cauchy", 2, 1)]) as cluster:
            cluster.fill({"p/o": 900})
            for disk, mount in enumerate(mounts):
                (mount / "objects-1").mkdir()
                (mount / "objects-1" / "file").write_text("the owner's")
                (cluster.disk(disk) / "link").symlink_to(mount / "objects-1")
            theirs = {
                path: facts
                for path, facts in contents(mounts).items()
                if "rmec-benchmark-" not in str(path)
            }
            cluster.wipe(0)
            cluster.wipe(1, "p")
            cluster.reset()
            raise KeyboardInterrupt
    assert contents(mounts) == theirs and len(theirs) == 12


def test_a_disk_that_is_not_what_was_lost_gets_no_figure():
    hosts = [Host(1, zone) for zone in (1, 2, 3)]
    scene = Scene("tiny", hosts, Policy("p", "isa_l_rs_cauchy", 2, 1), 1, 3, 900, [0], slow=False)
    with staged(scene, 1) as stage:
        path, stored = next(iter(stage.awaited[0].items()))
        awaited = {0: {**stage.awaited[0], path: stored._replace(md5="another")}}
        with pytest.raises(WrongOutput, match="differs; 1 in all"):
            Trial(replace(stage, awaited=awaited), Way("stock", STOCK, STOCK), 120, {}).run()
        with pytest.raises(WrongOutput, match="no archive was restored"):
            Trial(stage, Way("nothing", STOCK, None), 0.1, {}).run()
