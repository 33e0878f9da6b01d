"""The steps by which a file gets onto a disk. Each may wait for the disk, and raise OSError."""
from __future__ import annotations

import collections
import contextlib
import ctypes
import errno
import fcntl
import hashlib
import os
from typing import Any, Iterable, Mapping, NamedTuple, Sequence

from swift.common.constraints import check_drive
from swift.common.exceptions import DiskFileNoSpace, DiskFileXattrNotSupported
from swift.common.utils import fallocate
from swift.obj import diskfile

from .folders import Folders, names_in

_libc = ctypes.CDLL(None, use_errno=True)
_libc.sync_file_range.argtypes = ctypes.c_int, ctypes.c_int64, ctypes.c_int64, ctypes.c_uint
_START_WRITING, _WRITE_AND_WAIT = 2, 7
# Swift's clean-up removes an empty folder, even one that we have just made.
_TRIES = 5


def _must(result: int) -> None:
    if result:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


class File(NamedTuple):
    """One of an object's files. If it has a name `before`, it is there, and only to be renamed."""

    policy: Any
    partition: int
    name_hash: str
    name: str
    metadata: Mapping[str, str] = {}
    size: int = 0
    before: str = ""


class Volume:
    """A mounted disk. It is reached through a descriptor, so that nothing can land in the empty
    folder that an unmount leaves. Raises ValueError if it is not there."""

    def __init__(self, devices: str, name: str, mount_check: bool) -> None:
        self._where = devices, name, mount_check
        self._fd = os.open(check_drive(*self._where), os.O_RDONLY | os.O_DIRECTORY)
        self.path = f"/proc/self/fd/{self._fd}"

    def close(self) -> None:
        os.close(self._fd)

    def check(self) -> None:
        with contextlib.suppress(ValueError):
            if os.path.samestat(os.stat(check_drive(*self._where)), os.fstat(self._fd)):
                return
        raise OSError(errno.ENODEV, "it is no longer mounted")

    def folder_of(self, file: File) -> str:
        return Folders(self.path, file.policy).of_object(file.partition, file.name_hash)

    def sync(self) -> None:
        _must(_libc.syncfs(self._fd))

    def note(self, files: Iterable[File]) -> None:
        """Tells Swift that its hashes of their suffixes are out of date, as invalidate_hash does
        for one. Swift's lock polls by green sleeps, which a real thread must not."""
        suffixes = collections.defaultdict(set)
        for file in files:
            partition = Folders(self.path, file.policy).of_partition(file.partition)
            suffixes[partition].add(file.name_hash[-3:])
        for partition, changed in suffixes.items():
            os.makedirs(partition, exist_ok=True)
            with open(f"{partition}/.lock", "ab", 0) as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                with open(f"{partition}/{diskfile.HASH_INVALIDATIONS_FILE}", "a") as notes:
                    notes.write("".join(f"{suffix}\n" for suffix in changed))

    def clean_up(self, file: File, manager: Any) -> None:
        """Removes what the file has outdated, or the file, if a client has outdated it."""
        folder = self.folder_of(file)
        if len(names_in(folder)) > 1:
            manager.cleanup_ondisk_files(folder)


class Unnamed:
    """A file that nobody can see, and that a crash takes away, until it is shown."""

    def __init__(self, volume: Volume, file: File) -> None:
        self._file = file
        self._folder = volume.folder_of(file)
        self._fd: int | None = None
        self._md5 = hashlib.md5(usedforsecurity=False)
        self._written = 0

    def _in_folder(self, step: Any) -> Any:
        for _ in range(_TRIES):
            with contextlib.suppress(FileNotFoundError):
                return step()
            with contextlib.suppress(FileNotFoundError, FileExistsError):
                os.makedirs(self._folder)
        return step()

    def write(self, pieces: Sequence[bytes], is_last: bool) -> None:
        file = self._file
        if file.before:
            return
        if self._fd is None:
            self._fd = self._in_folder(lambda: os.open(self._folder, os.O_TMPFILE | os.O_WRONLY))
            if file.size:
                fallocate(self._fd, file.size)  # It keeps to fallocate_reserve.
        for piece in pieces:
            self._md5.update(piece)
            self._written += len(piece)
            rest = memoryview(piece)
            while rest:
                rest = rest[os.write(self._fd, rest) :]
        if not is_last:
            _must(_libc.sync_file_range(self._fd, 0, 0, _START_WRITING))
            return
        if self._written != file.size:
            raise OSError(errno.EINVAL, f"it has {self._written} bytes, and not {file.size}")
        etag = {"ETag": self._md5.hexdigest()} if file.name.endswith(".data") else {}
        try:
            diskfile.write_metadata(self._fd, {**file.metadata, **etag})
        except DiskFileNoSpace:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from None
        except DiskFileXattrNotSupported:
            raise OSError(errno.EOPNOTSUPP, "the disk takes no extended attributes") from None

    def show(self) -> None:
        """After the volume's sync. The same name from another writer has the same content."""
        path = f"{self._folder}/{self._file.name}"
        if self._fd is None:
            with contextlib.suppress(FileNotFoundError):  # A client has been quicker.
                os.rename(f"{self._folder}/{self._file.before}", path)
            return
        if self._file.size:
            # Before Linux 5.8, a sync of the whole volume does not report a failed write.
            _must(_libc.sync_file_range(self._fd, 0, 0, _WRITE_AND_WAIT))
            os.posix_fadvise(self._fd, 0, 0, os.POSIX_FADV_DONTNEED)
        source = f"/proc/self/fd/{self._fd}"
        with contextlib.suppress(FileExistsError):
            # Python follows the link only if it is given a descriptor, which the path overrides.
            self._in_folder(lambda: os.link(source, path, src_dir_fd=self._fd))

    def close(self) -> None:
        fd, self._fd = self._fd, None
        if fd is not None:
            with contextlib.suppress(OSError):
                os.close(fd)
