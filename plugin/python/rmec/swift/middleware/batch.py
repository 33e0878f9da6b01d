"""The filter's answers to batches."""
from __future__ import annotations

import re
from functools import cache, partial
from typing import Any, Callable, Iterable, Mapping

from swift.common import swob
from swift.common.storage_policy import POLICIES, PolicyError

from ..batch import protocol
from ..batch.shelf import Shelf
from ..batch.window import answer
from ..common.concurrency import Timeout
from ..disk.threads import Disks
from .limiter import Gate, find_limiter
from .router import router_of

BATCH_KEY = "HTTP_" + protocol.BATCH_HEADER.upper().replace("-", "_")

_PATH = re.compile(r"/(?!\.\.?(?:/|$))([^/\0]+)(?:/([0-9]{1,10}))?")
_BODY_SECONDS = 60


def _body(request: swob.Request) -> bytes:
    length = request.content_length
    if length is None or not 0 < length <= protocol.MOST_BODY_BYTES:
        raise ValueError(f"a batch needs a Content-Length of 1 to {protocol.MOST_BODY_BYTES}")
    try:
        with Timeout(_BODY_SECONDS, ValueError("the batch did not arrive in time")):
            return bytes(request.environ["wsgi.input"].read(length))
    except OSError as error:
        raise ValueError(f"the batch did not arrive whole: {error}") from error


class BatchService:
    """A WSGI application for the requests that have BATCH_KEY."""

    def __init__(self, app: Any, conf: Mapping[str, str], logger: Any, disks: Disks) -> None:
        self._router: Callable[[], Any] = cache(partial(router_of, app, conf, logger))
        self._limiter: Callable[[], Any] = cache(partial(find_limiter, app))
        self._disks = disks

    def __call__(
        self, environ: dict[str, Any], start_response: Callable[..., Any]
    ) -> Iterable[bytes]:
        asked = environ[BATCH_KEY]
        version = asked if asked in protocol.VERSIONS else protocol.VERSIONS[-1]
        try:
            if version != asked:
                raise ValueError(f"this filter has the batch protocol up to version {version}")
            response = self._answer(swob.Request(environ), int(version))
        except (ValueError, PolicyError) as error:
            reason = f"{error}\n".encode(errors="replace")
            response = swob.HTTPBadRequest(body=reason, content_type="text/plain")
        response.headers[protocol.BATCH_HEADER] = version
        environ["eventlet.minimum_write_chunk_size"] = 0
        return response(environ, start_response)  # type: ignore[no-any-return]

    def _answer(self, request: swob.Request, version: int) -> swob.Response:
        path = _PATH.fullmatch(swob.wsgi_to_bytes(request.path_info).decode())
        if request.method != "GET" or not path:
            raise ValueError("a batch is a GET of /DEVICE or /DEVICE/PARTITION")
        policy = POLICIES.get_by_index(request.headers.get("X-Backend-Storage-Policy-Index"))
        if policy is None:
            raise ValueError("there is no such policy")
        fragment_size = getattr(policy, "fragment_size", 0)
        verb, items = protocol.unpack_request(_body(request), fragment_size, version)
        if (verb in protocol.OF_A_DISK) != (path[2] is None):
            raise ValueError(f"{verb} does not go with this path")
        manager, device = self._router()[policy], path[1]
        if not manager.get_dev_path(device):
            return swob.HTTPInsufficientStorage(drive=device)
        urgent = protocol.URGENT_HEADER in request.headers
        admits: Callable[[], bool] | None = None
        if verb in (protocol.READ, protocol.AUDIT) and self._limiter():
            admits = Gate(self._limiter(), device, request.path, urgent).admits
        shelf = Shelf(manager, policy, device, int(path[2] or 0))
        frames = answer(shelf, self._disks[device], verb, items, urgent, admits)
        return swob.Response(
            app_iter=protocol.pack_frames(frames, version), content_type="application/octet-stream"
        )
