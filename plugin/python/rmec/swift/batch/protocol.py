"""What the reconstructor and the filter say about a batch. docs/swift-wire.md has the layout."""
from __future__ import annotations

import enum
import json
import re
import struct
import time
from typing import Any, Callable, Iterable, Iterator, NamedTuple, Sequence, Union

import rmec

# Marks a request, and its answer, with the protocol's version. The path names no object, so a
# server without this protocol answers 400, without the header, before it touches the disk.
BATCH_HEADER = "X-Backend-Rmec-Batch"
VERSION = "1"

LIST, READ, AUDIT = "list", "read", "audit"
MOST_ITEMS = 1000
MOST_BODY_BYTES = 512 << 10

_HASH = re.compile("[0-9a-f]{32}")
_TIMESTAMP = re.compile(r"[0-9]{10}\.[0-9]{5}(_[0-9a-f]{16})?")
_FRAME = struct.Struct("<HBI")
# Frames are gathered for a write until there are this many bytes, or for this long.
_WRITE_BYTES, _WRITE_SECONDS = 128 << 10, 0.02


class Name(NamedTuple):
    """One version of an object: an item of a LIST."""

    name_hash: str
    timestamp: str


class Wish(NamedTuple):
    """One archive: an item of a READ or an AUDIT. The object's MD5 and the archive's length must
    be as given. With an empty query, the fragments themselves are wanted."""

    name_hash: str
    timestamp: str
    md5: str
    length: int
    fragment: int
    first: int  # the segment to start from
    query: bytes


class Status(enum.IntEnum):
    PIECE = 0
    MISSING = 1
    DIFFERENT = 2
    DAMAGED = 3


class Refusal(Exception):
    """Ends the answer to one item, and leaves the others as they are."""

    def __init__(self, status: Status, reason: object) -> None:
        super().__init__(str(reason))
        self.status = status


# The number of an item, and its next piece.
Frame = tuple[int, Union[bytes, Refusal]]


def segments_in(length: int, fragment_size: int) -> int:
    """An empty archive has one empty piece, which shows that it is there."""
    return max(-(-length // fragment_size), 1)


def pack_request(verb: str, items: Sequence[Name] | Sequence[Wish]) -> bytes:
    return json.dumps({verb: items}, separators=(",", ":"), default=bytes.hex).encode()


def _name(item: Any) -> Name:
    name = Name(*item)
    if not _HASH.fullmatch(name.name_hash) or not _TIMESTAMP.fullmatch(name.timestamp):
        raise ValueError("an item starts with a hash and a timestamp, as Swift writes them")
    return name


def _wish(item: Any, fragment_size: int) -> Wish:
    _name(item[:2])
    wish = Wish(*item)._replace(query=bytes.fromhex(item[-1]))
    numbers = wish.length, wish.fragment, wish.first
    if not isinstance(wish.md5, str) or not all(type(n) is int and n >= 0 for n in numbers):
        raise ValueError("an MD5 is text, and a length, an index and a segment are whole numbers")
    if wish.first >= segments_in(wish.length, fragment_size):
        raise ValueError("an item starts past the end of its archive")
    if wish.query:
        rmec.trace_size(fragment_size, wish.query)
    return wish


def unpack_request(body: bytes, fragment_size: int) -> tuple[str, list[Any]]:
    """The verb and its items. Raises ValueError."""
    try:
        [(verb, items)] = json.loads(body).items()
        if verb not in (LIST, READ, AUDIT):
            raise ValueError(f"the verb must be {LIST}, {READ} or {AUDIT}")
        if not isinstance(items, list) or not 0 < len(items) <= MOST_ITEMS:
            raise ValueError(f"a batch is a list of 1 to {MOST_ITEMS} items")
        if not all(isinstance(item, list) for item in items):
            raise ValueError("an item is a list")
        return verb, [_name(item) if verb == LIST else _wish(item, fragment_size) for item in items]
    except (AttributeError, TypeError, RecursionError, rmec.Error) as error:
        raise ValueError(f"the batch is malformed: {error}") from error


def pack_frames(frames: Iterable[Frame]) -> Iterator[bytes]:
    parts: list[bytes] = []
    size, since = 0, time.monotonic()
    for number, piece in frames:
        status = Status.PIECE
        if isinstance(piece, Refusal):
            status, piece = piece.status, str(piece).encode(errors="replace")[:1000]
        parts += _FRAME.pack(number, status, len(piece)), piece
        size += _FRAME.size + len(piece)
        if size >= _WRITE_BYTES or time.monotonic() - since > _WRITE_SECONDS:
            yield b"".join(parts)
            parts, size, since = [], 0, time.monotonic()
    if parts:
        yield b"".join(parts)


def unpack_frames(read: Callable[[int], bytes], fragment_size: int) -> Iterator[Frame]:
    """Raises ValueError for a stream that is damaged, or ends within a frame."""
    while head := read(_FRAME.size):
        if len(head) < _FRAME.size:
            raise ValueError("its answer ends within a frame")
        number, status, size = _FRAME.unpack(head)
        if size > 2 * fragment_size + _WRITE_BYTES or len(piece := read(size)) < size:
            raise ValueError("its answer has a frame of the wrong size")
        yield number, Refusal(Status(status), piece.decode(errors="replace")) if status else piece
