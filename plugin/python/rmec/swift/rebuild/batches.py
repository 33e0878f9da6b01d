"""Rebuilds many objects at once, with one request to each disk for a batch of them."""
from __future__ import annotations

import collections
import contextlib
import hashlib
import time
from typing import Any, Callable, ContextManager, Generator, Iterable, Iterator, Mapping, NamedTuple

from pyeclib.ec_iface import ECDriverError

import rmec

from ..batch.protocol import Frame
from ..common.devices import Device
from ..stripe.subject import Holder
from .feeds import Bell, Feed
from .helper import HelperFailed
from .order import Doubt, Order, TooFew
from .recipes import Recipe
from .roster import Roster

# Sizes are those of one archive. An object of up to _HELD_BYTES is handed on only once it is whole.
# A larger one has a batch to itself, and streams from there on, or sooner if the link is slow.
_HELD_BYTES, _HELD_SECONDS = 1 << 20, 1
_BATCH_OBJECTS, _BATCH_BYTES = 128, 2 << 20
_BATCHES_IN_FLIGHT = 3

ANY_NUMBER = contextlib.nullcontext()

Choose = Callable[[Order], "Recipe | None"]


class Progress(NamedTuple):
    """The next segments of an object, or the `error` that ends it. Its parts come in a row."""

    order: Order
    segments: list[Mapping[Any, bytes]]
    is_last: bool = True
    error: Exception | None = None

    @property
    def size(self) -> int:
        return sum(len(piece) for segment in self.segments for piece in segment.values())


def streams(order: Order) -> bool:
    return order.length > _HELD_BYTES


def grouped(orders: Iterable[Order], most_objects: int, most_bytes: int) -> Iterator[list[Order]]:
    group: list[Order] = []
    size = 0
    for order in orders:
        if group and (len(group) == most_objects or size + order.length > most_bytes):
            yield group
            group, size = [], 0
        group.append(order)
        size += order.length
    if group:
        yield group


class _Load:
    """Keeps each device's count of the archives that a round awaits from it."""

    def __init__(self) -> None:
        self._awaited: collections.Counter[Device] = collections.Counter()

    def add(self, device: Device, count: int = 1) -> None:
        self._awaited[device] += count
        device.queued += count

    def watch(self, device: Device, frames: Iterator[Frame]) -> Iterator[Frame]:
        reached = 0
        for frame in frames:
            self.add(device, reached - frame[0])
            reached = frame[0]
            yield frame
        self.add(device, -1)

    def close(self) -> None:
        for device, count in self._awaited.items():
            self.add(device, -count)


class _Batch:
    """Works in rounds. Each plans for the objects that are left, from the segment that each has
    reached. A round that leaves one has taken a holder from it or found a disk late, so it ends."""

    def __init__(self, roster: Roster, orders: list[Order], choose: Choose) -> None:
        self._roster = roster
        self._choose = choose
        self._made: dict[Order, list[Mapping[Any, bytes]]] = {order: [] for order in orders}
        self._held_until = time.monotonic() + _HELD_SECONDS
        self._proved: dict[Order, int] = {}  # the segments that were made before it began again

    def __iter__(self) -> Iterator[Progress]:
        while self._made:
            with contextlib.closing(_Load()) as load:
                recipes = {order: self._plan(order, load) for order in self._made}
                short = [order for order, recipe in recipes.items() if not recipe]
                if unasked := [order for order in short if not order.widened]:
                    self._roster.widen(unasked)
                    continue
                for order in short:
                    indexes = sorted({holder.fragment for holder in order.holders})
                    yield self._end(order, TooFew(f"fragments {indexes} are too few"))
                yield from self._round({o: recipe for o, recipe in recipes.items() if recipe}, load)

    def _plan(self, order: Order, load: _Load) -> Recipe | None:
        recipe = self._choose(order)
        if recipe and recipe.needs_md5 and not order.md5 and order.segment:
            self._proved[order], order.segment = order.segment, 0
            order.md5 = hashlib.md5(usedforsecurity=False)
        for holder in recipe.asks if recipe else ():
            load.add(self._roster.helpers[holder.device_id].device)
        return recipe

    def _end(self, order: Order, error: Exception | None = None) -> Progress:
        made = self._made.pop(order)
        return Progress(order, [] if error else made, True, error)

    def _round(self, recipes: Mapping[Order, Recipe], load: _Load) -> Iterator[Progress]:
        roster = self._roster
        asks: dict[Holder, list[Any]] = collections.defaultdict(list)
        numbers: dict[Order, dict[Holder, int]] = {}
        for order, recipe in recipes.items():
            numbers[order] = {holder: len(asks[holder]) for holder in recipe.asks}
            # A wrong archive fails the MD5, which for a small object is cheaper than the seeks.
            is_bare = recipe.needs_md5 and order.wrong is None and not streams(order)
            for holder, query in recipe.asks.items():
                asks[holder].append((order, order.wish(holder.fragment, query, is_bare)))
        with roster.feeds() as feeds:
            for holder, wishes in asks.items():
                helper = roster.helpers[holder.device_id]
                feeds.add(holder, helper, load.watch(helper.device, helper.read(wishes)))
            for order, recipe in recipes.items():
                troubles: dict[Holder, Any] = {}
                while order in self._made and not troubles:
                    pieces, troubles = feeds.take(numbers[order])
                    if not troubles and (progress := self._make(order, recipe, pieces)):
                        yield progress
                for holder, trouble in troubles.items():
                    roster.drop(order, holder, trouble)
                if any(isinstance(trouble, HelperFailed) for trouble in troubles.values()):
                    return

    def _make(self, order: Order, recipe: Recipe, pieces: Mapping[Any, bytes]) -> Progress | None:
        try:
            made = recipe.make(order, pieces)
        except (Doubt, rmec.Error, ECDriverError) as error:
            return self._end(order, Doubt(error))
        if order.segment >= self._proved.get(order, 0):
            self._made[order].append(made)
        order.traced |= recipe.uses_traces
        order.segment += 1
        if order.segment == order.segments:
            return self._end(order)
        is_early = order.bytes_made <= _HELD_BYTES and time.monotonic() < self._held_until
        if is_early or not streams(order):
            return None
        segments, self._made[order] = self._made[order], []
        return Progress(order, segments, False) if segments else None


def _in_turn(batch: _Batch, turns: ContextManager[Any]) -> Iterator[Progress]:
    with turns:
        yield from batch


def work(
    roster: Roster, orders: Iterable[Order], choose: Choose, turns: ContextManager[Any] = ANY_NUMBER
) -> Generator[Progress, None, None]:
    """The smallest objects go first. The next batches are fetched while the caller is busy, but
    none before a stream has nearly ended, since its helpers would tire of waiting. A stream
    begins only once it has entered `turns`."""
    by_size = sorted(orders, key=lambda order: order.length)
    held = (order for order in by_size if not streams(order))
    waiting = collections.deque(grouped(held, _BATCH_OBJECTS, _BATCH_BYTES))
    waiting.extend([order] for order in by_size if streams(order))
    running: collections.deque[tuple[Order, Feed[Progress]]] = collections.deque()
    bell = Bell()

    def has_room() -> bool:
        latest = running[-1][0]
        is_near_end = latest.length - latest.bytes_made <= _BATCH_BYTES
        return is_near_end and len(running) < _BATCHES_IN_FLIGHT

    try:
        while waiting or running:
            while waiting and (not running or has_room()):
                batch = waiting.popleft()
                source = _in_turn(
                    _Batch(roster, batch, choose), turns if streams(batch[0]) else ANY_NUMBER
                )
                running.append((batch[0], Feed(source, lambda made: made.size, _BATCH_BYTES, bell)))
            feed = running[0][1]
            if feed.items:
                yield feed.pop()
            elif not feed.is_over:
                bell.wait()
            elif feed.error:
                raise feed.error
            else:
                running.popleft()
    finally:
        for _, feed in running:
            feed.close()
