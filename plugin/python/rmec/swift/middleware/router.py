"""Finds a request's policy, and the disks of the server that the filter stands in front of."""
from __future__ import annotations

from typing import Any, Mapping

from swift.common.storage_policy import EC_POLICY, POLICIES
from swift.obj.diskfile import DiskFileRouter


def ec_policy_of(request: Any, kind: str) -> Any:
    """Raises PolicyError, or a ValueError that names the `kind` of request."""
    policy = POLICIES.get_by_index(request.headers.get("X-Backend-Storage-Policy-Index"))
    if policy is None or policy.policy_type != EC_POLICY:
        raise ValueError(f"a {kind} needs an erasure-coding policy")
    return policy


def servers_router(app: Any) -> Any:
    """The object server's own. None if it has none, or a filter on the way hides it."""
    while app is not None and not hasattr(app, "_diskfile_router"):
        app = getattr(app, "app", None)
    return None if app is None else app._diskfile_router


def router_of(app: Any, conf: Mapping[str, str], logger: Any) -> Any:
    """The object server's own if it can, since its section may say where the devices are."""
    router = servers_router(app)
    return DiskFileRouter(conf, logger) if router is None else router
