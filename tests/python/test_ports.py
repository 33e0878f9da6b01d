"""Clusters run side by side, so none may be given a port that another has chosen."""
import contextlib

from cluster.programs import Programs


def test_two_clusters_never_choose_the_same_port(tmp_path):
    """If a chosen port were left free, 600 choices would repeat about a dozen of them."""
    with contextlib.ExitStack() as stack:
        both = [stack.enter_context(contextlib.closing(Programs(tmp_path, True))) for _ in "ab"]
        ports = {programs.port(f"server{number}") for number in range(300) for programs in both}
    assert len(ports) == 600
