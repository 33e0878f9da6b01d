"""A new file for an archive, which takes the old one's name in one step."""
from __future__ import annotations

import contextlib
import hashlib
import os
import tempfile
from pathlib import Path

from swift.common.header_key_dict import HeaderKeyDict
from swift.common.utils import drop_buffer_cache, fallocate, fsync_dir, lock_path, mkdirs
from swift.obj import diskfile

from ..common.concurrency import in_thread
from ..common.quarantine import path_in_quarantine
from ..stripe.subject import Subject
from .disk import Archive, NoArchive


class Replacement:
    """It is written in the device's tmp folder, which Swift clears of what a crash leaves there.
    Raises OSError, as when the disk is full or down to its fallocate_reserve."""

    def __init__(self, subject: Subject, archive: Archive) -> None:
        self._subject = subject
        self._archive = archive
        self._md5 = hashlib.md5(usedforsecurity=False)
        self.length = subject.archive_bytes(range(subject.segments))
        tmp = os.path.join(archive.folder.device_path, diskfile.get_tmp_dir(subject.policy))
        mkdirs(tmp)
        fd, self._path = tempfile.mkstemp(dir=tmp)
        self._file = open(fd, "wb")

    def close(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(self._path)
        with contextlib.suppress(OSError):
            self._file.close()

    def write(self, fragment: bytes) -> None:
        if not self._file.tell():
            fallocate(self._file.fileno(), self.length)
        self._md5.update(fragment)
        self._file.write(fragment)

    def _seal(self) -> None:
        subject, fd = self._subject, self._file.fileno()
        fresh = {
            "ETag": self._md5.hexdigest(),
            "Content-Length": str(self._file.tell()),
            "X-Object-Sysmeta-Ec-Etag": subject.version.md5,
            "X-Object-Sysmeta-Ec-Content-Length": str(subject.version.size),
            "X-Object-Sysmeta-Ec-Segment-Size": str(subject.policy.ec_segment_size),
            "X-Object-Sysmeta-Ec-Frag-Index": str(self._archive.index),
        }
        outdated = HeaderKeyDict(fresh)
        kept = {key: value for key, value in self._archive.metadata.items() if key not in outdated}
        self._file.flush()
        diskfile.write_metadata(fd, {**kept, **fresh})
        in_thread(os.fsync, fd)
        drop_buffer_cache(fd, 0, self.length)

    def put_in_place(self) -> str:
        """Returns the old file's path in quarantine. At no moment does the name lead to no file."""
        self._seal()
        archive, folder = self._archive, self._archive.folder
        # The first lock keeps ssync from this name, and the second a quarantine.
        with folder.manager.partition_lock(
            folder.device, folder.policy, folder.partition, name="replication"
        ), lock_path(str(Path(folder.path).parents[1])):
            if not archive.is_in_place():
                raise NoArchive("it was replaced or removed meanwhile")
            kept = path_in_quarantine(archive.path)
            mkdirs(os.path.dirname(kept))
            os.link(archive.path, kept)
            os.rename(self._path, archive.path)
        for changed in (*list(Path(kept).parents)[:3], folder.path):
            in_thread(fsync_dir, str(changed))
        # Had an overwrite removed the old file at the last moment, this has Swift remove ours.
        folder.manager.invalidate_hash(os.path.dirname(folder.path))
        return kept
