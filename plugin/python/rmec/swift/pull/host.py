"""This node, as its configuration and the rings describe it."""
from __future__ import annotations

import collections
import os
from typing import Any, Mapping

from swift.common.ring.utils import is_local_device
from swift.common.storage_policy import EC_POLICY, POLICIES
from swift.common.utils import config_true_value, whataremyips
from swift.obj.diskfile import DiskFileRouter

from ..common.devices import Node
from ..common.policy import UnknownPolicy
from ..common.rings import Layout
from ..rebuild.census import Census
from ..rebuild.crew import Crew
from ..rebuild.engine import Engine
from ..stripe.subject import code_of

# So many large objects keep a core or a link busy. More would crowd the link until some of their
# helpers seemed to lag, and make the new disk seek.
_STREAMS = 4


class Placement:
    """One policy's ring as it is now, and this node's disks in it, by name.

    obstacle  why the policy cannot be refilled, if it cannot
    """

    def __init__(self, crew: Crew, policy: Any) -> None:
        conf = crew.conf
        self.policy = policy
        swift_dir = conf.get("swift_dir", "/etc/swift")
        policy.load_ring(swift_dir)
        self.layout = Layout(policy.object_ring)
        # Swift's own would lag behind the file for some seconds.
        policy.object_ring = type(policy.object_ring)(swift_dir, ring_name=policy.ring_name)
        self.census = Census(crew, policy)
        ips = whataremyips(conf.get("ring_ip", conf.get("bind_ip", "0.0.0.0")))
        port = None if int(conf.get("servers_per_port") or 0) else int(conf.get("bind_port", 6200))
        self.nodes: dict[str, Node] = {
            node["device"]: node
            for node in self.layout.nodes
            if is_local_device(ips, port, node["replication_ip"], node["replication_port"])
        }
        places = self.layout.partitions_of(self.nodes.values())
        self.places = {name: places[node["id"]] for name, node in self.nodes.items()}
        self.obstacle = self._obstacle()

    def _obstacle(self) -> str:
        if self.policy.policy_type != EC_POLICY:
            return "it is replicated"
        if self.policy.object_ring.next_part_power is not None:
            return "its partition power is being raised"
        try:
            code_of(self.policy)
        except UnknownPolicy as reason:
            return str(reason)
        return ""


class Host:
    """What all the refills of a process share, and so also their limits. Raises BadSetting."""

    def __init__(self, conf: Mapping[str, str], logger: Any) -> None:
        if "write_legacy_ec_crc" in conf:
            is_legacy = config_true_value(conf["write_legacy_ec_crc"])
            os.environ["LIBERASURECODE_WRITE_LEGACY_CRC"] = str(int(is_legacy))
        self.crew = Crew(conf, logger, DiskFileRouter(conf, logger))
        self.engine = Engine(self.crew, _STREAMS)
        only = conf.get("handoffs_only", conf.get("handoffs_first", "false"))
        self.only_copies: bool = config_true_value(only)
        self.totals: collections.Counter[str] = collections.Counter()
        self._placements: dict[int, Placement] = {}

    def placements(self) -> list[Placement]:
        """Reads the rings that have changed. Raises whatever a bad one makes Swift raise."""
        for policy in POLICIES:
            known = self._placements.get(int(policy))
            if not known or not known.layout.is_current:
                self._placements[int(policy)] = Placement(self.crew, policy)
        return list(self._placements.values())
