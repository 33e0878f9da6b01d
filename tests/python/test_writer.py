"""The local writer shows a file only when it is durable, and counts it only when its name is."""
import errno
import hashlib
import logging
import os

import pytest
from swift.common.storage_policy import ECStoragePolicy
from swift.obj.diskfile import ECDiskFileManager, read_metadata

from rmec.swift.common.concurrency import Timeout
from rmec.swift.disk import volume as volume_module
from rmec.swift.disk.threads import Disks
from rmec.swift.disk.volume import File, Volume
from rmec.swift.disk.writer import Dropped, Writer

POLICY = ECStoragePolicy(1, "p", ec_type="rm_trace", ec_ndata=4, ec_nparity=2)
NAME = "4000000000.00000#2#d.data"


class Bench:
    """`syncs` has, for each, the names that were visible and the files that were counted."""

    def __init__(self, root):
        (root / "d").mkdir()
        self.disk, self.ends, self.syncs = root / "d", {}, []
        self.is_wanted, self.failing_sync = True, None
        conf = {"devices": str(root), "mount_check": "false", "recon_cache_path": str(root)}
        volume = Volume(str(root), "d", False)
        volume.sync = self._sync
        managers = {POLICY: ECDiskFileManager(conf, logging.getLogger("writer"))}
        self.writer = Writer(volume, Disks(conf)["d"], managers, lambda: self.is_wanted)

    def _sync(self):
        self.syncs.append((len(self.visible), list(self.ends.values()).count(None)))
        if len(self.syncs) == self.failing_sync:
            raise OSError(errno.EIO, "Input/output error")

    @property
    def visible(self):
        return list(self.disk.glob("objects-1/*/*/*/*"))

    def begin(self, number, size=4):
        file = File(POLICY, 7, f"{number:032x}", NAME, {"name": f"/a/c/{number}"}, size)
        return self.writer.begin(file, False, lambda error: self.ends.update({number: error}))

    def write(self, count):
        for number in range(count):
            self.begin(number).write([b"ab", b"cd"], True)
        self.writer.close()


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


def test_a_name_comes_after_one_sync_and_the_count_after_another(bench):
    bench.write(3)
    assert bench.syncs == [(0, 0), (3, 0)] and bench.ends == dict.fromkeys(range(3))
    assert read_metadata(str(min(bench.visible))) == {
        "name": "/a/c/0", "ETag": hashlib.md5(b"abcd").hexdigest()
    }
    notes = (bench.disk / "objects-1/7/hashes.invalid").read_text().split()
    assert sorted(notes) == ["000", "000", "001", "001", "002", "002"]


def test_many_files_share_a_sync_and_leave_no_descriptor(bench):
    bench.begin(5000).drop()
    before = len(os.listdir("/proc/self/fd"))
    bench.write(2000)
    assert len(bench.visible) == 2000 and len(bench.syncs) < 200
    assert len(os.listdir("/proc/self/fd")) <= before + 2  # the bell of the threads


@pytest.mark.parametrize("failing, visible", [(1, 0), (2, 3)])
def test_after_a_failed_sync_nothing_is_counted(bench, failing, visible):
    bench.failing_sync = failing
    bench.write(3)
    assert len(bench.visible) == visible and bench.writer.failure.errno == errno.EIO
    assert list(bench.ends.values()) == [bench.writer.failure] * 3


def test_a_write_that_failed_late_is_never_shown(bench, monkeypatch):
    def fail(result):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(volume_module, "_must", fail)
    bench.write(2)
    assert not bench.visible and bench.writer.failure and all(bench.ends.values())


def test_what_is_dropped_short_or_no_longer_wanted_is_never_shown(bench):
    dropped, short = bench.begin(10, 3 << 20), bench.begin(11, 5)
    dropped.write([bytes(2 << 20)], False)
    dropped.drop()
    short.write([b"abcd"], True)
    bench.is_wanted = False
    bench.write(1)
    assert not bench.visible and not bench.writer.failure
    assert [type(bench.ends[number]) for number in (0, 10, 11)] == [Dropped, Dropped, OSError]


def test_closing_drops_what_its_maker_has_left_unfinished(bench):
    bench.begin(10, 3 << 20).write([bytes(2 << 20)], False)
    bench.begin(11)
    with Timeout(60):
        bench.write(1)
    assert len(bench.visible) == 1 and bench.ends[0] is None
    assert [type(bench.ends[number]) for number in (10, 11)] == [Dropped, Dropped]


def test_an_older_file_goes_and_a_newer_one_stays(bench):
    for number, name in enumerate(["3999999999.00000#2#d.data", "4000000001.00000.ts"]):
        (folder := bench.disk / f"objects-1/7/{number:03x}/{number:032x}").mkdir(parents=True)
        (folder / name).touch()
    bench.write(2)
    assert [file.name for file in sorted(bench.visible)] == [NAME, "4000000001.00000.ts"]
