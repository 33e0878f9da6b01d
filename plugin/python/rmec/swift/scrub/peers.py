"""Requests to the devices of a ring. No address comes from anywhere else."""
from __future__ import annotations

import contextlib
import json
import os
import time
from typing import Any, Iterable, Iterator, Mapping
from urllib.parse import urlencode

from eventlet import Timeout, sleep
from swift.common.bufferedhttp import http_connect

from ..common import settings
from . import protocol
from .subject import Holder, Piece, Subject

Node = dict[str, Any]

_SHUN_SECONDS = 60
_BUSY = (503, 529)
_PAUSES_WHEN_BUSY = (0.1, 0.4, 1.0)
_REASONS = {
    400: "it has no filter that can scrub",
    507: "it is unmounted",
    **dict.fromkeys(_BUSY, "it is busy"),
}


def describe(node: Node) -> str:
    return f"{node['replication_ip']}:{node['replication_port']}/{node['device']}"


class NoAnswer(Exception):
    """The device is of no use for this object, which says nothing against its archive."""


class Obsolete(NoAnswer):
    """The device knows that this version of the object has been overwritten or deleted."""


class _Silence(Exception):
    pass


class Peers:
    def __init__(self, conf: Mapping[str, str]) -> None:
        self.bytes_received = 0
        self._conn_timeout = settings.real(conf, "conn_timeout", 0.5, 0.001)
        self._node_timeout = settings.real(conf, "node_timeout", 10, 0.001)
        self._shunned_until: dict[str, float] = {}

    @contextlib.contextmanager
    def _request(
        self, method: str, node: Node, subject: Subject, parameters: Mapping[str, object]
    ) -> Iterator[Any]:
        """Gives the response. Whatever goes wrong, in the body of the `with` too, is NoAnswer."""
        if self._shunned_until.get(describe(node), 0) > time.monotonic():
            raise NoAnswer("it does not answer in time")
        try:
            with contextlib.ExitStack() as opened:
                with Timeout(self._conn_timeout, _Silence()):
                    connection = http_connect(
                        node["replication_ip"],
                        node["replication_port"],
                        node["device"],
                        subject.partition,
                        method,
                        "/" + subject.name_hash,
                        headers={
                            protocol.SCRUB_HEADER: protocol.VERSION,
                            "X-Backend-Storage-Policy-Index": int(subject.policy),
                            "User-Agent": f"object-scrubber {os.getpid()}",
                        },
                        query_string=urlencode({**subject.version._asdict(), **parameters}),
                    )
                opened.callback(connection.close)
                with Timeout(self._node_timeout, _Silence()):
                    response = connection.getresponse()
                opened.callback(response.close)
                yield response
        except NoAnswer:
            raise
        except _Silence:
            self._shunned_until[describe(node)] = time.monotonic() + _SHUN_SECONDS
            raise NoAnswer("it does not answer in time") from None
        except Exception as error:
            raise NoAnswer(f"it is down, or broke off ({type(error).__name__})") from error

    def _read(self, response: Any, size: int | None = None) -> bytes:
        with Timeout(self._node_timeout, _Silence()):
            content: bytes = response.read(size)
        self.bytes_received += len(content)
        return content

    def _check(self, response: Any) -> None:
        if response.getheader(protocol.SCRUB_HEADER) != protocol.VERSION:
            raise NoAnswer(_REASONS.get(response.status, f"it answered {response.status}"))
        if response.status != 200:
            reason = self._read(response, 500).decode(errors="replace").strip()
            raise (Obsolete if response.status == 410 else NoAnswer)(reason)

    def fetch(
        self, node: Node, subject: Subject, index: int | None, want: str, segments: range
    ) -> tuple[protocol.Head, list[Piece]]:
        """With no index, from any archive that the device has of this version."""
        parameters = {"want": want, "first": segments.start, "count": len(segments)}
        if index is not None:
            parameters["index"] = index
        for pause in (*_PAUSES_WHEN_BUSY, None):
            with self._request("GET", node, subject, parameters) as response:
                if pause is None or response.status not in _BUSY:
                    self._check(response)
                    body = self._read(response)
                    break
            sleep(pause)
        try:
            head, pieces = protocol.unpack(body)
        except ValueError as error:
            raise NoAnswer(str(error)) from error
        if len(pieces) != len(segments):
            raise NoAnswer("its answer is for other segments")
        return head, pieces

    def ask_to_heal(
        self, node: Node, subject: Subject, index: int, suspects: Iterable[Holder]
    ) -> tuple[bool, str]:
        """Whether the device has moved its archive; and where to, or why not."""
        parameters = {"index": index, "suspects": protocol.format_holders(suspects)}
        with self._request("POST", node, subject, parameters) as response:
            self._check(response)
            # It sends blanks for as long as it works on its proof.
            while (first := self._read(response, 1)) == b" ":
                pass
            outcome = json.loads(first + self._read(response))
            return bool(outcome["quarantined"]), str(outcome["detail"])
