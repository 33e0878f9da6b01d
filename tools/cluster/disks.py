"""What is on the cluster's disks."""
from __future__ import annotations

import hashlib
import os
import shutil
from pathlib import Path
from typing import NamedTuple, Sequence

from swift.obj.diskfile import read_metadata

from .config import Policy, device_name


class Stored(NamedTuple):
    size: int
    md5: str
    metadata: dict[str, str]


# For each disk, its files by their paths on it.
Snapshot = list[dict[str, Stored]]


def differences(before: Snapshot, after: Snapshot) -> list[str]:
    return [
        f"{device_name(disk)}/{path} "
        + ("is missing" if path not in new else "is new" if path not in old else "differs")
        for disk, (old, new) in enumerate(zip(before, after))
        for path in sorted(old.keys() | new.keys())
        if old.get(path) != new.get(path)
    ]


class Disks:
    """Disks are numbered from 0 through the whole cluster."""

    def __init__(self, root: Path, policies: Sequence[Policy]) -> None:
        self.root = root
        self.policies = {policy.name: policy for policy in policies}
        self.disks = range(0)
        self._seen: dict[str, tuple[tuple[int, ...], Stored]] = {}

    def disk(self, disk: int) -> Path:
        return self.root / "disks" / device_name(disk)

    def policy_index(self, policy: str) -> int:
        return list(self.policies).index(policy) + 1

    def objects(self, disk: int, policy: str) -> Path:
        return self.disk(disk) / f"objects-{self.policy_index(policy)}"

    def archive_paths(self, disk: int, policy: str) -> list[Path]:
        return sorted(self.objects(disk, policy).rglob("*.data"))

    def archives(self, disk: int, policy: str) -> dict[str, bytes]:
        return {
            str(path.relative_to(self.root)): path.read_bytes()
            for path in self.archive_paths(disk, policy)
        }

    def forget_cached(self, policy: str) -> None:
        """So that the next read of an archive comes from the device."""
        os.sync()  # Pages that are not yet written would stay.
        for disk in self.disks:
            for path in self.archive_paths(disk, policy):
                with open(path, "rb") as archive:
                    os.posix_fadvise(archive.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def wipe(self, disk: int, policy: str | None = None) -> None:
        """Without a policy it leaves the disk as a new one: mounted, and empty."""
        shutil.rmtree(self.objects(disk, policy) if policy else self.disk(disk), ignore_errors=True)
        if not policy:
            self.disk(disk).mkdir()

    def snapshot(self) -> Snapshot:
        """Every file of an object, and every temporary or quarantined one."""
        return [self.files(disk) for disk in self.disks]

    def files(self, disk: int) -> dict[str, Stored]:
        """One disk's part of a snapshot."""
        top = str(self.disk(disk))
        return {
            path[len(top) + 1 :]: self._stored(path)
            for folder, _, names in os.walk(top)
            for name in names
            if not name.startswith(("hashes.", ".lock", "auditor_status"))
            for path in [os.path.join(folder, name)]
        }

    def _stored(self, path: str) -> Stored:
        """Reads a file again only if it has changed."""
        status = os.stat(path)
        version = status.st_ino, status.st_size, status.st_ctime_ns
        if path not in self._seen or self._seen[path][0] != version:
            md5 = hashlib.md5(Path(path).read_bytes(), usedforsecurity=False).hexdigest()
            metadata = read_metadata(path) if os.listxattr(path) else {}
            self._seen[path] = version, Stored(status.st_size, md5, metadata)
        return self._seen[path][1]
