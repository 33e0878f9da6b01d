"""The filter's answers to status requests, and what they say of a node's daemons."""
import json
import time

import rmec
from benchmark.simulation import refill_of
from rmec.swift.common.refills import Refill, Refills
from rmec.swift.common.skipped import Skipped, SkippedObjects
from rmec.swift.common.status_wire import STATUS_HEADER
from support import flip

from ..scrubber.scrubbing import SETTINGS
from ..tools import rewrite
from .looking import folder, look, primaries


def ask(cluster, method, path, version="1", policy="1"):
    headers = {STATUS_HEADER: version, "X-Backend-Storage-Policy-Index": policy}
    relay = cluster.relays[0]
    return cluster.ask(relay.port, method, path, None, headers, address=relay.address)


def test_a_node_tells_its_release_its_counters_and_its_open_findings(cluster):
    damage = [
        {"object": "/a/c/healed", "policy": 1, "device": "x", "quarantined": True},
        {"object": "/a/c/wrong", "policy": 1, "partition": 5, "quarantined": False},
    ]
    recon = {
        "rmec": {f"worker-{n}": {"bytes_saved": 10 + n, "bytes_fetched": 1} for n in (0, 1)},
        "rmec_scrubber": {
            "d0": {"time": 7, "wrong_archives": 2, "quarantined": 1, "damage": damage},
            "d1": {"time": 9, "unresolved_objects": 1},
        },
    }
    (cluster.folder(0) / "object.recon").write_text(json.dumps(recon))
    (cluster.folder(1) / "object.recon").write_text('{"rmec": [1], "rmec_scrubber": {"d3": 2}}')
    record = Skipped(1, 0, "/a/c/skipped", "0", 0, "too few", time.time(), time.time())
    SkippedObjects({"recon_cache_path": str(cluster.folder(0))}, "d1").put(record)

    first, second, *_ = look(cluster, 1)["nodes"]
    assert (first["release"], first["kernel"]) == (rmec.__version__, rmec.kernel())
    assert len(first["ports"]) == 3 and (first["bytes_saved"], first["scrubber_time"]) == (21, 9)
    assert (first["open_findings"], first["skipped_objects"]) == (2, 1)
    named = [one["object"] for one in first["findings"] + first["skipped"]]
    assert named == ["/a/c/wrong", "/a/c/skipped"]
    assert (second["bytes_saved"], second["scrubber_time"], second["reason"]) == (0, None, None)


def test_a_finding_of_the_real_scrubber_is_open_until_it_is_healed(cluster):
    def scrub(host, *arguments):
        settings = {**cluster.host_settings(host), **SETTINGS}
        cluster.run_once("rmec-scrubber", None, arguments, settings)

    cluster.fill({"p/o": 5000})
    disks = primaries(cluster, "p/o")
    [file] = folder(cluster, "p/o", disks[0]).glob("*.data")
    rewrite(file, flip(file.read_bytes(), 100))
    host, began = cluster.host_of(disks[cluster.partition_of("p/o") % len(disks)]), time.time()
    scrub(host)
    [node] = (one for one in look(cluster, 1)["nodes"] if one["scrubber_time"])
    assert node["scrubber_time"] >= began and node["open_findings"] == 1
    [finding] = node["findings"]
    assert (finding["object"], finding["partition"]) == ("/a/p/o", cluster.partition_of("p/o"))

    # The first report of the next pass, which has not yet come to the object.
    recon = json.loads((cluster.folder(host) / "object.recon").read_text())
    for record in recon["rmec_scrubber"].values():
        record.update(wrong_archives=0, damage=[], finished=False)
    (cluster.folder(host) / "object.recon").write_text(json.dumps(recon))
    assert look(cluster, 1)["nodes"][host]["findings"] == node["findings"]

    scrub(host, "--heal")
    assert look(cluster, 0)["nodes"][host]["open_findings"] == 0


def test_a_refills_report_reaches_its_disk_and_one_that_is_silent_has_died(cluster):
    running, silent = refill_of("d3"), refill_of("d4", updated=time.time() - 100)
    for one in running, silent, refill_of("d0"):
        Refills({"recon_cache_path": str(cluster.folder(1))}).put(Refill(**one))
    found = [device["refill"] for device in look(cluster, 0)["devices"]]
    assert {"device": "d3", **found[3]} == running and found[0] is None
    assert (found[4]["state"], found[4]["seconds_left"]) == ("incomplete", None)


def test_bad_requests_are_refused(cluster):
    many = ",".join(f"{number:03x}" for number in range(65))
    for status, *request in (
        (400, "GET", "/d0", "2"),
        (400, "GET", "/d0", "1", "0"),
        (400, "GET", "/d0", "1", "99"),
        (400, "GET", "/.."),
        (400, "GET", "/d0/1"),
        (400, "GET", "/d0/1?suffixes=.."),
        (400, "GET", f"/d0/1?suffixes={many}"),
        (400, "GET", "/d0/1/a/c/o"),
        (400, "GET", "/d0?partitions="),
        (400, "GET", "/d0?partitions=1,x"),
        (405, "DELETE", "/d0"),
        (507, "GET", "/absent"),
    ):
        response, body = ask(cluster, *request)
        assert (response.status, response.headers[STATUS_HEADER]) == (status, "1"), request


def test_a_client_cannot_send_one(cluster):
    cluster.put("p/o", b"the object")
    assert cluster.request("GET", "p/o", headers={STATUS_HEADER: "1"}) == (200, b"the object")
