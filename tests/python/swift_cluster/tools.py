"""What the cluster's tests do to it. Disk 4 rebuilds disk 3, unless a test says otherwise."""
import contextlib
import hashlib
import itertools
import re

import pytest
from swift.obj.diskfile import read_metadata, write_metadata

from cluster.config import partition_of
from support import MIB, flip, noise

# Runs a test under a scalar code and a layered one.
both_families = pytest.mark.parametrize("policy", ["ours", "layered"])


def fill(cluster, policy="ours", sizes=(4 * MIB + 7, 3 * MIB, 900, 5 * MIB, 0, 2 * MIB), lost=3):
    """Several objects of one partition, so that the ssync run has further ones after a fault."""
    paths = (f"{policy}/{number}" for number in itertools.count())
    for seed, (size, path) in enumerate(zip(sizes, (p for p in paths if not partition_of(p)))):
        cluster.put(path, noise(size, seed))
    before = cluster.archives(lost, policy)
    cluster.wipe(lost, policy)
    return before


def rewrite(path, content):
    """Under a valid ETag."""
    path.write_bytes(content)
    fresh = {"ETag": hashlib.md5(content).hexdigest(), "Content-Length": str(len(content))}
    write_metadata(str(path), {**read_metadata(str(path)), **fresh})


def spoil(path, at, hide=False):
    """With `hide`, the ETag is made to match, as it does for a fragment that was written wrong."""
    content = flip(path.read_bytes(), at)
    if hide:
        rewrite(path, content)
    else:
        path.write_bytes(content)


def rot(cluster, disk, policy="ours", at=-70, hide=False):
    for path in cluster.archive_paths(disk, policy):
        if path.stat().st_size:
            spoil(path, at, hide)


def quarantined(cluster):
    """The disk of each archive that is in quarantine."""
    return sorted(
        int(path.parents[3].name[1:]) for path in cluster.root.glob("disks/*/quarantined/*/*/*")
    )


def rebuild(cluster, **settings):
    """It is patient unless told otherwise, so that a loaded machine makes no helper a laggard."""
    run = cluster.reconstruct(4, True, **{"rmec_patience": 20, **settings})
    # Swift's reader logs one of its own when it quarantines an archive for two reasons at once.
    tracebacks = [line for line in run.log.splitlines() if "Traceback" in line]
    assert all("ERROR DiskFile" in line for line in tracebacks), run.log
    return run


def assert_rebuilt(cluster, before, policy="ours", **settings):
    run = rebuild(cluster, **settings)
    assert cluster.archives(3, policy) == before, run.log
    return run


def archives_sent(run, before):
    return run.total / sum(map(len, before.values()))


def counted(run, what):
    """A total from the last line of statistics."""
    return int(re.findall(rf"(\d+) {what}", run.log)[-1])


def drain(sink):
    packets = []
    sink.setblocking(False)
    with contextlib.suppress(BlockingIOError):
        while True:
            packets.append(sink.recv(4096).decode())
    return packets
