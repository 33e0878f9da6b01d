"""Runs rmec-swift-status, and finds the truth on the disks themselves."""
import collections
import functools
import hashlib
import itertools
import json
import pickle

from swift.obj.diskfile import invalidate_hash

from cluster.config import HASH_SUFFIX
from support import run


def command(cluster, *options):
    """A loaded machine must not turn exact figures into estimates."""
    return ["rmec-swift-status", "--swift-dir", str(cluster.root), "--timeout", "100", *options]


def look(cluster, status, *options):
    return json.loads(run(*command(cluster, "--json", *options), status=status).stdout)


def by_disk(report, figure="missing_archives"):
    """Leaves out the zeros."""
    return {int(one["device"][1:]): one[figure] for one in report["devices"] if one[figure] != 0}


def policy_of(report, name="p"):
    return next(policy for policy in report["policies"] if policy["name"] == name)


def health(report, name="p"):
    return {group["survives"]: group["partitions"] for group in policy_of(report, name)["health"]}


def name_hash(path):
    return hashlib.md5(f"/a/{path}{HASH_SUFFIX}".encode()).hexdigest()


@functools.cache
def sharing_a_suffix(count):
    """Names of objects of the policy p that also share a partition."""
    found = collections.defaultdict(list)
    for path in (f"p/näme {number}" for number in itertools.count()):
        digest = name_hash(path)
        alike = found[digest[0], digest[-3:]]
        alike.append(path)
        if len(alike) == count:
            return alike


def fill(cluster, count=24, policies=("p",)):
    """Returns the names, of which the first four share a suffix."""
    paths = [*sharing_a_suffix(4), *(f"{name}/{n}" for name in policies for n in range(count))]
    cluster.fill({path: 100 + 50 * number for number, path in enumerate(paths)})
    return paths


def primaries(cluster, path):
    return cluster.primaries(path.partition("/")[0], cluster.partition_of(path))


def folder(cluster, path, disk):
    digest = name_hash(path)
    objects = cluster.objects(disk, path.partition("/")[0])
    return objects / str(cluster.partition_of(path)) / digest[-3:] / digest


def lose(cluster, path, *positions):
    """As Swift's auditor would. Returns the disks."""
    disks = [primaries(cluster, path)[position] for position in positions]
    for disk in disks:
        for file in folder(cluster, path, disk).iterdir():
            file.unlink()
        invalidate_hash(str(folder(cluster, path, disk).parent))
    return disks


def archives(cluster, disks):
    counts = {disk: len(list(cluster.disk(disk).rglob("*.data"))) for disk in disks}
    return {disk: count for disk, count in counts.items() if count}


def replicate(cluster, disk, partition):
    """Has Swift hash a partition of the policy p, as a reconstructor would. Returns the hashes."""
    relay, headers = cluster.relays[disk], {"X-Backend-Storage-Policy-Index": "1"}
    path = f"/d{disk}/{partition}"
    _, body = cluster.ask(relay.port, "REPLICATE", path, None, headers, address=relay.address)
    return pickle.loads(body)
