"""The ways to make a fragment from what helpers send. Each of them checks its result."""
from __future__ import annotations

import abc
import hashlib
from typing import Mapping

import rmec

from ..common.policy import as_stock_writes_it, restamped
from .archive import Archive
from .roster import Helper
from .sources import Asks, Piece

# The end of a fragment's header, which no checksum covers.
_PADDING = slice(71, 80)


class WrongObject(Exception):
    """The fragments do not decode to the object's MD5."""


def _check_header(helper: Helper, fragment: Piece) -> None:
    try:
        info = rmec.inspect(fragment)
    except rmec.Error as error:
        raise rmec.BadFragment(str(error), [helper.index]) from error
    if (info.index, info.size) != (helper.index, len(fragment)):
        raise rmec.BadFragment("its header does not fit its archive", [helper.index])


class Recipe(abc.ABC):
    asks: Asks
    sends_queries = False
    uses_traces = False

    def first_segment(self, wanted: int) -> int:
        """The next that it must see, on the way to that one."""
        return wanted

    @abc.abstractmethod
    def make(self, archive: Archive, segment: int, pieces: Mapping[Helper, Piece]) -> bytes:
        """Raises rmec.Error, with the helpers at fault if it can tell, or WrongObject."""


class FromPlan(Recipe):
    """By a plan that verifies, from traces or from whole fragments."""

    def __init__(
        self, code: rmec.Code, plan: rmec.Plan, helpers: Mapping[int, Helper], sends_queries: bool
    ) -> None:
        self._plan = plan
        self.sends_queries = sends_queries
        self.asks = {helpers[index]: query for index, query in plan.queries.items()}
        sent = {
            helpers[index]: bits if sends_queries and helpers[index].has_filter else code.planes
            for index, bits in plan.bits.items()
            if not helpers[index].is_local
        }
        self.uses_traces = any(0 < bits < code.planes for bits in sent.values())
        self.price = sum(helper.cost * bits for helper, bits in sent.items()) / code.planes

    def make(self, archive: Archive, segment: int, pieces: Mapping[Helper, Piece]) -> bytes:
        return as_stock_writes_it(archive.policy, self._plan.rebuild(pieces.values())[0])


class Copy(Recipe):
    """From a twin that has the very fragment, as under ec_duplication_factor. Witnesses vouch for
    it, since it may be wrong under a valid ETag."""

    sends_queries = True

    def __init__(self, code: rmec.Code, twin: Helper, witnesses: list[Helper]) -> None:
        self._code = code
        self._twin = twin
        self.asks = {twin: None, **dict.fromkeys(witnesses, code.witness_query)}
        self.price = float(twin.cost + sum(h.cost for h in witnesses if not h.has_filter))

    def make(self, archive: Archive, segment: int, pieces: Mapping[Helper, Piece]) -> bytes:
        fragment = bytes(pieces[self._twin])
        _check_header(self._twin, fragment)
        try:
            if any(fragment[_PADDING]):
                raise rmec.BadFragment("its header is damaged")
            signatures = rmec.trace(fragment, self._code.witness_query)
        except rmec.Error as error:
            raise rmec.BadFragment(str(error), [self._twin.index]) from error
        if not self._code.verify_traces({**pieces, self._twin: signatures}.values()):
            raise rmec.Inconsistent("the witnesses cannot vouch for the copy")
        return restamped(archive.policy, fragment)


class ObjectDigest:
    """The MD5 of the object's first segments. It outlasts a change of helpers."""

    def __init__(self) -> None:
        self.segments = 0
        self.md5 = hashlib.md5(usedforsecurity=False)


class Decode(Recipe):
    """With no fragment to spare, only the object's own MD5 can vouch for the result. So this
    decodes every segment, and gives the last fragment, without which the receiver commits nothing,
    only if the MD5 holds."""

    def __init__(self, helpers: list[Helper], lost: int, digest: ObjectDigest) -> None:
        self.asks = dict.fromkeys(helpers)
        self._lost = lost
        self._digest = digest

    def first_segment(self, wanted: int) -> int:
        return self._digest.segments

    def make(self, archive: Archive, segment: int, pieces: Mapping[Helper, Piece]) -> bytes:
        for helper, fragment in pieces.items():
            _check_header(helper, fragment)
        driver = archive.policy.pyeclib_driver
        data = driver.decode([bytes(fragment) for fragment in pieces.values()])
        self._digest.md5.update(data)
        self._digest.segments += 1
        if segment + 1 == archive.segments and self._digest.md5.hexdigest() != archive.object_etag:
            raise WrongObject("no fragment is spare, and these do not give the object's MD5")
        return bytes(driver.encode(data)[self._lost])
