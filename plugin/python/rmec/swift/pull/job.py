"""One partition that one or more disks of this node are to have, and how far it has got."""
from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any, Sequence

from ..common.devices import Node
from ..disk.volume import File
from ..disk.writer import Draft, Dropped
from ..rebuild.census import Standing
from .target import Target

SUFFIXES = 4096
ALL_SUFFIXES = range(SUFFIXES)
_PAGE_OBJECTS = 256
# To look an object over is this part of the work of rebuilding it.
_LOOK = 0.1


@dataclass(eq=False)
class Share:
    """One disk's part in a job."""

    target: Target
    node: Node
    index: int
    work: float = 0.0
    pending: int = 0  # files that are not durable yet
    has_gaps: bool = False


class Job:
    """It is taken a page of suffixes at a time. Those in which something failed are tried `again`.

    suffixes  those that no page has taken yet; None until it is known which need a look
    pages     how many are being worked on
    """

    def __init__(self, policy: Any, partition: int, shares: list[Share]) -> None:
        self.policy, self.partition, self._shares = policy, partition, shares
        self.standing = Standing(0, 0, frozenset(), frozenset())
        self.suffixes: Sequence[int] | None = None
        self.pages = 0
        self.again: set[int] = set()
        self.is_last_try = False
        self._width = self._whole = SUFFIXES
        self._is_fetched = False

    def __str__(self) -> str:
        return f"partition {self.partition} of policy {self.policy.name}"

    @property
    def shares(self) -> list[Share]:
        return [share for share in self._shares if not share.target.reason]

    @property
    def is_urgent(self) -> bool:
        return self.standing.margin <= 0

    def weigh(self, standing: Standing) -> None:
        """Guesses its objects from the suffixes that they have left empty."""
        self.standing = standing
        objects = SUFFIXES * math.log(SUFFIXES / max(SUFFIXES - standing.suffixes, 0.01))
        self._width = max(int(SUFFIXES * _PAGE_OBJECTS / max(objects, 1)), 1)
        for share in self._shares:
            share.work = _LOOK + objects * (1 if share.node["id"] in standing.behind else _LOOK)
            share.target.work += share.work

    def restrict(self, suffixes: Sequence[int]) -> None:
        self.suffixes, self._whole = suffixes, len(suffixes)

    def next_page(self) -> Sequence[int]:
        suffixes = self.suffixes or ()
        page, self.suffixes = suffixes[: self._width], suffixes[self._width :]
        return page

    def note_page(self, page: Sequence[int], objects: int) -> None:
        self._width = max(min(len(page) * _PAGE_OBJECTS // max(objects, 1), 4 * self._width), 1)

    def advance(self, suffixes: float) -> None:
        """That many of its suffixes have been dealt with."""
        for share in () if self.is_last_try else self._shares:
            share.target.work_done += share.work * (suffixes / self._whole if self._whole else 1)

    def fail(
        self, shares: Sequence[Share], suffixes: Sequence[int], what: object, why: object
    ) -> None:
        self.again.update(suffixes)
        for share in shares if self.is_last_try else ():
            share.has_gaps = True
            share.target.leave(what, why)

    def begin(self, share: Share, file: File) -> Draft:
        draft = share.target.writer.begin(
            file, self.is_urgent, functools.partial(self._file_ended, share, file)
        )
        share.pending += 1
        return draft

    def _file_ended(self, share: Share, file: File, error: BaseException | None) -> None:
        share.pending -= 1
        if not error:
            share.target.files += 1
            share.target.bytes += file.size
        elif not isinstance(error, Dropped):
            share.has_gaps = True
            if not share.target.writer.failure:
                share.target.leave(f"{file.name_hash}/{file.name} in {self}", error)
        self._settle(share)

    def end_try(self) -> bool:
        """Returns whether it is to have another. Until then, the neighbours may try too."""
        if self.again and not self.is_last_try:
            self.is_last_try = True
            self.restrict(sorted(self.again))
            for share in self.shares:
                share.target.claims.release(self.policy, self.partition)
            return True
        self._is_fetched = True
        for share in self._shares:
            self._settle(share)
        return False

    def _settle(self, share: Share) -> None:
        target = share.target
        if self._is_fetched and not share.pending and not target.reason:
            target.claims.release(self.policy, self.partition)
            target.partitions_done += 1
            if not share.has_gaps and target.writer.is_wanted():
                target.done.add((int(self.policy), self.partition, share.index))
