"""The first step: each disk's digests, which say what partitions need a look."""
from __future__ import annotations

import array
import collections
import contextlib
import functools
import json
import random
import zlib
from typing import Collection, Iterable, Iterator, Mapping, NamedTuple, Sequence

from ..common.concurrency import sleep
from ..common.status_wire import HASHES, MOST_PARTITIONS, STATUS_HEADER, VERSION
from .client import Answer, Busy, Client, Disk, Request, Unanswered, in_parallel
from .policies import Policy
from .report import OK, UNMOUNTED

# What stands for a primary's digest where there is none: it holds nothing, it has no filter, it
# did not tell in time, or it is away. Real ones have the bit _REAL.
EMPTY, UNASKED, SILENT, AWAY = range(4)
_REAL = 1 << 60
_PAUSE_SECONDS = 0.2
# No object has this name. The answer says whether the disk is mounted.
_PROBE: Request = "HEAD", "/0/.rmec/status/probe", {}

# How a disk's share of a partition looks, by the digests. An enum would be slow for millions.
Look = str
AGREES, DIFFERS, BARE, MUTE, STRAY, DEAD = "agrees", "differs", "bare", "mute", "stray", "dead"


class Mark(NamedTuple):
    """A disk has archives of this index. Those with the same `value` are of the same objects."""

    disk: int
    fragment: int
    value: object


def _doubted(digests: Mapping[int, int]) -> Iterable[int]:
    """The disks whose digests may be out of step only because a write came between the answers."""
    empty = [id_ for id_, digest in digests.items() if digest == EMPTY]
    values = set(digests.values())
    if len(values) < 2:
        return ()
    return empty if len(values) == 2 and 0 < 2 * len(empty) < len(digests) else digests


def pattern_of(digests: Sequence[int]) -> tuple[int, ...]:
    """The same for partitions whose primaries agree and differ in the same way."""
    if digests.count(digests[0]) == len(digests):
        return (min(digests[0], _REAL),)
    return tuple(_REAL + digests.index(one) if one & _REAL else one for one in digests)


class Census:
    """`disks` has the ring's disks by their ids.

    mute    the disks that work but give no digests, and must be asked partition by partition
    """

    def __init__(self, policy: Policy, disks: Mapping[int, Disk], timeout: float) -> None:
        self.policy = policy
        self.disks = disks
        self.stopping = {id_ for id_, disk in disks.items() if disk.is_stopping}
        self.mute: set[int] = set()
        self._digests = [array.array("Q", [EMPTY]) * len(row) for row in policy.table]
        # By partition, the disk, index and digest of archives that belong elsewhere.
        self._strays: dict[int, array.array[int]] = {}
        # By disk, the partitions that it has yet to tell of; None if it has not even named them.
        self._untold: dict[int, set[int] | None] = {}
        self._silent_strays: dict[int, list[int]] = {}

        # In the ring's order, all the disks of a host would be asked at the same moment.
        ids = sorted(disks, key=lambda id_: disks[id_].device)
        in_parallel(functools.partial(self._begin, Client(timeout)), ids, 256)
        self._ask_again(Client(timeout, patience=timeout))
        for id_, partitions in self._untold.items():
            disks[id_].is_slow |= partitions is None
            for partition in partitions or ():
                if id_ not in self.primaries(partition):
                    self._silent_strays.setdefault(partition, []).append(id_)
        slow = {id_: SILENT for id_, disk in disks.items() if disk.is_slow}
        self._mark({**dict.fromkeys(self.mute, UNASKED), **slow})
        self.strike_failed_disks()

    def _mark(self, marks: Mapping[int, int]) -> None:
        for digests, row in zip(self._digests, self.policy.table) if marks else ():
            for partition, id_ in enumerate(row):
                if id_ in marks:
                    digests[partition] = marks[id_]

    def strike_failed_disks(self) -> None:
        self._mark({id_: AWAY for id_, disk in self.disks.items() if disk.state != OK})
        self.mute = {id_ for id_ in self.mute if self.disks[id_].answers}

    def _begin(self, client: Client, id_: int) -> None:
        if self.disks[id_].server.answers_status:
            self._untold[id_] = None
            self._ask(client, id_, ())
            return
        self.mute.add(id_)
        with contextlib.suppress(Unanswered):
            client.ask_disk(self.disks[id_], self.policy.index, _PROBE, bool)

    def _ask(self, client: Client, id_: int, partitions: Sequence[int]) -> bool:
        """For those partitions, or all. Returns whether the disk wants more time."""
        query = f"?partitions={','.join(map(str, partitions))}" if partitions else ""
        request = "GET", query, {STATUS_HEADER: VERSION}
        file = functools.partial(self._file, id_, set(partitions))
        try:
            client.ask_disk(self.disks[id_], self.policy.index, request, file)
        except Busy:
            sleep(_PAUSE_SECONDS)
            return True
        except Unanswered:
            pass
        return False

    def _open_questions(self, suspects: Iterable[int]) -> dict[int, set[int]]:
        """By disk, the partitions to ask for. An empty set stands for all."""
        wanted = {id_: set(left or ()) for id_, left in self._untold.items() if left != set()}
        for partition in suspects:
            ids = self.primaries(partition)
            told = {
                id_: digest
                for id_, digest in zip(ids, self.of(partition))
                if self._untold.get(id_) is not None and digest != SILENT
            }
            for id_ in _doubted(told):
                # An earlier filter would hash the whole disk again.
                if HASHES in self.disks[id_].server.abilities:
                    wanted.setdefault(id_, set()).add(partition)
        return wanted

    def _ask_again(self, client: Client) -> None:
        """For what a disk had no time for, and for what a write in flight may explain. The rounds
        go on while they clear something up."""
        seed = random.getrandbits(32)

        def ask(id_: int) -> bool:
            # The disks share an order, so that the same partitions are done when time runs out.
            # Each survey has another, so that none is always left out.
            order = sorted(wanted[id_], key=lambda one: zlib.crc32(b"%d" % (one * seed)))
            disk = self.disks[id_]
            return client.has_time_for([disk]) and self._ask(client, id_, order[:MOST_PARTITIONS])

        suspects = {partition for partition, digests in self if len(set(digests)) > 1}
        suspects.update(*filter(None, self._untold.values()))
        is_busy, before = False, float("inf")
        while True:
            wanted = self._open_questions(suspects)
            ids = [id_ for id_ in wanted if self.disks[id_].answers]
            left = sum(len(wanted[id_]) or 1 << 32 for id_ in ids)
            if not ids or (left >= before and not is_busy):
                return
            is_busy, before = any(in_parallel(ask, ids, 256)), left

    def _file(self, id_: int, asked: Collection[int], answer: Answer) -> None:
        """An earlier filter tells of every partition, whichever were `asked` for."""
        found = json.loads(answer.body)
        table, digests, n = self.policy.table, self._digests, self.policy.margins.n
        partitions = range(len(table[0]))
        pending = {one for one in found["pending"] if one in (asked or partitions)}
        if asked:
            told: Collection[int] = set(asked) - pending
            self._untold[id_] = (self._untold[id_] or set()).difference(told)
            for partition in told:
                self._clear(id_, partition, EMPTY)
        else:
            told, self._untold[id_] = partitions, pending
            for partition in pending:
                self._clear(id_, partition, SILENT)
        for partition, index, digest in found["digests"]:
            if partition in told and 0 <= index < n:
                for position in range(index, len(table), n):
                    if table[position][partition] == id_:
                        digests[position][partition] = digest | _REAL
                        break
                else:
                    strays = self._strays.setdefault(partition, array.array("Q"))
                    strays.extend([id_, index, digest | _REAL])

    def _clear(self, id_: int, partition: int, mark: int) -> None:
        for digests, row in zip(self._digests, self.policy.table):
            if row[partition] == id_:
                digests[partition] = mark
        strays = self._strays.pop(partition, array.array("Q"))
        for start in range(0, len(strays), 3):
            if strays[start] != id_:
                self._strays.setdefault(partition, strays[:0]).extend(strays[start : start + 3])

    def primaries(self, partition: int) -> list[int]:
        return [row[partition] for row in self.policy.table]

    def of(self, partition: int) -> list[int]:
        """Its primaries' digests."""
        return [row[partition] for row in self._digests]

    def __iter__(self) -> Iterator[tuple[int, Sequence[int]]]:
        """Each partition, with its primaries' digests."""
        return enumerate(zip(*self._digests))

    def _stray_marks(self, partition: int) -> Iterator[Mark]:
        fields = iter(self._strays.get(partition, ()))
        return map(Mark, fields, fields, fields)

    def marks(self, partition: int) -> list[Mark]:
        """All that the disks which work have told of it."""
        own = (
            Mark(id_, self.policy.fragment(at), digest)
            for at, (id_, digest) in enumerate(zip(self.primaries(partition), self.of(partition)))
            if digest & _REAL
        )
        strays = self._stray_marks(partition)
        return [*own, *(one for one in strays if self.disks[one.disk].state == OK)]

    def has_strays(self, partition: int) -> bool:
        return partition in self._strays or partition in self._silent_strays

    def strays(self, partition: int) -> list[int]:
        """The disks that hold archives of it which belong elsewhere, or may and have not told."""
        told = (one.disk for one in self._stray_marks(partition))
        return list(dict.fromkeys((*told, *self._silent_strays.get(partition, ()))))

    def can_ask(self, id_: int, partition: int) -> bool:
        return self.disks[id_].answers and partition not in (self._untold.get(id_) or ())

    def is_settled(self, partition: int, digests: Sequence[int]) -> bool:
        """Whether there is no more to learn: the primaries that have told hold the same, no other
        disk holds anything, and no unmounted disk's archives are to be counted."""
        seen = set(digests)
        if self.has_strays(partition) or UNASKED in seen or len(seen - {SILENT, AWAY}) > 1:
            return False
        if AWAY not in seen:
            return True
        states = (self.disks[id_].state for id_ in self.primaries(partition))
        return not self.mute and (EMPTY in seen or UNMOUNTED not in states)

    def state_of(self, partition: int) -> object:
        """What changes whenever the partition's archives do. None if the digests cannot tell."""
        primaries, strays = self.primaries(partition), self.strays(partition)
        working = (id_ for id_ in (*primaries, *strays) if self.disks[id_].state == OK)
        if self.mute or not all(self.can_ask(id_, partition) for id_ in working):
            return None
        return set(self.marks(partition)), primaries, [self.disks[id_].state for id_ in primaries]

    def looks(self, partition: int) -> list[tuple[int, Look]]:
        """For each disk that has to do with the partition and can be judged, by its id."""
        digests = self.of(partition)
        real = [digest for digest in digests if digest & _REAL]
        kinds = {UNASKED: MUTE, EMPTY: BARE if real else AGREES, AWAY: DEAD}
        if real:
            kinds[collections.Counter(real).most_common(1)[0][0]] = AGREES
        looks = dict.fromkeys(self.strays(partition), STRAY)
        for id_, digest in zip(self.primaries(partition), digests):
            if digest != SILENT and (digest != AWAY or self.disks[id_].state == UNMOUNTED):
                looks[id_] = kinds.get(digest, DIFFERS)
        return list(looks.items())
