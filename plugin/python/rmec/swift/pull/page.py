"""Brings some suffixes of a partition up to date on the disks of a job."""
from __future__ import annotations

import dataclasses
from typing import Iterable, Sequence

from ..batch.protocol import Name
from ..disk.volume import File
from ..disk.writer import Draft
from ..rebuild.batches import Progress
from ..rebuild.engine import Engine
from ..rebuild.inquiry import inquire
from ..rebuild.order import Doubt, Order, Unusable, order_for
from ..rebuild.roster import Roster
from ..stripe.subject import Holder
from .job import Job, Share
from .listing import Listing
from .metadata import INDEX_KEY, Question, settle
from .newest import Newest

_NO_METADATA = "its holders do not agree on its metadata, or cannot give it"


class _Want:
    """An object of which a disk lacks something. The `shares` still lack its archive."""

    def __init__(self, name_hash: str, newest: Newest, job: Job, primaries: dict[int, int]) -> None:
        self.name_hash, self.newest = name_hash, newest
        holders = {share: Holder(share.node["id"], share.index) for share in job.shares}
        self.shares = [s for s, own in holders.items() if own not in newest.archives]
        self.shares *= bool(newest.timestamp)
        self.renames = {
            share: newest.archives[own]
            for share, own in holders.items()
            if own in newest.archives and not newest.is_durable_at(own)
        }
        # Archives that we lack, on disks that are not theirs.
        self.copies = [
            holder for holder in newest.archives
            if primaries.get(holder.device_id) != holder.fragment
            and any(share.index == holder.fragment for share in self.shares)
        ]
        names = {holder.device_id: newest.archives[holder] for holder in newest.archives}
        names.update((holder.device_id, newest.archives[holder]) for holder in self.copies)
        preferred = frozenset(holder.device_id for holder in self.copies)
        self.archive = Question(name_hash, names if self.shares else {}, preferred)
        self.notes = {
            note: Question(name_hash, dict.fromkeys(newest.holders_of(note), note))
            for note in newest.notes
            if any(self.lacks(share, note) for share in job.shares)
        }
        self.order: Order | None = None  # of which each try takes a copy

    def __bool__(self) -> bool:
        return bool(self.shares or self.renames or self.notes)

    def lacks(self, share: Share, note: str) -> bool:
        return note not in self.newest.listed.get(share.node["id"], ())

    def etags(self, index: int) -> dict[Holder, str]:
        """Of the copies of that archive."""
        stated = {holder: self.archive.answers.get(holder.device_id, {}) for holder in self.copies}
        return {
            holder: metadata["ETag"] for holder, metadata in stated.items()
            if holder.fragment == index and metadata.get(INDEX_KEY) == str(index)
            and "ETag" in metadata
        }


class Page:
    """It is the engine's sink. With `only_copies`, it rebuilds nothing."""

    is_over = False

    def __init__(
        self, job: Job, roster: Roster, engine: Engine, listing: Listing, only_copies: bool
    ) -> None:
        self._job, self._roster, self._engine, self._listing = job, roster, engine, listing
        self._only_copies = only_copies
        self._wants: dict[str, _Want] = {}
        self._drafts: dict[Share, Draft] = {}
        self._step = self._suffixes = 0.0

    def _fail(self, want: _Want, shares: Sequence[Share], why: object) -> None:
        what = want.order or f"object {want.name_hash} in {self._job}"
        self._job.fail(shares, [int(want.name_hash[-3:], 16)], what, why)

    def _file(self, want: _Want, name: str) -> File:
        return File(self._job.policy, self._job.partition, want.name_hash, name)

    def _write_notes(self, want: _Want, share: Share) -> None:
        for note, question in want.notes.items():
            if not want.lacks(share, note):
                continue
            if metadata := question.verdict:
                file = self._file(want, note)._replace(metadata=metadata)
                self._job.begin(share, file).write([], True)
            else:
                self._fail(want, [share], _NO_METADATA)

    def _find_wants(self) -> None:
        job, policy = self._job, self._job.policy
        manager = self._engine.crew.managers[policy]
        primaries = {n["id"]: policy.get_backend_index(n["index"]) for n in self._roster.primaries}
        for name_hash, listed in self._listing.objects.items():
            if want := _Want(name_hash, Newest(manager, policy, listed), job, primaries):
                self._wants[name_hash] = want

    def _prepare(self, want: _Want) -> None:
        """Writes what needs no archive, and makes the order for the rest."""
        job = self._job
        for share, before in want.renames.items():
            file = self._file(want, want.newest.archive_name(share.index))._replace(before=before)
            job.begin(share, file).write([], True)
        for share in job.shares:
            if share not in want.shares:
                self._write_notes(want, share)
        if not want.shares:
            return
        try:
            if not (metadata := want.archive.verdict):
                raise Unusable(_NO_METADATA)
            name = Name(want.name_hash, want.newest.timestamp)
            want.order = order_for(job.policy, job.partition, name, metadata)
        except Unusable as error:
            self._fail(want, want.shares, error)
            return
        want.order.holders.update(want.newest.archives)

    def _lacking(self) -> list[tuple[_Want, Order]]:
        return [(want, want.order) for want in self._wants.values() if want.order and want.shares]

    @staticmethod
    def _try(order: Order, lost: Iterable[int]) -> Order:
        return dataclasses.replace(
            order, holders=set(order.holders), lost=frozenset(lost), segment=0, md5=None
        )

    def _copy(self) -> None:
        orders = [
            dataclasses.replace(self._try(order, [index]), copies=etags, widened=True)
            for want, order in self._lacking()
            for index in {share.index for share in want.shares}
            if (etags := want.etags(index))
        ]
        for order, error in self._engine.rebuild(self._roster, orders, self).items():
            for holder in order.copies if isinstance(error, Doubt) else ():
                self._roster.convict(order, holder, error)
                if original := self._wants[order.name.name_hash].order:
                    original.holders.discard(holder)

    def _rebuild(self) -> None:
        roster, lacking = self._roster, self._lacking()
        if self._only_copies:
            for share in self._job.shares:
                left = [int(w.name_hash[-3:], 16) for w, _ in lacking if share in w.shares]
                if left:
                    what = f"{len(left):,} archives of {self._job}"
                    self._job.fail([share], left, what, "handoffs_only is set, and none has a copy")
            return
        orders = [self._try(order, (s.index for s in want.shares)) for want, order in lacking]
        if orders and self._listing.older:
            roster.ask_holdings(
                self._listing.older, orders, False,
                lambda: all(order.subject.decodes_from(order.holders) for order in orders),
            )
        failures = self._engine.rebuild(roster, orders, self)
        if doubted := [order for order, error in failures.items() if isinstance(error, Doubt)]:
            inquire(roster, doubted)
            cleared = [order for order in doubted if order.wrong is not None]
            for order in cleared:
                del failures[order]
            again = [self._try(order, order.lost) for order in cleared]
            failures.update(self._engine.rebuild(roster, again, self))
        for order, error in failures.items():
            want = self._wants[order.name.name_hash]
            self._fail(want, want.shares, error)

    def deliver(self, progress: Progress) -> None:
        order = progress.order
        want = self._wants[order.name.name_hash]
        if progress.error:
            self._drop()
            return
        for share in [share for share in want.shares if share.index in order.lost]:
            if share.target.reason:
                continue
            if share not in self._drafts:
                metadata = {**(want.archive.verdict or {}), INDEX_KEY: str(share.index)}
                file = self._file(want, want.newest.archive_name(share.index))
                file = file._replace(metadata=metadata, size=order.length)
                self._drafts[share] = self._job.begin(share, file)
            pieces = [segment[share.index] for segment in progress.segments]
            self._drafts[share].write(pieces, progress.is_last)
            if progress.is_last:
                want.shares.remove(share)
                self._write_notes(want, share)
                if order.copies:
                    self._roster.ledger.copied(order.length)
                else:
                    self._roster.ledger.settle(order.length, order.traced, True)
        if progress.is_last:
            self._drop()
            self._advance(self._step)

    def _drop(self) -> None:
        while self._drafts:
            self._drafts.popitem()[1].drop()

    def _advance(self, suffixes: float) -> None:
        suffixes = min(suffixes, self._suffixes)
        self._suffixes -= suffixes
        self._job.advance(suffixes)

    def run(self, suffixes: Sequence[int]) -> None:
        job = self._job
        self._suffixes = len(suffixes)
        try:
            self._listing.list(suffixes)
            job.note_page(suffixes, len(self._listing.objects))
            # A disk that was only late for the count is no reason to push clients aside.
            job.standing = job.standing.with_holders(self._listing.holders)
            self._roster.set_urgent(job.is_urgent)
            if not self._listing.is_whole:
                what = f"suffixes {suffixes[0]:03x} to {suffixes[-1]:03x} of {job}"
                why = "too few of its disks can list it; they need the filter of release 1.3"
                job.fail(job.shares, suffixes, what, why)
            self._find_wants()
            wants = self._wants.values()
            self._step = len(suffixes) / max(len(wants), 1)
            questions = [each for want in wants for each in (want.archive, *want.notes.values())]
            settle(self._roster, questions)
            for want in wants:
                self._prepare(want)
            self._copy()
            self._rebuild()
        finally:
            self._drop()
            self._advance(self._suffixes)
