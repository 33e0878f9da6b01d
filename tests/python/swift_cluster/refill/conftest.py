import pytest

from cluster import Host, MultiHostCluster, Policy

POLICIES = (
    Policy("p", "isa_l_rs_cauchy", 4, 2),
    Policy("wide", "rm_trace", 6, 3),
    Policy("layered", "rm_layered", 4, 2),
    Policy("twice", "isa_l_rs_vand", 3, 2, duplication=2),
    Policy("words", "liberasurecode_rs_vand", 4, 2),
    Policy("unknown", "flat_xor_hd_3", 5, 5),
)
HOSTS = [Host(disks=2, zone=zone) for zone in range(1, 6)]

pytest.register_assert_rewrite(f"{__package__}.refilling")


@pytest.fixture(scope="package")
def running_hosts():
    with MultiHostCluster(POLICIES, HOSTS, part_power=3) as cluster:
        yield cluster


@pytest.fixture
def cluster(running_hosts):
    """Five hosts with two empty disks each, and eight partitions."""
    running_hosts.reset()
    return running_hosts


@pytest.fixture
def own_cluster():
    """For a test that changes the rings."""
    with MultiHostCluster(POLICIES[:1], HOSTS[:4], part_power=4) as cluster:
        yield cluster
