"""Turns reconstructors away at once where they would repeat a refill's work, or hold up a run that
an operator has started. The answer is a 503, on which they go on to their next partner. A 507
would send them to a handoff."""
from __future__ import annotations

import contextlib
import os
import re
import time
from functools import cache, partial
from pathlib import Path
from typing import Any, Callable, Mapping

from swift.common import swob
from swift.common.recon import DEFAULT_RECON_CACHE_PATH
from swift.common.storage_policy import POLICIES, PolicyError

from ..common.wire import AHEAD_HEADER, MOST_AHEAD_SECONDS, REFILL_HEADER
from ..disk.claims import is_claimed
from .router import router_of

# A REPLICATE that also names suffixes only reports what has been written, and is let in.
_PATH = re.compile(r"/(?!\.\.?/)([^/\0]+)/([0-9]{1,10})/?")


def _busy(reason: str, headers: Mapping[str, str]) -> swob.Response:
    return swob.HTTPServiceUnavailable(
        body=f"{reason}\n".encode(), content_type="text/plain", headers=headers
    )


class _Precedence:
    """The partitions that go first on one disk. All workers share a file for each, which is dated
    to the time until which it counts."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def grant(self, name: str, seconds: str) -> swob.Response:
        if not re.fullmatch("[0-9]{1,3}", seconds) or int(seconds) > MOST_AHEAD_SECONDS:
            reason = f"{AHEAD_HEADER} takes 0 to {MOST_AHEAD_SECONDS} seconds\n"
            return swob.HTTPBadRequest(body=reason.encode(), content_type="text/plain")
        with contextlib.suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            (self._folder / name).touch()
            os.utime(self._folder / name, (0, time.time() + int(seconds)))
        return swob.HTTPNoContent()

    def holds_back(self, name: str) -> bool:
        ahead = set()
        for file in self._folder.glob("*"):
            with contextlib.suppress(OSError):
                if 0 < file.stat().st_mtime - time.time() <= MOST_AHEAD_SECONDS:
                    ahead.add(file.name)
                else:
                    file.unlink()
        return bool(ahead) and name not in ahead


class Doorman:
    def __init__(self, app: Any, conf: Mapping[str, str], logger: Any) -> None:
        self._router: Callable[[], Any] = cache(partial(router_of, app, conf, logger))
        self._folder = Path(conf.get("recon_cache_path", DEFAULT_RECON_CACHE_PATH), "rmec-ahead")

    def answer(self, environ: dict[str, Any]) -> swob.Response | None:
        """None if the request is the server's to answer."""
        method = environ.get("REQUEST_METHOD")
        path = method in ("REPLICATE", "SSYNC") and _PATH.fullmatch(environ.get("PATH_INFO", ""))
        if not path:
            return None
        headers = swob.Request(environ).headers
        try:
            policy = POLICIES.get_by_index(headers.get("X-Backend-Storage-Policy-Index"))
        except PolicyError:
            return None
        device, partition = swob.wsgi_to_str(path[1]), int(path[2])
        if policy is None or not (mount := self._router()[policy].get_dev_path(device)):
            return None
        if is_claimed(mount, policy, partition):
            return _busy("rmec is refilling this partition", {REFILL_HEADER: "running"})
        precedence, name = _Precedence(self._folder / device), f"{int(policy)}-{partition}"
        if method == "REPLICATE" and AHEAD_HEADER in headers:
            return precedence.grant(name, headers[AHEAD_HEADER])
        if method == "SSYNC" and precedence.holds_back(name):
            return _busy("a run for other partitions goes first", {})
        return None
