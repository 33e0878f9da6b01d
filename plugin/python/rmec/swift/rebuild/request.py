"""One request to a helper."""
from __future__ import annotations

import time
from typing import Any

from swift.common.bufferedhttp import http_connect

from ..common.concurrency import Timeout
from ..common.devices import Device, Trouble
from ..common.wire import QUERY_HEADER, VERIFIED_HEADER
from .archive import Archive

# From rate limiters; backend_ratelimit sends the last.
_BUSY = (429, 498, 529)


class HelperFailed(Exception):
    """This helper is of no use for this object.

    It is `routine` if that is to be expected while disks are down or busy, and `suspect` if rot in
    its archive may be the cause.
    """

    def __init__(
        self, trouble: Trouble, reason: object, routine: bool = False, suspect: bool = False
    ) -> None:
        super().__init__(str(reason))
        self.trouble = trouble
        self.routine = routine
        self.suspect = suspect


class Request:
    """For the pieces of some segments: traces if there is a query and a filter to answer it, and
    fragments otherwise. Its methods raise HelperFailed, whatever goes wrong."""

    def __init__(
        self,
        archive: Archive,
        device: Device,
        query: bytes | None,
        segments: range,
        method: str = "GET",
        verified: bool = True,
    ) -> None:
        self.query = query  # None once it is known that fragments will come
        self.segments = segments
        self.method = method
        self.index: int | None = None  # once it has answered
        self.etag = ""
        self.was_refused = False
        self._archive = archive
        self._device = device
        self._verified = verified
        self._opened: list[Any] = []

    def close(self) -> None:
        while self._opened:
            self._opened.pop().close()

    def _span(self) -> tuple[int, int]:
        size = self._archive.fragment_size
        return self.segments.start * size, min(self.segments.stop * size, self._archive.length)

    def _headers(self) -> dict[str, str]:
        archive = self._archive
        headers = dict(archive.request_headers)
        if self.query:
            headers[QUERY_HEADER] = self.query.hex()
            if self._verified:
                headers[VERIFIED_HEADER] = "yes"
        start, end = self._span()
        if (start, end) != (0, archive.length):
            headers["Range"] = f"bytes={start}-{end - 1 if end < archive.length else ''}"
        return headers

    def _exchange(self) -> Any:
        archive = self._archive
        self.close()
        self._device.wait_for_turn()
        unreachable = HelperFailed(Trouble.ABSENT, "it did not accept a connection in time")
        with Timeout(archive.daemon.conn_timeout, unreachable):
            connection = http_connect(
                *self._device.address, archive.partition, self.method, archive.path, self._headers()
            )
        self._opened.append(connection)
        with Timeout(archive.daemon.node_timeout, HelperFailed(Trouble.SLOW, "it did not answer")):
            response = connection.getresponse()
        self._opened.append(response)
        self._device.note_admission(response.status not in _BUSY)
        return response

    def _send(self) -> Any:
        """Asks again while it is busy, and without the query if it does not understand that."""
        deadline = time.monotonic() + self._archive.daemon.node_timeout
        while True:
            response = self._exchange()
            if response.status in _BUSY and time.monotonic() < deadline:
                self.was_refused = True
            elif response.status == 400 and self.query:
                self._note_filter(False)
            else:
                return response

    def _note_filter(self, present: bool) -> None:
        self._device.note_filter(int(self._archive.policy), present)
        if not present:
            self.query = None

    def _check_status(self, status: int) -> None:
        if status == 404:
            raise HelperFailed(Trouble.LACKING, "it has no such archive (404)", routine=True)
        if status == 507:
            raise HelperFailed(Trouble.ABSENT, "it is not mounted (507)", routine=True)
        if status in _BUSY:
            raise HelperFailed(Trouble.BUSY, f"it stayed busy ({status})", routine=True)
        if status == 422:
            raise HelperFailed(Trouble.ROTTEN, "it cannot trace its fragment (422)", suspect=True)
        if status != (200 if self._span() == (0, self._archive.length) else 206):
            trouble = Trouble.ABSENT if status == 503 else Trouble.ROTTEN
            raise HelperFailed(trouble, f"it answered {status}")

    def _read_head(self, response: Any) -> None:
        archive, header = self._archive, response.getheader
        if self.query:
            self._note_filter(header(QUERY_HEADER) == self.query.hex())
        timestamp = header("X-Backend-Data-Timestamp") or header("X-Backend-Timestamp")
        etag = header("X-Object-Sysmeta-Ec-Etag")
        if (timestamp, etag) != (archive.timestamp, archive.object_etag):
            raise HelperFailed(
                Trouble.LACKING, f"it has another version of the object, from {timestamp}"
            )
        start, end = self._span()
        if response.length and not self.query and response.length != end - start:
            raise HelperFailed(
                Trouble.ROTTEN, f"it offers {response.length} bytes, not {end - start}"
            )
        self.etag = header("Etag", "").strip('"')
        self.index = int(header("X-Object-Sysmeta-Ec-Frag-Index"))

    def open(self) -> None:
        try:
            response = self._send()
        except HelperFailed:
            raise
        except Exception as error:
            raise HelperFailed(Trouble.ABSENT, f"{type(error).__name__}: {error}") from error
        self._check_status(response.status)
        try:
            self._read_head(response)
        except (TypeError, ValueError) as error:
            raise HelperFailed(Trouble.ROTTEN, f"its headers are unusable: {error}") from error

    def read(self, room: memoryview) -> memoryview:
        """Returns the part that it filled, which is all unless the stream ends."""
        stalled = HelperFailed(Trouble.SLOW, "it stalled in mid-stream")
        try:
            with Timeout(self._archive.daemon.node_timeout, stalled):
                size: int = self._opened[-1].readinto(room) if room else 0
        except HelperFailed:
            raise
        except Exception as error:
            raise HelperFailed(Trouble.ROTTEN, f"{type(error).__name__}: {error}") from error
        self._archive.bytes_fetched += size
        return room[:size]
