"""What each object server runs."""
from __future__ import annotations

import dataclasses
import json
import math
from typing import Any, Iterable

from ..common.status_wire import STATUS_HEADER, VERSION
from ..common.wire import QUERY_HEADER
from ..scrub.protocol import SCRUB_HEADER
from .client import MALFORMED, Client, Server, Unanswered, in_parallel
from .report import OK, UNREACHABLE, NodeReport, RefillReport, Trouble

_FACTS = {
    "release": str,
    "kernel": str,
    "reconstructor_time": float,
    "scrubber_time": float,
    "bytes_fetched": int,
    "bytes_saved": int,
    "skipped_objects": int,
    "open_findings": int,
}


def _trouble(one: Any) -> Trouble:
    where = int(one["policy"]), int(one["partition"])
    return Trouble(str(one["object"]), *where, str(one["reason"]))


def _number(value: Any) -> float:
    if not math.isfinite(value):
        raise ValueError("a figure must be finite")
    return float(value)


def _refill(one: Any) -> RefillReport:
    counts = "partitions", "partitions_done", "files", "bytes", "left"
    reals = "started", "updated", "files_per_second", "bytes_per_second"
    return RefillReport(
        state=str(one["state"]),
        automatic=bool(one["automatic"]),
        seconds_left=None if one["seconds_left"] is None else _number(one["seconds_left"]),
        reason=str(one["reason"]),
        **{name: int(_number(one[name])) for name in counts},
        **{name: _number(one[name]) for name in reals},  # type: ignore[arg-type]
    )


def _read_facts(server: Server, node: NodeReport, facts: Any) -> str:
    """Returns the node's identity."""
    for name, kind in _FACTS.items():
        value = facts[name]
        if value is not None and (kind is str or math.isfinite(value)):
            setattr(node, name, kind(value))
    node.skipped, node.findings = (
        list(map(_trouble, facts[name])) for name in ("skipped", "findings")
    )
    server.config = facts["config"] and str(facts["config"])
    server.abilities = frozenset(facts.get("abilities", ()))
    server.refills = {str(one["device"]): _refill(one) for one in facts.get("refills", ())}
    return str(facts["identity"])


def _older_release(client: Client, server: Server) -> str | None:
    """Those that know no status request give themselves away by how they refuse a bad one."""
    answer = client.ask(server, "OPTIONS", "/", {SCRUB_HEADER: "?", QUERY_HEADER: "?"})
    if SCRUB_HEADER in answer.headers:
        return "1.1.0"
    if answer.status == 400 and answer.body.startswith(b"a query is"):
        return "1.0.0"
    if answer.status != 200:
        raise Unanswered(f"it answered OPTIONS with {answer.status}")
    return None


def _identify(client: Client, server: Server) -> tuple[str, NodeReport]:
    node, identity = NodeReport(server.ip, [server.port], OK), ""
    try:
        answer = client.ask(server, "GET", "/", {STATUS_HEADER: VERSION})
        server.answers_status = STATUS_HEADER in answer.headers
        if not server.answers_status:
            node.release = _older_release(client, server)
        elif answer.status == 200:
            identity = _read_facts(server, node, json.loads(answer.body))
        else:
            node.reason = f"its filter answered {answer.status}"
    except Unanswered as error:
        return "", NodeReport(server.ip, [server.port], UNREACHABLE, str(error))
    except MALFORMED:
        node.reason = "its filter's answer cannot be read"
    node.filter = server.has_filter = server.answers_status or bool(node.release)
    return identity, node


def ask_nodes(client: Client, servers: Iterable[Server]) -> list[NodeReport]:
    """The servers of one host make one node, as far as they run the same and share their files."""
    nodes: dict[object, NodeReport] = {}
    for identity, node in in_parallel(lambda server: _identify(client, server), servers, 256):
        key = node.ip, identity, node.state, node.reason, node.release, node.kernel
        nodes.setdefault(key, dataclasses.replace(node, ports=[])).ports += node.ports
    return list(nodes.values())
