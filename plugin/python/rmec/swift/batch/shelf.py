"""Answers a batch from one partition of a disk on this node.

Swift's DiskFile is not used. It costs more than a small archive's read, and it picks the file.
"""
from __future__ import annotations

import contextlib
from typing import Any, BinaryIO, Callable, Iterable, Iterator

from swift.common.exceptions import DiskFileError, DiskFileNotExist
from swift.common.utils import drop_buffer_cache
from swift.obj.diskfile import read_metadata

import rmec

from ..common.archive_file import ArchiveFile, in_turns
from ..disk.folders import Folders
from .protocol import AUDIT, LIST, READ, Frame, Name, Refusal, Status, Wish


class _Reader:
    """A file in the shape of Swift's readers, which is what ArchiveFile takes."""

    _drop_cache = staticmethod(drop_buffer_cache)

    def __init__(self, manager: Any, file: BinaryIO, etag: str) -> None:
        self.manager, self._fp, self._etag, self.close = manager, file, etag, file.close

    def __iter__(self) -> Iterator[bytes]:
        return iter(lambda: self._fp.read(65536), b"")


class Shelf:
    """`manager` is the policy's DiskFileManager."""

    def __init__(self, manager: Any, policy: Any, device: str, partition: int) -> None:
        self._manager = manager
        self._fragment_size: int = policy.fragment_size
        self._folders = Folders(manager.get_dev_path(device, mount_check=False), policy)
        self._partition = partition

    def _stem(self, name_hash: str, timestamp: str) -> str:
        return f"{self._folders.of_object(self._partition, name_hash)}/{timestamp}#"

    def open(self, name: Name, index: int) -> tuple[BinaryIO, dict[str, str]]:
        """The archive, durable or not, and its metadata by keys in lower case. Raises Refusal."""
        for ending in ("#d.data", ".data"):
            with contextlib.suppress(FileNotFoundError, NotADirectoryError, DiskFileNotExist):
                with contextlib.ExitStack() as stack:
                    file = stack.enter_context(open(f"{self._stem(*name)}{index}{ending}", "rb", 0))
                    metadata = _metadata(file)
                    stack.pop_all()
                    return file, metadata
        raise Refusal(Status.MISSING, "it has no such archive")

    def _list(self, name: Name) -> Iterator[bytes]:
        start = name.timestamp + "#"
        indexes = {
            file[len(start) : -len(".data")].removesuffix("#d")
            for file in self._folders.files(self._partition, name.name_hash)
            if file.startswith(start) and file.endswith(".data")
        }
        yield bytes(sorted(int(text) for text in indexes if text.isdecimal() and int(text) < 256))

    def _archive(self, wish: Wish) -> contextlib.closing[ArchiveFile]:
        file, metadata = self.open(Name(*wish[:2]), wish.fragment)
        found = metadata.get("x-object-sysmeta-ec-etag"), metadata.get("content-length")
        if found != (wish.md5, str(wish.length)):
            file.close()
            raise Refusal(Status.DIFFERENT, "its object's MD5 or its length is another")
        reader = _Reader(self._manager, file, metadata.get("etag", ""))
        return contextlib.closing(ArchiveFile(reader, wish.length, self._fragment_size))

    def _read(self, wish: Wish) -> Iterator[bytes]:
        with self._archive(wish) as archive:
            for fragment in archive.unchecked(wish.first, wish.query or None):
                yield rmec.trace(fragment, wish.query) if wish.query else bytes(fragment)
        if not wish.length:
            yield b""

    def _audit(self, wish: Wish) -> Iterator[bytes]:
        with self._archive(wish) as archive:
            for _ in archive.checked():
                yield b""

    def _frames(self, verb: str, items: Iterable[Any]) -> Iterator[Frame]:
        works: dict[str, Callable[[Any], Iterator[bytes]]]
        works = {LIST: self._list, READ: self._read, AUDIT: self._audit}
        for number, item in enumerate(items):
            try:
                for piece in works[verb](item):
                    yield number, piece
            except Refusal as refusal:
                yield number, refusal
            except rmec.Unsupported as error:
                yield number, Refusal(Status.DIFFERENT, error)
            except (rmec.Error, OSError, DiskFileError) as error:
                yield number, Refusal(Status.DAMAGED, error)

    def answer(self, verb: str, items: Iterable[Any]) -> Iterator[Frame]:
        """It has one archive open at a time, and lets the process's other work take turns."""
        return in_turns(self._frames(verb, items))


def _metadata(file: BinaryIO) -> dict[str, str]:
    try:
        return {key.lower(): str(value) for key, value in read_metadata(file.fileno()).items()}
    except DiskFileNotExist:
        raise
    except Exception as error:  # unpickling raises all kinds
        raise Refusal(Status.DAMAGED, f"its metadata cannot be read: {error!r}") from error
