"""What the refill's tests have in common."""
import itertools
import time

from swift.obj.diskfile import read_metadata, write_metadata

from cluster import mix
from cluster.disks import differences
from rmec.swift.common.refills import Refills
from support import MIB

LOST = 3
SIZES = (0, 900, 17_000, 107_000, 522_000, 5 * MIB + 7)


def fill(cluster, sizes=SIZES * 3, policies=("p",), hashed=False):
    """Returns what every disk then holds."""
    for policy in policies:
        cluster.fill(mix.named(policy, sizes), hashed)
    return cluster.snapshot()


def paths_on(cluster, count, policy="p", disk=LOST):
    """Names of one partition of that disk, and its other primaries."""
    partition = next(p for p in itertools.count() if disk in cluster.primaries(policy, p))
    paths = (f"{policy}/{number}" for number in itertools.count())
    chosen = (path for path in paths if cluster.partition_of(path) == partition)
    peers = [peer for peer in cluster.primaries(policy, partition) if peer != disk]
    return list(itertools.islice(chosen, count)), peers


def file_of(cluster, disk, path, ending=".data"):
    files = cluster.objects(disk, path.partition("/")[0]).glob(f"*/*/*/*{ending}")
    [file] = (file for file in files if read_metadata(str(file))["name"] == f"/a/{path}")
    return file


def restate(file, **changes):
    """Changes metadata, under a valid checksum."""
    changes = {key.replace("_", "-"): value for key, value in changes.items()}
    write_metadata(str(file), {**read_metadata(str(file)), **changes})


def assert_as_before(cluster, before, log=""):
    assert not differences(before, cluster.snapshot()), log


def refill(cluster, disks=(LOST,), arguments=(), status=0, **settings):
    """It is patient unless told otherwise, so that a loaded machine makes no helper a laggard."""
    run = cluster.refill(disks, arguments, status, **{"rmec_patience": 20, **settings})
    assert "Traceback" not in run.log, run.log
    return run


def report(cluster, disk=LOST):
    return Refills(cluster.host_settings(cluster.host_of(disk))).get(f"d{disk}")


def archives_on(cluster, disk=LOST):
    return list(cluster.disk(disk).glob("objects*/*/*/*/*.data"))


def wait_until(condition, seconds=90):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "it did not happen in time"
        time.sleep(0.05)
