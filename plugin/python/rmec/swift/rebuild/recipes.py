"""The ways to make lost fragments from what helpers send. Each proves its result, or raises."""
from __future__ import annotations

import abc
import hashlib
from typing import Any, Iterable, Mapping

import rmec

from ..common.policy import as_stock_writes_it, restamped
from ..stripe.signatures import cross_check, stripes
from ..stripe.subject import Flaw, Holder
from .order import Doubt, Order

Pieces = Mapping[Holder, bytes]


def _padded(fragment: bytes) -> bytes:
    """No checksum covers the zeros that end a header, so they are not copied."""
    return fragment[:71] + bytes(9) + fragment[80:]


def _check_header(order: Order, holder: Holder, fragment: bytes) -> None:
    info, size = rmec.inspect(fragment), order.fragment_size(order.segment)
    if (info.index, info.size, len(fragment)) != (holder.fragment, size, size):
        raise Doubt(f"the header of fragment {holder.fragment} does not fit its archive")


class Recipe(abc.ABC):
    """`asks` has each holder's query; an empty one asks for the fragment itself. One that
    `needs_md5` proves nothing until it has seen every segment."""

    asks: Mapping[Holder, bytes]
    uses_traces = needs_md5 = False

    @abc.abstractmethod
    def make(self, order: Order, pieces: Pieces) -> Mapping[Any, bytes]:
        """The order's next segment, by index. Raises Doubt, rmec.Error or ECDriverError."""


class FromTraces(Recipe):
    """By a plan that checks each segment: against every index's signatures, or a layered code's
    own checks."""

    def __init__(self, plan: rmec.Plan, holders: Mapping[int, Holder], uses_traces: bool) -> None:
        self._plan = plan
        self.asks = {holders[index]: query for index, query in plan.queries.items()}
        self.uses_traces = uses_traces

    def make(self, order: Order, pieces: Pieces) -> Mapping[int, bytes]:
        fragments = self._plan.rebuild(pieces.values())
        if len(fragments[0]) != order.fragment_size(order.segment):
            raise Doubt("the segment does not have the policy's size")
        policy = order.subject.policy
        return {i: as_stock_writes_it(policy, made) for i, made in zip(self._plan.lost, fragments)}


class Copy(Recipe):
    """From twins that have the very fragments, as under ec_duplication_factor. The signatures of
    every other index vouch for them, since a twin may be wrong under a valid ETag."""

    def __init__(self, code: rmec.Code, twins: Iterable[Holder], others: Iterable[Holder]) -> None:
        self._twins = list(twins)
        self.asks = {**dict.fromkeys(others, code.witness_query), **dict.fromkeys(self._twins, b"")}

    def make(self, order: Order, pieces: Pieces) -> Mapping[int, bytes]:
        code, signatures = order.subject.code, dict(pieces)
        for twin in self._twins:
            _check_header(order, twin, pieces[twin])
            signatures[twin] = rmec.trace(pieces[twin], code.witness_query)
        if not code.verify_traces(signatures.values()):
            raise Doubt("the witnesses cannot vouch for the copy")
        policy = order.subject.policy
        return {twin.fragment: restamped(policy, _padded(pieces[twin])) for twin in self._twins}


class Move(Recipe):
    """From a disk that has the very archive and should not, such as a handoff. As in Swift's
    revert, its bytes stay as they are, and must give its ETag."""

    needs_md5 = True

    def __init__(self, holder: Holder) -> None:
        self.asks = {holder: b""}

    def make(self, order: Order, pieces: Pieces) -> Mapping[int, bytes]:
        [(holder, fragment)] = pieces.items()
        order.md5 = order.md5 or hashlib.md5(usedforsecurity=False)
        if order.length:
            _check_header(order, holder, fragment)
        order.md5.update(fragment)
        is_last = order.segment + 1 == order.segments
        if is_last and order.md5.hexdigest() != order.copies[holder]:
            raise Doubt("the copy does not match its ETag")
        return {holder.fragment: fragment}


class Decode(Recipe):
    """Decodes the object and encodes it again. It gives the last segment, without which no receiver
    commits anything, only if the object's own MD5 holds. Of more than k holders, it leaves out in
    each segment those that the signatures blame."""

    needs_md5 = True

    def __init__(self, holders: Iterable[Holder]) -> None:
        self.asks = dict.fromkeys(holders, b"")

    @staticmethod
    def _sift(order: Order, pieces: Pieces) -> Pieces:
        subject = order.subject
        signed = {h: subject.sign(piece, h.fragment, order.segment) for h, piece in pieces.items()}
        traces = {h: trace for h, trace in signed.items() if not isinstance(trace, Flaw)}
        usable = stripes(traces.keys() - cross_check(subject.code, traces).blamed)
        return {holder: pieces[holder] for stripe in usable[:1] for holder in stripe.values()}

    def make(self, order: Order, pieces: Pieces) -> Mapping[int, bytes]:
        order.md5 = order.md5 or hashlib.md5(usedforsecurity=False)
        driver = order.subject.policy.pyeclib_driver
        encoded = [b""] * order.subject.code.n
        if order.length:
            if len(pieces) > order.subject.code.k:
                pieces = self._sift(order, pieces)
            for holder, fragment in pieces.items():
                _check_header(order, holder, fragment)
            data = driver.decode(list(pieces.values()))
            if len(data) != order.subject.data_size(order.segment):
                raise Doubt("the segment does not have the policy's size")
            order.md5.update(data)
            encoded = driver.encode(data)
        is_last = order.segment + 1 == order.segments
        if is_last and order.md5.hexdigest() != order.subject.version.md5:
            raise Doubt("its fragments do not give its MD5")
        return {index: bytes(encoded[index]) for index in order.lost}
