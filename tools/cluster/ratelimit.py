"""Swift's backend_ratelimit, for a pipeline. Before Swift 2.31 there is none, and this has its
name, its two settings and its way of refusing."""
from __future__ import annotations

import re
import time
from typing import Any, Callable, Mapping

from swift.common import swob, utils

FILTER = {"backend_ratelimit": f"call:{__name__}:filter_factory"}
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
