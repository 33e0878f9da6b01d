"""Swift's backend_ratelimit, for a pipeline. Before Swift 2.31 there is none, and this has its
name, its two settings, its buckets and its way of refusing."""
from __future__ import annotations

import collections
import functools
import re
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
    """Each worker gives each disk its rate, and lets it save up for a burst. A disk's bucket is
    made by the first look into `rate_limiters`. Later Swifts have the keys (device, method)."""

    def __init__(self, app: Any, conf: Mapping[str, str]) -> None:
        self.app = app
        self.requests_per_device_per_second = float(conf.get("requests_per_device_per_second", 0))
        self.requests_per_device_rate_buffer = float(conf.get("requests_per_device_rate_buffer", 1))
        self.rate_limiters: dict[str, Any] = collections.defaultdict(self._full_bucket)

    def _full_bucket(self) -> Any:
        rate, seconds = self.requests_per_device_per_second, self.requests_per_device_rate_buffer
        return utils.EventletRateLimiter(rate, seconds, burst_after_idle=True)

    def __call__(self, environ: dict[str, Any], start_response: Any) -> Any:
        limited = _LIMITED.match(f"{environ['REQUEST_METHOD']} {environ['PATH_INFO']}")
        if limited and not self.rate_limiters[limited[1]].is_allowed():
            return swob.Response(status="529 Too Many Backend Requests")(environ, start_response)
        return self.app(environ, start_response)


def filter_factory(conf: Mapping[str, str], **own: str) -> Callable[[Any], Any]:
    try:
        from swift.common.middleware.backend_ratelimit import BackendRateLimitMiddleware as limiter
    except ImportError:
        limiter = BackendRateLimitMiddleware
    return lambda app: limiter(app, {**conf, **own})


def tally_factory(conf: Mapping[str, str], **_: str) -> Callable[[Any], Any]:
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
