"""The filter and the scrubber, on a Swift that has changed what it never promised to keep."""
import contextlib
import http.client
import re
import shutil

import pytest
import swift

import rmec
from cluster.cluster import OUR_FILTER

from ..tools import spoil
from .scrubbing import (
    SETTINGS,
    archive,
    get_archive,
    hash_of,
    plant,
    put,
    quarantined,
    scrub,
    wait_until,
)

QUERY = rmec.Code("rm_layered:4+2").witness_query


def swift_without(folder, name):
    """A copy, in which it has another name."""
    shutil.copytree(swift.__path__[0], folder / "swift")
    for source in (folder / "swift").glob("obj/*.py"):
        source.write_text(re.sub(rf"\b({name})\b", r"\1_2", source.read_text()))
    return folder


def traces(cluster, file, path):
    return get_archive(cluster, file, path, X_Backend_Rmec_Query=QUERY.hex())[1]


@pytest.mark.parametrize(
    "name, message",
    [
        ("_fp", "ECDiskFileReader._fp, so archives are read in full by Swift's own reader"),
        ("_disk_chunk_size", "_disk_chunk_size, so one rotten bit can fail a GET"),
        ("HASH_INVALIDATIONS_FILE", "so a bad archive takes its folder to quarantine"),
        ("HASH_FILE", "HASH_FILE, so rmec-swift-status cannot see its disks"),
        ("_diskfile_router", "the filter finds no _diskfile_router"),
    ],
)
def test_the_filter_says_what_is_gone_and_still_serves(cluster, tmp_path, name, message):
    path = put(cluster, "small-layered/o")
    file = archive(cluster, path, 1)
    expected, wrong = traces(cluster, file, path), plant(cluster, path, 5)
    with cluster.object_server("rmec-new", range(6), python_path=swift_without(tmp_path, name)):
        assert message in cluster.log("rmec-new")
        assert get_archive(cluster, file, path)[1] == file.read_bytes()
        assert traces(cluster, file, path) == expected
        assert scrub(cluster).named == [wrong]
    assert "Traceback" not in cluster.log("rmec-new")


def test_a_node_that_cannot_scrub_says_so_and_others_stand_in(cluster, tmp_path):
    path = put(cluster, "small/o")
    wrong = plant(cluster, path, 5)
    changed = swift_without(tmp_path, "get_ondisk_files")
    message = "get_ondisk_files, so this node takes no part in scrubs"
    with cluster.object_server("rmec-new", [0], python_path=changed):
        assert message in cluster.log("rmec-new")
        assert get_archive(cluster, archive(cluster, path, 0), path)[0].status == 200
        run = scrub(cluster, "--devices", "d1,d2")
    assert (run.named, "/d0: its rmec does not know its Swift" in run.log) == ([wrong], True)

    scrubber = cluster.launch("rmec-scrubber", "rmec-scrubber", SETTINGS, "", [], changed)
    assert scrubber.wait(60) == 1
    assert message in cluster.log("rmec-scrubber")


# What etag_validate_pct = 0 does, in the Swifts that have it.
NOT_HASHING = """
from swift.obj.diskfile import BaseDiskFileReader
stock = BaseDiskFileReader._init_checks
def _init_checks(reader):
    stock(reader)
    reader._iter_etag = None
BaseDiskFileReader._init_checks = _init_checks
factory = lambda conf, **_: lambda app: app
"""


def test_a_server_that_compares_no_etags_still_audits_for_us(cluster, tmp_path):
    (tmp_path / "lax.py").write_text(NOT_HASHING)
    plain, layered = (put(cluster, f"{policy}/o") for policy in ("small", "small-layered"))
    file, guarded = archive(cluster, plain, 1), archive(cluster, layered, 1)
    for rotten in (file, guarded):
        spoil(rotten, 100)
    query = rmec.Code("isa_l_rs_cauchy:4+2").witness_query.hex()
    filters = {**OUR_FILTER, "lax": "call:lax:factory"}
    with cluster.object_server("rmec-lax", [1], filters, tmp_path):
        assert get_archive(cluster, file, plain)[1] == file.read_bytes()
        assert quarantined(cluster) == []
        get_archive(cluster, file, plain, X_Backend_Rmec_Query=query)
        assert quarantined(cluster) == [(1, hash_of(plain))]
        with contextlib.suppress(http.client.IncompleteRead):
            get_archive(cluster, guarded, layered)
        wait_until(lambda: (1, hash_of(layered)) in quarantined(cluster))
