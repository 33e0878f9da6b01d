"""Times the clients' requests, so that our own work on their disks can give way to them."""
from __future__ import annotations

import time
from typing import Any, Callable, Iterable

from swift.common import swob

from ..disk.pace import READ, WRITE
from ..disk.threads import Disks

_KINDS = {"GET": READ, "HEAD": READ, "PUT": WRITE, "POST": WRITE, "DELETE": WRITE}
# Only these answers show that the disk exists, and was asked.
_FROM_THE_DISK = ("2", "304", "404")


class _Stopwatch:
    """Stands for a request's body. It keeps the longest time that the server has spent on anything
    but waiting for that body, since a slow upload is no sign of a slow disk."""

    def __init__(self, body: Any) -> None:
        self._body = body
        self._since = time.monotonic()
        self._longest = 0.0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._body, name)

    def lap(self) -> float:
        self._longest = max(self._longest, time.monotonic() - self._since)
        return self._longest

    def _untimed(self, read: Callable[..., Any], *arguments: Any) -> Any:
        self.lap()
        try:
            return read(*arguments)
        finally:
            self._since = time.monotonic()

    def read(self, *arguments: Any) -> Any:
        return self._untimed(self._body.read, *arguments)

    def readline(self, *arguments: Any) -> Any:
        return self._untimed(self._body.readline, *arguments)


class TimedClients:
    """A WSGI application that changes nothing in a request or its answer."""

    def __init__(self, app: Any, disks: Disks) -> None:
        self._app = app
        self._disks = disks

    def __call__(self, environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        method = environ.get("REQUEST_METHOD", "")
        is_daemon = environ.get("HTTP_USER_AGENT", "").startswith("obj-")
        steps = environ.get("PATH_INFO", "").split("/", 3)
        if method not in _KINDS or is_daemon or len(steps) < 4:
            return self._app(environ, start_response)  # type: ignore[no-any-return]
        watch = _Stopwatch(environ.get("wsgi.input"))
        if method == "PUT":
            environ["wsgi.input"] = watch

        def note(status: str, *rest: Any) -> Any:
            if status.startswith(_FROM_THE_DISK):
                pace = self._disks[swob.wsgi_to_str(steps[1])].pace
                pace.note_client(_KINDS[method], watch.lap())
            return start_response(status, *rest)

        return self._app(environ, note)  # type: ignore[no-any-return]
