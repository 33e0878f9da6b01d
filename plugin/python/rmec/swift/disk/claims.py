"""Says which partitions of a disk a refill is going to do, so that nobody else does them.

They are locks on bytes of one empty file on the disk, so they end with the process that has them.
A process that lives and does nothing stops touching the file, and then they do not count either.
"""
from __future__ import annotations

import fcntl
import os
import struct
import time
from typing import Any, Iterable

from ..common.refills import SILENT_SECONDS

FILE = ".lock-rmec-refill"
# The byte of the refill that runs, and that of one that an operator has started. Then come the
# policies, each with a byte for every partition.
_OWNER, _BY_HAND = 0, 1
_FLOCK = struct.Struct("hhqqi4x")


def _byte(policy: Any, partition: int) -> int:
    return (int(policy) + 1 << 33) + partition


def _set(fd: int, kind: int, byte: int) -> bool:
    try:
        fcntl.fcntl(fd, fcntl.F_OFD_SETLK, _FLOCK.pack(kind, os.SEEK_SET, byte, 1, 0))
    except (BlockingIOError, PermissionError):
        return False
    return True


def _is_locked(fd: int, byte: int) -> bool:
    """By another."""
    found = fcntl.fcntl(fd, fcntl.F_OFD_GETLK, _FLOCK.pack(fcntl.F_WRLCK, os.SEEK_SET, byte, 1, 0))
    return bool(_FLOCK.unpack(found)[0] != fcntl.F_UNLCK)


def has_had_claims(device_path: str) -> bool:
    return os.path.exists(os.path.join(device_path, FILE))


def is_claimed(device_path: str, policy: Any, partition: int) -> bool:
    try:
        fd = os.open(os.path.join(device_path, FILE), os.O_RDONLY)
    except OSError:
        return False
    try:
        is_alive = time.time() - os.fstat(fd).st_mtime < SILENT_SECONDS
        return is_alive and _is_locked(fd, _byte(policy, partition))
    finally:
        os.close(fd)


class Claims:
    """One refill's. Raises OSError."""

    def __init__(self, device_path: str) -> None:
        self._fd = os.open(os.path.join(device_path, FILE), os.O_RDWR | os.O_CREAT, 0o644)

    def ask_by_hand(self) -> bool:
        """Tells an automatic refill to make way. False if another has asked first."""
        return _set(self._fd, fcntl.F_WRLCK, _BY_HAND)

    @property
    def must_make_way(self) -> bool:
        return _is_locked(self._fd, _BY_HAND)

    def own(self) -> bool:
        """False if another refill has the disk."""
        return not self.must_make_way and _set(self._fd, fcntl.F_WRLCK, _OWNER)

    def touch(self) -> None:
        os.utime(self._fd)

    def claim(self, policy: Any, partitions: Iterable[int]) -> None:
        for partition in partitions:
            _set(self._fd, fcntl.F_WRLCK, _byte(policy, partition))

    def release(self, policy: Any, partition: int) -> None:
        _set(self._fd, fcntl.F_UNLCK, _byte(policy, partition))

    def release_all(self) -> None:
        rest = _FLOCK.pack(fcntl.F_UNLCK, os.SEEK_SET, _BY_HAND + 1, 0, 0)
        fcntl.fcntl(self._fd, fcntl.F_OFD_SETLK, rest)

    def close(self) -> None:
        os.close(self._fd)
