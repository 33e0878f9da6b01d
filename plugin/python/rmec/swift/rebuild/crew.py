"""What all the rebuilds of one process have in common."""
from __future__ import annotations

import os
from typing import Any, Callable, Mapping

from swift.common.utils import config_request_node_count_value

from ..common.devices import Node, Trouble
from ..common.settings import real
from ..disk.threads import Disks
from ..peers.client import Client
from .helper import Helper, LocalHelper, Site
from .older import RemoteHelper
from .settings import Settings

# The price of a byte by where it comes from. Another region's is a multiple of the last.
SAME_HOST, SAME_ZONE, OTHER_ZONE = 1, 4, 8


def distance_cost(here: Node, there: Node, other_region_cost: int) -> int:
    if here["id"] == there["id"]:
        return 0
    if here.get("region") != there.get("region"):
        return OTHER_ZONE * other_region_cost
    if here["replication_ip"] == there["replication_ip"]:
        return SAME_HOST
    return SAME_ZONE if here.get("zone") == there.get("zone") else OTHER_ZONE


class Crew:
    """`conf` is [object-reconstructor]. `managers` has each policy's DiskFileManager. Raises
    BadSetting."""

    def __init__(self, conf: Mapping[str, str], logger: Any, managers: Any) -> None:
        self.conf = conf
        self.logger = logger
        self.managers = managers
        self.settings = Settings.read(conf)
        self.disks = Disks(conf)
        # Swift waits this long for a peer's disk to rehash a partition.
        self.disk_timeout = real(conf, "http_timeout", 60, 0)
        self.client = Client(conf, f"obj-reconstructor {os.getpid()}")
        self.request_node_count: Callable[[int], int] = config_request_node_count_value(
            conf.get("request_node_count", "2 * replicas")
        )

    def helper(self, site: Site, node: Node, count: Callable[[int], None]) -> Helper:
        """`count` is told the bytes of archives that come from another disk."""
        cost = distance_cost(site.here, node, self.settings.other_region_cost)
        if cost:
            return RemoteHelper(self.client, site, node, cost, count)
        return self.local_helper(site, node)

    def blame(self, helper: Helper, trouble: Trouble, reason: object) -> None:
        if seconds := helper.device.suffer(trouble):
            self.logger.warning(
                "rmec: %s is %s, and is avoided for %d s: %s",
                helper.device.name, trouble.name.lower(), seconds, reason,
            )

    def local_helper(self, site: Site, node: Node) -> Helper:
        """For a disk of this node, which is read without its server."""
        manager = self.managers[site.policy]
        return LocalHelper(self.client, site, node, manager, self.disks[node["device"]])
