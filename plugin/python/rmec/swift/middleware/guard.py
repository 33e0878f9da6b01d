"""Keeps the object server from sending a fragment that fails its own checks.

The proxy decodes from exactly k fragments, so one that it must refuse fails the GET. An answer that
breaks off does not: the proxy resumes it from another archive. So the server ends its answer
before that fragment, and then audits the archive.
"""
from __future__ import annotations

import collections
import contextlib
import hashlib
import os
from typing import Any, Iterator

from swift.common.exceptions import DiskFileError
from swift.common.header_key_dict import HeaderKeyDict
from swift.common.storage_policy import EC_POLICY, POLICIES
from swift.common.utils import close_if_possible
from swift.obj import diskfile

import rmec

from ..common.archive_file import can_read_directly, in_turns
from ..common.concurrency import spawn_n
from ..common.policy import UnknownPolicy, checked_code
from ..common.private import has_names
from ..common.quarantine import can_quarantine, quarantine, spare_folders
from ..common.wire import HEADER_SIZE
from .router import servers_router

_AUDIT_CHUNK = 1 << 20
_NAMES = (
    "ECDiskFileManager.diskfile_cls",
    "ECDiskFile.reader_cls",
    "ECDiskFile.get_datafile_metadata",
    "ECDiskFileReader._disk_chunk_size",
    "ECDiskFileReader.app_iter_range",
    "ECDiskFileReader.can_zero_copy_send",
)
_UNGUARDED = "one rotten bit can fail a GET"

# The files that are being audited, or have been. Many GETs may meet one bad fragment.
_audited: collections.deque[tuple[int, ...]] = collections.deque(maxlen=1024)


def _audit(fd: int, path: str, etag: str, fault: str, logger: Any) -> None:
    """Moves only what Swift's auditor would. An archive that was written wrong may be one of many,
    each with segments that the others lack, so it stays for the scrubber to heal."""
    try:
        md5, opened = hashlib.md5(usedforsecurity=False), os.fstat(fd)
        for at in in_turns(range(0, opened.st_size, _AUDIT_CHUNK)):
            md5.update(os.pread(fd, _AUDIT_CHUNK, at))
        if md5.hexdigest() != etag:
            quarantine(path, opened, fault, logger)
        else:
            logger.error(
                "rmec: %s is wrong under a valid ETag (%s); rmec-object-scrubber --heal mends that",
                path,
                fault,
            )
    except OSError as error:
        logger.error("rmec: cannot audit %s (%s): %s", path, fault, error)
    finally:
        os.close(fd)


def _audit_later(file: Any, etag: str, fault: str, logger: Any) -> None:
    """The proxy should not wait for it."""
    opened = os.fstat(file.fileno())
    identity = opened.st_dev, opened.st_ino, opened.st_ctime_ns
    if identity not in _audited:
        _audited.append(identity)
        spawn_n(_audit, os.dup(file.fileno()), file.name, etag, fault, logger)


def _guarded_reader(stock: Any, code: rmec.Code, size: int, logger: Any) -> type:
    """A subclass of Swift's reader, for fragments of `size` bytes."""
    is_layered = code.spec.startswith("rm_layered")

    class GuardedReader(stock):  # type: ignore[misc]
        _has_checks: bool | None = None

        def _is_guarded(self, first: int) -> bool:
            """Goes by the first header that is to be read. Without checks, all is left to Swift."""
            if self._has_checks is None:
                try:
                    header = os.pread(self._fp.fileno(), HEADER_SIZE, first)
                    self._has_checks = is_layered or rmec.inspect(header).crc32
                except (rmec.Error, OSError):
                    self._has_checks = True
            return self._has_checks

        def can_zero_copy_send(self) -> bool:
            return super().can_zero_copy_send() and not self._is_guarded(0)

        def __iter__(self) -> Iterator[bytes]:
            if not self._is_guarded(0):
                return super().__iter__()  # type: ignore[no-any-return]
            # Each chunk is then whole fragments, and nothing need be copied to check it.
            self._disk_chunk_size: int = max(self._disk_chunk_size // size, 1) * size
            return self._checked(super().__iter__())

        def _checked(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
            try:
                for chunk in chunks:
                    for at in range(0, len(chunk), size):
                        self._check(memoryview(chunk)[at : at + size])
                    yield chunk
            finally:
                close_if_possible(chunks)

        def _check(self, fragment: memoryview) -> None:
            try:
                rmec.trace(fragment, code.witness_query)
            except rmec.BadFragment as error:
                _audit_later(self._fp, self._etag, str(error), logger)
                raise DiskFileError(f"{self._fp.name}: {error}") from None
            except rmec.Error:
                pass  # A newer format, say. That is no verdict on the archive.

        def app_iter_range(self, start: int | None, stop: int | None) -> Iterator[bytes]:
            start = start or 0
            at = start - start % size
            if not self._is_guarded(at):
                yield from super().app_iter_range(start, stop)
                return
            length = os.fstat(self._fp.fileno()).st_size
            stop = length if stop is None else stop
            with contextlib.closing(super().app_iter_range(at, None)) as chunks:
                for chunk in chunks:
                    yield chunk[max(start - at, 0) : stop - at]
                    at += len(chunk)
                    # At the end of the file, Swift has yet to compare the ETag.
                    if stop <= at < length:
                        break

    return GuardedReader


def _guard(manager: Any, policy: Any, logger: Any) -> None:
    stock: Any = manager.diskfile_cls
    reader = _guarded_reader(stock.reader_cls, checked_code(policy), policy.fragment_size, logger)
    expected = policy.ec_scheme_description, str(policy.ec_segment_size)

    class GuardedFile(stock):  # type: ignore[misc]
        def reader(self, *args: Any, **kwargs: Any) -> Any:
            # Under a swift.conf that is not the writer's, sound fragments would look bad.
            metadata = HeaderKeyDict(self.get_datafile_metadata())
            written = (metadata[f"X-Object-Sysmeta-Ec-{key}"] for key in ("Scheme", "Segment-Size"))
            if tuple(written) == expected:
                self.reader_cls = reader
            return super().reader(*args, **kwargs)

    manager.diskfile_cls = GuardedFile


def guard_reads(app: Any, logger: Any) -> None:
    """Sets up the object server behind the filter, for its erasure-coded policies. From now on it
    also quarantines single files, not their folders."""
    router = servers_router(app)
    if router is None:
        logger.error(
            "rmec: the filter finds no _diskfile_router behind it, so %s, and a bad archive may "
            "take its folder to quarantine; put it just before the object server, or upgrade rmec",
            _UNGUARDED,
        )
        return
    can_guard = can_read_directly(logger) and has_names(diskfile, _NAMES, logger, _UNGUARDED)
    for policy in POLICIES:
        if policy.policy_type != EC_POLICY:
            continue
        if can_quarantine(logger):
            spare_folders(router[policy])
        if can_guard:
            with contextlib.suppress(UnknownPolicy):
                _guard(router[policy], policy, logger)
