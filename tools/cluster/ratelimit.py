"""Swift's backend_ratelimit, for a pipeline. Before Swift 2.31 there is none, and this has its
name, its two settings and its way of refusing."""
from __future__ import annotations

import functools
import re
import time
from pathlib import Path
from typing import Any, Callable, Mapping

from swift.common import swob, utils

FILTERS = {
    "tally": f"call:{__name__}:tally_factory",
    "backend_ratelimit": f"call:{__name__}:filter_factory",
}
_TALLY, _ADMITTED, _REFUSED = "ratelimit.tally", b"+", b"-"
_LIMITED = re.compile(r"(?:GET|HEAD|PUT|POST|DELETE|UPDATE|REPLICATE) /([^/]+)/\d+(?:/|$)")


class BackendRateLimitMiddleware:
    """Each worker gives each disk its rate, and lets it save up for a burst."""

    def __init__(self, app: Any, conf: Mapping[str, str]) -> None:
        self.app = app
        self.requests_per_device_per_second = float(conf["requests_per_device_per_second"])
        self.requests_per_device_rate_buffer = float(conf.get("requests_per_device_rate_buffer", 1))
        self._accounts: dict[str, Any] = {}

    def _admits(self, device: str) -> bool:
        if device not in self._accounts:
            self._accounts[device] = utils.EventletRateLimiter(
                self.requests_per_device_per_second,
                self.requests_per_device_rate_buffer,
                running_time=time.time(),
                burst_after_idle=True,
            )
        return bool(self._accounts[device].is_allowed())

    def __call__(self, environ: dict[str, Any], start_response: Any) -> Any:
        limited = _LIMITED.match(f"{environ['REQUEST_METHOD']} {environ['PATH_INFO']}")
        if limited and not self._admits(limited[1]):
            return swob.Response(status="529 Too Many Backend Requests")(environ, start_response)
        return self.app(environ, start_response)


def filter_factory(conf: Mapping[str, str], **own: str) -> Callable[[Any], Any]:
    try:
        from swift.common.middleware.backend_ratelimit import BackendRateLimitMiddleware as limiter
    except ImportError:
        limiter = BackendRateLimitMiddleware
    return lambda app: limiter(app, {**conf, **own})


def tally_factory(conf: Mapping[str, str]) -> Callable[[Any], Any]:
    """A filter that notes how each of the proxy's requests was answered. The proxy hides a 529 from
    its client whenever another disk can stand in."""
    marks = open(Path(conf["swift_dir"], _TALLY), "ab", buffering=0)

    def watch(app: Any, environ: dict[str, Any], start_response: Any) -> Any:
        def note(status: str, *rest: Any) -> Any:
            marks.write(_REFUSED if status.startswith("529") else _ADMITTED)
            return start_response(status, *rest)

        from_proxy = environ.get("HTTP_USER_AGENT", "").startswith("proxy-server")
        return app(environ, note if from_proxy else start_response)

    return lambda app: functools.partial(watch, app)


def tally(root: Path) -> tuple[int, int]:
    """The proxy's requests so far, and how many of them got 529."""
    marks = (root / _TALLY).read_bytes() if (root / _TALLY).exists() else b""
    return len(marks), marks.count(_REFUSED)
