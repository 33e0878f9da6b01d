"""One refill, of one or more disks of this node, from its plan to its last report."""
from __future__ import annotations

import collections
import contextlib
import time
from typing import Any, Callable, Collection, Sequence

from ..common.concurrency import Timeout, in_thread, sleep, spawn
from ..common.refills import REPORT_SECONDS, Refill, Refills
from ..rebuild.helper import Site
from ..rebuild.ledger import Ledger
from ..rebuild.roster import Roster
from .agenda import Agenda
from .host import Host, Placement
from .job import ALL_SUFFIXES, Job, Share
from .listing import Listing
from .page import Page
from .target import Target

# So many pages are worked on at once: for one disk, for each further one, and at most.
_LANES, _FURTHER_LANES, _MOST_LANES = 12, 4, 32
# A page has up to three requests open to each disk of its partition.
_SOCKETS, _SOCKETS_PER_PEER = 560, 3
_TICK_SECONDS = 0.05


class Run:
    """Does all that the rings assign to the targets, or only some `partitions`. It closes them.
    `show` is given their reports now and then, and `on_end` each one's last."""

    def __init__(
        self, host: Host, targets: Sequence[Target], partitions: Collection[int] | None = None,
        show: Callable[[Sequence[Refill]], None] = lambda reports: None,
        on_end: Callable[[Refill], None] = lambda report: None,
    ) -> None:
        self._host, self._crew, self._targets = host, host.crew, targets
        self._partitions, self._show, self._on_end = partitions, show, on_end
        self._placements: dict[int, Placement] = {}
        self._ended: dict[Target, Refill] = {}
        self._next_report = 0.0

    def stop(self, reason: str) -> None:
        """What is proved already is still committed."""
        for target in self._live:
            target.give_up(reason)

    @property
    def _held(self) -> list[Target]:
        return [target for target in self._targets if target not in self._ended]

    @property
    def _live(self) -> list[Target]:
        return [target for target in self._held if not target.reason]

    def _is_current(self) -> bool:
        return all(placement.layout.is_current for placement in self._placements.values())

    def _assigned(self, placement: Placement, target: Target) -> dict[int, int]:
        places = placement.places.get(target.name, {})
        only = self._partitions
        return places if only is None else {p: places[p] for p in only if p in places}

    def _jobs(self, placement: Placement) -> list[Job]:
        policy = placement.policy
        shares = collections.defaultdict(list)
        for target in self._live:
            mine = []
            for partition, place in self._assigned(placement, target).items():
                index = policy.get_backend_index(place)
                if (int(policy), partition, index) not in target.done:
                    shares[partition].append(Share(target, placement.nodes[target.name], index))
                    mine.append(partition)
            target.partitions += len(mine)
            in_thread(target.claims.touch)
            in_thread(target.claims.claim, policy, mine)
        return [Job(policy, partition, own) for partition, own in shares.items()]

    @staticmethod
    def _release_nearly_whole(jobs: Sequence[Job]) -> None:
        """Their turn may be a day away. Until then they must go on mending other disks."""
        for job in jobs:
            for share in job.shares:
                if share.node["id"] not in job.standing.behind:
                    share.target.claims.release(job.policy, job.partition)

    def _name_obstacle(self, placement: Placement) -> None:
        """An operator who is told that the disk is complete must be able to rely on it."""
        for target in self._live:
            if not target.automatic and (partitions := self._assigned(placement, target)):
                node = placement.nodes[target.name]
                standings = placement.census.standings(node, partitions).values()
                if count := sum(node["id"] in standing.behind for standing in standings):
                    what = f"{count:,} partitions of policy {placement.policy.name}"
                    target.leave(what, placement.obstacle, count)

    def _do_page(self, job: Job, agenda: Agenda) -> None:
        here, is_automatic = job.shares[0].node, job.shares[0].target.automatic
        site = Site(job.policy, job.partition, here)
        suffixes: Sequence[int] = ALL_SUFFIXES
        with contextlib.closing(Ledger(self._crew, site, self._host.totals.update)) as ledger:
            try:
                roster = Roster(ledger, job.is_urgent)
                strays = self._placements[int(job.policy)].census.strays(here, job.partition)
                listing = Listing(job, roster, strays)
                if job.suffixes is None:
                    for share in job.shares:
                        share.target.claims.claim(job.policy, [job.partition])
                    job.restrict(listing.suffixes_that_differ() if is_automatic else ALL_SUFFIXES)
                if not (suffixes := job.next_page()):
                    job.advance(0)
                    return
                counted = job.standing
                Page(job, roster, self._host.engine, listing, self._host.only_copies).run(suffixes)
                roster.commend()
                has_returned = counted.with_holders(listing.holders) != counted
                if has_returned or (listing.objects and listing.margin < counted.margin):
                    agenda.recounts.hasten()
            except (Exception, Timeout) as error:  # The other pages get their turn.
                self._crew.logger.exception("rmec: the refill has failed in %s", job)
                job.fail(job.shares, suffixes, job, repr(error))

    def _lane(self, agenda: Agenda) -> None:
        while not agenda.is_done:
            if job := agenda.take():
                if job.shares:
                    self._do_page(job, agenda)
                else:
                    job.restrict(())
                agenda.give_back(job)
            sleep(0 if job else _TICK_SECONDS)

    def _count_lanes(self, placements: Sequence[Placement]) -> int:
        disks = len(self._live)
        widest = max((each.policy.object_ring.replica_count for each in placements), default=1)
        affordable = int(disks * _SOCKETS / _SOCKETS_PER_PEER / widest)
        return max(min(_LANES + _FURTHER_LANES * (disks - 1), _MOST_LANES, affordable), 1)

    def _work(self) -> None:
        usable = [each for each in self._placements.values() if not each.obstacle]
        jobs = [job for placement in usable for job in self._jobs(placement)]
        agenda = Agenda(jobs, {int(each.policy): each.census for each in usable})
        in_thread(self._release_nearly_whole, jobs)
        del jobs
        threads = [spawn(self._lane, agenda) for _ in range(self._count_lanes(usable))]
        threads.append(counter := spawn(self._recount, agenda))
        try:
            for thread in threads:
                if thread is not counter:
                    thread.wait()
        finally:
            for thread in threads:
                thread.kill()
        for placement in self._placements.values():
            if placement.obstacle:
                self._name_obstacle(placement)

    @staticmethod
    def _recount(agenda: Agenda) -> None:
        while True:
            sleep(0.25)
            agenda.recount_if_due()

    def _publish(self, target: Target) -> Refill:
        report = target.report()
        with contextlib.suppress(OSError):
            Refills(self._crew.conf).put(report)
        return report

    def _report(self) -> list[Refill]:
        self._next_report = time.monotonic() + REPORT_SECONDS / 2
        reports = [self._ended.get(target) or self._publish(target) for target in self._targets]
        self._show(reports)
        return reports

    def _tend_while(self, condition: Callable[[], Any]) -> None:
        while condition():
            sleep(_TICK_SECONDS)
            for target in self._held:
                target.check()
            if time.monotonic() >= self._next_report:
                for target in self._live:
                    target.renew_claims()
                self._report()

    def _follow_plan(self) -> bool:
        """Until a ring changes, or a disk is given up. Returns whether it got to the end."""
        self._placements = {int(each.policy): each for each in self._host.placements()}
        targets = self._live
        for target in targets:
            target.begin(self._is_current)
        work = spawn(self._work)
        try:
            self._tend_while(lambda: not work.dead and self._live == targets and self._is_current())
            if is_done := work.dead:
                work.wait()
        finally:
            work.kill()
            for target in targets:
                target.end_plan()
            self._tend_while(lambda: any(target.is_committing for target in targets))
            for target in targets:
                target.claims.release_all()
        return bool(is_done) and self._is_current()

    def _end(self, targets: Sequence[Target]) -> None:
        for target in targets:
            target.close()
            self._ended[target] = report = self._publish(target)
            self._crew.logger.info("rmec: %s", report.summary)
            self._on_end(report)

    def run(self) -> list[Refill]:
        logger, names = self._crew.logger, ", ".join(target.name for target in self._targets)
        logger.info("rmec: refilling %s; %s", names, self._crew.settings.limits)
        try:
            while self._live and not self._follow_plan():
                self._end([target for target in self._held if target.reason])
                if names := ", ".join(target.name for target in self._live):
                    logger.info("rmec: the refill of %s plans anew, for a ring or a disk", names)
        except Exception as error:
            logger.exception("rmec: the refill of %s has failed", names)
            self.stop(str(error) or repr(error))
        finally:
            self._end(self._held)
        return self._report()
