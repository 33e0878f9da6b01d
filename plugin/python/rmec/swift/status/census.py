"""The first step: one request for each disk, whose digests say which partitions need a look."""
from __future__ import annotations

import array
import collections
import contextlib
import json
from typing import Iterator, Mapping, Sequence

from ..common.status_wire import STATUS_HEADER, VERSION
from .client import Answer, Busy, Client, Disk, Unanswered, in_parallel
from .policies import Policy
from .report import OK

# What stands for a primary's digest where there is none. Real ones have the bit _REAL.
EMPTY, UNASKED, AWAY = range(3)
_REAL = 1 << 60

# How a disk's share of a partition looks, by the digests. An enum would be slow for millions.
Look = str
AGREES, DIFFERS, BARE, MUTE, STRAY = "agrees", "differs", "bare", "mute", "stray"


class Census:
    """`disks` has the ring's disks by their ids.

    strays  for a partition, the disks that may hold archives which belong elsewhere
    mute    the disks that work but give no digests, and must be asked partition by partition
    """

    def __init__(self, client: Client, policy: Policy, disks: Mapping[int, Disk]) -> None:
        self.policy = policy
        self.disks = disks
        self.strays: dict[int, array.array[int]] = {}
        self.mute: set[int] = set()
        self._client = client
        self._digests = [array.array("Q", [EMPTY]) * len(row) for row in policy.table]
        # In the ring's order, all the disks of a host would be asked at the same moment.
        in_parallel(self._ask, sorted(disks, key=lambda id_: disks[id_].device), 256)
        away = {id_: AWAY for id_, disk in disks.items() if disk.state != OK}
        self.mute -= away.keys()
        if marks := {**dict.fromkeys(self.mute, UNASKED), **away}:
            for digests, row in zip(self._digests, policy.table):
                for partition, id_ in enumerate(row):
                    if id_ in marks:
                        digests[partition] = marks[id_]

    def _ask(self, id_: int) -> None:
        disk, index = self.disks[id_], self.policy.index
        with contextlib.suppress(Unanswered):
            if disk.server.answers_status:
                with contextlib.suppress(Busy):
                    request = "GET", "", {STATUS_HEADER: VERSION}
                    return self._client.ask_disk(disk, index, request, lambda a: self._file(id_, a))
            self.mute.add(id_)
            # No object has this name. The answer says whether the disk is mounted.
            self._client.ask_disk(disk, index, ("HEAD", "/0/.rmec/status/probe", {}), bool)

    def _file(self, id_: int, answer: Answer) -> None:
        found = json.loads(answer.body)
        table, digests, n = self.policy.table, self._digests, self.policy.margins.n
        count = len(table[0])
        strays = set()
        for partition, index, digest in found["digests"]:
            if 0 <= partition < count and 0 <= index < n:
                for position in range(index, len(table), n):
                    if table[position][partition] == id_:
                        digests[position][partition] = digest | _REAL
                        break
                else:
                    strays.add(partition)
        for partition in found["pending"]:
            if 0 <= partition < count:
                primaries = self.primaries(partition)
                if id_ in primaries:
                    digests[primaries.index(id_)][partition] = UNASKED
                else:
                    strays.add(partition)
        for partition in strays:
            self.strays.setdefault(partition, array.array("I")).append(id_)

    def primaries(self, partition: int) -> list[int]:
        return [row[partition] for row in self.policy.table]

    def __iter__(self) -> Iterator[tuple[int, Sequence[int]]]:
        """Each partition, with its primaries' digests."""
        return enumerate(zip(*self._digests))

    def is_settled(self, partition: int, digests: Sequence[int]) -> bool:
        """Whether the primaries that answer hold the same, and no other disk holds anything."""
        seen = set(digests)
        if partition in self.strays or UNASKED in seen or (AWAY in seen and self.mute):
            return False
        return len(seen) <= 1 + (AWAY in seen)

    def state_of(self, partition: int) -> object:
        """What changes whenever the partition's archives do. None if the digests cannot tell."""
        digests = [row[partition] for row in self._digests]
        if self.mute or partition in self.strays or UNASKED in digests:
            return None
        primaries = self.primaries(partition)
        return digests, primaries, [self.disks[id_].state for id_ in primaries]

    def looks(self, partition: int) -> list[tuple[int, Look]]:
        """For each disk that answers and has to do with the partition, by its id."""
        digests = [row[partition] for row in self._digests]
        real = [digest for digest in digests if digest & _REAL]
        kinds = {UNASKED: MUTE, EMPTY: BARE if real else AGREES}
        if real:
            kinds[collections.Counter(real).most_common(1)[0][0]] = AGREES
        looks = dict.fromkeys(self.strays.get(partition, ()), STRAY)
        for id_, digest in zip(self.primaries(partition), digests):
            if digest != AWAY:
                looks[id_] = kinds.get(digest, DIFFERS)
        return list(looks.items())
