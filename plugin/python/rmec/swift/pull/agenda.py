"""The order of a run's work: the partitions with the least margin first."""
from __future__ import annotations

import collections
import random
import time
from typing import Any, Callable, Iterable, Mapping

from ..rebuild.census import Census, Recounts, Standing
from .job import Job

# Passing trouble has had this long to pass before a partition's second try.
_RETRY_SECONDS = 2


def _rank(job: Job) -> tuple[Any, ...]:
    return job.is_last_try, job.standing.rank


class Agenda:
    """`censuses` has one for each policy's index. Waits for their first count."""

    def __init__(self, jobs: Iterable[Job], censuses: Mapping[int, Census]) -> None:
        self._censuses = censuses
        # Neighbours in the ring's table share their disks, and would queue at them.
        self._waiting = list(jobs)
        random.shuffle(self._waiting)
        self._begun: list[Job] = []
        self._retries: collections.deque[tuple[float, Job]] = collections.deque()
        self.recounts = Recounts()
        self._count(Job.weigh)

    def _count(self, note: Callable[[Job, Standing], None]) -> None:
        by_policy = collections.defaultdict(list)
        for job in (*self._begun, *self._waiting):
            if job.shares:
                by_policy[int(job.policy)].append((job, job.shares[0].node))
        with self.recounts.counting():
            for policy, jobs in by_policy.items():
                partitions = [job.partition for job, _ in jobs]
                standings = self._censuses[policy].standings(jobs[0][1], partitions)
                for job, _ in jobs:
                    note(job, standings[job.partition])
        self._waiting.sort(key=_rank, reverse=True)

    def recount_if_due(self) -> None:
        if self._waiting and self.recounts.is_due:
            self._count(lambda job, standing: setattr(job, "standing", standing))

    @property
    def is_done(self) -> bool:
        return not (self._waiting or self._begun or self._retries)

    def take(self) -> Job | None:
        """The job to do a page of, if there is one now. Among equals, one that nobody works on, so
        that many disks seek at once."""
        if not self._waiting and self._retries and self._retries[0][0] <= time.monotonic():
            self._waiting.append(self._retries.popleft()[1])
        jobs = [job for job in self._begun if job.suffixes] + self._waiting[-1:]
        job = min(jobs, key=lambda job: (_rank(job), job.pages), default=None)
        if job:
            job.pages += 1
            if self._waiting and job is self._waiting[-1]:
                self._begun.append(self._waiting.pop())
        return job

    def give_back(self, job: Job) -> None:
        job.pages -= 1
        if not job.pages and not job.suffixes:
            self._begun.remove(job)
            if job.end_try():
                self._retries.append((time.monotonic() + _RETRY_SECONDS, job))
