"""One read of all the archives of an object, side by side."""
from __future__ import annotations

import collections
import itertools
from typing import AbstractSet, Any, Callable, Iterable, Iterator, Optional

from ..common.concurrency import GreenPool
from ..common.devices import Node
from ..stripe.subject import Flaw, Holder, Piece, Subject, Version
from . import protocol
from .peers import Lacking, Mislabelled, NoAnswer, Obsolete, Peers

_Ask = tuple[Node, Optional[int]]


class Outvoted(Exception):
    """More archives of this timestamp have another MD5 or length than have the subject's."""

    def __init__(self, version: Version) -> None:
        super().__init__("most archives have another MD5 or length in their metadata")
        self.version = version


def primaries(policy: Any, partition: int) -> list[Node]:
    return list(policy.object_ring.get_part_nodes(partition))


def handoffs(policy: Any, partition: int) -> Iterator[Node]:
    """As many as there are primaries, which is as far as the proxy looks."""
    ring = policy.object_ring
    return itertools.islice(ring.get_more_nodes(partition), int(ring.replica_count))


class Reading:
    """Iterates over the segments, giving each holder's piece. A holder that fails is left out
    from there on. `pace` is told how many bytes the disks have read. Raises Outvoted.

    heads     the holders that have sent everything so far
    nodes     every holder that sent anything
    odd       the archives of this timestamp whose metadata has another MD5 or length, or none
    is_tied   whether as many of those agree with each other as agree with the subject
    absent    why a primary sent nothing, or a holder stopped
    silent    the ids of the devices that may have an archive, and did not send all of it
    obsolete  whether some device has a newer version
    """

    def __init__(
        self,
        peers: Peers,
        subject: Subject,
        want: str,
        pace: Callable[[int], None],
        ignored: AbstractSet[Holder] = frozenset(),
    ) -> None:
        self.subject = subject
        self.heads: dict[Holder, protocol.Head] = {}
        self.nodes: dict[Holder, Node] = {}
        self.odd: dict[Holder, tuple[Node, protocol.Label]] = {}
        self.is_tied = False
        self.absent: list[tuple[Node, str]] = []
        self.silent: set[int] = set()
        self.obsolete = False
        self._peers = peers
        self._want = want
        self._pace = pace
        self._ignored = ignored

    @property
    def holding(self) -> set[int]:
        """The ids of the devices that have shown an archive of this timestamp."""
        return {holder.device_id for holder in (*self.nodes, *self.odd)}

    @property
    def is_gone(self) -> bool:
        """Once it has been read: whether this version has been replaced, or no device has it."""
        return self.obsolete or not (self.holding or self.silent)

    def drop(self, holder: Holder, reason: str) -> None:
        if self.heads.pop(holder, None):
            self.silent.add(holder.device_id)
            self.absent.append((self.nodes[holder], reason))

    def _fetch(
        self, asks: Iterable[_Ask], segments: range, expected: bool = True
    ) -> dict[Holder, list[Piece]]:
        def ask(node: Node, index: int | None) -> tuple[protocol.Head, list[Piece]] | NoAnswer:
            try:
                return self._peers.fetch(node, self.subject, index, self._want, segments)
            except NoAnswer as error:
                return error

        asks = list(asks)
        columns = {}
        for (node, index), answer in zip(asks, GreenPool().starmap(ask, asks)):
            if isinstance(answer, NoAnswer):
                self.obsolete |= isinstance(answer, Obsolete)
                if not isinstance(answer, (Lacking, Mislabelled)):
                    self.silent.add(node["id"])
                if index is not None:
                    self.heads.pop(Holder(node["id"], index), None)
                if isinstance(answer, Mislabelled):
                    self.odd[Holder(node["id"], answer.label.fragment)] = node, answer.label
                elif expected:
                    self.absent.append((node, str(answer)))
                continue
            head, pieces = answer
            holder = Holder(node["id"], head.fragment)
            self.nodes[holder] = node
            if self.heads.setdefault(holder, head).etag == head.etag:
                columns[holder] = pieces
            else:
                self.drop(holder, "its archive was replaced meanwhile")
        return columns

    def _find(
        self, nodes: list[Node], segments: range, expected: bool
    ) -> dict[Holder, list[Piece]]:
        columns = self._fetch(((node, None) for node in nodes), segments, expected)
        others = [(self.nodes[h], index) for h in columns for index in self.heads[h].others]
        for node, label in self.odd.values():
            others += [(node, index) for index in label.others if node in nodes]
        return {**columns, **self._fetch(others, segments)}

    def _count_votes(self) -> None:
        votes = collections.Counter(
            Version(self.subject.version.timestamp, label.md5, label.size)
            for _, label in self.odd.values()
            if label.md5 is not None and label.size is not None
        )
        for rival, count in votes.most_common(1):
            if count > len(self.heads):
                raise Outvoted(rival)
            self.is_tied = count == len(self.heads)

    def _start(self, segments: range) -> dict[Holder, list[Piece]]:
        policy, partition = self.subject.policy, self.subject.partition
        columns = self._find(primaries(policy, partition), segments, True)
        if len(columns) < policy.object_ring.replica_count:
            columns.update(self._find(list(handoffs(policy, partition)), segments, False))
        self._count_votes()
        for holder in self._ignored:
            self.heads.pop(holder, None)
        return columns

    def __iter__(self) -> Iterator[dict[Holder, Piece]]:
        everything = range(self.subject.segments)
        step = protocol.window(self.subject.policy, self._want)
        # Even an empty object's archives are asked, for their metadata.
        for first in everything[::step] or [0]:
            segments = everything[first : first + step]
            if first:
                columns = self._fetch(((self.nodes[h], h.fragment) for h in self.heads), segments)
            else:
                columns = self._start(segments)
            self._pace(len(columns) * self.subject.archive_bytes(segments))
            for offset in range(len(segments)):
                yield {h: pieces[offset] for h, pieces in columns.items() if h in self.heads}
            # Otherwise a length that is absurd, and that nobody contradicts, would never end.
            if all(isinstance(piece, Flaw) for pieces in columns.values() for piece in pieces):
                return
