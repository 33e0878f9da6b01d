"""The scrubber and the filter of release 1.1.0 work with today's, both ways."""
import pytest

from support import earlier_release

from .scrubbing import SETTINGS, files, moved, named, plant, put, quarantined, scrub


@pytest.fixture(scope="module")
def release():
    return earlier_release("1.1.0")


def test_the_old_scrubber_has_a_new_node_replace_its_archive(cluster, release):
    path = put(cluster, "small/o")
    cluster.wipe(0, "small")
    original = files(cluster)
    wrong = plant(cluster, path, 5)
    run = cluster.run_once("rmec-scrubber", None, ["--heal"], SETTINGS, release)
    assert (named(run.log), "; quarantined as" in run.log) == ([wrong], True)
    assert (files(cluster), quarantined(cluster)) == (original, moved(wrong))


def test_old_nodes_are_scrubbed_and_help_to_heal_but_their_own_archives_wait(cluster, release):
    path = put(cluster, "small/o")
    on_old = plant(cluster, path, 1, segment=0)
    expected = files(cluster)
    on_new = plant(cluster, path, 5)
    with cluster.object_server("rmec-old", range(5), python_path=release):
        run = scrub(cluster, "--heal")
    assert (run.named, run.counts["checked_archives"]) == ([on_old, on_new], 6)
    assert "left in place: its node's rmec is too old" in run.log
    assert (files(cluster), quarantined(cluster)) == (expected, moved(on_new))
