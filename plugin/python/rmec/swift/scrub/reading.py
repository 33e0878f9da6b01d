"""One read of all the archives of an object, side by side."""
from __future__ import annotations

import itertools
from typing import AbstractSet, Any, Callable, Iterable, Iterator, Optional

from ..common.concurrency import GreenPool
from ..common.devices import Node
from . import protocol
from .peers import NoAnswer, Obsolete, Peers
from .subject import Holder, Piece, Subject

_Ask = tuple[Node, Optional[int]]


def primaries(policy: Any, partition: int) -> list[Node]:
    return list(policy.object_ring.get_part_nodes(partition))


def handoffs(policy: Any, partition: int) -> Iterator[Node]:
    """As many as there are primaries, which is as far as the proxy looks."""
    ring = policy.object_ring
    return itertools.islice(ring.get_more_nodes(partition), int(ring.replica_count))


class Reading:
    """Iterates over the segments, giving each holder's piece. A holder that fails is left out
    from there on. `pace` is told how many bytes the disks have read.

    heads     the holders that have sent everything so far
    nodes     every holder that sent anything
    absent    why a primary sent nothing, or a holder stopped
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
        self.absent: list[tuple[Node, str]] = []
        self.obsolete = False
        self._peers = peers
        self._want = want
        self._pace = pace
        self._ignored = ignored

    def drop(self, holder: Holder, reason: str) -> None:
        if self.heads.pop(holder, None):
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
                if index is not None:
                    self.heads.pop(Holder(node["id"], index), None)
                if expected:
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
        self, nodes: Iterable[Node], segments: range, expected: bool
    ) -> dict[Holder, list[Piece]]:
        columns = self._fetch(((node, None) for node in nodes), segments, expected)
        others = [(self.nodes[h], index) for h in columns for index in self.heads[h].others]
        return {**columns, **self._fetch(others, segments)}

    def _start(self, segments: range) -> dict[Holder, list[Piece]]:
        policy, partition = self.subject.policy, self.subject.partition
        columns = self._find(primaries(policy, partition), segments, True)
        if len(columns) < policy.object_ring.replica_count:
            columns.update(self._find(handoffs(policy, partition), segments, False))
        for holder in self._ignored:
            self.heads.pop(holder, None)
        return columns

    def __iter__(self) -> Iterator[dict[Holder, Piece]]:
        everything = range(self.subject.segments)
        step = protocol.window(self.subject.policy, self._want)
        for first in everything[::step]:
            segments = everything[first : first + step]
            if first:
                columns = self._fetch(((self.nodes[h], h.fragment) for h in self.heads), segments)
            else:
                columns = self._start(segments)
            self._pace(len(columns) * self.subject.archive_bytes(segments))
            for offset in range(len(segments)):
                yield {h: pieces[offset] for h, pieces in columns.items() if h in self.heads}
