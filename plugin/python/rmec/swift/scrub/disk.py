"""Archives on this node's disks.

Swift's DiskFile is not used: opening or reading one may quarantine its whole directory, with any
sound archive of another index or version that lies there.
"""
from __future__ import annotations

import os
import re
from typing import Any

from swift.common.header_key_dict import HeaderKeyDict
from swift.common.utils import drop_buffer_cache
from swift.obj import diskfile

from ..common.private import has_names
from ..common.quarantine import is_still
from ..disk.folders import Folders, names_in
from ..stripe.subject import Subject, Version

_MD5_AND_SIZE = re.compile("[0-9a-f]{32} [0-9]{1,19}")

_NAMES = (
    "get_data_dir",
    "get_tmp_dir",
    "read_metadata",
    "write_metadata",
    "ECDiskFileManager.get_dev_path",
    "ECDiskFileManager.get_ondisk_files",
    "ECDiskFileManager.invalidate_hash",
    "ECDiskFileManager.partition_lock",
)
_NO_SCRUBS = "this node takes no part in scrubs"


class NoArchive(Exception):
    """The device has no such archive, as is usual after an overwrite or a loss."""


class Replaced(NoArchive):
    """The device has a newer version that is durable, or a newer tombstone."""


class Unreadable(Exception):
    """The archive is there, but nothing can be said about it."""


def can_scrub(logger: Any) -> bool:
    """Call it at start-up. Logs why not."""
    if not has_names(diskfile, _NAMES, logger, _NO_SCRUBS):
        return False
    # Swift leaves out the keys that do not apply, so a renamed one would pass for an empty folder.
    list_files = diskfile.ECDiskFileManager({}, logger).get_ondisk_files
    for key, ending in (
        ("data_info", "#0#d.data"),
        ("durable_frag_set", "#0#d.data"),
        ("frag_sets", "#0#d.data"),
        ("ts_info", ".ts"),
    ):
        if key not in list_files(["1000000000.00000" + ending], "", False, policy=None):
            logger.error(
                "rmec: this Swift's get_ondisk_files gives no %s, so %s; upgrade rmec",
                key,
                _NO_SCRUBS,
            )
            return False
    return True


def _latest(files: dict[str, Any]) -> str:
    file = files.get("data_info") or files.get("ts_info")
    return str(file["timestamp"].internal) if file else ""


class Folder:
    """An object's directory on one device. `manager` is the policy's DiskFileManager."""

    def __init__(
        self, manager: Any, policy: Any, device: str, partition: int, name_hash: str
    ) -> None:
        self.manager = manager
        self.policy = policy
        self.device = device
        self.partition = partition
        self.name_hash = name_hash
        self.device_path: str = manager.get_dev_path(device, mount_check=False)
        self.path = Folders(self.device_path, policy).of_object(partition, name_hash)

    def _current_files(self) -> dict[str, Any]:
        try:
            names = names_in(self.path)
        except OSError as error:
            raise Unreadable(f"cannot list {self.path}: {error.strerror}") from error
        return dict(self.manager.get_ondisk_files(names, self.path, False, policy=self.policy))

    def _durable_file(self) -> dict[str, Any]:
        files = self._current_files().get("durable_frag_set")
        if not files:
            raise NoArchive("it has no durable archive")
        return dict(files[0])

    def durable_timestamp(self) -> str:
        return str(self._durable_file()["timestamp"].internal)

    def open_durable(self) -> Archive:
        """An archive of the version that clients are served."""
        return Archive(self, self._durable_file(), [])

    def latest(self) -> str:
        """The timestamp of the durable archive or the tombstone; empty if there is neither."""
        return _latest(self._current_files())

    def open(self, timestamp: str, index: int | None) -> Archive:
        """With no index, any archive of that timestamp."""
        current = self._current_files()
        sets = current["frag_sets"]
        if _latest(current) > timestamp:
            raise Replaced("it has a newer version")
        files = {
            file["frag_index"]: file
            for written, members in sets.items()
            if written.internal == timestamp
            for file in members
        }
        if index is None and files:
            index = min(files)
        if index not in files:
            raise NoArchive("it has another version" if sets and not files else "it has no archive")
        return Archive(self, files[index], sorted(files.keys() - {index}))


def _version(metadata: HeaderKeyDict, timestamp: str, policy: Any) -> Version | None:
    md5, size, segment_size = (
        metadata.get(f"X-Object-Sysmeta-Ec-{key}", "")
        for key in ("Etag", "Content-Length", "Segment-Size")
    )
    if segment_size != str(policy.ec_segment_size) or not _MD5_AND_SIZE.fullmatch(f"{md5} {size}"):
        return None
    return Version(timestamp, md5, int(size))


class Archive:
    """An open .data file.

    others    the other indexes of its timestamp in the same folder
    metadata  empty if it is damaged
    version   None unless the metadata has an MD5, a length and the policy's segment size
    """

    def __init__(self, folder: Folder, file: dict[str, Any], others: list[int]) -> None:
        self.folder = folder
        self.path = os.path.join(folder.path, file["filename"])
        self.timestamp: str = file["timestamp"].internal
        self.index: int = file["frag_index"]
        self.durable: bool = file["durable"]
        self.others = others
        try:
            self._fd = os.open(self.path, os.O_RDONLY)
        except FileNotFoundError as error:
            raise NoArchive("it has no archive") from error
        except OSError as error:
            raise Unreadable(f"cannot open {self.path}: {error.strerror}") from error
        try:
            self.metadata: dict[str, str] = diskfile.read_metadata(self._fd)
            headers = HeaderKeyDict(self.metadata)
        except Exception:  # unpickling raises all kinds
            self.metadata, headers = {}, HeaderKeyDict()
        self.name: str = headers.get("name", folder.name_hash)
        self.etag: str = headers.get("etag", "")
        self.version = _version(headers, self.timestamp, folder.policy)

    def close(self) -> None:
        if self._fd >= 0:
            os.close(self._fd)
            self._fd = -1

    def fragment(self, subject: Subject, segment: int) -> bytes:
        """In a file of the wrong length, some fragment has the wrong length too."""
        size = self.folder.policy.fragment_size
        is_last = segment + 1 == subject.segments
        try:
            return os.pread(self._fd, size + is_last, segment * size)
        except OSError as error:
            raise Unreadable(f"cannot read {self.path}: {error.strerror}") from error

    def drop_from_cache(self, segments: range) -> None:
        size = self.folder.policy.fragment_size
        if segments:
            drop_buffer_cache(self._fd, segments.start * size, len(segments) * size)

    @property
    def length(self) -> int:
        return os.fstat(self._fd).st_size

    def is_in_place(self) -> bool:
        return is_still(self.path, os.fstat(self._fd))
