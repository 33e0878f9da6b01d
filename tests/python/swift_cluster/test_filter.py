import http.client
import logging
import os
import time
import types

import eventlet
import pytest

import rmec
from cluster.cluster import OUR_FILTER
from rmec.swift.common.archive_file import ArchiveFile
from support import MIB, flip, noise

CODE = rmec.Code("10+4")
QUERY = CODE.plan([0]).queries[1]
HEADER = "X-Backend-Rmec-Query"
VERIFIED = "X-Backend-Rmec-Verified"
FRAGMENT_SIZE = CODE.fragment_size(MIB)


def reader_of(file):
    manager = types.SimpleNamespace(logger=logging.getLogger(), quarantine_renamer=None)
    return types.SimpleNamespace(_fp=file, _etag="", _drop_cache=lambda *_: None, manager=manager)


@pytest.fixture
def stored(cluster):
    """The body of an object, its archive on disk 1, and a way to ask that disk for it."""
    body = noise(2 * MIB + 500)
    cluster.put("ours/object", body)
    [path] = cluster.archive_paths(1, "ours")

    def ask(headers, method="GET", name="object"):
        return cluster.ask(
            cluster.relays[1].port,
            method,
            f"/d1/{path.parents[2].name}/a/ours/{name}",
            headers={"X-Backend-Storage-Policy-Index": "1", **headers},
        )

    return body, path, ask


def test_a_query_gets_the_trace_of_each_segment(stored):
    _, path, ask = stored
    archive = path.read_bytes()
    traces = [
        rmec.trace(archive[at : at + FRAGMENT_SIZE], QUERY)
        for at in range(0, len(archive), FRAGMENT_SIZE)
    ]
    response, content = ask({HEADER: QUERY.hex()})
    assert content == b"".join(traces) and response.getheader(HEADER) == QUERY.hex()
    assert ask({HEADER: QUERY.hex(), "Range": f"bytes={FRAGMENT_SIZE}-"})[1] == b"".join(traces[1:])
    assert ask({HEADER: QUERY.hex()}, "HEAD")[0].getheader(HEADER) == QUERY.hex()
    assert ask({HEADER: QUERY.hex()}, name="nothing")[0].status == 404


def test_other_requests_pass_untouched(cluster, stored):
    _, path, ask = stored
    answers = []
    for present in (True, False):
        cluster.set_filter(1, present)
        response, content = ask({"Range": "bytes=5-99"})
        answers.append((response.status, {**response.headers, "Date": None}, content))
    assert answers[0] == answers[1] and answers[0][2] == path.read_bytes()[5:100]


def test_a_malformed_or_oversized_query_gets_a_400(stored):
    _, path, ask = stored
    for query in (
        "",
        "zz",
        "01b",
        "01b604",
        "01b6040110",
        "ff" + QUERY.hex()[2:],
        QUERY.hex() + "00",
        "01" * 2000,
    ):
        assert ask({HEADER: query})[0].status == 400
    for more in (
        {"Range": "bytes=5-"},
        {"Range": "bytes=0-9,20-29"},
        {"X-Backend-Storage-Policy-Index": "0"},
        {"X-Backend-Storage-Policy-Index": "x"},
        {"X-Backend-Storage-Policy-Index": "99"},
    ):
        assert ask({HEADER: QUERY.hex(), **more})[0].status == 400
    assert ask({HEADER: QUERY.hex(), "X-Timestamp": "9999999999"}, "DELETE")[0].status == 400
    assert ask({HEADER: rmec.Code("4+2").plan([0]).queries[1].hex()})[0].status == 422
    assert path.exists()


def test_a_client_cannot_reach_it_through_the_proxy(cluster, stored):
    body, _, _ = stored
    for name in (HEADER, HEADER.lower(), HEADER.replace("-", "_")):
        assert cluster.request("GET", "ours/object", headers={name: QUERY.hex()}) == (200, body)


def test_swift_quarantines_a_rotten_archive_unless_the_asker_verifies(stored):
    _, path, ask = stored
    path.write_bytes(flip(path.read_bytes(), 5000))
    assert ask({HEADER: QUERY.hex(), VERIFIED: "yes"})[0].status == 200 and path.exists()
    ask({HEADER: QUERY.hex()})
    assert not path.exists()


def test_a_bad_fragment_ends_the_answer_after_the_traces_before_it(stored):
    _, path, ask = stored
    path.write_bytes(flip(path.read_bytes(), FRAGMENT_SIZE + 5))
    headers = {HEADER: QUERY.hex(), VERIFIED: "yes"}
    with pytest.raises(http.client.IncompleteRead) as cut:
        ask(headers)
    assert len(cut.value.partial) == rmec.trace_size(FRAGMENT_SIZE, QUERY)
    assert ask({**headers, "Range": f"bytes={FRAGMENT_SIZE}-"})[0].status == 422 and path.exists()
    assert ask({**headers, "Range": f"bytes={3 * FRAGMENT_SIZE}-"})[0].status == 416


def test_an_archive_behind_a_filter_that_wraps_it_is_still_traced(cluster, stored, tmp_path):
    _, _, ask = stored
    questions = [
        {HEADER: QUERY.hex(), VERIFIED: "yes", **more}
        for more in ({}, {"Range": f"bytes={FRAGMENT_SIZE}-"})
    ]
    answers = [ask(headers)[1] for headers in questions]
    (tmp_path / "wrap.py").write_text(
        "factory = lambda conf, **_: lambda app: lambda *request: (c for c in app(*request))"
    )
    filters = {**OUR_FILTER, "wrap": "call:wrap:factory"}
    with cluster.object_server("rmec-wrapped", [1], filters, tmp_path):
        assert [ask(headers)[1] for headers in questions] == answers


def test_only_the_extents_are_read_and_each_is_announced_first(tmp_path, monkeypatch):
    code = rmec.Code("rm_layered:10+4")
    plan = code.plan([3])
    index = min(plan.bits, key=plan.bits.get)
    query = plan.queries[index]
    fragments = [code.encode(noise(size, size))[index] for size in (4 * MIB,) * 3 + (MIB,)]
    length = (tmp_path / "archive").write_bytes(b"".join(fragments))
    advice, reads, preadv = [], [], os.preadv

    def read(descriptor, buffers, offset):
        assert (offset, len(buffers[0]), os.POSIX_FADV_WILLNEED) in advice
        reads.append(len(buffers[0]))
        return preadv(descriptor, buffers, offset)

    monkeypatch.setattr(os, "posix_fadvise", lambda _, *words: advice.append(words))
    monkeypatch.setattr(os, "preadv", read)
    with open(tmp_path / "archive", "rb") as file:
        archive = ArchiveFile(reader_of(file), length, len(fragments[0]))
        traces = [rmec.trace(fragment, query) for fragment in archive.unchecked(0, query)]
        archive.close()
    assert traces == [rmec.trace(fragment, query) for fragment in fragments]
    assert advice[0] == (0, 0, os.POSIX_FADV_RANDOM) and sum(reads) < 0.26 * length


def test_a_long_read_gives_other_requests_their_turns(tmp_path):
    """A witness's answer never fills a socket, so nothing else would."""
    (tmp_path / "archive").write_bytes(bytes(100 * FRAGMENT_SIZE))
    turns = []
    with open(tmp_path / "archive", "rb") as file:
        archive = ArchiveFile(reader_of(file), 100 * FRAGMENT_SIZE, FRAGMENT_SIZE)
        for number, _ in enumerate(archive.unchecked(0, QUERY)):
            eventlet.spawn_n(turns.append, number)
            time.sleep(0.001)
            assert len(turns) >= number - 3
        archive.close()
