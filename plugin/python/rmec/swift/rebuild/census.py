"""Tells which partitions are weakest, and which have archives out of place. It lists no object.

A disk's count of suffixes in a partition stands for how much of it the disk has. That is good
enough to put work in order, and never decides that a partition is complete.
"""
from __future__ import annotations

import collections
import contextlib
import time
from typing import Any, Collection, Iterable, Iterator, Mapping, NamedTuple, Sequence

from ..batch import protocol
from ..common.concurrency import Semaphore
from ..common.devices import Node
from ..common.rings import Layout
from .crew import Crew
from .gathering import question
from .helper import Site

# A disk that has this part of the fullest one's suffixes counts as having the partition.
_FULL = 0.9
_DISKS_AT_ONCE = 64
# Every disk of the ring is asked for its partitions this often, and a second later for each disk.
_STRAYS_SECONDS = 120
# Work is put in order again this often, or sooner if a disk has gone. But counting takes no more
# than this part of the time.
_RECOUNT_SECONDS, _COUNTING = 300, 0.1


class Standing(NamedTuple):
    """Of one partition. `margin` is how many more disks it can lose."""

    margin: int
    suffixes: int  # on its fullest disk
    behind: frozenset[int]  # the ids of the primaries that answered, and lack much of it
    full: frozenset[int]  # those of the disks that have it

    @property
    def rank(self) -> tuple[bool, int]:
        """The least goes first. What cannot be read cannot be mended, and goes last."""
        return self.margin < 0, self.margin

    def with_holders(self, primaries: Collection[int]) -> Standing:
        """These have now shown objects. Any that was silent at the count is taken to be back."""
        back = frozenset(primaries) - self.full - self.behind
        return self._replace(margin=self.margin + len(back), full=self.full | back)


class Recounts:
    """When to count again."""

    def __init__(self) -> None:
        self._earliest = self._next = 0.0

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._next

    def hasten(self) -> None:
        self._next = self._earliest

    @contextlib.contextmanager
    def counting(self) -> Iterator[None]:
        began = time.monotonic()
        yield
        now = time.monotonic()
        self._earliest = now + max((now - began) / _COUNTING, 1)
        self._next = max(now + _RECOUNT_SECONDS, self._earliest)


class Census:
    """Of one policy, as seen from the disk `here`, or any other of its host."""

    def __init__(self, crew: Crew, policy: Any) -> None:
        self._crew = crew
        self._policy = policy
        self._strays: dict[int, list[Node]] = {}
        self._strays_time: float | None = None
        self._layout: Layout | None = None
        self._turn = Semaphore()

    def _ask(
        self, here: Node, verb: str, asks: Sequence[tuple[Node, Sequence[Any]]]
    ) -> Iterable[tuple[Node, list[Any] | None]]:
        """The values from each disk that answers, and None for one whose filter is too old."""
        site = Site(self._policy, 0, here)
        for first in range(0, len(asks), _DISKS_AT_ONCE):
            items = {
                self._crew.helper(site, node, lambda size: None): asked
                for node, asked in asks[first : first + _DISKS_AT_ONCE]
            }
            for helper in items:
                helper.is_urgent = True
            answers, failures = question(self._crew, verb, items, (2 * len(items) + 2) // 3)
            for helper in items:
                lists = [each for each in answers.get(helper, ()) if isinstance(each, list)]
                if helper in failures:
                    self._crew.blame(helper, failures[helper].trouble, failures[helper])
                elif helper not in answers:
                    yield helper.node, None
                elif len(lists) == len(items[helper]):
                    yield helper.node, [value for values in lists for value in values]

    def _find_strays(self, here: Node, layout: Layout) -> dict[int, list[Node]]:
        host = [node for node in layout.nodes if node["replication_ip"] == here["replication_ip"]]
        ours = set().union(*layout.partitions_of(host).values())
        strays = collections.defaultdict(list)
        asks: list[tuple[Node, Any]] = [(node, [[]]) for node in layout.nodes]
        for node, values in self._ask(here, protocol.PARTITIONS, asks):
            for partition in ours.intersection(*values) if values else ():
                if node["id"] not in layout.primaries(partition):
                    strays[partition].append(node)
        return dict(strays)

    def strays(self, here: Node, partition: int) -> list[Node]:
        """The disks that have a folder for the partition, and are not its primaries. Each disk of
        the ring is asked once for all partitions, and again when that has grown old."""
        with self._turn:
            if not self._layout or not self._layout.is_current:
                self._layout, self._strays_time = Layout(self._policy.object_ring), None
            seconds = _STRAYS_SECONDS + len(self._layout.nodes)
            if self._strays_time is None or time.monotonic() - self._strays_time > seconds:
                self._strays = self._find_strays(here, self._layout)
                self._strays_time = time.monotonic()
        return self._strays.get(partition, [])

    def _counts(
        self, here: Node, disks: Iterable[tuple[int, Iterable[Node]]]
    ) -> dict[int, dict[int, int | None]]:
        """By partition and disk, of each partition's `disks`. None if one is too old to say."""
        nodes: dict[int, Node] = {}
        partitions = collections.defaultdict(list)
        for partition, own in disks:
            for node in own:
                nodes.setdefault(node["id"], node)
                partitions[node["id"]].append(partition)
        step = protocol.MOST_COUNTED
        asks = [
            (nodes[disk], [asked[at : at + step] for at in range(0, len(asked), step)])
            for disk, asked in partitions.items()
        ]
        counts: dict[int, dict[int, int | None]] = collections.defaultdict(dict)
        for node, values in self._ask(here, protocol.COUNT, asks):
            asked = partitions[node["id"]]
            for partition, count in zip(asked, [None] * len(asked) if values is None else values):
                counts[partition][node["id"]] = count
        return counts

    def _standing(self, partition: int, found: Mapping[int, int | None]) -> Standing:
        policy = self._policy
        own = [node["id"] for node in policy.object_ring.get_part_nodes(partition)]
        most = max((count or 0 for count in found.values()), default=0)
        full = {disk for disk, count in found.items() if count is None or count >= _FULL * most}
        kinds = getattr(policy, "ec_n_unique_fragments", len(own))
        placed = {place % kinds for place, disk in enumerate(own) if disk in full}
        have = min(len(placed) + len(full.difference(own)) * bool(most), kinds)
        behind = frozenset(found.keys() - full).intersection(own)
        return Standing(have - getattr(policy, "ec_ndata", 1), most, behind, frozenset(full))

    def standings(self, here: Node, partitions: Collection[int]) -> dict[int, Standing]:
        """A disk that does not answer has nothing, and one that is too old to say has all. Strays
        are looked for only where a primary falls short."""
        primaries = self._policy.object_ring.get_part_nodes
        counts = self._counts(here, ((each, primaries(each)) for each in partitions))
        found = {each: self._standing(each, counts[each]) for each in partitions}
        short = [each for each in partitions if len(found[each].full) < len(primaries(each))]
        for each, more in self._counts(here, ((p, self.strays(here, p)) for p in short)).items():
            found[each] = self._standing(each, {**counts[each], **more})
        return found
