"""Finds the sound archives of objects that the quick path could not prove, by the scrubber's search
for those that give the object's MD5. No ssync run is open meanwhile."""
from __future__ import annotations

import contextlib
import dataclasses
import types
from typing import Any, Iterable, Iterator, Mapping, Sequence

import rmec

from ..stripe.search import search
from ..stripe.signatures import Comparison
from ..stripe.subject import Holder, Piece
from .batches import streams, work
from .order import Order
from .recipes import Pieces, Recipe
from .roster import Roster

# Enough for any three wrong archives among 17.
_MOST_SUBSETS = 1000


class _Everything(Recipe):
    """Hands on what every holder sends."""

    def __init__(self, order: Order, query: bytes) -> None:
        self.asks = dict.fromkeys(order.holders, query)

    def make(self, order: Order, pieces: Pieces) -> Pieces:
        return pieces


def _read(roster: Roster, orders: Sequence[Order], query: bytes) -> Iterator[Any]:
    """A holder that fails is out for the later readings too."""
    copies = [dataclasses.replace(order, segment=0, widened=True) for order in orders]
    return work(roster, copies, lambda order: _Everything(order, query) if order.holders else None)


class _Reading:
    """In the shape that the search reads. `source` gives each segment's pieces, which are signed
    here if they are to be."""

    def __init__(self, order: Order, source: Iterable[Pieces], signs: bool = False) -> None:
        self.subject = order.subject
        self.nodes = dict.fromkeys(order.holders)
        self.heads = dict.fromkeys(order.holders, types.SimpleNamespace(durable=True))
        self._order, self._source, self._signs = order, source, signs

    def drop(self, holder: Holder, reason: str) -> None:
        self._order.holders.discard(holder)

    def _signed(self, segment: int, pieces: Pieces) -> Iterator[tuple[Holder, Piece]]:
        for holder, piece in pieces.items():
            try:
                yield holder, self.subject.sign(piece, holder.fragment, segment)
            except rmec.Unsupported as error:
                self.drop(holder, str(error))

    def __iter__(self) -> Iterator[Mapping[Holder, Piece]]:
        for segment, pieces in enumerate(self._source if self._order.length else ()):
            yield dict(self._signed(segment, pieces)) if self._signs else pieces


def _judge(roster: Roster, order: Order, held: list[Pieces] | None, signs: bool) -> None:
    """`held` has the fragments of an object that does not stream, which are fetched only once."""

    def fetch(query: bytes = b"") -> Iterator[Pieces]:
        yield from held or ()
        for progress in _read(roster, [order], query) if held is None else ():
            yield from progress.segments

    def compare() -> Comparison:
        # Signatures that the helpers made may not even fit together, as when two claim one index.
        with contextlib.suppress(rmec.Error):
            if not signs:
                return Comparison(_Reading(order, fetch(order.subject.code.witness_query)))
        return Comparison(_Reading(order, fetch(), signs=True))

    known = set(order.holders)
    comparison = compare()
    order.segment = comparison.doubt or order.segment
    _, proof = search(lambda: _Reading(order, fetch()), comparison, _MOST_SUBSETS)
    if proof:
        order.wrong = frozenset(known - order.holders | proof.wrong.keys())
        for holder, fault in proof.wrong.items():
            roster.convict(order, holder, f"in segment {fault.segment}, {fault.reason}")


def _judge_all(roster: Roster, orders: Sequence[Order], signs: bool) -> None:
    def judge(order: Order, held: list[Pieces] | None) -> None:
        try:
            _judge(roster, order, held, signs or held is not None)
        except Exception:  # Whatever one object's archives hold, the others get their turn.
            roster.ledger.logger.exception("rmec: the inquiry into %s has failed", order)

    by_name = {order.name: order for order in orders}
    for progress in _read(roster, [order for order in orders if not streams(order)], b""):
        judge(by_name[progress.order.name], progress.segments)
    for order in filter(streams, orders):
        judge(order, None)


def inquire(roster: Roster, orders: Sequence[Order]) -> None:
    """Sets `wrong` for each object whose MD5 some archives give. Of the others, every archive is to
    be read against its ETag."""
    _judge_all(roster, orders, signs=False)
    known = {order: set(order.holders) for order in orders if order.wrong is None}
    if known:
        roster.widen(list(known))
        # A helper stops signing at a fragment that fails its checks, though the rest may be needed.
        _judge_all(roster, [order for order in known if order.holders - known[order]], signs=True)
    for order in known:
        for holder in order.holders if order.wrong is None else ():
            roster.ledger.audit_later(order, roster.helpers[holder.device_id], holder.fragment)
