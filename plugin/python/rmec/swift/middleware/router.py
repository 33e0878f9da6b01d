"""Finds the disks of the server that the filter stands in front of."""
from __future__ import annotations

from typing import Any, Mapping

from swift.obj.diskfile import DiskFileRouter


def servers_router(app: Any) -> Any:
    """The object server's own. None if it has none, or a filter on the way hides it."""
    while app is not None and not hasattr(app, "_diskfile_router"):
        app = getattr(app, "app", None)
    return None if app is None else app._diskfile_router


def router_of(app: Any, conf: Mapping[str, str], logger: Any) -> Any:
    """The object server's own if it can, since its section may say where the devices are."""
    router = servers_router(app)
    return DiskFileRouter(conf, logger) if router is None else router
