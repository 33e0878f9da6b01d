"""Records what a filter answers about a small disk, for the corpus. A later release must answer
the same.

    build/in-stage generate.wire tests/corpus/wire-RELEASE.json
"""
from __future__ import annotations

import json
import sys
from typing import Any, Iterator, Mapping

from swift.obj.diskfile import write_metadata

import rmec
from cluster import Cluster, Policy
from cluster.config import partition_of
from rmec.swift.common.refills import Refill, Refills
from rmec.swift.scrub.findings import Damage, Finding, Findings
from rmec.swift.stripe.subject import Version

POLICY = Policy("wire", "rm_trace", 4, 2, segment_size=4096)
# So that the tombstone never grows too old to count.
SETTINGS = {"reclaim_age": 1 << 40}
REFILL = Refill("d0", "incomplete", True, 1.5, 9.5, 8, 7, 6, 5, 1, 2.5, 3.5, None, "why")
DAMAGE = Damage(
    1, 0, "ab" * 16, Version("1700000000.00000", "cd" * 16, 9), "/a/c/o",
    {"4:2": Finding("wrong archive", [4])},
)
_BATCH, _STATUS = "X-Backend-Rmec-Batch", "X-Backend-Rmec-Status"


def lay_out(cluster: Cluster, files: Mapping[str, Any]) -> None:
    """On disk 0, with its hashes cached."""
    cluster.wipe(0)
    for name, (content, metadata) in files.items():
        (path := cluster.disk(0) / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(bytes.fromhex(content))
        write_metadata(str(path), metadata)
    send(cluster, {"method": "REPLICATE", "path": "/d0/0", "headers": {}, "body": ""})


def send(cluster: Cluster, request: Mapping[str, Any]) -> dict[str, Any]:
    headers = {"X-Backend-Storage-Policy-Index": "1", **request["headers"]}
    body = request["body"].encode() or None
    port = cluster.relays[0].port
    response, content = cluster.ask(port, request["method"], request["path"], body, headers)
    ours = {key: value for key, value in response.getheaders() if "Rmec" in key}
    return {"status": response.status, "headers": ours, "body": content.hex()}


def _requests(files: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    def batch(path: str, verb: str, *items: Any, version: int = 2) -> dict[str, Any]:
        body = json.dumps({verb: items})
        return {"method": "GET", "path": path, "headers": {_BATCH: str(version)}, "body": body}

    [(name, (_, metadata))] = (each for each in files.items() if each[0].endswith(".data"))
    suffix, name_hash, file = name.split("/")[-3:]
    version = [name_hash, file.partition("#")[0]]
    md5, length = metadata["X-Object-Sysmeta-Ec-Etag"], int(metadata["Content-Length"])
    query = rmec.Code("4+2").plan([1]).queries[0].hex()
    for number in (1, 2):
        yield batch("/d0/0", "list", version, version=number)
        yield batch("/d0/0", "read", [*version, md5, length, 0, 1, query], version=number)
    yield batch("/d0/0", "read", [*version, None, length, 0, 0, ""])
    for each in files:
        yield batch("/d0/0", "metadata", each.split("/")[-2:])
    [tombstone] = (each.split("/")[-3] for each in files if each.endswith(".ts"))
    yield batch("/d0/0", "files", [tombstone, tombstone])
    yield batch("/d0", "partitions", [])
    yield batch("/d0", "count", [0, 1])
    yield batch("/d0", "hashes", [0, 0], [1, 0])
    for path in ("/d0", "/d0?partitions=0", "/d0/0?hashes=all", f"/d0/0?suffixes={suffix}"):
        yield {"method": "GET", "path": path, "headers": {_STATUS: "1"}, "body": ""}
    headers = {"X-Backend-Rmec-Ahead": "0"}
    yield {"method": "REPLICATE", "path": "/d0/0", "headers": headers, "body": ""}


def _state(cluster: Cluster) -> dict[str, str]:
    conf = {"recon_cache_path": str(folder := cluster.root / "state")}
    Refills(conf).put(REFILL)
    Findings(conf).put(DAMAGE)
    return {str(file.relative_to(folder)): file.read_text() for file in folder.rglob("*.json")}


def main() -> None:
    with Cluster([POLICY], settings=SETTINGS) as cluster:
        paths = (f"wire/{number}" for number in range(99))
        kept, deleted, *_ = (path for path in paths if not partition_of(path))
        cluster.put(kept, bytes(range(250)) * 20)
        cluster.request("POST", kept, None, {"X-Object-Meta-Colour": "red"})
        cluster.request("DELETE", deleted)
        files = {
            name: [(cluster.disk(0) / name).read_bytes().hex(), stored.metadata]
            for name, stored in cluster.files(0).items()
        }
        lay_out(cluster, files)
        exchanges = [[request, send(cluster, request)] for request in _requests(files)]
        corpus = {"files": files, "exchanges": exchanges, "state": _state(cluster)}
    with open(sys.argv[1], "x") as file:
        print(json.dumps(corpus, indent=1), file=file)


if __name__ == "__main__":
    main()
