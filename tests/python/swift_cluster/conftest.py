import shutil

import pytest

from cluster import Cluster, Policy

POLICIES = (
    Policy("ours", "rm_trace", 10, 4),
    Policy("small", "rm_trace", 4, 2),
    Policy("plane", "rm_trace_2d", 10, 6),
    Policy("words", "liberasurecode_rs_vand", 4, 2),
    Policy("unknown", "flat_xor_hd_3", 5, 5),
)


@pytest.fixture(scope="package")
def running_cluster():
    with Cluster(POLICIES) as cluster:
        yield cluster


@pytest.fixture
def cluster(running_cluster):
    """The shared cluster, healthy and with no objects."""
    running_cluster.heal()
    running_cluster.write_rings()
    for disk in range(len(running_cluster.relays)):
        running_cluster.disk(disk).mkdir(exist_ok=True)
        for policy in POLICIES:
            running_cluster.wipe(disk, policy.name)
        shutil.rmtree(running_cluster.disk(disk) / "quarantined", ignore_errors=True)
    return running_cluster
