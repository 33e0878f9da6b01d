"""A cluster of several hosts on simulated hard disks."""
from __future__ import annotations

import abc
import concurrent.futures
from pathlib import Path
from typing import Any, Callable, Generic, Iterable, Protocol, TypeVar

from spindle import Spindle, Use

from .config import device_name
from .hosts import MultiHostCluster

_AT_ONCE = 8


class Drive(Protocol):
    """What a cluster needs of a Spindle."""

    def close(self) -> None:
        ...

    def slow(self, on: bool) -> None:
        ...

    def use(self) -> Use:
        ...

    def forget(self) -> None:
        ...

    def settle(self) -> None:
        ...


_Drive = TypeVar("_Drive", bound=Drive)
_Self = TypeVar("_Self", bound="MountedCluster[Any]")


class MountedCluster(MultiHostCluster, Generic[_Drive]):
    """Each disk is a mount, which Swift checks and allocates on as it does by default. Call
    `spindle.isolate()` first."""

    spindles: dict[int, _Drive]

    def __enter__(self: _Self) -> _Self:
        self.spindles = {}
        self._slow = False
        return super().__enter__()

    @abc.abstractmethod
    def _put_in(self, disk: int) -> _Drive:
        """Mounts an empty one."""

    def _start(self) -> None:
        self._for_each(set(self.disks) - self.spindles.keys(), self.wipe)
        super()._start()

    def _close_disks(self) -> None:
        self._for_each(self.spindles, lambda disk: self.spindles[disk].close())

    @staticmethod
    def _for_each(disks: Iterable[int], work: Callable[[int], None]) -> None:
        with concurrent.futures.ThreadPoolExecutor(_AT_ONCE) as pool:
            list(pool.map(work, disks))

    def disk(self, disk: int) -> Path:
        return self.folder(self.host_of(disk)) / "disks" / device_name(disk)

    def _place_disk(self, disk: int) -> None:
        """Swift takes no symbolic link for a mount, so here the link leads the other way."""
        self.disk(disk).mkdir()
        (self.root / "disks").mkdir(exist_ok=True)
        (self.root / "disks" / device_name(disk)).symlink_to(self.disk(disk))

    def host_settings(self, host: int) -> dict[str, object]:
        defaults = {"mount_check": "true", "disable_fallocate": "false", "fallocate_reserve": "1%"}
        return {**super().host_settings(host), **defaults}

    def wipe(self, disk: int, policy: str | None = None) -> None:
        """Without a policy it swaps the disk for a new one, even under running servers."""
        if policy:
            return super().wipe(disk, policy)
        if old := self.spindles.pop(disk, None):
            old.close()
        self.spindles[disk] = self._put_in(disk)
        self.spindles[disk].slow(self._slow)

    def reset(self) -> None:
        self.slow(False)
        super().reset()

    def slow(self, on: bool) -> None:
        self._slow = on
        for spindle in self.spindles.values():
            spindle.slow(on)

    def use(self) -> list[Use]:
        """Of each disk, since it was put in."""
        return [self.spindles[disk].use() for disk in self.disks]

    def forget(self, disks: Iterable[int] | None = None) -> None:
        """Mounts these disks again, or all, so that their caches are cold. It also brings a disk
        back after `spindles[disk].cut_power()`. Their hosts' servers start again; end any daemons
        and refills first."""
        disks = list(self.disks if disks is None else disks)
        was_slow = self._slow
        with self.stopped(set(map(self.host_of, disks))):
            self.slow(False)
            self._for_each(disks, lambda disk: self.spindles[disk].forget())
            self.slow(was_slow)

    def forget_cached(self, policy: str) -> None:
        self.forget()


class SpindleCluster(MountedCluster[Spindle]):
    """Its disks are fast until `slow(True)`."""

    def _put_in(self, disk: int) -> Spindle:
        return Spindle(self.disk(disk))
