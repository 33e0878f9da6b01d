import pytest

from cluster import MultiHostCluster, Policy

POLICIES = (
    Policy("p", "isa_l_rs_cauchy", 4, 2),
    Policy("twice", "rm_trace", 4, 2, duplication=2),
    Policy("wide", "rm_layered", 10, 4),
)

pytest.register_assert_rewrite(f"{__package__}.looking")


@pytest.fixture(scope="package")
def five_hosts():
    with MultiHostCluster(POLICIES, part_power=3) as cluster:
        yield cluster


@pytest.fixture
def cluster(five_hosts):
    five_hosts.reset()
    return five_hosts
