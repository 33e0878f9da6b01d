"""The system calls that Python lacks."""
from __future__ import annotations

import ctypes
import errno
import fcntl
import os
import struct
from pathlib import Path

MS_REMOUNT, MS_NOATIME, MS_BIND, MS_REC, MS_PRIVATE = 1 << 5, 1 << 10, 1 << 12, 1 << 14, 1 << 18
_MNT_DETACH = 2
_LOOP_CTL_GET_FREE, _LOOP_CONFIGURE = 0x4C82, 0x4C0A
_LO_FLAGS_AUTOCLEAR, _LO_FLAGS_DIRECT_IO = 4, 16
_LOOP_CONFIG = struct.Struct("I56xI240x")  # the backing file, and the flags

_libc = ctypes.CDLL(None, use_errno=True)


class Unavailable(Exception):
    """This machine cannot simulate a disk."""


def call(name: str, *arguments: object) -> None:
    if getattr(_libc, name)(*arguments):
        number = ctypes.get_errno()
        raise OSError(number, f"{name}{arguments}: {os.strerror(number)}")


def mount(source: str, target: Path, kind: str, flags: int = 0) -> None:
    call("mount", source.encode(), bytes(target), kind.encode(), ctypes.c_ulong(flags), None)


def unmount(target: Path, lazily: bool = False) -> None:
    call("umount2", bytes(target), _MNT_DETACH if lazily else 0)


def attach_loop(backing: Path) -> tuple[str, int]:
    """Returns a loop device, and a descriptor of it. The kernel frees the device once that is
    closed and the device is unmounted."""
    with open("/dev/loop-control", "rb") as control, open(backing, "r+b", buffering=0) as file:
        config = _LOOP_CONFIG.pack(file.fileno(), _LO_FLAGS_AUTOCLEAR | _LO_FLAGS_DIRECT_IO)
        while True:
            device = f"/dev/loop{fcntl.ioctl(control, _LOOP_CTL_GET_FREE)}"
            descriptor = os.open(device, os.O_RDWR)
            try:
                fcntl.ioctl(descriptor, _LOOP_CONFIGURE, config)
                return device, descriptor
            except OSError as error:
                os.close(descriptor)
                if error.errno != errno.EBUSY:  # Another process took it first.
                    raise
