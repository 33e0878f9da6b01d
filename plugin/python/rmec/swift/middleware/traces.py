"""The body of the filter's answer."""
from __future__ import annotations

from typing import Callable, Iterator

from swift.common.exceptions import DiskFileError

import rmec

from ..common.archive_file import ArchiveFile, FailsEtag, reads_all
from ..common.wire import segments_per_block

UNTRACEABLE = (rmec.Error, DiskFileError, OSError)


def _traces_length(length: int, fragment_size: int, query: bytes) -> int:
    whole, rest = divmod(length, fragment_size)
    last = rmec.trace_size(rest, query) if rest else 0
    return whole * rmec.trace_size(fragment_size, query) + last


class Traces:
    """The traces from fragment number `first` on, a block of them to each write.

    The first block is made at once, so that a bad first fragment raises while there is still a
    status to give. After a later one, the traces before it are sent and the connection ends.

    If the asker has `verified` the traces, the archive is never hashed. Otherwise it is if all of
    it is read anyway, or a fragment is bad, and is quarantined if it fails its ETag.
    """

    def __init__(
        self,
        file: ArchiveFile,
        query: bytes,
        first: int,
        verified: bool,
        complain: Callable[[Exception], None],
    ) -> None:
        self._file = file
        self._query = query
        self._verified = verified
        self._blocks = self._make(first, complain)
        try:
            self._head = next(self._blocks)
            size = file.fragment_size
            self.length = _traces_length(file.length - first * size, size, query)
        except BaseException:
            self.close()
            raise

    def _make(self, first: int, complain: Callable[[Exception], None]) -> Iterator[bytes]:
        file = self._file
        hashed = not self._verified and not first and reads_all(file.fragment_size, self._query)
        per_block = segments_per_block(file.fragment_size)
        block: list[bytes] = []
        try:
            # A block waits for the next read, so the archive has been judged before the last.
            for fragment in file.checked() if hashed else file.unchecked(first, self._query):
                trace = rmec.trace(fragment, self._query)
                if len(block) == per_block:
                    yield b"".join(block)
                    block.clear()
                block.append(trace)
        except UNTRACEABLE as error:
            complain(error)
            if not self._verified and isinstance(error, (rmec.BadFragment, OSError)):
                file.audit()
            # With its last block, the answer would be whole, and pass for a sound archive's.
            if block and not isinstance(error, FailsEtag):
                yield b"".join(block)
            raise
        yield b"".join(block)

    def __iter__(self) -> Iterator[bytes]:
        yield self._head
        yield from self._blocks

    def close(self) -> None:
        self._file.close()
