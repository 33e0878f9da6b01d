"""What a daemon and the filter say about a batch. docs/swift-wire.md has the layout."""
from __future__ import annotations

import enum
import json
import re
import struct
import time
from typing import Any, Callable, Iterable, Iterator, NamedTuple, Sequence, Union

import rmec

from ..disk.folders import NAME_HASH, SUFFIX

# Marks a request, and its answer, with the protocol's version. The path names no object, so a
# server without this protocol answers 400, without the header, before it touches the disk.
BATCH_HEADER = "X-Backend-Rmec-Batch"
VERSIONS = ("1", "2")
# Goes with a batch for a partition that can lose no more. It does not wait for clients.
URGENT_HEADER = "X-Backend-Rmec-Urgent"

LIST, READ, AUDIT = "list", "read", "audit"
FILES, METADATA = "files", "metadata"
PARTITIONS, COUNT, HASHES = "partitions", "count", "hashes"
# These came with version 2, and are answered in lines of JSON.
QUESTIONS = (FILES, METADATA, PARTITIONS, COUNT, HASHES)
# These go to a disk, and the others to a partition.
OF_A_DISK = (PARTITIONS, COUNT, HASHES)

MOST_ITEMS = 1000
MOST_BODY_BYTES = 512 << 10
MOST_COUNTED = 64  # partitions in one item
MOST_TEXT_BYTES = 64 << 10  # in one piece

_TIMESTAMP = re.compile(r"[0-9]{10}\.[0-9]{5}(_[0-9a-f]{16})?")
_FILE = re.compile(r"[0-9][0-9a-f._#+-]{0,100}\.(data|meta|ts)")
_FRAME = struct.Struct("<HBI")
# Frames are gathered for a write until there are this many bytes, or for this long.
_WRITE_BYTES, _WRITE_SECONDS = 512 << 10, 0.02


class Name(NamedTuple):
    """One version of an object: an item of a LIST."""

    name_hash: str
    timestamp: str


class Wish(NamedTuple):
    """One archive: an item of a READ or an AUDIT. The object's MD5 and the archive's length must
    be as given. With an empty query, the fragments themselves are wanted. Without an MD5 the
    archive's metadata is not read, which saves a seek."""

    name_hash: str
    timestamp: str
    md5: str | None
    length: int
    fragment: int
    first: int  # the segment to start from
    query: bytes


class Status(enum.IntEnum):
    PIECE = 0
    MISSING = 1
    DIFFERENT = 2
    DAMAGED = 3
    BUSY = 4


class Refusal(Exception):
    """Ends the answer to one item, and leaves the others as they are."""

    def __init__(self, status: Status, reason: object) -> None:
        super().__init__(str(reason))
        self.status = status


class Pause(enum.Enum):
    """The item's next piece is not ready."""

    SILENT = enum.auto()
    BUSY = enum.auto()  # The disk works, but for others first.


# The number of an item, and its next piece.
Frame = tuple[int, Union[bytes, Refusal, Pause]]


def segments_in(length: int, fragment_size: int) -> int:
    """An empty archive has one empty piece, which shows that it is there."""
    return max(-(-length // fragment_size), 1)


def pack_request(verb: str, items: Sequence[Sequence[Any]]) -> bytes:
    return json.dumps({verb: items}, separators=(",", ":"), default=bytes.hex).encode()


def _are_whole(numbers: Iterable[Any]) -> bool:
    return all(type(number) is int and number >= 0 for number in numbers)


def _name(item: Any) -> Name:
    name = Name(*item)
    if not NAME_HASH.fullmatch(name.name_hash) or not _TIMESTAMP.fullmatch(name.timestamp):
        raise ValueError("an item starts with a hash and a timestamp, as Swift writes them")
    return name


def _wish(item: Any, fragment_size: int, needs_md5: bool) -> Wish:
    _name(item[:2])
    wish = Wish(*item)._replace(query=bytes.fromhex(item[-1]))
    has_md5 = isinstance(wish.md5, str) or wish.md5 is None and not needs_md5
    if not has_md5 or not _are_whole([wish.length, wish.fragment, wish.first]):
        raise ValueError("an MD5 is text, and a length, an index and a segment are whole numbers")
    if wish.first >= segments_in(wish.length, fragment_size):
        raise ValueError("an item starts past the end of its archive")
    if wish.query:
        rmec.trace_size(fragment_size, wish.query)
    return wish


# What an item of each question is, and the test of it.
_SHAPES: dict[str, tuple[str, Callable[[list[Any]], object]]] = {
    FILES: ("two suffixes", lambda item: len(item) == 2 and all(map(SUFFIX.fullmatch, item))),
    METADATA: (
        "a hash and the name of a file",
        lambda item: len(item) == 2 and NAME_HASH.fullmatch(item[0]) and _FILE.fullmatch(item[1]),
    ),
    PARTITIONS: ("empty", lambda item: not item),
    COUNT: (
        f"1 to {MOST_COUNTED} partitions",
        lambda item: 0 < len(item) <= MOST_COUNTED and _are_whole(item),
    ),
    HASHES: ("a partition and an index", lambda item: len(item) == 2 and _are_whole(item)),
}


def _item(verb: str, item: Any, fragment_size: int, version: int) -> Any:
    if not isinstance(item, list):
        raise ValueError("an item is a list")
    if verb == LIST:
        return _name(item)
    if verb in (READ, AUDIT):
        return _wish(item, fragment_size, version < 2 or verb == AUDIT)
    shape, has_it = _SHAPES[verb]
    if not has_it(item):
        raise ValueError(f"an item of {verb} is {shape}")
    return item


def unpack_request(body: bytes, fragment_size: int, version: int) -> tuple[str, list[Any]]:
    """The verb and its items. `fragment_size` is 0 for a policy of copies. Raises ValueError."""
    verbs = [LIST, READ, AUDIT, *(QUESTIONS if version >= 2 else ())]
    try:
        [(verb, items)] = json.loads(body).items()
        if verb not in verbs:
            raise ValueError(f"the verb must be one of {', '.join(verbs)}")
        if not fragment_size and verb not in (PARTITIONS, COUNT):
            raise ValueError(f"{verb} needs an erasure-coding policy")
        if not isinstance(items, list) or not 0 < len(items) <= MOST_ITEMS:
            raise ValueError(f"a batch is a list of 1 to {MOST_ITEMS} items")
        return verb, [_item(verb, item, fragment_size, version) for item in items]
    except (AttributeError, TypeError, RecursionError, rmec.Error) as error:
        raise ValueError(f"the batch is malformed: {error}") from error


def pack_frames(frames: Iterable[Frame], version: int) -> Iterator[bytes]:
    parts: list[bytes] = []
    size, since = 0, time.monotonic()
    for number, piece in frames:
        if isinstance(piece, Refusal):
            reason = str(piece).encode(errors="replace")[:1000]
            parts += _FRAME.pack(number, piece.status, len(reason)), reason
        elif not isinstance(piece, Pause):
            parts += _FRAME.pack(number, Status.PIECE, len(piece)), piece
            size += _FRAME.size + len(piece)
        elif piece is Pause.BUSY and version >= 2:
            parts.append(_FRAME.pack(number, Status.BUSY, 0))
        is_due = size >= _WRITE_BYTES or time.monotonic() - since > _WRITE_SECONDS
        if parts and (is_due or isinstance(piece, Pause)):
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
        if size > 2 * fragment_size + 2 * MOST_TEXT_BYTES or len(piece := read(size)) < size:
            raise ValueError("its answer has a frame of the wrong size")
        if status == Status.PIECE:
            yield number, piece
        elif status == Status.BUSY:
            yield number, Pause.BUSY
        else:
            yield number, Refusal(Status(status), piece.decode(errors="replace"))


def pack_lines(values: Iterable[Any]) -> Iterator[bytes]:
    """The pieces of the answer to a question. The last is empty, so that a cut answer shows."""
    for value in values:
        line = json.dumps(value, separators=(",", ":")).encode() + b"\n"
        for at in range(0, len(line), MOST_TEXT_BYTES):
            yield line[at : at + MOST_TEXT_BYTES]
    yield b""


def unpack_lines(frames: Iterable[Frame], count: int) -> list[list[Any] | Refusal]:
    """For each of that many items of a question, its values. Raises ValueError."""
    answers: list[list[Any] | Refusal] = []
    pieces: list[bytes] = []
    for number, piece in frames:
        if number != len(answers):
            raise ValueError("its answer is out of order")
        if isinstance(piece, Pause):
            continue
        if piece and not isinstance(piece, Refusal):
            pieces.append(piece)
            continue
        lines, pieces = b"".join(pieces).splitlines(), []
        text = b"[%s]" % b",".join(lines)
        answers.append(piece if isinstance(piece, Refusal) else json.loads(text))
    if len(answers) != count:
        raise ValueError("its answer breaks off")
    return answers
