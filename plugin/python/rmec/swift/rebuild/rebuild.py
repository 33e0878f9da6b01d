"""Rebuilds one archive, segment by segment, and plans again whenever the roster changes."""
from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable, Iterable

import rmec

from ..common.archive_file import ArchiveFile
from ..common.concurrency import GreenPool
from ..common.devices import Devices, Node, Trouble
from .archive import Archive
from .audit import passes_audit
from .lag import Pacer
from .planning import Planner, by_index
from .recipes import ObjectDigest, Recipe, WrongObject
from .request import HelperFailed
from .roster import Helper, Roster
from .settings import Settings
from .sources import Replan, Sources

# From this size on, the traces that a wrong guess about a device would waste outweigh a HEAD.
_WORTH_A_HEAD = 128 << 10


class RebuildFailed(Exception):
    """No recipe is left that gives the right bytes."""


class TooFewHelpers(RebuildFailed):
    """The helpers that remain do not determine the object."""


@dataclass(frozen=True)
class Shared:
    """What the rebuilds of one daemon have in common."""

    settings: Settings
    use_filters: bool
    planner: Planner
    devices: Devices
    audits: GreenPool


class Rebuild:
    """A `retry` follows a failure of this object. It waits for slow helpers, not for audits."""

    def __init__(
        self,
        shared: Shared,
        code: rmec.Code,
        archive: Archive,
        job: dict[str, Any],
        target: Node,
        diskfile: Any,
        retry: bool,
    ) -> None:
        settings = shared.settings
        self.archive = archive
        self.roster = Roster(archive, shared.devices, job, target, settings.other_region_cost)
        self.used_traces = False
        # Whether it kept the receiver waiting while whole archives were read for the MD5's sake.
        self.has_stalled = False
        self._shared = shared
        self._code = code
        self._lost: int = target["backend_index"]
        self._retry = retry
        self._witness_query = code.witness_query if shared.use_filters and archive.length else None
        self._traces = shared.use_filters and archive.length >= settings.min_archive_size
        self._local = ArchiveFile(diskfile.reader(), archive.length, archive.fragment_size)
        pacer = Pacer(shared.devices, settings.patience)
        self._sources = Sources(archive, self.roster, pacer, self._local)
        self._recipe: Recipe | None = None
        self._digest = ObjectDigest()
        self._needs_md5 = False
        self._outvoted: dict[Helper, HelperFailed] = {}
        if self._traces and archive.length >= _WORTH_A_HEAD:
            self._sources.meet(self.roster.strangers(), self._witness_query)

    def start_with_md5(self, left_out: set[str]) -> None:
        """Spares it the way to what an earlier rebuild of this object found out."""
        self._needs_md5 = True
        self.roster.left_out |= left_out

    def close(self, succeeded: bool) -> None:
        self._sources.close()
        self._local.close()
        for helper in self._recipe.asks if succeeded and self._recipe else ():
            if helper.avoided not in (Trouble.SLOW, Trouble.BUSY):
                helper.device.served()
        for helper, failure in self._outvoted.items() if succeeded else ():
            self.roster.hold_against(helper, failure)

    def _recipes(self, segment: int) -> Iterable[Recipe | None]:
        """In order of preference. To decode beats waiting for a slow helper, unless it would have
        to go back to the first segment. Once begun, it must run to the end."""
        planner, question = self._shared.planner, (self._code, self._lost)
        eager = not segment and not self._retry
        for team in () if self._digest.segments or self._needs_md5 else self.roster.teams():
            yield planner.verified(*question, team, self._traces, bool(self._witness_query))
            if eager:
                yield planner.decoding(*question, team, self._digest)
        for team in self.roster.teams():
            yield planner.decoding(*question, team, self._digest)

    def _choose(self, segment: int) -> Recipe:
        while not (recipe := next(filter(None, self._recipes(segment)), None)):
            handoffs = self.roster.add_handoffs()
            if not handoffs:
                indexes = sorted(by_index(self.roster.helpers))
                raise TooFewHelpers(f"fragments {indexes} are too few")
            self._sources.meet(handoffs, self._witness_query)
        return recipe

    def _passes_audit(self, helper: Helper) -> bool:
        if helper.is_local:
            return bool(self._local.audit())
        return passes_audit(self.archive, helper, self._witness_query)

    def _audit_later(self, helpers: Iterable[Helper]) -> None:
        for helper in helpers:
            if helper.is_local:
                self._passes_audit(helper)
            else:
                self._shared.audits.spawn_n(self._passes_audit, helper)

    def _drop_rotten(self, helpers: list[Helper]) -> bool:
        """Reads each archive against its ETag. Returns whether any was seen to fail."""
        if self._retry:
            self._audit_later(helpers)
            return False
        verdicts = list(GreenPool().imap(self._passes_audit, helpers))
        rotten = [helper for helper, passed in zip(helpers, verdicts) if not passed]
        for helper in rotten:
            self.roster.drop(helper, HelperFailed(Trouble.ROTTEN, "it does not match its ETag"))
        return bool(rotten)

    def _weigh_vote(self, losers: list[Helper], error: rmec.Error) -> None:
        """Wrong archives can agree with each other and outvote a sound one. Unless an ETag bears
        the vote out, only the object's MD5 can. Until then the losers must not come to be avoided,
        or no one would dissent for the next objects."""
        if self._drop_rotten(losers):
            return
        self._needs_md5 = self.has_stalled = True
        for helper in losers:
            self._outvoted[helper] = HelperFailed(Trouble.ROTTEN, error)
            self.roster.set_aside(helper, self._outvoted[helper])

    def _blame(self, recipe: Recipe, segment: int, error: rmec.Error) -> None:
        """Drops those at fault. If the recipe cannot tell who they are, all the segment's fragments
        may, and then the archives' ETags."""
        helpers = by_index(recipe.asks)
        if not helpers.keys() & set(error.bad):
            helpers = {**by_index(next(self.roster.teams())), **helpers}
            try:
                self._code.verify(self._sources.sample(helpers.values(), segment).values())
            except rmec.Error as further:
                error = further
        culprits = [helpers[index] for index in error.bad if index in helpers]
        if culprits and isinstance(error, rmec.Inconsistent):
            self._weigh_vote(culprits, error)
        elif culprits:
            for helper in culprits:
                self.roster.drop(helper, HelperFailed(Trouble.ROTTEN, error, suspect=True))
        elif not self._drop_rotten(list(helpers.values())):
            raise RebuildFailed(
                f"the fragments disagree in segment {segment}, and none is provably bad"
            ) from error

    def _follow(self, recipe: Recipe, segment: int) -> bytes:
        pieces = self._sources.gather(recipe.asks, segment, recipe.sends_queries)
        try:
            fragment = recipe.make(self.archive, segment, pieces) if self.archive.length else b""
        except rmec.Error as error:
            self._blame(recipe, segment, error)
            raise Replan from None
        except WrongObject as error:
            self._audit_later(recipe.asks)
            raise RebuildFailed(str(error)) from error
        if len(fragment) != self.archive.piece_size(segment):
            raise RebuildFailed(f"segment {segment} does not have the policy's size")
        self.used_traces |= recipe.uses_traces
        return fragment

    def _persist(self, segment: int, work: Callable[[Recipe], bytes]) -> bytes:
        # Each turn takes a helper, or a belief about one, off the roster, so this ends.
        while True:
            try:
                self._recipe = self._recipe or self._choose(segment)
                return work(self._recipe)
            except Replan:
                self._recipe = None
                self._audit_later(self.roster.suspects)
                self.roster.suspects.clear()

    def rehearse(self, segment: int) -> None:
        """Tries one segment before the first is made. Raises RebuildFailed.

        It leaves out a recipe that needs the earlier ones: the receiver would not wait so long.
        """

        def try_alone(recipe: Recipe) -> bytes:
            alone = recipe.first_segment(segment) == segment
            return self._follow(recipe, segment) if alone else b""

        self._persist(segment, try_alone)
        self._recipe = None

    def fragment(self, segment: int) -> bytes:
        """Call it for rising segments. Raises RebuildFailed."""

        def catch_up_and_make(recipe: Recipe) -> bytes:
            for earlier in range(recipe.first_segment(segment), segment):
                self.has_stalled = True
                self._follow(recipe, earlier)
            return self._follow(recipe, segment)

        return self._persist(segment, catch_up_and_make)
