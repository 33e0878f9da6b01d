"""Writes objects straight to the disks, as a PUT leaves them. daemon.py runs it."""
from __future__ import annotations

import contextlib
import hashlib
import json
import os
import sys
from pathlib import Path
from typing import Any, Iterator

from swift.common.storage_policy import POLICIES
from swift.common.utils import Timestamp, hash_path, storage_directory
from swift.obj.diskfile import get_data_dir, invalidate_hash, write_metadata
from swift.proxy.controllers.obj import chunk_transformer, trailing_metadata

from . import mix


def _encode(policy: Any, pieces: Iterator[bytes], md5: Any) -> Iterator[list[bytes]]:
    """Yields the next bytes of each archive."""
    encoder = chunk_transformer(policy)
    next(encoder)
    for piece in pieces:
        md5.update(piece)
        if parts := encoder.send(piece):
            yield parts
    yield encoder.send(b"")


def _store(root: Path, path: str, size: int) -> None:
    container, name = path.split("/", 1)
    policy = POLICIES.get_by_name(container)
    policy.load_ring(str(root))
    partition, nodes = policy.object_ring.get_nodes("a", container, name)
    inner = storage_directory(get_data_dir(policy), partition, hash_path("a", container, name))
    timestamp = Timestamp.now().internal
    md5 = hashlib.md5(usedforsecurity=False)
    with contextlib.ExitStack() as stack:
        archives = []
        for node in nodes:
            index = policy.get_backend_index(node["index"])
            folder = f"{root}/disks/{node['device']}/{inner}"
            os.makedirs(folder)
            invalidate_hash(os.path.dirname(folder))
            file = stack.enter_context(open(f"{folder}/{timestamp}#{index}#d.data", "wb"))
            archives.append((index, file, hashlib.md5(usedforsecurity=False)))
        for parts in _encode(policy, mix.pieces(path, size), md5):
            for index, file, etag in archives:
                file.write(parts[index])
                etag.update(parts[index])
        for index, file, etag in archives:
            trailer = trailing_metadata(policy, md5, size, index)
            metadata = {
                "X-Timestamp": timestamp,
                "Content-Type": "application/octet-stream",
                "Content-Length": str(file.tell()),
                "ETag": etag.hexdigest(),
                **{key: value for key, value in trailer.items() if "Sysmeta" in key},
                "name": f"/a/{path}",
            }
            write_metadata(file.fileno(), metadata)


def main() -> None:
    """The last argument is a file in the cluster's folder, with each new object's size."""
    order = Path(sys.argv[-1])
    for path, size in json.loads(order.read_text()).items():
        _store(order.parent, path, size)
