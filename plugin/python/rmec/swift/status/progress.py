"""How fast each disk is being filled, from one survey to the next."""
from __future__ import annotations

import collections
from typing import NamedTuple

from .report import OK, DeviceReport, Rebuild, Report

# The rate is the mean over this long. It must span the reconstructors' pauses between passes.
_WINDOW_SECONDS = 3600
# An archive takes as long to rebuild as this many more bytes would, for its requests and syncs.
_BYTES_FOR_AN_ARCHIVE = 64 << 10


class _Reading(NamedTuple):
    """What a disk had yet to receive."""

    time: float
    archives: int
    size: int

    @property
    def work(self) -> int:
        return self.size + self.archives * _BYTES_FOR_AN_ARCHIVE


class _Work(NamedTuple):
    """What one survey found left to do for a disk."""

    name: str
    archives: int | None
    size: int
    estimated: bool


class _Disk:
    def __init__(self, first: _Reading, unjudged: set[str]) -> None:
        self.unjudged = unjudged  # the disks that had no figures at its last reading
        self._total = first.archives
        self._readings = collections.deque([first])
        self._has_begun = False

    def standing(self) -> Rebuild:
        return Rebuild(self._total - self._readings[-1].archives, self._total, None, None, None)

    def update(self, now: _Reading) -> Rebuild:
        readings = self._readings
        if now.archives > self._total:
            self._total, self._has_begun = now.archives, False
        if not self._has_begun:
            # The wait for a reconstructor to come by says nothing about its speed.
            self._has_begun = now.archives < readings[-1].archives
            readings.clear()
        readings.append(now)
        while len(readings) > 2 and now.time - readings[1].time >= _WINDOW_SECONDS:
            readings.popleft()

        rebuild = self.standing()
        then = readings[0]
        if now.work < then.work and now.archives < then.archives:
            seconds = now.time - then.time
            rebuild.archives_per_second = (then.archives - now.archives) / seconds
            if then.size > now.size:
                rebuild.bytes_per_second = (then.size - now.size) / seconds
            rebuild.seconds_left = now.work * seconds / (then.work - now.work)
        if not now.archives:
            rebuild.seconds_left = 0
        return rebuild


class _Followed:
    """Disks by their names, each from the first survey in which there is work for it."""

    def __init__(self) -> None:
        self.disks: dict[str, _Disk] = {}

    def update(self, report: Report, unjudged: set[str], work: _Work) -> tuple[Rebuild, bool]:
        """Also returns whether it is known to be over."""
        now = _Reading(report.time + report.seconds / 2, work.archives or 0, work.size)
        disk = self.disks.setdefault(work.name, _Disk(now, unjudged))
        # A count also falls when the survey sees less, and that is no progress.
        sees_less = work.estimated and not unjudged <= disk.unjudged
        if report.problems or work.archives is None or sees_less:
            return disk.standing(), False
        disk.unjudged = unjudged
        return disk.update(now), not now.archives


def _of_disk(device: DeviceReport) -> _Work:
    archives = device.missing_archives
    if archives is not None:
        archives += device.awaited_archives or 0
    size = (device.missing_bytes or 0) + (device.awaited_bytes or 0)
    return _Work(device.name, archives, size, device.estimated)


def _of_handoffs(device: DeviceReport) -> _Work:
    if not (found := device.handoffs):
        return _Work(device.name, None, 0, False)
    return _Work(device.name, found.missing_archives, found.missing_bytes, found.estimated)


class Progress:
    """Follows the disks that lack or await archives, and the handoffs of unmounted ones."""

    def __init__(self) -> None:
        self._disks, self._handoffs = _Followed(), _Followed()

    def update(self, report: Report) -> bool:
        """Fills in each `rebuild`. Returns whether there have been rebuilds, and all of them are
        known to be over. Handoffs count only if no disk was filled: a ring may have too few."""
        unjudged = {device.name for device in report.devices if device.missing_archives is None}
        disks, handoffs = [], []
        for device in report.devices:
            work, refill = _of_disk(device), device.running_refill
            if work.archives or refill or device.name in self._disks.disks:
                device.rebuild, is_over = self._disks.update(report, unjudged, work)
                disks.append(is_over and not refill)
                if refill and refill.seconds_left is not None:
                    device.rebuild.seconds_left = refill.seconds_left
            work = _of_handoffs(device)
            if device.state == OK:
                self._handoffs.disks.pop(device.name, None)
            elif work.archives or device.name in self._handoffs.disks:
                rebuild, is_over = self._handoffs.update(report, unjudged, work)
                handoffs.append(is_over)
                if device.handoffs:
                    device.handoffs.rebuild = rebuild
        if report.problems:
            return False
        return all(disks) if self._disks.disks else bool(handoffs) and all(handoffs)
