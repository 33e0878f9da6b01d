"""No one object, disk or guest holds up the others. Stock Swift runs beside us where it can."""
import os
import shutil

import pytest

from cluster.config import partition_of
from cluster.relay import Fault
from rmec.swift.common.skipped import SkippedObjects
from support import MIB, flip

from .tools import assert_rebuilt, counted, fill, rebuild, rewrite, spoil

SLOW_COMMITS = """
import os, time
def rename(old, new, rename=os.rename):
    time.sleep(0.005 * str(new).endswith("#d.data"))
    rename(old, new)
os.rename = rename
"""
both = pytest.mark.parametrize("ours", [False, True], ids=["stock", "ours"])


def many(cluster, count, size=4000):
    paths = [path for n in range(4 * count) if not partition_of(path := f"isa-l/{n}")][:count]
    cluster.fill(dict.fromkeys(paths, size))
    before = cluster.archives(3, "isa-l")
    cluster.wipe(3, "isa-l")
    return before


def twin(cluster, path, disk):
    """The same object's archive on another disk."""
    [found] = (each for each in cluster.archive_paths(disk, "isa-l")
               if each.parent.name == path.parent.name)
    return found


@pytest.mark.parametrize("field", [None, 63], ids=["another index", "a later format"])
def test_an_archive_that_cannot_even_be_compared_blocks_no_inquiry(cluster, field):
    before = fill(cluster, "isa-l", sizes=[12 * MIB, 12 * MIB + 1])
    first, second = cluster.archive_paths(5, "isa-l")
    content = twin(cluster, first, 6).read_bytes()
    rewrite(first, content if field is None else flip(first.read_bytes(), field + 2))
    spoil(second, 5000, hide=True)
    assert_rebuilt(cluster, before, "isa-l")


@both
def test_a_flipped_bit_in_our_own_metadata_costs_one_object(cluster, ours):
    before = many(cluster, 20)
    path = cluster.archive_paths(4, "isa-l")[7]
    os.setxattr(path, "user.swift.metadata", flip(os.getxattr(path, "user.swift.metadata"), 60))
    cluster.reconstruct(4, ours)
    after = cluster.archives(3, "isa-l")
    assert after.items() <= before.items() and (len(after) == 19 or not ours)


def test_a_receiver_that_commits_slowly_is_not_outrun(cluster, tmp_path):
    """The commits of all take longer than either timeout."""
    before = many(cluster, 1200)
    (tmp_path / "sitecustomize.py").write_text(SLOW_COMMITS)
    with cluster.object_server("rmec-slow", [3], python_path=tmp_path):
        run = assert_rebuilt(cluster, before, "isa-l", node_timeout=5, http_timeout=5)
    assert counted(run, "from whole") == 1200 and counted(run, "failed") == 0


def test_what_a_broken_run_has_committed_is_counted_and_the_rest_follows(cluster):
    before = many(cluster, 100)
    cluster.relays[3].fault = Fault(ssync_cut_after=50_000)
    run = cluster.reconstruct(4, True, rmec_patience=20)
    assert cluster.archives(3, "isa-l") == before and run.methods["SSYNC"] > 2
    assert counted(run, "from whole") == 100 and counted(run, "failed") == 0


@both
def test_solitary_fragments_make_no_guests_of_disks_that_are_slow_to_answer(cluster, ours):
    before = many(cluster, 110)
    others = [disk for disk in range(14) if disk not in (3, 4)]
    for path in cluster.archive_paths(4, "isa-l")[:10]:
        for disk in others:
            shutil.rmtree(twin(cluster, path, disk).parent)
    for disk in set(others) - {5, 11}:  # Those two are partners as well.
        cluster.relays[disk].fault = Fault(ssync_stall_after=1)
    run = cluster.reconstruct(4, ours)
    after = cluster.archives(3, "isa-l")
    assert len(after) == 100 and after.items() <= before.items() and run.methods["SSYNC"] == 3


def test_two_helpers_that_hang_and_one_that_stalls_are_not_waited_out(cluster):
    before = fill(cluster, "isa-l", sizes=[900, 400_000, 3 * MIB])
    for disk in (7, 8):
        cluster.relays[disk].fault = Fault(stall_after=0)
    cluster.relays[9].fault = Fault(delay=1.5)
    # To wait one out would be to miss the deadline of the test.
    assert_rebuilt(cluster, before, "isa-l", rmec_patience=0.5, node_timeout=3600)


def test_an_inquiry_ends_before_the_lockup_detector_and_is_recorded(cluster):
    fill(cluster, "isa-l", sizes=[12 * MIB])
    for place, disk in enumerate((0, 1, 2, 5, 6)):
        spoil(cluster.archive_paths(disk, "isa-l")[0], 5000 + place, hide=True)
    for relay in cluster.relays:
        relay.fault = Fault(bytes_per_second=MIB)
    run = rebuild(cluster, lockup_timeout=4)
    assert "did not end in time" in run.log and "Lockup" not in run.log
    [record] = SkippedObjects({"recon_cache_path": str(cluster.root)}, "d4")
    assert "did not end in time" in record.reason
