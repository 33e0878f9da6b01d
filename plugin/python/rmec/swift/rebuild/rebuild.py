"""Rebuilds one archive, segment by segment, and plans again whenever a helper fails."""
from __future__ import annotations

from typing import Any, Callable, Iterable, Iterator, TypeVar

from eventlet import GreenPool
from swift.common.exceptions import DiskFileError, ReplicationException

import rmec

from .planning import Helper, Planner
from ..common.policy import as_stock_writes_it
from .roster import Roster
from .streams import (
    Archive,
    FilterMissing,
    HelperFailed,
    Node,
    Stream,
    ask,
    describe,
    local_stream,
    remote_stream,
)

Result = TypeVar("Result")


class RebuildFailed(Exception):
    """No plan is left that gives the right bytes."""


class TooFewHelpers(RebuildFailed):
    """The helpers that remain do not determine the fragment."""


class _Replan(Exception):
    """The roster has changed."""


class Rebuild:
    """No segment leaves unless its signatures held or, where there is no redundancy for that, the
    last one waits until every source has matched its MD5."""

    def __init__(
        self,
        daemon: Any,
        planner: Planner,
        code: rmec.Code,
        job: dict[str, Any],
        target: Node,
        diskfile: Any,
    ) -> None:
        self.archive = Archive(daemon, job, diskfile)
        self.roster = Roster(self.archive, planner, job["local_dev"], target)
        self.used_traces = False
        self._planner = planner
        self._code = code
        self._target = target
        self._lost: int = target["backend_index"]
        self._local = local_stream(self.archive, diskfile)
        self._streams: dict[Helper, Stream] = {}
        self._plan: rmec.Plan | None = None
        self._helpers: dict[int, Helper] = {}
        self._sent_unverified = False

    def _for_each(
        self, helpers: Iterable[Helper], action: Callable[[Helper], Result]
    ) -> list[Result]:
        """Runs the action for all at once. Drops those that fail, and then raises _Replan."""

        def attempt(helper: Helper) -> Result | HelperFailed | _Replan:
            try:
                return action(helper)
            except (HelperFailed, _Replan) as error:
                return error

        helpers = list(helpers)
        results = []
        for helper, result in zip(helpers, list(GreenPool().imap(attempt, helpers))):
            if isinstance(result, HelperFailed):
                self.roster.drop(helper, result)
            elif not isinstance(result, _Replan):
                results.append(result)
        if len(results) < len(helpers):
            raise _Replan
        return results

    def _open(self, helper: Helper, query: bytes | None, start: int) -> Stream:
        try:
            answer = ask(self.archive, helper.node, "GET", query, start)
            if query and not answer.has_filter:
                answer.close()
                raise FilterMissing("it has no filter")
        except FilterMissing:
            if not query:
                raise
            helper.has_filter = False
            raise _Replan from None
        guessed, helper.has_answered = not helper.has_answered, True
        if answer.index != helper.index:
            answer.close()
            if not guessed:
                raise HelperFailed(f"it now has fragment {answer.index}")
            helper.index = answer.index
            raise _Replan
        return remote_stream(self.archive, answer, query, start)

    def _start_plan(self, segment: int) -> rmec.Plan:
        available = self.roster.by_index()
        plan = self._planner.choose(self._code, self._lost, available)
        if plan is None:
            raise TooFewHelpers(f"fragments {sorted(available)} are too few")
        verifies = plan.verifies
        self._helpers = {index: available[index] for index in plan.queries}
        # None stands for the whole archive, which we then trace ourselves.
        queries: dict[Helper, bytes | None] = {}
        for index, helper in self._helpers.items():
            if not helper.is_local:
                pays = helper.has_filter and verifies and plan.bits[index] < self._code.planes
                queries[helper] = plan.queries[index] if pays else None
                self.used_traces |= pays and plan.bits[index] > 0

        for helper, stream in list(self._streams.items()):
            fits = helper in queries and stream.query == queries[helper]
            if not fits or not (verifies or stream.audited):
                self._streams.pop(helper).close()

        def connect(helper: Helper) -> None:
            stream = self._open(helper, queries[helper], segment if verifies else 0)
            self._streams[helper] = stream
            if not (verifies or stream.audited):
                raise HelperFailed("it sent no ETag, and nothing else can vouch for its archive")

        self._for_each((helper for helper in queries if helper not in self._streams), connect)
        return plan

    def _fetch_trace(self, helper: Helper, query: bytes, segment: int) -> bytes:
        stream = self._local if helper.is_local else self._streams[helper]
        piece = stream.piece(segment)
        try:
            return piece if stream.query else rmec.trace(piece, query)
        except rmec.Error as error:
            raise HelperFailed(str(error)) from error

    def _read_whole(self, helper: Helper, start: int, segment: int) -> bytes:
        stream = self._open(helper, None, start)
        try:
            return stream.piece(segment)
        finally:
            stream.close()

    def _find_culprits(self, segment: int) -> list[int]:
        """The plan's helpers disagree, and are too few to tell who is wrong. Brings in the other
        helpers, and then each archive's own MD5."""
        everyone = self.roster.by_index()
        fragments = self._for_each(
            everyone.values(), lambda helper: self._read_whole(helper, segment, segment)
        )
        try:
            self._code.verify(fragments)
        except rmec.Error as error:
            if error.bad:
                return error.bad
        last = self.archive.segments - 1
        self._for_each(everyone.values(), lambda helper: self._read_whole(helper, 0, last))
        raise RebuildFailed(
            f"the fragments disagree in segment {segment}, and none is provably bad"
        )

    def _try_segment(self, plan: rmec.Plan, segment: int) -> bytes:
        traces = self._for_each(
            self._helpers.values(),
            lambda helper: self._fetch_trace(helper, plan.queries[helper.index], segment),
        )
        try:
            [fragment] = plan.rebuild(traces)
        except rmec.Error as error:
            helpers = self.roster.by_index()
            culprits = [
                index for index in error.bad or self._find_culprits(segment) if index in helpers
            ]
            if not culprits:
                raise RebuildFailed(str(error)) from error
            for index in culprits:
                self.roster.drop(helpers[index], error)
            raise _Replan from None
        if len(fragment) != self.archive.fragment_size(segment):
            raise RebuildFailed(f"segment {segment} does not have the policy's size")
        self._sent_unverified |= not plan.verifies
        return as_stock_writes_it(self.archive.policy, fragment)

    def _segment(self, segment: int) -> bytes:
        # Each pass takes a helper, or a belief about one, off the roster, so this ends.
        while True:
            try:
                self._plan = self._plan or self._start_plan(segment)
                return self._try_segment(self._plan, segment) if self.archive.length else b""
            except _Replan:
                self._plan = None
                if self._sent_unverified:
                    raise RebuildFailed(
                        "a helper failed before its MD5 could vouch for the "
                        "segments already sent"
                    ) from None

    def _probe(self) -> None:
        plan = self._planner.choose(self._code, self._lost, self.roster.by_index())
        if plan:
            self.roster.probe(next(iter(plan.queries.values())))

    def _run(self, use_traces: bool, done: Callable[[bool], None]) -> Iterator[bytes]:
        succeeded = False
        try:
            if use_traces and self.archive.length >= self._planner.min_archive_size:
                self._probe()
            for segment in range(max(self.archive.segments, 1)):
                fragment = self._segment(segment)
                succeeded = segment + 1 >= self.archive.segments
                yield fragment
        finally:
            for stream in (self._local, *self._streams.values()):
                stream.close()
            done(succeeded)

    def _explain(self, error: Exception) -> str:
        return (
            f"rmec: cannot rebuild {self.archive.path} policy#{int(self.archive.policy)} "
            f"frag#{self._lost} for {describe(self._target)}: {error}"
        )

    def start(self, use_traces: bool, done: Callable[[bool], None]) -> Iterator[bytes]:
        """The archive's fragments. Calls `done` with whether it got to the end.

        The first is made at once, while a DiskFileError still makes ssync skip just this object.
        """
        fragments = self._run(use_traces, done)
        try:
            first = next(fragments)
        except (RebuildFailed, rmec.Error) as error:
            self.archive.daemon.logger.error("%s", self._explain(error))
            raise DiskFileError(str(error)) from error

        def all_fragments() -> Iterator[bytes]:
            try:
                # An empty chunk would end ssync's whole request.
                if first:
                    yield first
                yield from fragments
            except (RebuildFailed, rmec.Error, DiskFileError) as error:
                # After a DiskFileError ssync would go on, and the receiver would take the next
                # object's bytes for the rest of this one. This makes it hang up instead.
                raise ReplicationException(self._explain(error)) from error

        return all_fragments()
