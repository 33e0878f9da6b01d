"""The filter and the reconstructor of release 1.0.0 work with today's, both ways."""
import shutil
from pathlib import Path

import pytest

import rmec
from support import MIB, SOURCE, run

from .tools import archives_sent, assert_rebuilt, counted, fill, quarantined, rot

RELEASE = "2c4350d"


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """A path with that release's rmec.swift, from the repository's history, on today's package."""
    root = tmp_path_factory.mktemp("release")
    shutil.copytree(
        Path(rmec.__file__).parent, root / "rmec", ignore=shutil.ignore_patterns("swift")
    )
    swift = root / "rmec/swift"
    swift.mkdir()
    tree = run("git", "-C", SOURCE, "archive", f"{RELEASE}:plugin/python/rmec/swift").stdout
    run("tar", "-x", "-C", swift, input=tree)
    # Where today's driver looks for the hooks.
    (swift / "non_mds.py").write_text("from ._non_mds import attach\n")
    return root


@pytest.mark.parametrize("policy", ["ours", "isa-l"])
def test_the_old_reconstructor_gets_traces_from_the_new_filter(cluster, release, policy):
    before = fill(cluster, policy)
    old = cluster.reconstruct(4, True, release)
    assert cluster.archives(3, policy) == before and archives_sent(old, before) < 5.9
    assert "skipped" not in old.log.split("rmec: since start")[-1]

    cluster.wipe(3, policy)
    assert assert_rebuilt(cluster, before, policy).total <= old.total

    # It resumes by a range, and leaves it to the helper to quarantine.
    cluster.wipe(3, policy)
    rot(cluster, 8, policy)
    cluster.reconstruct(4, True, release)
    assert cluster.archives(3, policy) == before and 8 in quarantined(cluster)


def test_the_new_reconstructor_gets_traces_from_the_old_filter(cluster, release):
    with cluster.object_server("rmec-old", range(14), python_path=release):
        for policy in ("ours", "isa-l"):
            before = fill(cluster, policy, sizes=(3 * MIB + 7, MIB, 900, 0))
            new = assert_rebuilt(cluster, before, policy)
            assert archives_sent(new, before) < 6 and counted(new, "rebuilt from traces") == 2
            cluster.wipe(3, policy)
            rot(cluster, 8, policy)
            assert "/d8 (fragment 8)" in assert_rebuilt(cluster, before, policy).log
        assert 8 in quarantined(cluster)
