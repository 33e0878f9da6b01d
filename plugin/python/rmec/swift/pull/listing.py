"""Asks a partition's disks what they have."""
from __future__ import annotations

import collections
from typing import Any, Iterable, Mapping, Sequence

from ..batch.protocol import FILES, HASHES, Refusal
from ..common.devices import Node
from ..disk.folders import NAME_HASH, SUFFIX
from ..rebuild.helper import Helper
from ..rebuild.roster import Roster
from .job import ALL_SUFFIXES, Job

# By an object's hash and a disk's id, the names of its files.
Objects = dict[str, dict[int, list[str]]]


def _ranges(suffixes: Iterable[int]) -> list[list[str]]:
    runs: list[list[int]] = []
    for suffix in suffixes:
        if runs and runs[-1][1] == suffix - 1:
            runs[-1][1] = suffix
        else:
            runs.append([suffix, suffix])
    return [[f"{end:03x}" for end in run] for run in runs]


def _entries(answers: Sequence[Any]) -> dict[str, list[str]] | None:
    """None unless it is all there, and well formed."""
    try:
        found = {name_hash: files for values in answers for name_hash, files in values}
        names = [name for files in found.values() for name in files]
        if all(map(NAME_HASH.fullmatch, found)) and all(isinstance(name, str) for name in names):
            return found
    except (TypeError, ValueError):
        pass
    return None


def digests_of(answers: Sequence[list[Any] | Refusal]) -> dict[str, Any] | None:
    """From the answer to one item of HASHES."""
    [values] = answers
    if isinstance(values, list) and len(values) == 1 and isinstance(values[0], dict):
        return values[0] if all(map(SUFFIX.fullmatch, values[0])) else None
    return None


class Listing:
    """Enlists the job's own disks, the other primaries, and the `strays`.

    objects  what `list` has found
    listed   the ids of the disks that have answered it in full
    """

    def __init__(self, job: Job, roster: Roster, strays: Sequence[Node]) -> None:
        self._job, self._roster, self._strays = job, roster, strays
        self._own = [roster.enlist(share.node, is_local=True) for share in job.shares]
        primaries = dict.fromkeys(map(roster.enlist, roster.primaries))
        self._primaries = [helper for helper in primaries if helper not in self._own]
        self._peers = [*self._primaries, *map(roster.enlist, strays)]
        self.objects: Objects = collections.defaultdict(dict)
        self.listed: set[int] = set()

    def _ask(self, verb: str, items: Mapping[Helper, Sequence[Any]]) -> dict[Helper, Any]:
        """Our own disks come last, and so have whatever a client has written to the others."""
        peers = {helper: items[helper] for helper in self._peers}
        awaited = [helper for helper in peers if helper.device.batch_version >= 2]
        answers = self._roster.question(verb, peers, min(self._job.policy.ec_ndata, len(awaited)))
        own = {helper: items[helper] for helper in self._own}
        return {**answers, **self._roster.question(verb, own, len(own))}

    def suffixes_that_differ(self) -> Sequence[int]:
        """By the hashes that Swift has cached, which its reconstructor trusts too."""
        job, roster = self._job, self._roster
        if self._strays or any(share.node["id"] in job.standing.behind for share in job.shares):
            return ALL_SUFFIXES
        items = {
            roster.enlist(node): [[job.partition, job.policy.get_backend_index(node["index"])]]
            for node in roster.primaries
        }
        found = {helper: digests_of(answer) for helper, answer in self._ask(HASHES, items).items()}
        known = {helper: digests for helper, digests in found.items() if digests is not None}
        if not self._is_enough({helper.node["id"] for helper in known}, True):
            return ALL_SUFFIXES
        differ = []
        for suffix in set().union(*known.values()):
            digests = {str(each.get(suffix)) for each in known.values()}
            if len(digests) > 1 or "None" in digests:
                differ.append(int(suffix, 16))
        return sorted(differ)

    def list(self, suffixes: Sequence[int]) -> None:
        items = dict.fromkeys((*self._own, *self._peers), _ranges(suffixes))
        for helper, answers in self._ask(FILES, items).items():
            if (entries := _entries(answers)) is not None:
                self.listed.add(helper.node["id"])
                for name_hash, files in entries.items():
                    self.objects[name_hash][helper.node["id"]] = files

    def _is_enough(self, answered: set[int], has_objects: bool) -> bool:
        """A write that a client was told of is on a quorum of disks. So it cannot have missed all
        of the rest and one more, if they were there to get it. Where
        that is not known, most must answer."""
        policy = self._job.policy
        if any(helper.node["id"] not in answered for helper in self._own):
            return False
        peers = answered.intersection(helper.node["id"] for helper in self._primaries)
        needed: int = len(self._roster.primaries) - policy.quorum + 1
        if has_objects and len(peers - self._job.standing.behind) >= needed:
            return True
        count = len(self._primaries)
        return len(peers) >= min(max(needed, count // 2 + 1), count)

    @property
    def is_whole(self) -> bool:
        """Whether it is safe to take it that there are no other objects."""
        return self._is_enough(self.listed, bool(self._job.standing.suffixes))

    @property
    def older(self) -> Sequence[Helper]:
        """They cannot list, but can be asked about an object."""
        return [helper for helper in self._peers if helper.device.batch_version < 2]

    @property
    def holders(self) -> set[int]:
        """The ids of the other primaries that have any of the objects."""
        holding: set[int] = set().union(*self.objects.values())
        return holding.intersection(helper.node["id"] for helper in self._primaries)

    @property
    def margin(self) -> int:
        """As far as this page shows it."""
        holding = len(set().union(*self.objects.values())) + len(self.older)
        return int(holding - self._job.policy.ec_ndata)
