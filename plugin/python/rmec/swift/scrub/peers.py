"""Requests to the devices of a ring. No address comes from anywhere else."""
from __future__ import annotations

import contextlib
import json
import os
from typing import Any, Iterable, Iterator, Mapping, NamedTuple
from urllib.parse import urlencode

from ..common.concurrency import Timeout
from ..common.devices import Node, Trouble
from ..peers.client import Client, Unreachable
from ..stripe.subject import Holder, Piece, Subject
from . import protocol

_BUSY = (503, 529)
_TRIES_WHEN_BUSY = 10
_SILENT = "it does not answer in time"
_NO_FILTER = "it has no filter that can scrub"


class NoAnswer(Exception):
    """The device is of no use for this object, which says nothing against its archive."""


class Lacking(NoAnswer):
    """The device works, and has no such archive."""


class Obsolete(NoAnswer):
    """The device knows that this version of the object has been overwritten or deleted."""


class Mislabelled(NoAnswer):
    """The device has an archive of this timestamp, whose metadata describes another object."""

    def __init__(self, label: protocol.Label) -> None:
        super().__init__("its archive has other metadata")
        self.label = label


class _Silence(Exception):
    pass


class _Target(NamedTuple):
    policy: Any
    partition: int
    path: str
    parameters: Mapping[str, object]


def _about(subject: Subject, parameters: Mapping[str, object]) -> _Target:
    named = {**subject.version._asdict(), **parameters}
    return _Target(subject.policy, subject.partition, "/" + subject.name_hash, named)


class Peers:
    def __init__(self, conf: Mapping[str, str]) -> None:
        self.bytes_received = 0
        self._client = Client(conf, f"object-scrubber {os.getpid()}")

    @contextlib.contextmanager
    def _request(self, method: str, node: Node, target: _Target) -> Iterator[Any]:
        """Gives the response. Whatever goes wrong, in the body of the `with` too, is NoAnswer."""
        device = self._client.devices[node]
        if device.avoided:
            raise NoAnswer(_SILENT)
        path = f"/{target.partition}{target.path}?{urlencode(target.parameters, safe=':,')}"
        marked = {protocol.SCRUB_HEADER: protocol.VERSION}
        client = self._client
        request = client.ask(device, target.policy, method, path, marked)
        try:
            with contextlib.ExitStack() as opened:
                with Timeout(client.conn_timeout + client.node_timeout, _Silence()):
                    response = opened.enter_context(request)
                yield response
        except NoAnswer:
            raise
        except (_Silence, Unreachable):
            device.suffer(Trouble.SLOW)
            raise NoAnswer(_SILENT) from None
        except Exception as error:
            raise NoAnswer(f"it is down, or broke off ({type(error).__name__})") from error

    def _read(self, response: Any, size: int | None = None) -> bytes:
        with Timeout(self._client.node_timeout, _Silence()):
            content: bytes = response.read(size)
        self.bytes_received += len(content)
        return content

    @contextlib.contextmanager
    def _answer(self, method: str, node: Node, target: _Target) -> Iterator[Any]:
        """Gives a response from the filter that is a success."""
        device = self._client.devices[node]
        for _ in range(_TRIES_WHEN_BUSY):
            with self._request(method, node, target) as response:
                status = response.status
                device.note_admission(status not in _BUSY)
                if status in _BUSY:
                    continue
                if response.getheader(protocol.SCRUB_HEADER) != protocol.VERSION:
                    raise NoAnswer(_NO_FILTER if status == 400 else f"it answered {status}")
                if label := response.getheader(protocol.LABEL_HEADER):
                    raise Mislabelled(protocol.parse_label(label))
                if status != 200:
                    reason = self._read(response, 500).decode(errors="replace").strip()
                    raise {404: Lacking, 410: Obsolete}.get(status, NoAnswer)(reason)
                yield response
            device.served()
            return
        raise NoAnswer("it is busy")

    def _get(self, node: Node, target: _Target) -> bytes:
        with self._answer("GET", node, target) as response:
            return self._read(response)

    def ask_which_it_has(
        self, node: Node, policy: Any, partition: int, timestamps: Mapping[str, str]
    ) -> tuple[set[str], bool]:
        """The hashes of which it has that version durable, or a newer one; and whether a scrubber
        is scrubbing this policy on the device."""
        objects = ",".join(f"{name}:{timestamp}" for name, timestamp in timestamps.items())
        body = self._get(node, _Target(policy, partition, "", {"objects": objects}))
        try:
            answer = json.loads(body)
            return set(answer["has"]), bool(answer["scrubbing"])
        except (ValueError, KeyError, TypeError) as error:
            raise NoAnswer("its answer was damaged on the way") from error

    def fetch(
        self, node: Node, subject: Subject, index: int | None, want: str, segments: range
    ) -> tuple[protocol.Head, list[Piece]]:
        """With no index, from any archive that the device has of this version."""
        parameters = {"want": want, "first": segments.start, "count": len(segments)}
        if index is not None:
            parameters["index"] = index
        body = self._get(node, _about(subject, parameters))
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
        """Whether the device has replaced its archive; and where the old one is, or why not."""
        parameters = {"index": index, "suspects": protocol.format_holders(suspects)}
        with self._answer("POST", node, _about(subject, parameters)) as response:
            # It sends blanks for as long as it works on its proof.
            while (first := self._read(response, 1)) == b" ":
                pass
            outcome = json.loads(first + self._read(response))
            return bool(outcome["quarantined"]), str(outcome["detail"])
