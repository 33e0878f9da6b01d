"""Counts each archive of a batch against Swift's backend_ratelimit, and lets clients go first."""
from __future__ import annotations

import copy
import inspect
import time
from typing import Any

from swift.common import swob

_LIMITER = "BackendRateLimitMiddleware"
# The part of a disk's allowance for bursts that is left to clients.
_RESERVE = 0.5
# Clients who use their whole rate must not stop a batch for good.
_LONGEST_DEFERENCE = 5.0  # seconds


def find_limiter(app: Any) -> Any:
    """Swift's backend_ratelimit, if the pipeline has it. WSGI shows a filter only what comes after
    it, so one that comes before is found among the callers of this request."""
    filters = [caller.frame.f_locals.get("self") for caller in inspect.stack(0)]
    while app is not None:
        filters.append(app)
        app = getattr(app, "app", None)
    return next((found for found in filters if type(found).__name__ == _LIMITER), None)


class Gate:
    """For one batch, whose `path` names this device. An `urgent` one competes with the clients."""

    def __init__(self, limiter: Any, device: str, path: str, urgent: bool) -> None:
        self._limiter = copy.copy(limiter)  # It shares the limiter's accounts, and leads nowhere.
        self._limiter.app = swob.HTTPNoContent()
        self._device, self._path, self._urgent = device, path, urgent
        self._admitted = time.monotonic()

    def _has_reserve(self) -> bool:
        """True of a limiter that does not show its accounts."""
        try:
            keys = self._device, (self._device, None), (self._device, "GET")
            accounts = [self._limiter.rate_limiters.get(key) for key in keys]
            return all(
                1000 * time.time() - account.running_time >= _RESERVE * account.rate_buffer_ms
                for account in accounts
                if account
            )
        except (AttributeError, TypeError):
            return True

    def admits(self) -> bool:
        """Whether the limiter lets one more GET through to the disk now."""
        defers = not self._urgent and time.monotonic() - self._admitted < _LONGEST_DEFERENCE
        if defers and not self._has_reserve():
            return False
        if not swob.Request.blank(self._path).get_response(self._limiter).is_success:
            return False
        self._admitted = time.monotonic()
        return True
