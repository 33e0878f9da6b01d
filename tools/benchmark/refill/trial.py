"""One run: loses the disks, starts a way's programs, waits, and checks what they restored."""
from __future__ import annotations

import collections
import contextlib
import os
import re
import time
from typing import Mapping, NamedTuple

from cluster.processes import Process, family, peak_bytes
from spindle import Use

from ..measure import WrongOutput
from . import clients, load
from .plan import Figures, Way
from .stage import Stage, partition_in

_POLL_SECONDS = 0.05
_CURVE_POINTS = 100
# For the servers to finish the writes of daemons that were killed.
_LAST_WRITES_SECONDS = 1
_MIB = 1 << 20
_OF_AN_OBJECT = re.compile(r"quarantined/|objects[^/]*/\d+/[^/]+/")

# When each archive that is back got its name, in seconds from the start, by its disk and path.
Arrivals = Mapping[tuple[int, str], float]


class _Reading(NamedTuple):
    """The counters at one moment."""

    time: float
    disks: list[Use]
    received: list[int]
    ticks: load.Ticks


def _read(stage: Stage) -> _Reading:
    received, ticks = stage.network.received(), load.ticks()
    return _Reading(time.time(), stage.cluster.use(), received, ticks)


class Trial:
    def __init__(
        self, stage: Stage, way: Way, seconds: float, settings: Mapping[str, object]
    ) -> None:
        self._stage, self._cluster, self._scene = stage, stage.cluster, stage.scene
        self._way = way
        self._limit = seconds
        self._settings = {**way.settings, **settings}
        self._commands: list[tuple[list[int], Process]] = []
        self._daemons: dict[int, Process] = {}
        self._peaks: collections.Counter[str] = collections.Counter()

    def run(self) -> Figures:
        """Raises WrongOutput."""
        self._prepare()
        requests = clients.Clients(self._stage) if self._scene.clients else None
        with contextlib.ExitStack() as running:
            began = _read(self._stage)
            self._start(running)
            with requests or contextlib.nullcontext():
                finished = self._wait(began.time + self._limit)
                ended = _read(self._stage)
            left_behind = self._wait_for_old_disks(ended.time + self._limit * finished)
            received = self._stage.network.received() if self._scene.joins else ended.received
        self._cluster.slow(False)
        time.sleep(_LAST_WRITES_SECONDS)
        figures = ended.ticks.figures(began.ticks) if self._scene.slow else {}
        figures.update(requests.figures() if requests else {})
        if not self._way.loses:
            return figures
        arrivals = self._check(began.time, ended.time, finished)
        figures.update(self._pace(arrivals, ended.time - began.time), finished=finished)
        figures.update(self._costs(arrivals, began, ended._replace(received=received)))
        figures.update(self._order(arrivals), **self._peaks)
        return {**figures, "left_behind": left_behind} if self._scene.joins else figures

    def _prepare(self) -> None:
        cluster = self._cluster
        with cluster.stopped():
            cluster.slow(False)
            cluster.set_filter(cluster.hosts, self._way.servers)
            cluster.set_workers(self._scene.workers)
            cluster.set_ratelimit(self._way.ratelimit)
            cluster.clear_records()
            for disk in self._scene.lost if self._way.loses else ():
                cluster.wipe(disk)
            if self._scene.slow:
                cluster.forget()
                for drive in cluster.spindles.values():
                    drive.settle()
        cluster.slow(self._scene.slow)

    def _start(self, running: contextlib.ExitStack) -> None:
        cluster, way = self._cluster, self._way
        if way.daemons:
            self._daemons = running.enter_context(
                cluster.reconstructing(way.daemons, None, (), **self._settings)
            )
        for host in cluster.hosts if way.command else ():
            if disks := [disk for disk in self._scene.lost if cluster.host_of(disk) == host]:
                command = running.enter_context(cluster.refilling(disks, (), **self._settings))
                self._commands.append((disks, command))

    def _wait(self, deadline: float) -> bool:
        """Until every archive is back and every command has ended. It looks for one archive at a
        time, so that to watch costs next to nothing."""
        missing = [
            f"{self._cluster.disk(disk)}/{path}"
            for disk, files in self._stage.awaited.items()
            for path in files
        ]
        while time.time() < deadline:
            running = self._watch_programs()
            while self._way.loses and missing and os.path.exists(missing[-1]):
                missing.pop()
            if not running and (not missing or self._commands):
                return True
            time.sleep(_POLL_SECONDS)
        return False

    def _watch_programs(self) -> bool:
        """Returns whether a command still runs."""
        for host, daemon in self._daemons.items():
            if daemon.poll() is not None:
                log = self._cluster.log(f"reconstructor-{host}")
                raise WrongOutput(f"a reconstructor ended:\n{log[-3000:]}")
        for disks, command in self._commands:
            if command.poll():
                log = self._cluster.refill_log(disks)
                raise WrongOutput(f"the refill exited with {command.returncode}:\n{log[-3000:]}")
            with contextlib.suppress(OSError):  # It has ended.
                processes = family(command.pid)
                self._peaks |= collections.Counter(
                    peak_mib=sum(map(peak_bytes, processes)) // _MIB,
                    descriptors=sum(len(os.listdir(f"/proc/{pid}/fd")) for pid in processes),
                )
        return any(command.returncode is None for _, command in self._commands)

    def _wait_for_old_disks(self, deadline: float) -> int:
        """Returns how many archives they still have that are now the new disk's."""
        left = list(self._stage.superseded)
        while left and time.time() < deadline:
            if left[-1].exists():
                time.sleep(_POLL_SECONDS)
            else:
                left.pop()
        return sum(path.exists() for path in left)

    def _check(self, began: float, ended: float, finished: bool) -> Arrivals:
        """Each file must equal the lost one. After a stop, some are missing or not yet durable."""
        if self._scene.slow:  # What a lost disk does not hold after a new mount, it does not have.
            self._cluster.forget(self._scene.lost)
        arrivals, wrong = {}, []
        for disk, awaited in self._stage.awaited.items():
            found = {
                path: stored
                for path, stored in self._cluster.files(disk).items()
                if _OF_AN_OBJECT.match(path) and clients.MARK not in stored.metadata.get("name", "")
            }
            for path, stored in found.items():
                meant = path if finished or "#d." in path else path.replace(".data", "#d.data")
                if awaited.get(meant) != stored:
                    wrong.append(f"d{disk}/{path} {'differs' if meant in awaited else 'is new'}")
                elif path in awaited:
                    named = (self._cluster.disk(disk) / path).stat().st_ctime
                    if finished or named <= ended:
                        arrivals[disk, path] = min(named, ended) - began
            if finished:
                wrong += [f"d{disk}/{path} is missing" for path in awaited.keys() - found.keys()]
        if wrong:
            raise WrongOutput(f"{wrong[0]}; {len(wrong)} in all")
        if not arrivals:
            raise WrongOutput(f"no archive was restored in {ended - began:.0f} s")
        return arrivals

    def _bytes(self, arrivals: Arrivals) -> int:
        return sum(self._stage.awaited[disk][path].size for disk, path in arrivals)

    def _pace(self, arrivals: Arrivals, seconds: float) -> Figures:
        times = sorted(arrivals.values())
        counts = sorted({*range(1, len(times), len(times) // _CURVE_POINTS + 1), len(times)})
        return {
            "awaited": sum(map(len, self._stage.awaited.values())),
            "restored": len(times),
            "seconds": seconds,
            "rate": len(times) / seconds,
            "megabytes_per_second": self._bytes(arrivals) / seconds / 1e6,
            "curve": [(round(times[count - 1], 2), count) for count in counts],
        }

    def _costs(self, arrivals: Arrivals, began: _Reading, ended: _Reading) -> Figures:
        """All that the disks and links did meanwhile, whichever program asked for it."""
        seconds, lost = ended.time - began.time, self._scene.lost
        used = [now.since(then) for now, then in zip(ended.disks, began.disks)]
        helpers = [use.busy_us / 1e6 for disk, use in enumerate(used) if disk not in lost]
        received = [now - then for now, then in zip(ended.received, began.received)]
        figures = {
            "flushes": sum(used[disk].flushes for disk in lost) / len(arrivals),
            "traffic": sum(received) / self._bytes(arrivals),
            "new_disk_busy": sum(used[disk].busy_us for disk in lost) / 1e6 / len(lost) / seconds,
            "busiest_helper": max(helpers) / seconds,
            "helpers_ms": 1000 * sum(helpers) / len(arrivals),
        }
        if link := self._scene.link_bits_per_second:
            figures["link_busy"] = 8 * received[self._cluster.host_of(lost[0])] / link / seconds
        return figures

    def _order(self, arrivals: Arrivals) -> Figures:
        """How soon the partitions that could bear no further loss had a spare archive again."""
        losses: dict[str, list[tuple[int, str]]] = collections.defaultdict(list)
        for disk, files in self._stage.awaited.items():
            for path in files:
                losses[os.path.dirname(path)].append((disk, path))
        safe_at: dict[int, float] = {}
        others = []
        for folder, archives in losses.items():
            times = sorted(arrivals.get(archive, float("inf")) for archive in archives)
            if len(archives) == self._scene.policy.m:
                partition = partition_in(folder)
                safe_at[partition] = max(safe_at.get(partition, 0), times.pop(0))
            others += times
        if not safe_at or len(self._scene.lost) == 1:
            return {}
        last = max(safe_at.values())
        figures: Figures = {
            "in_danger": len(safe_at),
            "still_in_danger": list(safe_at.values()).count(float("inf")),
        }
        if not figures["still_in_danger"]:
            done = sum(at <= last for at in others) / len(others)
            figures.update(safe_seconds=last, done_before_safe=done)
        return figures
