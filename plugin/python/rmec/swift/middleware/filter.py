"""The object-server filter, which answers a query with the traces of an archive."""
from __future__ import annotations

import io
import re
from typing import Any, Callable, Iterable, Iterator

from eventlet import sleep
from swift.common import swob
from swift.common.storage_policy import EC_POLICY, POLICIES, PolicyError
from swift.common.utils import close_if_possible, get_logger

import rmec
from rmec import _rmec

from ..common.wire import QUERY_HEADER, regroup

Environ = dict[str, Any]
App = Callable[[Environ, Callable[..., Any]], Iterable[bytes]]

_QUERY_KEY = "HTTP_" + QUERY_HEADER.upper().replace("-", "_")
_QUERY = re.compile(r"(?:[0-9a-fA-F]{2}){1,%d}" % _rmec.MAX_QUERY)
_RANGE = re.compile(r"bytes=([0-9]{1,19})-")

# They describe the archive, not its traces.
_ARCHIVE_HEADERS = ("content-length", "content-range", "content-encoding", "etag")


def _parse(request: swob.Request) -> tuple[bytes, int]:
    """The query and the policy's fragment size. Raises ValueError or rmec.Error."""
    text = request.environ[_QUERY_KEY]
    if not _QUERY.fullmatch(text):
        raise ValueError(f"a query is 1 to {_rmec.MAX_QUERY} bytes in hexadecimal")
    if request.method not in ("GET", "HEAD"):
        raise ValueError("a query goes with GET or HEAD")
    policy = POLICIES.get_by_index(request.headers.get("X-Backend-Storage-Policy-Index"))
    if policy is None or policy.policy_type != EC_POLICY:
        raise ValueError("a query needs an erasure-coding policy")
    query = bytes.fromhex(text)
    rmec.trace_size(policy.fragment_size, query)
    start = _RANGE.fullmatch(request.headers.get("Range", "bytes=0-"))
    if not start or int(start[1]) % policy.fragment_size:
        raise ValueError("a range must run from the start of a fragment to the end of the archive")
    return query, policy.fragment_size


def _traces_length(length: int, fragment_size: int, query: bytes) -> int:
    whole, rest = divmod(length, fragment_size)
    last = rmec.trace_size(rest, query) if rest else 0
    return whole * rmec.trace_size(fragment_size, query) + last


class _Traces:
    """The body of the answer. It is one trace ahead of the socket, so that a bad first fragment
    still gets an error status, and the object server has checked the archive before the last."""

    def __init__(self, body: Iterable[bytes], fragment_size: int, query: bytes) -> None:
        self._body = body
        self._fragments = regroup(body, fragment_size)
        self._query = query
        self._ahead: bytes | None = None

    def advance(self) -> None:
        fragment = next(self._fragments, None)
        try:
            self._ahead = None if fragment is None else rmec.trace(fragment, self._query)
        except rmec.BadFragment:
            # Swift quarantines a rotten archive once it has read all of it.
            for _ in self._fragments:
                sleep()
            raise

    def __iter__(self) -> Iterator[bytes]:
        while (trace := self._ahead) is not None:
            self.advance()
            yield trace
            # Small traces may never fill the socket, and other requests need their turn.
            sleep()

    def close(self) -> None:
        close_if_possible(self._body)


class TraceFilter:
    """Passes on every request that has no query."""

    def __init__(self, app: App, conf: dict[str, str]) -> None:
        self.app = app
        self.logger = get_logger(conf, log_route="rmec")

    def __call__(self, environ: Environ, start_response: Callable[..., Any]) -> Iterable[bytes]:
        if _QUERY_KEY not in environ:
            return self.app(environ, start_response)
        request = swob.Request(environ)
        try:
            query, fragment_size = _parse(request)
        except (ValueError, PolicyError, rmec.Error) as error:
            return _refuse(swob.HTTPBadRequest, error, environ, start_response)

        # With an input that is not the socket's, the server cannot splice the archive past us.
        inner = swob.Request({**environ, "wsgi.input": io.BytesIO()})
        status, headers, body = inner.call_application(self.app)
        if not status.startswith(("200", "206")):
            start_response(status, headers)
            return body  # type: ignore[no-any-return]

        traces = _Traces(body, fragment_size, query)
        try:
            if request.method == "GET":
                length = int(swob.HeaderKeyDict(headers)["Content-Length"])
                headers = [
                    header for header in headers if header[0].lower() not in _ARCHIVE_HEADERS
                ]
                headers.append(
                    ("Content-Length", str(_traces_length(length, fragment_size, query)))
                )
                traces.advance()
        except rmec.Error as error:
            traces.close()
            self.logger.error("rmec: cannot trace %s: %s", request.path, error)
            return _refuse(swob.HTTPUnprocessableEntity, error, environ, start_response)
        environ["eventlet.minimum_write_chunk_size"] = 0
        start_response(status, [*headers, (QUERY_HEADER, query.hex())])
        return traces


def _refuse(
    response: Callable[..., App],
    error: Exception,
    environ: Environ,
    start_response: Callable[..., Any],
) -> Iterable[bytes]:
    answer = response(body=f"{error}\n".encode(), content_type="text/plain")
    return answer(environ, start_response)


def filter_factory(global_conf: dict[str, str], **local_conf: str) -> Callable[[App], App]:
    """For paste.deploy, as egg:rmec#trace."""
    return lambda app: TraceFilter(app, {**global_conf, **local_conf})
