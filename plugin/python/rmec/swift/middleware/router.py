"""Finds the disks of the server that the filter stands in front of."""
from __future__ import annotations

from typing import Any, Mapping

from swift.obj.diskfile import DiskFileRouter


def router_of(app: Any, conf: Mapping[str, str], logger: Any) -> Any:
    """The object server's own, since its section may say where the devices are."""
    while app is not None and not hasattr(app, "_diskfile_router"):
        app = getattr(app, "app", None)
    return app._diskfile_router if app else DiskFileRouter(conf, logger)
