"""Turns the neighbours away from a partition that a refill is going to do."""
from __future__ import annotations

import re
from functools import cache, partial
from typing import Any, Callable, Mapping

from swift.common import swob
from swift.common.storage_policy import POLICIES, PolicyError

from ..disk.claims import is_claimed
from .router import router_of

REFILL_HEADER = "X-Backend-Rmec-Refill"

_PATH = re.compile(r"/([^/\0]+)/([0-9]{1,10})/?")


class Doorman:
    def __init__(self, app: Any, conf: Mapping[str, str], logger: Any) -> None:
        self._router: Callable[[], Any] = cache(partial(router_of, app, conf, logger))

    def refusal(self, environ: dict[str, Any]) -> swob.Response | None:
        """It is a 503, on which a reconstructor goes on to its next partner. A 507 would send it to
        a handoff. A REPLICATE that names suffixes only reports what has been written."""
        if environ.get("REQUEST_METHOD") not in ("REPLICATE", "SSYNC"):
            return None
        path = _PATH.fullmatch(environ.get("PATH_INFO", ""))
        try:
            policy = POLICIES.get_by_index(environ.get("HTTP_X_BACKEND_STORAGE_POLICY_INDEX"))
        except PolicyError:
            return None
        if not path or policy is None:
            return None
        device = self._router()[policy].get_dev_path(swob.wsgi_to_str(path[1]), mount_check=False)
        if not device or not is_claimed(device, policy, int(path[2])):
            return None
        return swob.HTTPServiceUnavailable(
            body=b"rmec is refilling this partition\n", content_type="text/plain",
            headers={REFILL_HEADER: "running"},
        )
