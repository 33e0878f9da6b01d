"""Has a helper read its archive in full, so that Swift quarantines it if it has rotted."""
from __future__ import annotations

import contextlib
import hashlib

from ..common.devices import Trouble
from .archive import Archive
from .request import HelperFailed, Request
from .roster import Helper

_CHUNK = 65536


def _read_in_full(archive: Archive, helper: Helper, query: bytes | None) -> bool:
    everything = range(archive.segments)
    request = Request(archive, helper.device, query, everything, verified=False)
    with contextlib.closing(request):
        request.open()
        md5, length = hashlib.md5(usedforsecurity=False), 0
        # A filter sends a few bytes for each segment, so it would take too long over a chunk.
        room = memoryview(bytearray(archive.piece_size(0, query) if request.query else _CHUNK))
        while chunk := request.read(room):
            md5.update(chunk)
            length += len(chunk)
    if not request.query:
        return length < archive.length or md5.hexdigest() == request.etag
    # The filter sends its last trace after Swift's verdict.
    with contextlib.closing(Request(archive, helper.device, None, everything, "HEAD")) as head:
        head.open()
    return True


def passes_audit(archive: Archive, helper: Helper, witness_query: bytes | None) -> bool:
    """False if it failed its ETag, or is gone. With the filter, this sends only signatures."""
    try:
        return _read_in_full(archive, helper, witness_query if helper.has_filter else None)
    except HelperFailed as failure:
        return not failure.suspect and failure.trouble is not Trouble.LACKING
