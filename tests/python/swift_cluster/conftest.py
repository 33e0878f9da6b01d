import os
import shutil
import sys

import pytest

from cluster import Cluster, Policy

POLICIES = (
    Policy("ours", "rm_trace", 10, 4),
    Policy("small", "rm_trace", 4, 2),
    Policy("plane", "rm_trace_2d", 10, 6),
    Policy("words", "liberasurecode_rs_vand", 4, 2),
    Policy("unknown", "flat_xor_hd_3", 5, 5),
    Policy("isa-l", "isa_l_rs_cauchy", 10, 4),
    Policy("short", "isa_l_rs_cauchy", 10, 4, segment_size=65536),
    Policy("twice", "isa_l_rs_cauchy", 4, 2, duplication=2),
    Policy("layered", "rm_layered", 10, 4),
)

# The tests start hundreds of daemons. A third of each start would go into loading a resolver and
# setuptools, and no daemon here looks up a name.
os.environ.setdefault("EVENTLET_NO_GREENDNS", "yes")
if sys.version_info < (3, 12):
    os.environ.setdefault("SETUPTOOLS_USE_DISTUTILS", "stdlib")

pytest.register_assert_rewrite(f"{__package__}.tools")


@pytest.fixture(scope="package")
def running_cluster():
    """With enough disks for each primary of 10+4 to have a handoff."""
    with Cluster(POLICIES, disks=28) as cluster:
        yield cluster


@pytest.fixture
def cluster(running_cluster):
    """The shared cluster, healthy and with no objects."""
    running_cluster.heal()
    running_cluster.write_rings()
    shutil.rmtree(running_cluster.root / "rmec-skipped", ignore_errors=True)
    for disk in range(len(running_cluster.relays)):
        running_cluster.disk(disk).mkdir(exist_ok=True)
        for policy in POLICIES:
            running_cluster.wipe(disk, policy.name)
        shutil.rmtree(running_cluster.disk(disk) / "quarantined", ignore_errors=True)
    return running_cluster
