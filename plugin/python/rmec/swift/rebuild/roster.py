"""The helpers of one rebuild: who has which fragment, and who has failed."""
from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any, Iterator

from ..common.devices import Device, Devices, Node, Trouble
from .archive import Archive
from .request import HelperFailed


@dataclass(eq=False)
class Helper:
    """A device, and what we believe that it has of this object."""

    device: Device
    index: int  # -1 on a handoff, until it has answered
    cost: int
    has_filter: bool = True
    avoided: Trouble | None = None
    is_local: bool = False
    has_answered: bool = False  # so `index` is no longer a guess


class Roster:
    """Starts from the ring and from what is known of its devices, to which it adds."""

    def __init__(
        self, archive: Archive, devices: Devices, job: dict[str, Any], target: Node, far_cost: int
    ) -> None:
        self.bad_helpers = 0
        # Those that were dropped for what may be rot, and are yet to be read in full.
        self.suspects: list[Helper] = []
        # The names of the devices that no team may have.
        self.left_out: set[str] = set()
        self._archive = archive
        self._devices = devices
        self._local = job["local_dev"]
        self._far_cost = far_cost
        self._policy = int(archive.policy)
        self._seen = {self._local["id"], target["id"]}
        self.helpers = [Helper(devices[self._local], archive.local_index, 0, is_local=True)]

        index_of = archive.policy.get_backend_index
        if "handoff_index" in target:
            # A handoff stands in for a partner that has just said that it is not mounted.
            lost = target["backend_index"]
            self._seen |= {node["id"] for node in job["sync_to"] if index_of(node["index"]) == lost}
        self._primaries = archive.policy.object_ring.get_part_nodes(archive.partition)
        for node in self._primaries:
            if node["id"] not in self._seen:
                in_ring = index_of(node["index"])
                self._enlist(node, devices[node].index(self._policy, archive.partition, in_ring))

    def _enlist(self, node: Node, index: int) -> Helper:
        device = self._devices[node]
        cost = 1 if node.get("region") == self._local.get("region") else self._far_cost
        has_filter = device.has_filter(self._policy) is not False
        self._seen.add(node["id"])
        self.helpers.append(Helper(device, index, cost, has_filter, device.avoided))
        return self.helpers[-1]

    def add_handoffs(self) -> list[Helper]:
        """As many as request_node_count allows, and each only once."""
        primaries = len(self._primaries)
        nodes = itertools.islice(
            self._archive.policy.object_ring.get_more_nodes(self._archive.partition),
            max(self._archive.daemon.request_node_count(primaries) - primaries, 0),
        )
        return [self._enlist(node, -1) for node in nodes if node["id"] not in self._seen]

    def strangers(self) -> list[Helper]:
        """Those that may or may not be there, or have the filter."""
        return [
            helper
            for helper in self.helpers
            if not helper.is_local
            and not helper.avoided
            and helper.device.has_filter(self._policy) is None
        ]

    def teams(self) -> Iterator[list[Helper]]:
        """The helpers that are not avoided, and then with one more of the others each time."""
        count = self._archive.policy.ec_n_unique_fragments
        usable = [
            helper
            for helper in self.helpers
            if 0 <= helper.index < count and helper.device.name not in self.left_out
        ]
        usable.sort(key=lambda helper: helper.avoided or 0)
        for size in range(sum(not helper.avoided for helper in usable), len(usable) + 1):
            yield usable[:size]

    def confirm(self, helper: Helper, index: int) -> bool:
        """Takes note of an answer. Returns whether it was the one expected."""
        has_filter = helper.has_filter and helper.device.has_filter(self._policy) is not False
        expected = (helper.index, helper.has_filter) == (index, has_filter)
        if index != helper.index and helper.has_answered:
            self.drop(helper, HelperFailed(Trouble.LACKING, f"it now has fragment {index}"))
        elif index != helper.index and helper.index >= 0:
            helper.device.note_index(self._policy, self._archive.partition, index)
        helper.index, helper.has_filter, helper.has_answered = index, has_filter, True
        return expected

    def _strike(self, helper: Helper, trouble: Trouble, reason: object) -> None:
        if seconds := helper.device.suffer(trouble):
            self._archive.daemon.logger.warning(
                "rmec: %s is %s, and is avoided for %d s: %s",
                helper.device.name,
                trouble.name.lower(),
                seconds,
                reason,
            )

    def demote(self, helper: Helper, trouble: Trouble) -> None:
        """It stays on the roster, as a last resort."""
        helper.avoided = trouble
        self._strike(helper, trouble, f"it lagged behind the other helpers of {self._archive}")

    def set_aside(self, helper: Helper, failure: HelperFailed) -> None:
        """Leaves it out of this object, and holds nothing against its device."""
        self.helpers.remove(helper)
        self.left_out.add(helper.device.name)
        routine = failure.routine and (not helper.has_answered or failure.trouble is Trouble.BUSY)
        self.bad_helpers += not routine
        logger = self._archive.daemon.logger
        (logger.debug if routine else logger.warning)(
            "rmec: leaving out %s (fragment %d) for %s: %s",
            helper.device.name,
            helper.index,
            self._archive,
            failure,
        )

    def hold_against(self, helper: Helper, failure: HelperFailed) -> None:
        if failure.suspect:
            self.suspects.append(helper)
        # Most handoffs have nothing, and the local disk costs too little to avoid.
        if not helper.is_local and (helper.index >= 0 or failure.trouble is not Trouble.LACKING):
            self._strike(helper, failure.trouble, failure)

    def drop(self, helper: Helper, failure: HelperFailed) -> None:
        self.set_aside(helper, failure)
        self.hold_against(helper, failure)
