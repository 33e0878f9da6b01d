"""What the scrubber and the filter say to each other. docs/scrubber.md has the layout."""
from __future__ import annotations

import json
import struct
import zlib
from typing import Any, Iterable, NamedTuple

from ..stripe.subject import Flaw, Holder, Piece

# Marks a request, and its answer, with the protocol's version. The path names an object by its
# hash, so a server without the filter refuses it before it touches the disk.
SCRUB_HEADER = "X-Backend-Rmec-Scrub"
VERSION = "1"

# Goes with the refusal of an archive that has the timestamp asked for, but not the MD5 and length.
LABEL_HEADER = "X-Backend-Rmec-Label"

SIGNATURES, FRAGMENTS = "signatures", "fragments"

# How much of an archive one request covers. A helper reads no further ahead than this, so the
# scrubber's pace is also that of the disks.
_WINDOW_BYTES = {SIGNATURES: 8 << 20, FRAGMENTS: 1 << 20}
_WINDOW_SEGMENTS = 1024

# How many objects one request may ask after. Their names must fit in a request line of 8 KiB.
MOST_OBJECTS = 100

_FRAME = struct.Struct("<?I")
_CRC = struct.Struct("<I")


class Head(NamedTuple):
    """Which archive an answer is from, and which others of that version its device has.
    Release 1.1.0 does not say `replaces`: asked to heal, it only takes the archive away."""

    fragment: int
    others: list[int]
    durable: bool
    etag: str
    replaces: bool = False


class Label(NamedTuple):
    """What such an archive's metadata says instead. Both are None if it says nothing usable."""

    fragment: int
    others: list[int]
    md5: str | None
    size: int | None


def window(policy: Any, want: str) -> int:
    """The most segments in one request."""
    return int(min(max(_WINDOW_BYTES[want] // policy.fragment_size, 1), _WINDOW_SEGMENTS))


def pack(head: Head, pieces: Iterable[Piece]) -> bytes:
    parts = []
    for piece in (json.dumps(head._asdict()).encode(), *pieces):
        content = piece.reason.encode() if isinstance(piece, Flaw) else piece
        parts += [_FRAME.pack(isinstance(piece, Flaw), len(content)), content]
    body = b"".join(parts)
    return body + _CRC.pack(zlib.crc32(body))


def unpack(body: bytes) -> tuple[Head, list[Piece]]:
    """Raises ValueError for damage on the way, which must not pass for damage on the disk."""
    end = len(body) - _CRC.size
    if end < _FRAME.size or body[end:] != _CRC.pack(zlib.crc32(memoryview(body)[:end])):
        raise ValueError("its answer was damaged on the way")
    frames = []
    at = 0
    while at < end:
        is_flaw, size = _FRAME.unpack_from(body, at)
        at += _FRAME.size + size
        frames.append((is_flaw, body[at - size : at]))
    fields = json.loads(frames[0][1])
    return Head(**{name: fields[name] for name in Head._fields if name in fields}), [
        Flaw(content.decode(errors="replace")) if is_flaw else content
        for is_flaw, content in frames[1:]
    ]


def parse_label(text: str) -> Label:
    fields = json.loads(text)
    return Label(*(fields[name] for name in Label._fields))


def format_holders(holders: Iterable[Holder]) -> str:
    return ",".join(f"{holder.device_id}:{holder.fragment}" for holder in sorted(holders))


def parse_holders(text: str) -> frozenset[Holder]:
    pairs = (item.split(":") for item in text.split(",") if item)
    return frozenset(Holder(int(device_id), int(fragment)) for device_id, fragment in pairs)
