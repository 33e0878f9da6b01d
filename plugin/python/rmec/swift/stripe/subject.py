"""One version of an object, and the archives that hold it."""
from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any, Iterable, Iterator, Mapping, NamedTuple, Protocol, Union

import rmec

from ..common.policy import checked_code

code_of = functools.lru_cache(maxsize=None)(checked_code)


class Version(NamedTuple):
    """Archives are compared only if all of this is the same. The MD5 and the size are of the
    bytes that were encoded, which for an encrypted object are the ciphertext."""

    timestamp: str
    md5: str
    size: int


class Holder(NamedTuple):
    """One archive. A device may have several, and with duplication so may an index."""

    device_id: int
    fragment: int


class Flaw(NamedTuple):
    """Stands for a fragment that fails its own checks."""

    reason: str


# A fragment, or its trace.
Piece = Union[bytes, Flaw]


@dataclass(frozen=True)
class Subject:
    policy: Any
    partition: int
    name_hash: str
    version: Version

    @functools.cached_property
    def code(self) -> rmec.Code:
        return code_of(self.policy)

    @property
    def segments(self) -> int:
        return int(-(-self.version.size // self.policy.ec_segment_size))

    def data_size(self, segment: int) -> int:
        full: int = self.policy.ec_segment_size
        return min(full, self.version.size - segment * full)

    def archive_bytes(self, segments: range) -> int:
        """What one archive has of these segments."""
        if not segments:
            return 0
        last = self.code.fragment_size(self.data_size(segments[-1]))
        return int((len(segments) - 1) * self.policy.fragment_size + last)

    def decodes_from(self, holders: Iterable[Holder]) -> bool:
        return not self.code.shortfall({holder.fragment for holder in holders})

    def sign(self, fragment: bytes, index: int, segment: int) -> Piece:
        """The fragment's signatures. A newer format is no flaw, and raises rmec.Unsupported."""
        try:
            trace = rmec.trace(fragment, self.code.witness_query)
        except (rmec.BadFragment, rmec.WrongCode) as error:
            return Flaw(str(error))
        info, size = rmec.inspect(fragment), self.data_size(segment)
        if info.index != index:
            return Flaw(f"its header has index {info.index}")
        if info.data_size != size or len(fragment) != self.code.fragment_size(size):
            return Flaw(f"it is not a fragment of {size} bytes of data")
        return trace


class Pieces(Protocol):
    """One read of an object's archives, side by side."""

    @property
    def subject(self) -> Subject: ...

    @property
    def heads(self) -> Mapping[Holder, object]:
        """The holders that have given every piece so far."""

    @property
    def nodes(self) -> Mapping[Holder, object]:
        """Every holder that has given any. The same mapping throughout, filled as it reads."""

    def drop(self, holder: Holder, reason: str) -> None:
        """Leaves a holder out from here on."""

    def __iter__(self) -> Iterator[Mapping[Holder, Piece]]:
        """Each segment's pieces."""
