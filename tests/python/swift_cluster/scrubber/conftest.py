import shutil

import pytest

from cluster import Cluster, Policy
from cluster.config import write_ring

from .scrubbing import SEGMENT

POLICIES = (
    Policy("cauchy", "isa_l_rs_cauchy", 10, 4, SEGMENT),
    Policy("trace", "rm_trace", 10, 4, SEGMENT),
    Policy("layered", "rm_layered", 10, 4, SEGMENT),
    Policy("plane", "rm_trace_2d", 10, 6, SEGMENT),
    Policy("small", "isa_l_rs_cauchy", 4, 2, SEGMENT),
    Policy("small-trace", "rm_trace", 4, 2, SEGMENT),
    Policy("small-layered", "rm_layered", 4, 2, SEGMENT),
    Policy("words", "liberasurecode_rs_vand", 4, 2, SEGMENT),
    Policy("twice", "isa_l_rs_cauchy", 4, 2, SEGMENT, duplication=2),
    Policy("spread", "isa_l_rs_cauchy", 4, 2, SEGMENT),
    Policy("large", "isa_l_rs_cauchy", 10, 4),
    Policy("unknown", "flat_xor_hd_3", 5, 5),
)


def emptied(cluster):
    cluster.heal()
    for disk in range(len(cluster.relays)):
        for folder in ("quarantined", *(tmp.name for tmp in cluster.disk(disk).glob("tmp*"))):
            shutil.rmtree(cluster.disk(disk) / folder, ignore_errors=True)
        for policy in cluster.policies:
            cluster.wipe(disk, policy)
    for state in ("rmec-scrubber", "rmec-skipped"):
        shutil.rmtree(cluster.root / state, ignore_errors=True)
    return cluster


@pytest.fixture(scope="package")
def scrubbed_cluster():
    with Cluster(POLICIES, settings={"conn_timeout": 5, "node_timeout": 60}) as cluster:
        # Its partition 0 stays where the proxy knows it, and gets six handoffs.
        ring = f"object-{list(cluster.policies).index('spread') + 1}"
        write_ring(cluster.root, ring, [relay.port for relay in cluster.relays[:12]], split=True)
        yield cluster


@pytest.fixture
def cluster(scrubbed_cluster):
    """Healthy, and with no objects. Its segments are small, so that objects can be."""
    return emptied(scrubbed_cluster)
