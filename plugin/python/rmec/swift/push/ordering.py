"""Puts the partitions of a pass in order: those with the least margin first."""
from __future__ import annotations

import collections
from typing import Any, Iterator, Sequence

from ..common.devices import Node
from ..rebuild.census import Census, Recounts, Standing
from ..rebuild.crew import Crew

# Swift's description of one partition on one local disk.
Part = dict[str, Any]


class Ordering:
    def __init__(self, crew: Crew) -> None:
        self._crew = crew
        self._censuses: dict[int, Census] = {}
        self._standings: dict[tuple[int, int], Standing] = {}
        self._recounts = Recounts()

    def census(self, policy: Any) -> Census:
        if int(policy) not in self._censuses:
            self._censuses[int(policy)] = Census(self._crew, policy)
        return self._censuses[int(policy)]

    def standing(self, part: Part) -> Standing | None:
        return self._standings.get((int(part["policy"]), part["partition"]))

    def note_gone(self, part: Part, node: Node) -> None:
        """If that is news, the partitions are counted again."""
        if (standing := self.standing(part)) and node["id"] in standing.full:
            self._recounts.hasten()

    def _count(self, parts: Sequence[Part]) -> None:
        by_policy = collections.defaultdict(list)
        for part in parts:
            by_policy[int(part["policy"])].append(part)
        for index, own in by_policy.items():
            census, partitions = self.census(own[0]["policy"]), {part["partition"] for part in own}
            for partition, standing in census.standings(own[0]["local_dev"], partitions).items():
                self._standings[index, partition] = standing

    def _rank(self, part: Part) -> tuple[Any, ...]:
        """Among equals, a disk first sends off what belongs elsewhere."""
        if not (standing := self.standing(part)):
            return (False, float("inf")), True
        primaries = part["policy"].object_ring.get_part_nodes(part["partition"])
        return standing.rank, any(node["id"] == part["local_dev"]["id"] for node in primaries)

    def weakest_first(self, parts: Sequence[Part]) -> Iterator[Part]:
        self._standings, self._recounts = {}, Recounts()
        waiting = list(reversed(parts))
        while waiting:
            if self._recounts.is_due and len({part["partition"] for part in waiting}) > 1:
                with self._recounts.counting():
                    try:
                        self._count(waiting)
                    except Exception:  # In any order is better than not at all.
                        self._crew.logger.exception("rmec: cannot tell which partitions are weak")
                waiting.sort(key=self._rank, reverse=True)
            yield waiting.pop()
