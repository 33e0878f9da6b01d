"""Chooses the recipe for a team of helpers."""
from __future__ import annotations

import functools
from typing import Iterable, Literal, Mapping

import rmec

from ..common.concurrency import in_thread
from .recipes import Copy, Decode, FromPlan, ObjectDigest, Recipe
from .roster import Helper

Costs = tuple[tuple[int, int], ...]
Scheme = Literal["best", "whole"]


def by_index(team: Iterable[Helper]) -> dict[int, Helper]:
    """The best helper for each fragment."""
    worst_first = sorted(team, key=lambda h: (h.avoided or 0, h.cost, not h.has_filter))[::-1]
    return {helper.index: helper for helper in worst_first}


def _costs(helpers: Iterable[Helper]) -> Costs:
    return tuple(sorted((helper.index, helper.cost) for helper in helpers))


def _search(code: rmec.Code, lost: int, costs: Costs, scheme: Scheme) -> rmec.Plan | None:
    away = set(range(code.n)) - dict(costs).keys()
    try:
        return code.plan([lost], away, scheme=scheme, costs=dict(costs), witnesses=True)
    except rmec.Unrecoverable:
        return None


def _copy(code: rmec.Code, twin: Helper, others: Mapping[int, Helper]) -> Copy | None:
    for allowed in ([i for i in others if others[i].has_filter], others):
        try:
            witnesses = code.fragments_needed([twin.index], set(range(code.n)) - set(allowed))
        except rmec.Unrecoverable:
            continue
        return Copy(code, twin, [others[index] for index in witnesses])
    return None


class Planner:
    """Keeps the plans that it has found."""

    def __init__(self, cache_size: int) -> None:
        # A search takes long enough to starve the other jobs of this process.
        self._plan = functools.lru_cache(cache_size)(functools.partial(in_thread, _search))

    def verified(
        self, code: rmec.Code, lost: int, team: list[Helper], traces: bool, copies: bool
    ) -> Recipe | None:
        """The cheapest that checks each segment as it goes, if there is one."""
        helpers = by_index(team)
        twin = helpers.pop(lost, None)
        everyone = _costs(helpers.values())
        tracing = _costs(helper for helper in helpers.values() if helper.has_filter)
        questions: list[tuple[Costs, Scheme]] = [(everyone, "whole")]
        copy = _copy(code, twin, helpers) if twin and copies else None
        # No traces add up to less than the one archive of a copy.
        if traces and len(tracing) > 1 and not (copy and copy.price <= 1):
            questions += [(costs, "best") for costs in dict.fromkeys((tracing, everyone))]
        plans = [self._plan(code, lost, costs, scheme) for costs, scheme in questions]
        recipes: list[Copy | FromPlan] = [copy] if copy else []
        recipes += [FromPlan(code, p, helpers, traces) for p in plans if p and p.verifies]
        recipes.sort(key=lambda recipe: recipe.price)
        return recipes[0] if recipes else None

    @staticmethod
    def decoding(
        code: rmec.Code, lost: int, team: list[Helper], digest: ObjectDigest
    ) -> Recipe | None:
        helpers = by_index(team)
        try:
            needed = code.fragments_needed([], set(range(code.n)) - helpers.keys())
        except rmec.Unrecoverable:
            return None
        return Decode([helpers[index] for index in needed], lost, digest)
