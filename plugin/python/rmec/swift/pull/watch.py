"""Starts a refill for each disk of this node that needs one."""
from __future__ import annotations

import collections
import contextlib
import time
from typing import Any, Callable, Sequence

from ..common.concurrency import Timeout, sleep, spawn, spawn_n
from ..common.refills import Refill
from ..disk.claims import has_had_claims
from .host import Host, Placement
from .probe import Probe
from .run import Run
from .target import Target, Unavailable, open_volume

_LOOK_SECONDS = 10
# The disks that are found this soon after one another share a refill.
_TOGETHER_SECONDS = 2
# What a refill has left would start the next at once. So for this long, only a partition that has
# gone or is new starts one. The time doubles with each refill that wrote nothing.
_SHORTEST_REST, _LONGEST_REST = 30, 6 * 3600


class _Disk:
    def __init__(self) -> None:
        self.probes: dict[int, Probe] = {}
        self.is_busy = False  # with a look, or a refill
        self.was_refilled = False
        self.rest = _SHORTEST_REST
        self.rested = 0.0

    def start_rest(self, is_longer: bool) -> None:
        self.rest = min(2 * self.rest, _LONGEST_REST) if is_longer else _SHORTEST_REST
        self.rested, self.is_busy = time.monotonic() + self.rest, False


class Watch:
    """`on_end` is called after each disk's refill."""

    def __init__(self, host: Host, on_end: Callable[[], None]) -> None:
        self._on_end = on_end
        self._host, self._crew = host, host.crew
        self._disks: dict[str, _Disk] = collections.defaultdict(_Disk)
        self._needy: list[str] = []
        self._complaint = ""

    def _needs_refill(self, name: str, placements: Sequence[Placement]) -> bool:
        disk = self._disks[name]
        threads = self._crew.disks[name]
        volume = threads.run(lambda: open_volume(self._crew.conf, name), urgent=True)
        with contextlib.closing(volume):
            if disk.was_refilled and not threads.run(lambda: has_had_claims(volume.path), True):
                disk.probes, disk.was_refilled = {}, False  # It is another disk.
            return any([
                disk.probes.setdefault(int(placement.policy), Probe(self._crew, name)).look(
                    placement, volume.path, time.monotonic() >= disk.rested
                )
                for placement in placements
            ])

    def _look(self, name: str, placements: Sequence[Placement]) -> None:
        disk = self._disks[name]
        try:
            if self._needs_refill(name, placements):
                self._needy.append(name)
                return
        except (Unavailable, OSError):  # Swift's daemon tells of it. What comes back is news.
            del self._disks[name]
        except (Exception, Timeout):
            self._crew.logger.exception("rmec: cannot tell whether %s needs a refill", name)
        disk.is_busy = False

    def _note_end(self, report: Refill) -> None:
        self._disks[report.device].start_rest(is_longer=not report.files)
        self._disks[report.device].was_refilled = True
        self._on_end()

    def _refill(self, names: Sequence[str]) -> None:
        targets = []
        for name in names:
            try:
                targets.append(Target(self._crew, name, automatic=True))
            except (Unavailable, OSError) as reason:
                self._crew.logger.info("rmec: %s is not refilled now: %s", name, reason)
                self._disks[name].start_rest(is_longer=False)
        if targets:
            Run(self._host, targets, on_end=self._note_end).run()

    def _start_looks(self) -> list[Any]:
        try:
            usable = [each for each in self._host.placements() if not each.obstacle]
        except Exception as error:
            if repr(error) != self._complaint:
                self._crew.logger.error("rmec: no refill can start, for a ring: %r", error)
            self._complaint = repr(error)
            return []
        looks = []
        for name in {name for each in usable for name, places in each.places.items() if places}:
            if not self._disks[name].is_busy:
                self._disks[name].is_busy = True
                own = [each for each in usable if each.places.get(name)]
                looks.append(spawn(self._look, name, own))
        return looks

    def run(self) -> None:
        """For ever. A disk that hangs holds up no other."""
        while True:
            began, looks = time.monotonic(), self._start_looks()
            while (passed := time.monotonic() - began) < _LOOK_SECONDS:
                have_ended = all(look.dead for look in looks)
                if self._needy and (have_ended or passed > _TOGETHER_SECONDS):
                    spawn_n(self._refill, sorted(self._needy))
                    self._needy = []
                sleep(_LOOK_SECONDS - passed if have_ended else 0.1)
