"""How fast each disk is being filled, from one survey to the next."""
from __future__ import annotations

import collections
from typing import NamedTuple

from .report import Rebuild, Report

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


class Progress:
    """Follows each disk from the first survey in which it lacks or awaits an archive."""

    def __init__(self) -> None:
        self._disks: dict[str, _Disk] = {}

    def update(self, report: Report) -> bool:
        """Fills in each device's `rebuild`. Returns whether there have been rebuilds, and all of
        them are known to be over."""
        unjudged = {device.name for device in report.devices if device.missing_archives is None}
        is_over = not report.problems
        for device in report.devices:
            disk = self._disks.get(device.name)
            now = _Reading(
                report.time + report.seconds / 2,
                (device.missing_archives or 0) + (device.awaited_archives or 0),
                (device.missing_bytes or 0) + (device.awaited_bytes or 0),
            )
            if not disk and not now.archives:
                continue
            disk = self._disks.setdefault(device.name, disk or _Disk(now, unjudged))
            # A count also falls when the survey sees less, and that is no progress.
            sees_less = device.estimated and not unjudged <= disk.unjudged
            if report.problems or device.name in unjudged or sees_less:
                device.rebuild, is_over = disk.standing(), False
            else:
                device.rebuild, disk.unjudged = disk.update(now), unjudged
                is_over &= not now.archives
        return is_over and bool(self._disks)
