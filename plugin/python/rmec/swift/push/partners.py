"""Asks a job's partner for its hashes, as Swift does, and can tell why there are none."""
from __future__ import annotations

import contextlib
import io
import pickle
from http.client import HTTPException
from typing import Any, Iterator

from swift.common.bufferedhttp import http_connect

from ..common.concurrency import Timeout, sleep, spawn
from ..common.devices import Node, describe
from ..common.wire import AHEAD_HEADER, REFILL_HEADER

_AHEAD_SECONDS = 30


class NoHashes(Exception):
    """The partner cannot be synced now."""


class Refilling(NoHashes):
    """It is fetching this partition itself."""


class _PlainData(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        raise pickle.UnpicklingError(f"hashes hold no {module}.{name}")


def _replicate(daemon: Any, job: dict[str, Any], node: Node, **headers: int) -> tuple[Any, bytes]:
    headers = {**daemon.headers, **headers, "X-Backend-Storage-Policy-Index": int(job["policy"])}
    address = node["replication_ip"], node["replication_port"], node["device"], job["partition"]
    try:
        with Timeout(daemon.http_timeout, TimeoutError("timed out")):
            with contextlib.closing(http_connect(*address, "REPLICATE", "", headers)) as link:
                response = link.getresponse()
                return response, response.read()
    except (OSError, HTTPException) as error:
        raise NoHashes(f"{describe(node)} does not answer: {error!r}") from error


@contextlib.contextmanager
def going_ahead(daemon: Any, job: dict[str, Any], node: Node) -> Iterator[None]:
    """Meanwhile the disk turns away the runs for other partitions, if its filter knows how."""

    def ask(seconds: int) -> None:
        with contextlib.suppress(NoHashes):
            _replicate(daemon, job, node, **{AHEAD_HEADER: seconds})

    def renew() -> None:
        while True:
            sleep(_AHEAD_SECONDS / 3)
            ask(_AHEAD_SECONDS)

    ask(_AHEAD_SECONDS)
    renewal = spawn(renew)
    try:
        yield
    finally:
        renewal.kill()
        ask(0)


def _hashes(daemon: Any, job: dict[str, Any], node: Node) -> dict[str, Any] | None:
    """None if it is unmounted."""
    response, body = _replicate(daemon, job, node)
    if response.status == 200:
        try:
            return dict(_PlainData(io.BytesIO(body)).load())
        except Exception as error:  # Unpickling raises all kinds.
            raise NoHashes(f"{describe(node)} answers nonsense: {error!r}") from error
    if response.status == 507:
        return None
    if response.getheader(REFILL_HEADER):
        raise Refilling(f"{describe(node)} is left to its refill")
    raise NoHashes(f"{describe(node)} answers {response.status}")


def differences(daemon: Any, job: dict[str, Any], partner: Node) -> tuple[list[str], Node]:
    """The suffixes that differ, on the partner or on the handoff that stands in for it."""
    for node in daemon._iter_nodes_for_frag(job["policy"], job["partition"], partner):
        if (theirs := _hashes(daemon, job, node)) is not None:
            break
        where = f"{describe(node)}/{job['partition']} policy#{int(job['policy'])}"
        daemon.logger.error("%s responded as unmounted", where)
    else:
        raise NoHashes(f"{describe(partner)} is unmounted, and no handoff stands in for it")

    def against(ours: dict[str, Any]) -> list[str]:
        return list(daemon.get_suffix_delta(ours, job["frag_index"], theirs, node["backend_index"]))

    place = job["device"], job["partition"], job["policy"]
    suffixes = against(daemon._get_hashes(*place, recalculate=against(job["hashes"])))
    daemon.suffix_count += len(suffixes)
    return suffixes, node
