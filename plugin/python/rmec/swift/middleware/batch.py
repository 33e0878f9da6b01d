"""The filter's answers to batches."""
from __future__ import annotations

import copy
import inspect
import re
from functools import cache, partial
from typing import Any, Callable, Iterable, Iterator, Mapping

from swift.common import swob
from swift.common.storage_policy import PolicyError

from ..batch import protocol
from ..batch.shelf import Shelf
from ..common.concurrency import Timeout, sleep
from .router import ec_policy_of, router_of

BATCH_KEY = "HTTP_" + protocol.BATCH_HEADER.upper().replace("-", "_")

_PATH = re.compile(r"/(?!\.\.?/)([^/\0]+)/([0-9]{1,10})")
_BODY_SECONDS = 60
_LIMITER = "BackendRateLimitMiddleware"
# The bounds of the pause after the rate limiter has refused an archive.
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.01, 0.5


def _find_limiter(app: Any) -> Any:
    """Swift's backend_ratelimit, if the pipeline has it. WSGI shows a filter only what comes after
    it, so one that comes before is found among the callers of this request."""
    filters = [caller.frame.f_locals.get("self") for caller in inspect.stack(0)]
    while app is not None:
        filters.append(app)
        app = getattr(app, "app", None)
    return next((found for found in filters if type(found).__name__ == _LIMITER), None)


def _admitted(items: Iterable[Any], limiter: Any, path: str) -> Iterator[Any]:
    """Gives each item once the limiter has let a GET to this disk through for it."""
    gate = copy.copy(limiter)  # It shares the limiter's accounts, and leads nowhere.
    gate.app = swob.HTTPNoContent()
    for item in items:
        pause = _SHORTEST_PAUSE
        while not swob.Request.blank(path).get_response(gate).is_success:
            sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)
        yield item


def _body(request: swob.Request) -> bytes:
    length = request.content_length
    if length is None or not 0 < length <= protocol.MOST_BODY_BYTES:
        raise ValueError(f"a batch needs a Content-Length of 1 to {protocol.MOST_BODY_BYTES}")
    with Timeout(_BODY_SECONDS, ValueError("the batch did not arrive in time")):
        return bytes(request.environ["wsgi.input"].read(length))


class BatchService:
    """A WSGI application for the requests that have BATCH_KEY."""

    def __init__(self, app: Any, conf: Mapping[str, str], logger: Any) -> None:
        self._router: Callable[[], Any] = cache(partial(router_of, app, conf, logger))
        self._limiter: Callable[[], Any] = cache(partial(_find_limiter, app))

    def __call__(
        self, environ: dict[str, Any], start_response: Callable[..., Any]
    ) -> Iterable[bytes]:
        try:
            response = self._answer(swob.Request(environ))
        except (ValueError, PolicyError) as error:
            response = swob.HTTPBadRequest(body=f"{error}\n".encode(), content_type="text/plain")
        response.headers[protocol.BATCH_HEADER] = protocol.VERSION
        environ["eventlet.minimum_write_chunk_size"] = 0
        return response(environ, start_response)  # type: ignore[no-any-return]

    def _answer(self, request: swob.Request) -> swob.Response:
        if request.environ[BATCH_KEY] != protocol.VERSION:
            raise ValueError(f"this filter has version {protocol.VERSION} of the batch protocol")
        path = _PATH.fullmatch(request.path_info)
        if request.method != "GET" or not path:
            raise ValueError("a batch is a GET of /DEVICE/PARTITION")
        policy = ec_policy_of(request, "batch")
        items: Iterable[Any]
        verb, items = protocol.unpack_request(_body(request), policy.fragment_size)
        manager, device = self._router()[policy], swob.wsgi_to_str(path[1])
        if not manager.get_dev_path(device):
            return swob.HTTPInsufficientStorage(drive=device)
        if verb != protocol.LIST and self._limiter():
            items = _admitted(items, self._limiter(), request.path)
        frames = Shelf(manager, policy, device, int(path[2])).answer(verb, items)
        return swob.Response(
            app_iter=protocol.pack_frames(frames), content_type="application/octet-stream"
        )
