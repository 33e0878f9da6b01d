"""Plants damage, runs the scrubber, and reads what it says."""
import collections
import contextlib
import hashlib
import json
import os
import re
import signal
import time
from urllib.parse import quote

from cluster.config import HASH_SUFFIX, partition_of
from support import flip, noise

from ..tools import rewrite

SEGMENT = 4096
SIZE = 3 * SEGMENT + 1001
HEADER = 80
SETTINGS = {
    "servers_per_port": 1,
    "files_per_second": 0,
    "bytes_per_second": 0,
    "conn_timeout": 5,
    "node_timeout": 60,
}


def hash_of(path):
    return hashlib.md5(f"/a/{path}{HASH_SUFFIX}".encode()).hexdigest()


def put(cluster, path, size=SIZE):
    cluster.put(quote(path), noise(size, hash_of(path)))
    return path


def fill(cluster, count=12, policy="small"):
    return [put(cluster, f"{policy}/{number}") for number in range(count)]


def folder(cluster, path, disk):
    policy = list(cluster.policies).index(path.split("/")[0]) + 1
    [found] = cluster.disk(disk).glob(f"objects-{policy}/*/*/{hash_of(path)}")
    return found


def archive(cluster, path, disk):
    [found] = folder(cluster, path, disk).glob("*.data")
    return found


def owner(path):
    """The disk to which the object falls while all is well."""
    return partition_of(path)


def fragment_size(file):
    header = file.read_bytes()[:HEADER]
    return HEADER + sum(int.from_bytes(header[at : at + 4], "little") for at in (4, 8))


def plant(cluster, path, disk, segment=1, at=HEADER + 7):
    """Returns what the scrubber should say of it."""
    file = archive(cluster, path, disk)
    rewrite(file, flip(file.read_bytes(), segment * fragment_size(file) + at))
    return path, disk, int(file.name.split("#")[1].removesuffix(".data")), segment


def make_unreadable(file):
    file.unlink()
    file.symlink_to(file)


def files(cluster, pattern="objects-*/**/*.data"):
    return {
        str(file.relative_to(cluster.root / "disks")): file.read_bytes()
        for file in cluster.root.glob(f"disks/*/{pattern}")
        if file.is_file()
    }


def everything(cluster):
    """Of the object disks, to the last lock file."""
    return {
        entry: (entry.stat().st_ino, entry.stat().st_ctime_ns)
        for top in ("objects*", "quarantined")
        for entry in cluster.root.glob(f"disks/*/{top}/**/*")
    }


def quarantined(cluster):
    """Each as (disk, hash)."""
    places = (name.split("/") for name in files(cluster, "quarantined/**/*"))
    return sorted((int(disk[1:]), name[:32]) for disk, _, _, name, _ in places)


def moved(*findings):
    return sorted((disk, hash_of(path)) for path, disk, *_ in findings)


def named(log):
    found = re.findall(
        r"Wrong archive: /a/(.+) policy#.* frag#(\d+) on \S+/d(\d+), first in segment (\d+)", log
    )
    return sorted((path, int(disk), int(index), int(at)) for path, index, disk, at in found)


def recon(cluster):
    return json.loads((cluster.root / "object.recon").read_text())["rmec_scrubber"]


def scrub(cluster, *arguments, **settings):
    """One pass over all disks, with no section of its own. The run gets `named` and `counts`."""
    (cluster.root / "object.recon").unlink(missing_ok=True)
    run = cluster.run_once("rmec-scrubber", None, arguments, {**SETTINGS, **settings})
    assert "Traceback" not in run.log, run.log
    run.named = named(run.log)
    run.counts = collections.Counter()
    for entry in recon(cluster).values():
        run.counts.update({name: value for name, value in entry.items() if type(value) is int})
    return run


@contextlib.contextmanager
def running(cluster, *arguments, name="rmec-scrubber", python_path=None, **settings):
    """Kills it at the end."""
    settings = {**SETTINGS, **settings}
    process = cluster.launch(name, "rmec-scrubber", settings, "", arguments, python_path)
    try:
        yield process
    finally:
        if process.poll() is None:
            os.kill(process.pid, signal.SIGKILL)
        process.wait()


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def requests(cluster):
    return sum(relay.requests for relay in cluster.relays)


def reconstruct(cluster):
    """One pass over all disks."""
    return cluster.run_once("rmec-reconstructor", "object-reconstructor", [], SETTINGS)


def get_archive(cluster, file, path, **headers):
    """A GET of that file's disk."""
    disk, policy = file.parents[4].name, file.parents[3].name.split("-")[1]
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    return cluster.ask(
        cluster.relays[int(disk[1:])].port,
        "GET",
        f"/{disk}/{file.parents[2].name}/a/{path}",
        headers={"X-Backend-Storage-Policy-Index": policy, **headers},
    )
