"""Today's filter gives the answers that the corpus has, and today's daemons read its state."""
import io
import json

import pytest

from cluster import Cluster
from generate import wire
from rmec.swift.batch import protocol
from rmec.swift.common.refills import Refills
from rmec.swift.scrub.findings import Findings
from support import CORPUS

each_release = pytest.mark.parametrize("file", ["wire-1.3.0.json"])


def meaning(request, answer):
    """Of an answer in JSON, whose keys may come in any order."""
    body = bytes.fromhex(answer["body"])
    if "X-Backend-Rmec-Status" in request["headers"]:
        body = json.loads(body)
    elif request["body"]:
        [(verb, items)] = json.loads(request["body"]).items()
        if verb in protocol.QUESTIONS:
            frames = protocol.unpack_frames(io.BytesIO(body).read, 0)
            body = protocol.unpack_lines(frames, len(items))
    return {**answer, "body": body}


@each_release
def test_the_filter_gives_the_stored_answers(file):
    corpus = json.loads((CORPUS / file).read_text())
    with Cluster([wire.POLICY], settings=wire.SETTINGS) as cluster:
        wire.lay_out(cluster, corpus["files"])
        for request, answer in corpus["exchanges"]:
            assert answer["status"] in (200, 204)
            assert meaning(request, wire.send(cluster, request)) == meaning(request, answer)


@each_release
def test_the_stored_state_is_read(file, tmp_path):
    for name, text in json.loads((CORPUS / file).read_text())["state"].items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    conf = {"recon_cache_path": str(tmp_path)}
    assert list(Refills(conf)) == [wire.REFILL]
    assert list(map(Findings(conf).get, Findings(conf).keys())) == [wire.DAMAGE]
