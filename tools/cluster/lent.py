"""A cluster on disks that a user has lent. It keeps to a new folder of its own on each."""
from __future__ import annotations

import os
import shutil
import tempfile
from pathlib import Path
from typing import Any, Sequence

from spindle import Use, kernel

from .config import Policy
from .hosts import Host
from .spindles import MountedCluster

DROP_CACHES = Path("/proc/sys/vm/drop_caches")
_MOST_HOSTS = 5
_SECTOR = 512


class UnfitDisk(Exception):
    """It is not an empty disk of its own."""


def _counters(mount: Path) -> Path:
    number = mount.stat().st_dev
    return Path(f"/sys/dev/block/{os.major(number)}:{os.minor(number)}/stat")


def check(mounts: Sequence[Path]) -> None:
    """Raises UnfitDisk, and writes nothing."""
    seen: dict[int, Path] = {}
    for mount in mounts:
        if not os.path.ismount(mount) or not _counters(mount).exists():
            raise UnfitDisk(f"{mount} is not the mount point of a disk")
        if found := sorted(set(os.listdir(mount)) - {"lost+found"}):
            raise UnfitDisk(f"{mount} is not empty: it has {found[0]}")
        if not os.access(mount, os.W_OK):
            raise UnfitDisk(f"{mount} is read-only")
        if mount.stat().st_dev in seen:
            raise UnfitDisk(f"{mount} and {seen[mount.stat().st_dev]} are the same disk")
        seen[mount.stat().st_dev] = mount


class LentDisk:
    """Swift sees only the new folder, mounted at `place`, and only that is ever removed."""

    def __init__(self, mount: Path, place: Path) -> None:
        self._counters = _counters(mount)
        self._place = place
        self._folder = tempfile.mkdtemp(prefix="rmec-benchmark-", dir=mount)
        try:
            kernel.mount(self._folder, place, "", kernel.MS_BIND)
        except OSError:
            os.rmdir(self._folder)
            raise

    def close(self) -> None:
        kernel.unmount(self._place, lazily=True)
        shutil.rmtree(self._folder)

    def slow(self, on: bool) -> None:
        """It has one speed."""

    def use(self) -> Use:
        """The kernel counts no seeks."""
        stat = [int(word) for word in self._counters.read_text().split()]
        return Use(
            reads=stat[0],
            writes=stat[4],
            flushes=stat[15],
            seeks=0,
            bytes_read=stat[2] * _SECTOR,
            bytes_written=stat[6] * _SECTOR,
            busy_us=stat[9] * 1000,
        )

    def forget(self) -> None:
        """Short of an unmount, only the whole machine's caches can be dropped."""
        self.settle()
        DROP_CACHES.write_text("3")

    def settle(self) -> None:
        folder = os.open(self._place, os.O_RDONLY)
        try:
            kernel.call("syncfs", folder)
        finally:
            os.close(folder)


def hosts_for(disks: int) -> list[Host]:
    hosts = min(disks, _MOST_HOSTS)
    return [Host(len(range(host, disks, hosts)), zone=host + 1) for host in range(hosts)]


class LentCluster(MountedCluster[LentDisk]):
    """The disks are dealt out to five hosts, or to one each."""

    def __init__(self, mounts: Sequence[Path], policies: Sequence[Policy], **options: Any) -> None:
        check(mounts)
        self._mounts = mounts
        super().__init__(policies, hosts_for(len(mounts)), **options)

    def _put_in(self, disk: int) -> LentDisk:
        return LentDisk(self._mounts[disk], self.disk(disk))
