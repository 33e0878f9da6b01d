"""Chooses the cheapest recipe whose proof is strong enough."""
from __future__ import annotations

import functools
from typing import Iterator, Mapping

import rmec
from rmec import _rmec

from ..common.concurrency import in_thread
from ..stripe.subject import Holder
from .crew import OTHER_ZONE
from .feeds import MOST_LAGS
from .helper import Helper
from .order import Order
from .recipes import Copy, Decode, FromTraces, Move, Recipe
from .settings import Settings

# A disk that has been in trouble lately costs as much as one in a region this many times as far.
_AVOIDED = 1000
# A search for a plan takes as long as the traces of an archive of this size. For less, the disks of
# one region count as alike, for which a stored plan serves.
_WORTH_A_SEARCH = 4 << 20
# Among whole fragments, this many reads that wait at a disk weigh as much as a step in price.
_QUEUED_PER_COST = 8

Helpers = Mapping[int, Helper]


def _cost(helper: Helper) -> int:
    avoided = OTHER_ZONE * _AVOIDED if helper.device.avoided else 0
    return min(helper.cost + avoided, _rmec.MAX_COST)


def _search(
    code: rmec.Code, lost: frozenset[int], costs: tuple[tuple[int, int], ...], version: int
) -> rmec.Plan | None:
    away = set(range(code.n)) - dict(costs).keys() - lost
    try:
        return code.plan(
            sorted(lost), away, costs=dict(costs), witnesses="all", query_version=version
        )
    except rmec.Unrecoverable:
        return None


def _rank(holder: Holder, helper: Helper) -> tuple[int, ...]:
    price = _cost(helper) + helper.device.queued // _QUEUED_PER_COST
    return helper.lags, price, holder.fragment, holder.device_id


def _first_that_decode(code: rmec.Code, indexes: list[int]) -> list[int] | None:
    if not code.shortfall(indexes[: code.k]):
        return indexes[: code.k]
    chosen: list[int] = []
    for index in indexes:
        if code.shortfall([*chosen, index]) < code.shortfall(chosen):
            chosen.append(index)
    return None if code.shortfall(chosen) else chosen


def _signatures_suffice(code: rmec.Code, witnesses: int) -> bool:
    """They must catch any two wrong archives, or one where the code can do no better."""
    spare = code.distance - 1 - (code.n - witnesses)
    return spare >= max(min(2, code.distance - 2), 1)


class Planner:
    """Keeps the plans that it has found."""

    def __init__(self, settings: Settings) -> None:
        self._min_archive_size = settings.min_archive_size
        # A search takes long enough to starve the other jobs of this process.
        self._plan = functools.lru_cache(settings.plan_cache_size)(
            functools.partial(in_thread, _search)
        )

    def _from_traces(
        self, order: Order, holders: Mapping[int, Holder], helpers: Helpers
    ) -> Iterator[Recipe]:
        code = order.subject.code
        holders = {index: holder for index, holder in holders.items() if index not in order.lost}
        is_layered = code.slices > 1
        if not is_layered and (len(order.lost) > 1 or not _signatures_suffice(code, len(holders))):
            return
        team = {index: helpers[holder.device_id] for index, holder in sorted(holders.items())}
        least = 0 if is_layered or order.length >= _WORTH_A_SEARCH else OTHER_ZONE
        costs = tuple((index, max(_cost(helper), least)) for index, helper in team.items())
        for version in {helper.query_version for helper in team.values() if helper.cost} - {0}:
            plan = self._plan(code, order.lost, costs, version)
            if plan and plan.verifies:
                partial = any(0 < bits < code.planes for bits in plan.bits.values())
                yield FromTraces(plan, holders, partial)

    def _by_signatures(
        self, order: Order, holders: Mapping[int, Holder], helpers: Helpers
    ) -> Iterator[Recipe]:
        """A small object is left to its MD5, as is one that has had an inquiry, or has begun so."""
        code = order.subject.code
        if order.md5 or order.wrong is not None or order.length < self._min_archive_size:
            return
        if order.lost <= holders.keys() and _signatures_suffice(code, len(holders)):
            yield Copy(code, (holders[index] for index in order.lost), holders.values())
        else:
            yield from self._from_traces(order, holders, helpers)

    def choose(self, order: Order, helpers: Helpers) -> Recipe | None:
        """It does without helpers that have lagged if it can. To turn to the MD5 in mid-object is
        to read the object again, so those that have lagged once get their second chance first."""

        def price(recipe: Recipe) -> float:
            size, total = order.fragment_size(0), 0.0
            for holder, query in recipe.asks.items():
                helper = helpers[holder.device_id]
                traces = query and query[0] <= helper.query_version
                total += _cost(helper) * (rmec.trace_size(size, query) if traces else size)
            return total

        sound = order.holders - (order.wrong or set())
        ranked = sorted(sound, key=lambda holder: _rank(holder, helpers[holder.device_id]))
        if order.copies:
            return next((Move(holder) for holder in ranked if holder in order.copies), None)
        for lags in range(MOST_LAGS + 1):
            holders: dict[int, Holder] = {}
            for holder in ranked:
                if helpers[holder.device_id].lags <= lags:
                    holders.setdefault(holder.fragment, holder)
            indexes = _first_that_decode(order.subject.code, list(holders))
            decodes: list[Recipe] = [Decode(holders[i] for i in indexes)] if indexes else []
            signed = list(self._by_signatures(order, holders, helpers))
            if order.md5 or not order.segment:
                recipes = decodes + signed
            else:
                recipes = signed or (decodes if lags else [])
            if recipes:
                return min(recipes, key=price) if recipes[1:] else recipes[0]
        if order.wrong and order.widened and order.subject.decodes_from(order.holders):
            return Decode(order.holders)  # The wrong ones are wrong in different segments.
        return None
