"""Answers a query with the traces of an archive."""
from __future__ import annotations

import io
import re
from typing import Any, Callable, Iterable

from swift.common import swob
from swift.common.storage_policy import PolicyError
from swift.common.utils import get_logger

import rmec
from rmec import _rmec

from ..common.archive_file import ArchiveFile
from ..common.wire import QUERY_HEADER, VERIFIED_HEADER
from ..disk.threads import Disks
from .batch import BATCH_KEY, BatchService
from .clients import TimedClients
from .doorman import Doorman
from .guard import guard_reads
from .router import ec_policy_of
from .scrub import SCRUB_KEY, ScrubService
from .status import STATUS_KEY, StatusService
from .traces import UNTRACEABLE, Traces

Environ = dict[str, Any]
App = Callable[[Environ, Callable[..., Any]], Iterable[bytes]]

_QUERY_KEY = "HTTP_" + QUERY_HEADER.upper().replace("-", "_")
_QUERY = re.compile(r"(?:[0-9a-fA-F]{2}){1,%d}" % _rmec.MAX_QUERY)
_RANGE = re.compile(r"bytes=([0-9]{1,19})-")

# They describe the archive, not its traces.
_ARCHIVE_HEADERS = ("content-length", "content-encoding", "etag")


def _parse(request: swob.Request) -> tuple[bytes, int, int]:
    """The query, the policy's fragment size and the range's start. Raises ValueError or
    rmec.Error."""
    text = request.environ[_QUERY_KEY]
    if not _QUERY.fullmatch(text):
        raise ValueError(f"a query is 1 to {_rmec.MAX_QUERY} bytes in hexadecimal")
    if request.method not in ("GET", "HEAD"):
        raise ValueError("a query goes with GET or HEAD")
    policy = ec_policy_of(request, "query")
    query = bytes.fromhex(text)
    rmec.trace_size(policy.fragment_size, query)
    start = _RANGE.fullmatch(request.headers.get("Range", "bytes=0-"))
    if not start or int(start[1]) % policy.fragment_size:
        raise ValueError("a range must run from the start of a fragment to the end of the archive")
    return query, policy.fragment_size, int(start[1])


class TraceFilter:
    """Passes on every request that has no query."""

    def __init__(self, app: App, conf: dict[str, str]) -> None:
        self.app = app
        self.logger = get_logger(conf, log_route="rmec")
        guard_reads(app, self.logger)
        disks = Disks(conf)
        self._clients = TimedClients(app, disks)
        self._batch = BatchService(app, conf, self.logger, disks)
        self._doorman = Doorman(app, conf, self.logger)
        self._scrub = ScrubService(app, conf, self.logger)
        self._status = StatusService(app, conf, self.logger)

    def __call__(self, environ: Environ, start_response: Callable[..., Any]) -> Iterable[bytes]:
        if BATCH_KEY in environ:
            return self._batch(environ, start_response)
        if SCRUB_KEY in environ:
            return self._scrub(environ, start_response)
        if STATUS_KEY in environ:
            return self._status(environ, start_response)
        if _QUERY_KEY not in environ:
            return (self._doorman.answer(environ) or self._clients)(environ, start_response)
        return self._answer(swob.Request(environ), start_response)

    def _answer(self, request: swob.Request, start_response: Callable[..., Any]) -> Iterable[bytes]:
        try:
            query, fragment_size, start = _parse(request)
        except (ValueError, PolicyError, rmec.Error) as error:
            return _refuse(swob.HTTPBadRequest, error, request, start_response)

        # With an input that is not the socket's, the server cannot splice the archive past us.
        inner = swob.Request({**request.environ, "wsgi.input": io.BytesIO()})
        # For a range, it would hide its reader in a generator.
        ranged = request.method == "GET" and inner.environ.pop("HTTP_RANGE", None)
        status, headers, body = inner.call_application(self.app)
        echo = QUERY_HEADER, query.hex()
        found = status.startswith(("200", "206"))
        if not found or request.method == "HEAD":
            start_response(status, [*headers, echo] if found else headers)
            return body  # type: ignore[no-any-return]

        stated = {name.lower(): value for name, value in headers}
        length = int(stated["content-length"])
        file = ArchiveFile(body, length, fragment_size, stated.get("etag", "").strip('"'))
        if ranged and start >= length:
            file.close()
            reason = ValueError(f"the archive has {length} bytes")
            return _refuse(swob.HTTPRequestedRangeNotSatisfiable, reason, request, start_response)

        def complain(error: Exception) -> None:
            self.logger.error("rmec: cannot trace %s: %s", request.path, error)

        verified = VERIFIED_HEADER in request.headers
        try:
            traces = Traces(file, query, start // fragment_size, verified, complain)
        except UNTRACEABLE as error:
            return _refuse(swob.HTTPUnprocessableEntity, error, request, start_response)
        headers = [header for header in headers if header[0].lower() not in _ARCHIVE_HEADERS]
        request.environ["eventlet.minimum_write_chunk_size"] = 0
        start_response(
            "206 Partial Content" if ranged else status,
            [*headers, ("Content-Length", str(traces.length)), echo],
        )
        return traces


def _refuse(
    response: Callable[..., App],
    error: Exception,
    request: swob.Request,
    start_response: Callable[..., Any],
) -> Iterable[bytes]:
    answer = response(body=f"{error}\n".encode(), content_type="text/plain")
    return answer(request.environ, start_response)


def filter_factory(global_conf: dict[str, str], **local_conf: str) -> Callable[[App], App]:
    """For paste.deploy, as egg:rmec#trace."""
    return lambda app: TraceFilter(app, {**global_conf, **local_conf})
