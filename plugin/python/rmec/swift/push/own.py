"""Makes an order from the archive that the job's own disk has."""
from __future__ import annotations

import contextlib
import functools
import os
from typing import Any, BinaryIO

import rmec

from ..batch.protocol import Name
from ..batch.shelf import Shelf
from ..common.wire import HEADER_SIZE
from ..rebuild.order import Order, Unusable, order_for


def _size_by_headers(policy: Any, file: BinaryIO, length: int) -> int:
    """The object's size, where the metadata lacks it. The helpers' lengths must bear it out."""
    if not length:
        return 0
    whole = (length - 1) // policy.fragment_size
    header = os.pread(file.fileno(), HEADER_SIZE, whole * policy.fragment_size)
    return int(whole * policy.ec_segment_size + rmec.inspect(header).data_size)


def read_order(shelf: Shelf, job: dict[str, Any], name: Name) -> Order:
    """Raises Refusal if that archive is not there, or Unusable."""
    try:
        file, metadata = shelf.open(name, job["frag_index"])
    except OSError as error:
        raise Unusable(str(error)) from error
    with contextlib.closing(file):
        by_headers = functools.partial(_size_by_headers, job["policy"], file)
        return order_for(job["policy"], job["partition"], name, metadata, by_headers)
