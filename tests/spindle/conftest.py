"""These tests need root and FUSE. They run in namespaces of their own, and leave no mount."""
import os
import sys
from pathlib import Path

import pytest

import spindle

# For support.py, and the tools of the other clusters' tests.
sys.path.insert(0, str(Path(__file__).parents[1] / "python"))
# No daemon here looks up a name, and to load the resolver would slow each start.
os.environ.setdefault("EVENTLET_NO_GREENDNS", "yes")


def pytest_configure():
    try:
        spindle.check_needs()
        spindle.isolate()
    except spindle.Unavailable as error:
        raise pytest.UsageError(f"cannot simulate a disk: {error}") from error


@pytest.fixture(scope="session")
def running_cluster():
    from cluster import Host, Policy
    from cluster.spindles import SpindleCluster

    policies = [Policy("isa-l", "isa_l_rs_cauchy", 4, 2), Policy("layered", "rm_layered", 4, 2)]
    hosts = [Host(disks=2, zone=zone) for zone in range(1, 5)]
    with SpindleCluster(policies, hosts, part_power=3) as cluster:
        yield cluster


@pytest.fixture
def cluster(running_cluster):
    """Four hosts with two empty disks each, which are fast, and two policies of 4+2."""
    running_cluster.reset()
    return running_cluster
