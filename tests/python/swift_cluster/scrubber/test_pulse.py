"""A daemon leaves an object to another device only while that device is really being scrubbed."""
import configparser
import contextlib
import fcntl
import os
import time

import pytest

from support import earlier_release

from .scrubbing import (
    archive,
    fill,
    make_unreadable,
    named,
    owner,
    plant,
    recon,
    running,
    scrub,
    wait_until,
)

COUNT = 6


@contextlib.contextmanager
def daemon_on_d0(cluster, until="pass completed", **options):
    """Disk 0 is first in line for partition 0, and disk 1 is next."""
    with running(cluster, "--devices", "d0", name="rmec-other", **options):
        wait_until(lambda: until in cluster.log("rmec-other"))
        yield


def stands_in(cluster, paths, **options):
    """Whether a daemon on disk 1 scrubs disk 0's objects as well as its own."""
    with running(cluster, "--devices", "d1", **options):
        wait_until(lambda: "pass completed" in cluster.log("rmec-scrubber"))
    own = sum(owner(path) == 1 for path in paths)
    assert 0 < own < len(paths)
    return {own: False, len(paths): True}[recon(cluster)["d1"]["objects"]]


def test_a_daemon_stands_in_for_devices_on_which_none_runs(cluster):
    paths = fill(cluster, COUNT)
    with daemon_on_d0(cluster):
        assert recon(cluster)["d0"]["objects"] == COUNT
        assert not stands_in(cluster, paths)
        assert not stands_in(cluster, paths, python_path=earlier_release("1.1.0"))
    for minutes in (-16, 16):
        for pulse in cluster.root.glob("rmec-scrubber/*.pulse"):
            os.utime(pulse, (0, time.time() + minutes * 60))
        assert stands_in(cluster, paths)


def test_and_for_one_of_an_earlier_release_whose_pulse_says_too_little(cluster):
    paths = fill(cluster, COUNT)
    with daemon_on_d0(cluster, python_path=earlier_release("1.1.0")):
        assert stands_in(cluster, paths)


def test_and_for_one_that_started_before_the_policy_was_added(cluster):
    paths = fill(cluster, COUNT)
    path = cluster.root / "swift.conf"
    today, earlier = path.read_text(), configparser.ConfigParser()
    earlier.read_string(today)
    assert earlier.remove_section("storage-policy:5")
    # With a python_path it starts afresh, and reads the file.
    with contextlib.ExitStack() as stack:
        try:
            with path.open("w") as file:
                earlier.write(file)
            stack.enter_context(daemon_on_d0(cluster, python_path=cluster.root))
        finally:
            path.write_text(today)
        assert list(cluster.root.glob("rmec-scrubber/*d0.*.pulse"))
        assert stands_in(cluster, paths)
    assert "d0/objects-5 is not scrubbed" in cluster.log("rmec-other")


def test_and_for_one_that_cannot_read_an_object_until_it_can(cluster):
    paths = fill(cluster, COUNT)
    file = archive(cluster, next(path for path in paths if owner(path) == 0), 0)
    kept = cluster.root / "kept"
    os.link(file, kept)
    make_unreadable(file)
    with daemon_on_d0(cluster, interval=0.5):
        assert stands_in(cluster, paths)
        kept.rename(file)
        wait_until(lambda: list(cluster.root.glob("rmec-scrubber/*d0.5.pulse")))


UNFORESEEN = """
import os
stock = os.scandir
os.scandir = lambda path: 1 / 0 if "objects-" in str(path) else stock(path)
"""


def test_and_for_one_whose_passes_die(cluster, tmp_path):
    paths = fill(cluster, COUNT)
    (tmp_path / "sitecustomize.py").write_text(UNFORESEEN)
    with daemon_on_d0(cluster, "pass failed", python_path=tmp_path, interval=0.2):
        assert stands_in(cluster, paths)


@pytest.mark.parametrize(
    "content, seal",
    [
        (b"", fcntl.F_SEAL_GROW),
        (b" " * 60, fcntl.F_SEAL_GROW),
        (b'{"after": ["5", "9"], "done": false, "counts": {}}\n', fcntl.F_SEAL_WRITE),
    ],
    ids=["full", "filled meanwhile", "stuck at a place"],
)
def test_a_cache_folder_that_takes_no_writes_stops_no_pass(cluster, content, seal):
    wrong = sorted(plant(cluster, path, 3) for path in fill(cluster, 2))
    scrub(cluster, "--devices", "d0")
    [bookmark] = cluster.root.glob("rmec-scrubber/*.check")
    report = cluster.root / "object.recon"
    with open(os.memfd_create("bookmark", os.MFD_ALLOW_SEALING), "wb", 0) as sealed:
        sealed.write(content)
        fcntl.fcntl(sealed, fcntl.F_ADD_SEALS, seal)
        bookmark.unlink()
        bookmark.symlink_to(f"/proc/{os.getpid()}/fd/{sealed.fileno()}")
        report.unlink()
        report.mkdir()
        try:
            with daemon_on_d0(cluster, "Scrub pass completed"):
                log = cluster.log("rmec-other")
        finally:
            report.rmdir()
    assert (named(log), log.count("has no bookmark")) == (wrong, 1)
