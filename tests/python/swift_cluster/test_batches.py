"""The filter's answers to batches, and the limits on them."""
import io
import json
import os
import socket
import time

import pytest
from swift.obj.diskfile import read_metadata

import rmec
from cluster.cluster import OUR_FILTER
from rmec.swift.batch import protocol
from rmec.swift.batch.protocol import Refusal, Status, Wish
from rmec.swift.peers.client import Client
from rmec.swift.rebuild.helper import Helper, HelperFailed, Site
from support import MIB

from .tools import assert_rebuilt, fill, quarantined, spoil

HASH, TIMESTAMP = "0" * 32, "1700000000.00000"
ITEM = [HASH, TIMESTAMP, "md5", 100, 0, 0, ""]


def ask(cluster, body, path="/d8/0", method="GET", **headers):
    headers = {protocol.BATCH_HEADER: "1", "X-Backend-Storage-Policy-Index": "1", **headers}
    return cluster.ask(cluster.relays[8].port, method, path, body, headers)


def answers(cluster, verb, items):
    """For each item, its pieces and the status of its refusal."""
    response, body = ask(cluster, protocol.pack_request(verb, items))
    assert (response.status, response.getheader(protocol.BATCH_HEADER)) == (200, "1")
    found = [[] for _ in items]
    for number, piece in protocol.unpack_frames(io.BytesIO(body).read, MIB):
        found[number].append(piece.status if isinstance(piece, Refusal) else piece)
    return found


def wishes(cluster):
    """For disk 8's archives, smallest first, with their paths."""
    for path in sorted(cluster.archive_paths(8, "ours"), key=lambda path: path.stat().st_size):
        metadata = read_metadata(str(path))
        version = metadata["X-Timestamp"], metadata["X-Object-Sysmeta-Ec-Etag"]
        yield Wish(path.parent.name, *version, path.stat().st_size, 8, 0, b""), path


def test_each_item_has_its_own_pieces_or_status(cluster):
    fill(cluster, sizes=(0, 900, 901 * 3, 2 * MIB))
    (empty, _), (small, file), (torn, torn_file), (large, large_file) = wishes(cluster)
    torn_file.write_bytes(torn_file.read_bytes()[:-1])
    query = rmec.Code("10+4").plan([3]).queries[8]
    items = [
        empty,
        small._replace(fragment=7),
        small._replace(md5="other"),
        small._replace(length=small.length + 1),
        torn,
        large._replace(first=1, query=query),
        small,
    ]
    assert answers(cluster, protocol.READ, items) == [
        [b""],
        [Status.MISSING],
        [Status.DIFFERENT],
        [Status.DIFFERENT],
        [Status.DAMAGED],
        [rmec.trace(large_file.read_bytes()[large.length // 2 :], query)],
        [file.read_bytes()],
    ]
    assert quarantined(cluster) == []


def test_a_list_has_every_index_of_that_version_durable_or_not(cluster):
    fill(cluster, sizes=(900,))
    [(wish, path)], [other] = wishes(cluster), cluster.archive_paths(11, "ours")
    other.rename(path.with_name(other.name.replace("#d", "")))
    names = [wish[:2], (wish.name_hash, TIMESTAMP), (HASH, wish.timestamp)]
    assert answers(cluster, protocol.LIST, names) == [[bytes([8, 11])], [b""], [b""]]


def test_an_audit_quarantines_just_the_archive_that_fails_its_etag(cluster):
    fill(cluster, sizes=(900, 2 * MIB))
    (sound, kept), (rotten, path) = wishes(cluster)
    [other] = (each for each in cluster.archive_paths(11, "ours") if rotten.name_hash in str(each))
    other = other.rename(path.with_name(other.name))
    spoil(path, -70)
    answers(cluster, protocol.AUDIT, [sound, rotten])
    assert quarantined(cluster) == [8] and cluster.archive_paths(8, "ours") == sorted([kept, other])


def test_a_batch_that_is_malformed_or_too_large_gets_a_400(cluster):
    def item(at, value):
        return {"read": [[*ITEM[:at], value, *ITEM[at + 1 :]]]}

    bad = [
        [],
        {},
        {"read": [ITEM], "list": []},
        {"write": [ITEM]},
        {"read": []},
        {"read": ITEM},
        {"read": [ITEM[:-1]]},
        {"list": [ITEM]},
        {"list": [{HASH: 0, TIMESTAMP: 0}]},
        {"list": [[HASH, TIMESTAMP]] * (protocol.MOST_ITEMS + 1)},
        item(2, "x" * protocol.MOST_BODY_BYTES),
        *(item(0, name) for name in ("../" * 10 + "ab", HASH + "\n", 5)),
        *(item(1, timestamp) for timestamp in ("../x", "", None)),
        *(item(at, number) for at in (3, 4, 5) for number in (-1, 1.5, "1", True)),
        item(5, 1),
        *(item(6, query) for query in ("zz", "ff", 7)),
    ]
    for body in [b"", b"{", b"\xff", b"[" * 100000, *(json.dumps(each).encode() for each in bad)]:
        response, text = ask(cluster, body)
        assert response.status == 400 and len(text) > 10, body[:200]
    good = json.dumps({"read": [ITEM]}).encode()
    for change in (
        {"path": "/../0"},
        {"path": "/d8/x"},
        {"path": "/%ff/0"},
        {"path": "/d8/0/a/c/o"},
        {"method": "PUT"},
        {protocol.BATCH_HEADER: "3"},
        {"X-Backend-Storage-Policy-Index": "0"},
        {"X-Backend-Storage-Policy-Index": "77"},
    ):
        assert ask(cluster, good, **change)[0].status == 400, change
    assert [ask(cluster, good, path)[0].status for path in ("/d8/0", "/gone/0")] == [200, 507]


def lines(cluster, verb, items, path="/d8/0", **headers):
    headers[protocol.BATCH_HEADER] = "2"
    response, body = ask(cluster, protocol.pack_request(verb, items), path, **headers)
    assert (response.status, response.getheader(protocol.BATCH_HEADER)) == (200, "2"), body
    found = protocol.unpack_lines(protocol.unpack_frames(io.BytesIO(body).read, MIB), len(items))
    return [each.status if isinstance(each, Refusal) else each for each in found]


def test_a_disk_tells_its_files_and_their_own_metadata(cluster):
    fill(cluster, sizes=(900,))
    [(wish, path)] = wishes(cluster)
    name = read_metadata(str(path))["name"].removeprefix("/a/")
    assert cluster.request("POST", name, headers={"X-Object-Meta-Note": "n"})[0] == 202
    [meta], suffix = path.parent.glob("*.meta"), wish.name_hash[-3:]
    other = f"{int(suffix, 16) ^ 1:03x}"
    *found, nothing = lines(cluster, protocol.FILES, [["000", "fff"], [suffix] * 2, [other] * 2])
    for [[name_hash, files]] in found:
        assert (name_hash, sorted(files)) == (wish.name_hash, [path.name, meta.name])
    assert nothing == []
    items = [[wish.name_hash, file] for file in (path.name, meta.name, TIMESTAMP + ".ts")]
    assert lines(cluster, protocol.METADATA, items) == [
        [read_metadata(str(path))], [read_metadata(str(meta))], Status.MISSING
    ]


def test_a_disk_tells_its_partitions_and_only_the_hashes_that_are_current(cluster):
    fill(cluster, sizes=(900,))
    [(wish, _)] = wishes(cluster)
    assert lines(cluster, protocol.PARTITIONS, [[]], "/d8") == [[[0]]]
    assert lines(cluster, protocol.COUNT, [[0, 1], [0]], "/d8") == [[1, 0], [1]]
    assert lines(cluster, protocol.HASHES, [[0, 8]], "/d8") == [[{wish.name_hash[-3:]: None}]]
    policy = {"X-Backend-Storage-Policy-Index": "1"}
    for disk in (7, 8):
        cluster.ask(cluster.relays[disk].port, "REPLICATE", f"/d{disk}/0", b"", policy)
    [[ours], [wrong]] = lines(cluster, protocol.HASHES, [[0, 8], [0, 7]], "/d8")
    assert lines(cluster, protocol.HASHES, [[0, 7]], "/d7") == [[ours]] and ours != wrong


def test_a_read_without_an_md5_goes_by_the_length_alone(cluster):
    fill(cluster, sizes=(900,))
    [(wish, path)] = wishes(cluster)
    os.setxattr(path, "user.swift.metadata", b"rot")
    items = [wish._replace(md5=None), wish._replace(md5=None, length=wish.length + 1), wish]
    body = protocol.pack_request(protocol.READ, items)
    assert ask(cluster, body)[0].status == 400
    answer = ask(cluster, body, **{protocol.BATCH_HEADER: "2"})[1]
    [sound, *refused] = [piece for _, piece in protocol.unpack_frames(io.BytesIO(answer).read, MIB)
                         if not isinstance(piece, protocol.Pause)]
    assert sound == path.read_bytes() and [each.status for each in refused] == [Status.DAMAGED] * 2


def test_a_malformed_question_gets_a_400(cluster):
    for verb, item, path in (
        ("files", ["000"], "/d8/0"),
        ("files", ["000", "../"], "/d8/0"),
        ("files", ["000", "fff"], "/d8"),
        ("metadata", [HASH, "../../hashes.pkl"], "/d8/0"),
        ("metadata", ["..", TIMESTAMP + ".ts"], "/d8/0"),
        ("partitions", [0], "/d8"),
        ("partitions", [], "/.."),
        ("count", [".."], "/d8"),
        ("count", list(range(65)), "/d8"),
        ("hashes", [0, -1], "/d8"),
        ("audit", [*ITEM[:2], None, *ITEM[3:]], "/d8/0"),
    ):
        body = json.dumps({verb: [item]}).encode()
        assert ask(cluster, body, path, **{protocol.BATCH_HEADER: "2"})[0].status == 400, item
    assert ask(cluster, b'{"partitions":[[]]}', "/d8")[0].status == 400


def test_another_codes_query_is_no_damage(cluster):
    fill(cluster, sizes=(2 * MIB,))
    [(wish, _)] = wishes(cluster)
    query = rmec.Code("isa_l_rs_cauchy:10+4").plan([3]).queries[8]
    assert answers(cluster, protocol.READ, [wish._replace(query=query)]) == [[Status.DIFFERENT]]


def test_a_chunked_body_that_is_cut_gets_a_400(cluster):
    with socket.create_connection(("127.0.0.1", cluster.relays[8].server_port), 30) as link:
        link.sendall(
            f"GET /d8/0 HTTP/1.1\r\n{protocol.BATCH_HEADER}: 1\r\nContent-Length: 50\r\n"
            "X-Backend-Storage-Policy-Index: 1\r\nTransfer-Encoding: chunked\r\n\r\n"
            "32\r\n{".encode()
        )
        link.shutdown(socket.SHUT_WR)
        assert link.recv(100).split()[1] == b"400"


def test_a_400_from_our_own_filter_is_a_failure_and_no_sign_of_an_older_one(cluster):
    class Policy(int):
        fragment_size = 1000

    port = cluster.relays[0].port
    node = {"id": 0, "replication_ip": "127.0.0.1", "replication_port": port, "device": "d0"}
    helper = Helper(Client({"conn_timeout": 30}, "test"), Site(Policy(1), 0, node), node, 1, print)
    with pytest.raises(HelperFailed, match="answered 400"):
        list(helper.question("files", [["no", "suffixes"]]))
    assert helper.device.batch_version == 2


def test_a_stock_server_refuses_a_batch_without_the_header(cluster):
    cluster.set_filter(8, False)
    response, _ = ask(cluster, json.dumps({"read": [ITEM]}).encode())
    assert response.status == 400 and not response.getheader(protocol.BATCH_HEADER)


# Swift has its own from 2.31 on. Before that, this has its name and its way of refusing.
LIMITER = """
from swift.common import swob, utils
try:
    from swift.common.middleware.backend_ratelimit import BackendRateLimitMiddleware
except ImportError:
    class BackendRateLimitMiddleware:
        def __init__(self, app, conf):
            rate = float(conf["requests_per_device_per_second"])
            self.app, self.limiter = app, utils.EventletRateLimiter(rate, rate_buffer=0.1)

        def __call__(self, environ, start_response):
            admitted = environ["REQUEST_METHOD"] != "GET" or self.limiter.is_allowed()
            return (self.app if admitted else swob.Response(status="529 Busy"))(
                environ, start_response
            )

def factory(conf, **_):
    conf = dict(conf, requests_per_device_per_second="20", requests_per_device_rate_buffer="0.1")
    return lambda app: BackendRateLimitMiddleware(app, conf)
"""


@pytest.mark.parametrize("order", [("limit", "rmec"), ("rmec", "limit")])
def test_each_archive_of_a_batch_counts_against_backend_ratelimit(cluster, tmp_path, order):
    fill(cluster, sizes=(900,))
    [(wish, path)] = wishes(cluster)
    (tmp_path / "limit.py").write_text(LIMITER)
    filters = {name: {"limit": "call:limit:factory", **OUR_FILTER}[name] for name in order}
    with cluster.object_server("rmec-limited", [8], filters, tmp_path):
        began = time.monotonic()
        assert answers(cluster, protocol.READ, [wish] * 25) == [[path.read_bytes()]] * 25
        assert time.monotonic() - began > 1


@pytest.mark.parametrize("limit", [{"rmec_objects_per_second": 4}, {"rmec_bytes_per_second": "8K"}])
def test_a_limit_slows_the_rebuild(cluster, limit):
    before = fill(cluster, sizes=[20000] * 10)
    assert assert_rebuilt(cluster, before, **limit).seconds > 2


def test_many_small_objects_take_under_one_request_each(cluster):
    cluster.fill({f"isa-l/{number}": 37 * number for number in range(300)})
    before = cluster.archives(3, "isa-l")
    cluster.wipe(3, "isa-l")
    assert sum(assert_rebuilt(cluster, before, "isa-l").requests) < len(before) / 3
