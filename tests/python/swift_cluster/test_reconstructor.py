"""Rebuilds in a cluster where nothing else is wrong, and what is reported of them."""
import configparser
import json
import os
import shutil

import pytest
import swift
from swift.common.manager import Server

from cluster.compare import rebuild_disk
from support import BUILD, MIB, noise
from support import run as run_program

from .tools import archives_sent, assert_rebuilt, counted, drain, fill, quarantined, rebuild, rot


def recon(cluster):
    return json.loads((cluster.root / "object.recon").read_text())["rmec"]


def test_a_large_object_takes_at_most_6_4_archives_and_the_bytes_are_reported(cluster):
    cluster.put("ours/large", noise(64 * MIB))
    stock, size = rebuild_disk(cluster, "ours", ours=False)
    drain(cluster.statsd)
    ours, _ = rebuild_disk(cluster, "ours", ours=True, rmec_patience=20)
    assert stock.total >= 10 * size and ours.total <= 6.4 * size and ours.sent[4] == 0

    totals = recon(cluster)["all"]
    assert (
        totals["trace_rebuilds"] == 1 and 0.99 * ours.total < totals["bytes_fetched"] <= ours.total
    )
    assert totals["bytes_saved"] == 10 * size - totals["bytes_fetched"]
    assert f"{totals['bytes_saved']} bytes saved" in ours.log
    assert f"object-reconstructor.rmec.bytes_saved:{totals['bytes_saved']}|c" in drain(
        cluster.statsd
    )


@pytest.mark.parametrize("size", [0, 1, 65536, 326000, 328000, 4 * MIB])
def test_no_size_costs_more_than_stock(cluster, size):
    cluster.put("ours/object", noise(size))
    stock, ours = (rebuild_disk(cluster, "ours", o, rmec_patience=20)[0] for o in (False, True))
    assert ours.total <= stock.total
    assert counted(ours, "rebuilt from traces") == (size > 327000)


def test_layered_helpers_send_and_read_only_their_slices(cluster):
    before = fill(cluster, "layered", sizes=(8 * MIB + 7, 8 * MIB, 900, 0))
    cluster.forget_cached("layered")
    layered = assert_rebuilt(cluster, before, "layered")
    assert archives_sent(layered, before) < 3.9 and counted(layered, "rebuilt from traces") == 2
    assert layered.read_bytes < 8 * sum(map(len, before.values()))


def test_layered_archives_are_rebuilt_by_the_stock_reconstructor_too(cluster):
    before = fill(cluster, "layered")
    cluster.reconstruct(4, False)
    assert cluster.archives(3, "layered") == before


def test_short_segments_take_no_more_requests_or_traffic(cluster):
    before = fill(cluster, "short", sizes=(MIB + 1, 2 * 65536 * 39, 3 * MIB, 65536 * 40 + 3))
    run = assert_rebuilt(cluster, before, "short")
    # Each disk is asked for its partitions, for what it has of these objects, and for all of that.
    assert archives_sent(run, before) < 5.9 and max(run.requests) == 3


def test_sixteen_bit_archives_are_rebuilt_from_traces(cluster):
    before = fill(cluster, "words")
    assert archives_sent(assert_rebuilt(cluster, before, "words"), before) < 3.3


@pytest.mark.parametrize("without, most", [((8,), 7.1), ((0, 8), 9.1), (range(14), 10.1)])
def test_helpers_without_the_filter_cost_no_more_than_whole_fragments(cluster, without, most):
    before = fill(cluster)
    for disk in without:
        cluster.set_filter(disk, False)
    assert archives_sent(assert_rebuilt(cluster, before), before) < most


@pytest.mark.parametrize("filters", [True, False])
def test_an_objects_name_may_hold_any_character(cluster, filters):
    cluster.fill({"small/a b%2F?#\N{SNOWMAN}/\n": MIB})
    before = cluster.archives(3, "small")
    cluster.wipe(3, "small")
    for disk in range(6):
        cluster.set_filter(disk, filters)
    assert len(before) == 1 and counted(assert_rebuilt(cluster, before, "small"), "failed") == 0


def test_helpers_in_another_region_are_spared(cluster):
    before = fill(cluster)
    cluster.write_rings(remote=(12, 13))
    run = assert_rebuilt(cluster, before)
    assert run.sent[12] + run.sent[13] < 0.01 * run.total


def test_servers_that_splice_still_send_traces(cluster):
    before = fill(cluster, "isa-l")
    with cluster.object_server("rmec-splice", range(14), splice="yes"):
        assert archives_sent(assert_rebuilt(cluster, before, "isa-l"), before) < 5.8
        assert "Falling back" not in cluster.log("rmec-splice")


@pytest.mark.parametrize("lost, most", [(10, 0.05), (3, 1.05)])
def test_a_duplicate_is_copied_and_not_remade(cluster, lost, most):
    """Disks 4 and 10 hold the same fragment, as do 3 and 9."""
    before = fill(cluster, "twice", lost=lost)
    run = rebuild(cluster)
    assert cluster.archives(lost, "twice") == before and archives_sent(run, before) < most


@pytest.mark.parametrize("at", [100, 75])
def test_a_duplicate_that_is_wrong_under_its_etag_is_not_copied(cluster, at):
    before = fill(cluster, "twice", lost=10)
    rot(cluster, 4, "twice", at, hide=True)
    # Byte 75 is padding, which nothing reads.
    assert ("/d4 (fragment 4)" in rebuild(cluster).log) == (at != 75)
    assert cluster.archives(10, "twice") == before and quarantined(cluster) == []


@pytest.mark.parametrize("ours", [False, True])
def test_two_variables_are_rebuilt_whenever_the_live_fragments_suffice(cluster, ours):
    before = fill(cluster, "plane")
    for disk in (0, 1, 9):
        cluster.wipe(disk, "plane")
    run = cluster.reconstruct(4, ours)
    assert cluster.archives(3, "plane") == before, run.log


def test_an_unknown_type_takes_the_stock_path_and_says_why(cluster):
    fill(cluster, "unknown", sizes=(MIB,))
    assert "does not know the matrix of flat_xor_hd_3" in cluster.reconstruct(4, True).log


def test_recon_forgets_the_workers_that_are_gone(cluster):
    stale = {name: {"trace_rebuilds": 7} for name in ("all", "worker-0", "worker-5")}
    (cluster.root / "object.recon").write_text(json.dumps({"rmec": stale}) + "\n")
    rebuild(cluster, reconstructor_workers=1)
    assert {name: totals["trace_rebuilds"] for name, totals in recon(cluster).items()} == {
        "worker-0": 0
    }
    rebuild(cluster)
    assert list(recon(cluster)) == ["all"]


@pytest.mark.parametrize("content", [None, "[]", "7", '{"rmec": 7}', "\xff"])
def test_a_recon_cache_that_cannot_be_read_does_not_stop_the_daemon(cluster, tmp_path, content):
    before = fill(cluster, sizes=(900,))
    if content is None:
        (tmp_path / "object.recon").mkdir()
    else:
        (tmp_path / "object.recon").write_text(content, "latin-1")
    run = cluster.reconstruct(4, True, recon_cache_path=tmp_path)
    assert cluster.archives(3, "ours") == before and "reconstruction complete" in run.log


@pytest.mark.parametrize(
    "name", ["_iter_nodes_for_frag", "RebuildingECDiskFileStream", "ResponseBucket"]
)
def test_a_swift_without_one_of_our_private_names_rebuilds_the_stock_way(cluster, tmp_path, name):
    before = fill(cluster, "isa-l", sizes=(900, MIB))
    shutil.copytree(swift.__path__[0], tmp_path / "swift")
    source = tmp_path / "swift/obj/reconstructor.py"
    source.write_text(source.read_text().replace(name, f"{name}2"))
    run = cluster.reconstruct(4, True, tmp_path)
    assert f"{name}, so archives are rebuilt the stock way" in run.log
    assert cluster.archives(3, "isa-l") == before and counted(run, "bytes fetched") == 0


SUBCLASS = """
from swift.obj.reconstructor import ObjectReconstructor
from rmec.swift.reconstructor import daemon

class Derived(daemon.TraceReconstructor):
    _sync = ObjectReconstructor._sync

daemon.TraceReconstructor, main = Derived, daemon.main
"""


def test_a_program_that_calls_reconstruct_fa_itself_still_gets_traces(cluster, tmp_path):
    before = fill(cluster, "isa-l")
    (tmp_path / "derived.py").write_text(SUBCLASS)
    settings = {"servers_per_port": 1, "rmec_patience": 20}
    run = cluster.run_once("derived", "object-reconstructor", ["-d", "d4"], settings, tmp_path)
    assert cluster.archives(3, "isa-l") == before and archives_sent(run, before) < 6


def test_the_daemons_memory_does_not_grow_with_the_work(cluster):
    """Behind a slow receiver, where whatever is fetched ahead would pile up."""
    peaks = []
    for count in (1, 4):
        sizes = [900] * 200 * count + [8 * MIB] * 8 * count + [50 * count * MIB]
        cluster.fill({f"small/{count}-{number}": size for number, size in enumerate(sizes)})
        cluster.wipe(3, "small")
        cluster.outbound.bytes_per_second = 60 * MIB
        run = rebuild(cluster)
        assert counted(run, "failed") == 0 and len(cluster.archive_paths(3, "small")) >= len(sizes)
        peaks.append(run.peak_bytes)
    assert peaks[1] - peaks[0] < 30 * MIB


@pytest.mark.parametrize("suffix, conf", [("", "object-server"), ("@", "object-server/%i")])
def test_each_layout_of_the_configuration_has_a_unit(suffix, conf):
    unit = configparser.RawConfigParser()
    assert unit.read(BUILD / f"stage/systemd/rmec-object-reconstructor{suffix}.service")
    program, file = unit["Service"]["ExecStart"].split()
    assert os.access(program, os.X_OK)
    assert file == unit["Unit"]["ConditionFileNotEmpty"] == f"/etc/swift/{conf}.conf"
    assert unit["Unit"]["Conflicts"] == f"swift-object-reconstructor{suffix and '@%i'}.service"


def test_a_link_makes_it_the_program_that_swift_init_starts(tmp_path):
    name = Server("object-reconstructor").cmd
    (tmp_path / name).symlink_to(shutil.which("rmec-object-reconstructor"))
    environment = {**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    assert run_program(name, "--version", env=environment).stdout.startswith(b"rmec ")


def test_a_bad_setting_stops_the_daemon_with_its_name(cluster):
    with pytest.raises(RuntimeError, match="rmec_plan_cache_size must be a whole number"):
        cluster.reconstruct(4, True, rmec_plan_cache_size="many")


def test_a_misspelt_setting_gets_a_warning(cluster):
    log = rebuild(cluster, rmec_bytes_per_sec="1M", rmec_bytes_per_second="1M").log
    assert log.count("no setting") == 1 and "no setting rmec_bytes_per_sec," in log
