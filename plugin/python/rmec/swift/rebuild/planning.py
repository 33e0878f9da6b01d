"""Which plan a rebuild uses, and what is remembered from one object to the next."""
from __future__ import annotations

import functools
import time
from collections import OrderedDict
from dataclasses import dataclass
from typing import Generic, Hashable, Literal, Mapping, TypeVar

from eventlet import tpool

import rmec
from rmec import _rmec

from .settings import Settings
from .streams import Node, describe

# How long we go by what a device did: that it was slow, or what it answered to a probe.
_MEMORY_SECONDS = 60

# A slow device is used only when there is no other way.
_SLOW_COST = 1000

Value = TypeVar("Value")


class Recent(Generic[Value]):
    """A mapping that forgets."""

    def __init__(self) -> None:
        self._entries: OrderedDict[Hashable, tuple[float, Value]] = OrderedDict()

    def get(self, key: Hashable) -> Value | None:
        while self._entries and next(iter(self._entries.values()))[0] < time.monotonic():
            self._entries.popitem(last=False)
        return self._entries[key][1] if key in self._entries else None

    def put(self, key: Hashable, value: Value) -> None:
        self.forget(key)
        self._entries[key] = time.monotonic() + _MEMORY_SECONDS, value

    def forget(self, key: Hashable) -> None:
        self._entries.pop(key, None)


@dataclass(eq=False)
class Helper:
    """A node, and what we believe that it has."""

    node: Node
    index: int
    cost: int
    has_filter: bool = False
    is_local: bool = False
    has_answered: bool = False  # so `index` is no longer a guess


class Planner:
    """The settings and the memory of one daemon."""

    def __init__(self, conf: Mapping[str, str]) -> None:
        settings = Settings.read(conf)
        self.min_archive_size = settings.min_archive_size
        self._region_cost = settings.other_region_cost
        self._plan = functools.lru_cache(settings.plan_cache_size)(self._make_plan)
        self._slow: Recent[bool] = Recent()
        # For a partition whose helpers all answered a probe: the index and the filter of each.
        self.probes: Recent[dict[str, tuple[int, bool]]] = Recent()

    def mark_slow(self, node: Node) -> None:
        self._slow.put(describe(node), True)

    def is_slow(self, node: Node) -> bool:
        return bool(self._slow.get(describe(node)))

    def cost(self, node: Node, local: Node) -> int:
        cost = 1 if node.get("region") == local.get("region") else self._region_cost
        return min(cost * _SLOW_COST, _rmec.MAX_COST) if self.is_slow(node) else cost

    @staticmethod
    def _make_plan(
        code: rmec.Code,
        lost: int,
        costs: tuple[tuple[int, int], ...],
        scheme: Literal["best", "whole"],
    ) -> rmec.Plan | None:
        def search() -> rmec.Plan | None:
            try:
                return code.plan(
                    [lost],
                    set(range(code.n)) - dict(costs).keys(),
                    scheme=scheme,
                    costs=dict(costs),
                    witnesses=True,
                )
            except rmec.Unrecoverable:
                return None

        # A search takes long enough to starve the other jobs of this process.
        plan: rmec.Plan | None = tpool.execute(search)
        return plan

    def choose(self, code: rmec.Code, lost: int, helpers: Mapping[int, Helper]) -> rmec.Plan | None:
        """The cheaper of traces and whole fragments; None if the helpers do not suffice.

        Traces are used only if they can be verified. Whole archives always can, by their MD5.
        """
        costs = tuple(sorted((index, helper.cost) for index, helper in helpers.items()))
        whole = self._plan(code, lost, costs, "whole")
        tracing = tuple(
            pair for pair in costs if helpers[pair[0]].has_filter or helpers[pair[0]].is_local
        )
        best = self._plan(code, lost, tracing, "best") if whole and len(tracing) > 1 else None
        if not whole or not best or not best.verifies:
            return whole

        def price(plan: rmec.Plan) -> int:
            return sum(
                helpers[index].cost * (bits if helpers[index].has_filter else code.planes)
                for index, bits in plan.bits.items()
            )

        return min(whole, best, key=price)
