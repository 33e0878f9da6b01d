"""How many more disks an object can lose, whichever they are, and still be read."""
from __future__ import annotations

import functools
import itertools
from typing import Callable, Iterable, NamedTuple, Sequence

# A set of fragment indexes is an integer with a bit for each.
Decodes = Callable[[int], bool]

# The most sets of losses that are tried for one object, and for all of a policy's together.
_MOST_TRIALS = 100_000
_MOST_TRIALS_IN_ALL = 1_000_000


def members(indexes: int) -> list[int]:
    return [index for index in range(indexes.bit_length()) if indexes >> index & 1]


class Margin(NamedTuple):
    survives: int  # -1 if the object cannot be read now
    exact: bool  # if not, it survives at least that many


class Margins:
    """For a code of n fragments, any `distance` - 1 of which may be lost."""

    def __init__(self, k: int, n: int, distance: int, decodes: Decodes | None = None) -> None:
        """Without `decodes`, an object is lost as soon as `distance` of its fragments are."""
        self.k = k
        self.n = n
        self._distance = distance
        self._by_count = decodes is None or distance == n - k + 1
        self._decodes = functools.lru_cache(1 << 16)(decodes or self._few_are_lost)
        self._trials_left = _MOST_TRIALS_IN_ALL
        self._judge = functools.lru_cache(1 << 14)(self._search)

    def _few_are_lost(self, present: int) -> bool:
        return self.n - len(members(present)) < self._distance

    def of(self, disks: Iterable[int]) -> Margin:
        """`disks` has the set of indexes that each disk holds."""
        return self._judge(tuple(sorted(filter(None, disks))))

    def _readable(self, disks: Iterable[int]) -> bool:
        return self._decodes(functools.reduce(int.__or__, disks, 0))

    def _search(self, disks: Sequence[int]) -> Margin:
        if not self._readable(disks):
            return Margin(-1, True)
        # No object is lost before `distance` of its indexes are gone. If each disk counts for just
        # one of its indexes, the rarest indexes give a number of losses that is surely survived.
        copies = [0] * self.n
        for disk in sorted(disks, key=lambda disk: len(members(disk))):
            copies[min(members(disk), key=copies.__getitem__)] += 1
        sure = max(sum(sorted(copies)[: self._distance]) - 1, 0)
        plain = all(disk & (disk - 1) == 0 for disk in disks)
        if plain and (self._by_count or len(set(copies)) == 1):
            return Margin(sure, True)

        trials = 0
        for count in itertools.count(sure + 1):
            for kept in itertools.combinations(disks, len(disks) - count):
                if not self._readable(kept):
                    return Margin(count - 1, True)
                trials += 1
                self._trials_left -= 1
                # Whether the very next loss is survived decides the exit status, so it is known.
                if count > 1 and (trials > _MOST_TRIALS or self._trials_left < 0):
                    return Margin(count - 1, False)
        raise AssertionError("no disks at all cannot be readable")
