"""Answers one item of a batch from a disk of this node. Each step may wait for the disk.

Swift's DiskFile is not used. It costs more than a small archive's read, and it picks the file.
"""
from __future__ import annotations

import contextlib
import os
from typing import Any, BinaryIO, Callable, Iterator

from swift.common.exceptions import DiskFileError, DiskFileNotExist
from swift.common.utils import drop_buffer_cache
from swift.obj.diskfile import read_metadata

import rmec

from ..common.archive_file import ArchiveFile, reads_all
from ..disk import direct
from ..disk.folders import Folders
from . import protocol
from .protocol import Name, Refusal, Status, Wish, pack_lines

# Fewer suffixes than this are tried one by one, which is cheaper than a list of the partition.
_FEW_SUFFIXES = 32
# An archive of up to this many bytes is read by one call.
_SMALL_BYTES = 256 << 10


class _Reader:
    """A file in the shape of Swift's readers, which is what ArchiveFile takes."""

    _drop_cache = staticmethod(drop_buffer_cache)

    def __init__(self, manager: Any, file: BinaryIO, etag: str) -> None:
        self.manager, self._fp, self._etag, self.close = manager, file, etag, file.close

    def __iter__(self) -> Iterator[bytes]:
        return iter(lambda: self._fp.read(65536), b"")


class Shelf:
    """`manager` is the policy's DiskFileManager. Questions to the disk need no `partition`."""

    def __init__(self, manager: Any, policy: Any, device: str, partition: int = 0) -> None:
        self._manager = manager
        self._fragment_size: int = getattr(policy, "fragment_size", 0)
        self._folders = Folders(manager.get_dev_path(device, mount_check=False), policy)
        self._partition = partition

    def _stem(self, name_hash: str, timestamp: str) -> str:
        return f"{self._folders.of_object(self._partition, name_hash)}/{timestamp}#"

    def _open(self, name: Name, index: int) -> BinaryIO:
        for ending in ("#d.data", ".data"):
            with contextlib.suppress(FileNotFoundError, NotADirectoryError):
                return open(f"{self._stem(*name)}{index}{ending}", "rb", 0)
        raise Refusal(Status.MISSING, "it has no such archive")

    def open(self, name: Name, index: int) -> tuple[BinaryIO, dict[str, str]]:
        """The archive, durable or not, and its metadata by keys in lower case. Raises Refusal."""
        with contextlib.ExitStack() as stack:
            file = stack.enter_context(self._open(name, index))
            metadata = {key.lower(): value for key, value in _metadata(file).items()}
            stack.pop_all()
        return file, metadata

    def _list(self, name: Name) -> Iterator[bytes]:
        start = name.timestamp + "#"
        indexes = {
            file[len(start) : -len(".data")].removesuffix("#d")
            for file in self._folders.files(self._partition, name.name_hash)
            if file.startswith(start) and file.endswith(".data")
        }
        yield bytes(sorted(int(text) for text in indexes if text.isdecimal() and int(text) < 256))

    def _bare(self, wish: Wish) -> BinaryIO:
        file = self._open(Name(*wish[:2]), wish.fragment)
        if os.fstat(file.fileno()).st_size != wish.length:
            file.close()
            raise Refusal(Status.DAMAGED, "its archive does not have the object's length")
        return file

    def _wished(self, wish: Wish) -> tuple[BinaryIO, str]:
        """With its ETag, unless it is bare."""
        if wish.md5 is None:
            return self._bare(wish), ""
        file, metadata = self.open(Name(*wish[:2]), wish.fragment)
        found = metadata.get("x-object-sysmeta-ec-etag"), metadata.get("content-length")
        if found != (wish.md5, str(wish.length)):
            file.close()
            raise Refusal(Status.DIFFERENT, "its object's MD5 or its length is another")
        return file, metadata.get("etag", "")

    def _archive(self, wish: Wish) -> contextlib.closing[ArchiveFile]:
        reader = _Reader(self._manager, *self._wished(wish))
        return contextlib.closing(ArchiveFile(reader, wish.length, self._fragment_size))

    def _fragments(self, wish: Wish) -> Iterator[bytes | memoryview]:
        size = self._fragment_size
        is_large = wish.length > direct.BLOCK_BYTES >= size
        if is_large and (not wish.query or reads_all(size, wish.query)):
            with self._wished(wish)[0] as file:
                yield from direct.pieces_of(file.fileno(), wish.first * size, wish.length, size)
        else:
            with self._archive(wish) as archive:
                yield from archive.unchecked(wish.first, wish.query or None)

    def _read(self, wish: Wish) -> Iterator[bytes]:
        is_small = wish.length <= min(self._fragment_size, _SMALL_BYTES)
        if is_small and wish.md5 is None and not wish.query:
            with self._bare(wish) as file:
                content = file.read(wish.length)
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            yield content
            return
        for fragment in self._fragments(wish):
            yield rmec.trace(fragment, wish.query) if wish.query else bytes(fragment)
        if not wish.length:
            yield b""

    def _audit(self, wish: Wish) -> Iterator[bytes]:
        with self._archive(wish) as archive:
            for _ in archive.checked():
                yield b""

    def _files(self, item: list[str]) -> Iterator[Any]:
        folders, partition = self._folders, self._partition
        numbers = range(int(item[0], 16), int(item[1], 16) + 1)
        if len(numbers) < _FEW_SUFFIXES:
            suffixes = [f"{number:03x}" for number in numbers]
        else:
            suffixes = [name for name in folders.suffixes(partition) if item[0] <= name <= item[1]]
        for suffix in suffixes:
            for name_hash in folders.objects(partition, suffix):
                if files := folders.files(partition, name_hash):
                    yield name_hash, files

    def _file_metadata(self, item: list[str]) -> Iterator[Any]:
        try:
            file = open(f"{self._folders.of_object(self._partition, item[0])}/{item[1]}", "rb", 0)
        except (FileNotFoundError, NotADirectoryError):
            raise Refusal(Status.MISSING, "it has no such file") from None
        with file:
            metadata = _metadata(file)
        yield metadata

    def _partitions(self, _: list[Any]) -> Iterator[Any]:
        yield sorted(self._folders.partitions())

    def _count(self, partitions: list[int]) -> Iterator[Any]:
        return map(self._folders.count_suffixes, partitions)

    def _hashes(self, item: list[int]) -> Iterator[Any]:
        yield self._folders.digests(*item)

    def pieces(self, verb: str, item: Any) -> Iterator[bytes]:
        """Raises Refusal."""
        works: dict[str, Callable[[Any], Iterator[Any]]] = {
            protocol.LIST: self._list,
            protocol.READ: self._read,
            protocol.AUDIT: self._audit,
            protocol.FILES: self._files,
            protocol.METADATA: self._file_metadata,
            protocol.PARTITIONS: self._partitions,
            protocol.COUNT: self._count,
            protocol.HASHES: self._hashes,
        }
        try:
            made = works[verb](item)
            yield from pack_lines(made) if verb in protocol.QUESTIONS else made
        except (rmec.Unsupported, rmec.WrongCode) as error:
            raise Refusal(Status.DIFFERENT, error) from error
        except (rmec.Error, OSError, DiskFileError) as error:
            raise Refusal(Status.DAMAGED, error) from error


def _metadata(file: BinaryIO) -> dict[str, str]:
    try:
        return {str(key): str(value) for key, value in read_metadata(file.fileno()).items()}
    except DiskFileNotExist:
        raise Refusal(Status.MISSING, "the file has gone") from None
    except Exception as error:  # unpickling raises all kinds
        raise Refusal(Status.DAMAGED, f"its metadata cannot be read: {error!r}") from error
