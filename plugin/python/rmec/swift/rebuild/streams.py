"""One helper's side of a rebuild: its archive, or its traces, a segment at a time."""
from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass
from typing import Any, Callable, Iterator

from eventlet import Timeout
from swift.common.bufferedhttp import http_connect
from swift.common.header_key_dict import HeaderKeyDict
from swift.common.utils import Timestamp

import rmec

from ..common.wire import QUERY_HEADER, regroup

Node = dict[str, Any]


def describe(node: Node) -> str:
    return f"{node['replication_ip']}:{node['replication_port']}/{node['device']}"


class HelperFailed(Exception):
    """This helper is of no use for this object."""


class HelperSlow(HelperFailed):
    """It did not answer in time."""


class HelperLacksObject(HelperFailed):
    """A 404 or 507, which is routine while disks are down."""


class FilterMissing(HelperFailed):
    """It can still send its archive whole."""


class Archive:
    """The object that is being rebuilt, as the local fragment describes it."""

    def __init__(self, daemon: Any, job: dict[str, Any], diskfile: Any) -> None:
        metadata = HeaderKeyDict(diskfile.get_datafile_metadata())
        self.daemon = daemon
        self.policy = job["policy"]
        self.partition = job["partition"]
        self.path: str = diskfile.get_datafile_metadata()["name"]
        self.timestamp = Timestamp(metadata["X-Timestamp"])
        self.object_etag = metadata["X-Object-Sysmeta-Ec-Etag"]
        self.local_index = int(metadata["X-Object-Sysmeta-Ec-Frag-Index"])
        self.local_etag = metadata["ETag"]
        self.length = int(metadata["Content-Length"])
        self.segments: int = -(-self.length // self.policy.fragment_size)
        self.bytes_fetched = 0

    def fragment_size(self, segment: int) -> int:
        size: int = self.policy.fragment_size
        return min(size, self.length - segment * size)


@dataclass
class Answer:
    """The head of a response that is about the right version of the object."""

    index: int
    has_filter: bool
    etag: str | None
    read: Callable[[int], bytes]
    close: Callable[[], None]


def _read_head(archive: Archive, response: Any, offset: int) -> tuple[int, HeaderKeyDict]:
    if response.status in (404, 507):
        raise HelperLacksObject(
            f"it has no such archive, or has quarantined it ({response.status})"
        )
    if response.status == 400:
        raise FilterMissing("its filter does not understand the query")
    if response.status != (206 if offset else 200):
        raise HelperFailed(f"it answered {response.status}")
    headers = HeaderKeyDict(response.getheaders())
    timestamp = Timestamp(headers["X-Backend-Data-Timestamp"] or headers["X-Backend-Timestamp"])
    if timestamp != archive.timestamp or headers["X-Object-Sysmeta-Ec-Etag"] != archive.object_etag:
        raise HelperFailed(f"it has another version of the object, from {timestamp.internal}")
    if (
        response.length
        and QUERY_HEADER not in headers
        and response.length != archive.length - offset
    ):
        raise HelperFailed(
            f"its archive has {offset + response.length} bytes, not {archive.length}"
        )
    return int(headers["X-Object-Sysmeta-Ec-Frag-Index"]), headers


def ask(archive: Archive, node: Node, method: str, query: bytes | None, segment: int = 0) -> Answer:
    """Raises HelperFailed, whatever goes wrong."""
    daemon = archive.daemon
    offset = segment * archive.policy.fragment_size
    headers = {
        **daemon.headers,
        "X-Backend-Storage-Policy-Index": int(archive.policy),
        "X-Backend-Replication": "True",
        "X-Backend-Fragment-Preferences": json.dumps(
            [{"timestamp": archive.timestamp.internal, "exclude": []}]
        ),
    }
    if query:
        headers[QUERY_HEADER] = query.hex()
    if offset:
        headers["Range"] = f"bytes={offset}-"
    opened: list[Any] = []

    def close() -> None:
        while opened:
            opened.pop().close()

    try:
        with Timeout(daemon.conn_timeout, HelperSlow("it did not accept a connection in time")):
            opened.append(
                http_connect(
                    node["replication_ip"],
                    node["replication_port"],
                    node["device"],
                    archive.partition,
                    method,
                    archive.path,
                    headers=headers,
                )
            )
        with Timeout(daemon.node_timeout, HelperSlow("it did not answer in time")):
            response = opened[0].getresponse()
        opened.append(response)
        index, head = _read_head(archive, response, offset)
    except HelperFailed:
        close()
        raise
    except Exception as error:
        close()
        raise HelperFailed(f"{type(error).__name__}: {error}") from error
    has_filter = query is not None and head[QUERY_HEADER] == query.hex()
    return Answer(index, has_filter, (head["Etag"] or "").strip('"') or None, response.read, close)


class Stream:
    """Gives the piece of each segment from `position` on. The latest may be asked for again.

    With no query the pieces are fragments. If they are also read from the start, they are checked
    against the archive's MD5 before the last one is given out.
    """

    def __init__(
        self,
        archive: Archive,
        pieces: Iterator[bytes],
        close: Callable[[], None],
        query: bytes | None,
        position: int,
        etag: str | None,
    ) -> None:
        self.query = query
        self.close = close
        self.audited = query is None and position == 0 and etag is not None
        self._archive = archive
        self._pieces = pieces
        self._position = position
        self._etag = etag
        self._md5 = hashlib.md5(usedforsecurity=False)
        self._latest = b""

    def _advance(self) -> None:
        archive = self._archive
        with Timeout(archive.daemon.node_timeout, HelperSlow("it stalled in mid-stream")):
            self._latest = next(self._pieces, b"")
        if len(self._latest) != piece_size(archive, self._position, self.query):
            raise HelperFailed(f"its stream ended in segment {self._position}")
        self._position += 1
        if self.audited:
            self._md5.update(self._latest)
        if self._position == archive.segments:
            # Swift's reader checks, and may quarantine, a local archive when it reaches the end.
            next(self._pieces, None)
            if self.audited and self._md5.hexdigest() != self._etag:
                raise HelperFailed("its archive has rotted: it does not match its ETag")

    def piece(self, segment: int) -> bytes:
        """Raises HelperFailed, whatever goes wrong."""
        try:
            while self._position <= segment:
                self._advance()
        except HelperFailed:
            raise
        except Exception as error:
            raise HelperFailed(f"{type(error).__name__}: {error}") from error
        return self._latest


def piece_size(archive: Archive, segment: int, query: bytes | None) -> int:
    size = archive.fragment_size(segment)
    return rmec.trace_size(size, query) if query else size


def remote_stream(archive: Archive, answer: Answer, query: bytes | None, start: int) -> Stream:
    def pieces() -> Iterator[bytes]:
        for segment in range(start, archive.segments):
            piece = answer.read(piece_size(archive, segment, query))
            archive.bytes_fetched += len(piece)
            yield piece

    return Stream(archive, pieces(), answer.close, query, start, answer.etag)


def local_stream(archive: Archive, diskfile: Any) -> Stream:
    reader = diskfile.reader()
    return Stream(
        archive,
        regroup(reader, archive.policy.fragment_size),
        reader.close,
        None,
        0,
        archive.local_etag,
    )
