"""The order of a run's work: the partitions with the least margin first."""
from __future__ import annotations

import collections
import random
import time
from typing import Any, Iterable, Mapping

from ..rebuild.census import Census, Standing
from .job import Job

# The partitions are counted again this often, or sooner if a disk has gone. But counting takes no
# more than this part of the time.
_RECOUNT_SECONDS, _COUNTING = 300, 0.1
# Passing trouble has had this long to pass before a partition's second try.
_RETRY_SECONDS = 2


def _rank(job: Job) -> tuple[Any, ...]:
    """What is lost already cannot be mended, and does not go first."""
    margin = job.standing.margin
    return job.is_last_try, margin < 0, margin


class Agenda:
    """`censuses` has one for each policy's index. Waits for their first count."""

    def __init__(self, jobs: Iterable[Job], censuses: Mapping[int, Census]) -> None:
        self._censuses = censuses
        # Neighbours in the ring's table share their disks, and would queue at them.
        self._waiting = list(jobs)
        random.shuffle(self._waiting)
        self._begun: list[Job] = []
        self._retries: collections.deque[tuple[float, Job]] = collections.deque()
        self._earliest_count = self._next_count = 0.0
        for job, standing in self._count():
            job.weigh(standing)
        self._waiting.sort(key=_rank, reverse=True)

    def _count(self) -> list[tuple[Job, Standing]]:
        began = time.monotonic()
        by_policy = collections.defaultdict(list)
        for job in (*self._begun, *self._waiting):
            if job.shares:
                by_policy[int(job.policy)].append((job, job.shares[0].node))
        found = []
        for policy, jobs in by_policy.items():
            partitions = [job.partition for job, _ in jobs]
            standings = self._censuses[policy].standings(jobs[0][1], partitions)
            found += [(job, standings[job.partition]) for job, _ in jobs]
        now = time.monotonic()
        self._earliest_count = now + max((now - began) / _COUNTING, 1)
        self._next_count = max(now + _RECOUNT_SECONDS, self._earliest_count)
        return found

    def doubt_margins(self) -> None:
        self._next_count = self._earliest_count

    def recount_if_due(self) -> None:
        if self._waiting and time.monotonic() >= self._next_count:
            for job, standing in self._count():
                job.standing = standing
            self._waiting.sort(key=_rank, reverse=True)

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
