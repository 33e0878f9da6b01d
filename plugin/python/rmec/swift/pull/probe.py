"""Tells, from a few small requests, whether a disk lacks much of what one ring assigns to it."""
from __future__ import annotations

import collections
import random
from typing import Any, Collection

from ..batch.protocol import HASHES
from ..common.devices import Node
from ..disk.folders import Folders
from ..rebuild.crew import Crew
from ..rebuild.gathering import question
from ..rebuild.helper import Site
from .host import Placement
from .listing import digests_of

# It lacks much if it lacks this part of the suffixes in a sample of this many partitions.
_MUCH, _SAMPLE = 0.1, 16
# A difference counts if two peers agree on it. So many are asked, since some may be away or empty.
_ASKED = 4

Digests = dict[str, Any]


def _compare(own: Digests, peers: list[Digests]) -> tuple[int, int]:
    """The suffixes that we lack, and all. A digest of None is not known, and differs from none."""
    least = min(len(peers), 2)
    holders = collections.Counter(suffix for peer in peers for suffix in peer)
    lacking = 0
    for suffix, count in holders.items():
        if suffix not in own:
            lacking += count >= least
        elif own[suffix]:
            others = [str(peer[suffix]) for peer in peers if peer.get(suffix)]
            lacking += any(others.count(each) >= least for each in set(others) - {own[suffix]})
    return lacking, len(holders)


class Probe:
    """It looks closely at partitions that have gone from the disk or are new to it. Besides, each
    look compares one partition with one peer, which finds what a long absence has left."""

    def __init__(self, crew: Crew, name: str) -> None:
        self._crew, self._name = crew, name
        self._places: dict[int, int] = {}
        self._present: set[int] = set()
        self._suspects: set[int] = set()

    def _ask(
        self, placement: Placement, partitions: Collection[int], count: int
    ) -> dict[int, list[Digests]]:
        """Of so many peers of each."""
        policy, here = placement.policy, placement.nodes[self._name]
        nodes: dict[int, Node] = {}
        asks = collections.defaultdict(list)
        for partition in partitions:
            primaries = policy.object_ring.get_part_nodes(partition)
            peers = [node for node in primaries if node["id"] != here["id"]]
            random.shuffle(peers)
            peers.sort(key=lambda node: (
                not self._crew.client.devices[node].batch_version >= 2,
                bool(self._crew.client.devices[node].avoided),
                node["replication_ip"] == here["replication_ip"],
            ))
            for node in peers[:count]:
                nodes[node["id"]] = node
                asks[node["id"]].append([partition, policy.get_backend_index(node["index"])])
        site = Site(policy, 0, here)
        items = {self._crew.helper(site, nodes[disk], lambda _: None): asks[disk] for disk in asks}
        answers, failures = question(self._crew, HASHES, items, (len(items) + 1) // 2)
        for helper, failure in failures.items():
            helper.device.suffer(failure.trouble)
        found = collections.defaultdict(list)
        for helper, lists in answers.items():
            for (partition, _), values in zip(items[helper], lists):
                if (digests := digests_of([values])) is not None:
                    found[partition].append(digests)
        return found

    def _lacks_much(
        self, placement: Placement, folders: Folders, partitions: Collection[int], peers: int
    ) -> bool:
        lacking = total = 0
        threads = self._crew.disks[self._name]
        for partition, theirs in self._ask(placement, partitions, peers).items():
            index = placement.policy.get_backend_index(self._places[partition])
            own = threads.run(lambda: folders.digests(partition, index), urgent=True)
            more, of = _compare(own, theirs)
            lacking, total = lacking + more, total + of
            self._suspects.discard(partition)
        return bool(lacking) and lacking >= _MUCH * total

    def _update(self, placement: Placement, folders: Folders) -> None:
        places = placement.places.get(self._name, {})
        present = set(self._crew.disks[self._name].run(folders.partitions, urgent=True))
        if not self._places:
            self._suspects = places.keys() - present
        elif places is not self._places:
            self._suspects.update(p for p in places if places[p] != self._places.get(p))
        self._suspects = (self._suspects | self._present - present) & places.keys()
        self._places, self._present = places, present

    def look(self, placement: Placement, device_path: str, at_random: bool) -> bool:
        """Raises OSError."""
        folders = Folders(device_path, placement.policy)
        self._update(placement, folders)

        def sample(partitions: Collection[int], size: int) -> list[int]:
            return random.sample(list(partitions), min(size, len(partitions)))

        if self._lacks_much(placement, folders, sample(self._suspects, _SAMPLE), _ASKED):
            self._suspects.clear()
            return True
        return (
            at_random
            and self._lacks_much(placement, folders, sample(self._places, 1), 1)
            and self._lacks_much(placement, folders, sample(self._places, _SAMPLE), _ASKED)
        )
