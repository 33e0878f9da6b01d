"""The filter and the reconstructor of each earlier release work with today's, both ways."""
import pytest

from cluster.releases import python_path_of
from support import MIB

from .tools import archives_sent, assert_rebuilt, counted, fill, quarantined, rot


@pytest.fixture(params=["1.0.0", "1.1.0"])
def release(request, running_cluster):
    return python_path_of(request.param, running_cluster.root)


@pytest.mark.parametrize("policy", ["ours", "isa-l"])
def test_the_old_reconstructor_gets_traces_from_the_new_filter(cluster, release, policy):
    before = fill(cluster, policy)
    old = cluster.reconstruct(4, True, release)
    assert cluster.archives(3, policy) == before and archives_sent(old, before) < 5.9
    assert max(old.requests) >= len(before)

    cluster.wipe(3, policy)
    assert assert_rebuilt(cluster, before, policy).total <= old.total

    # It resumes by a range, and leaves it to the helper to quarantine.
    cluster.wipe(3, policy)
    rot(cluster, 8, policy)
    cluster.reconstruct(4, True, release)
    assert cluster.archives(3, policy) == before and 8 in quarantined(cluster)


def test_the_new_reconstructor_gets_traces_from_the_old_filter(cluster, release):
    with cluster.object_server("rmec-old", range(14), python_path=release):
        for policy in ("ours", "isa-l"):
            before = fill(cluster, policy, sizes=(3 * MIB + 7, MIB, 900, 0))
            new = assert_rebuilt(cluster, before, policy)
            assert archives_sent(new, before) < 6 and counted(new, "rebuilt from traces") == 2
            cluster.wipe(3, policy)
            rot(cluster, 8, policy)
            assert "/d8 (fragment 8)" in assert_rebuilt(cluster, before, policy).log
        assert 8 in quarantined(cluster)
