"""Writes objects straight to the disks, as a PUT leaves them. daemon.py runs it."""
from __future__ import annotations

import contextlib
import hashlib
import json
import logging
import multiprocessing
import os
import sys
from pathlib import Path
from typing import Any, Callable, Iterator, Sequence, TypeVar

from swift.common.storage_policy import POLICIES
from swift.common.utils import Timestamp, hash_path, storage_directory
from swift.obj.diskfile import (
    ECDiskFileManager,
    extract_policy,
    get_data_dir,
    invalidate_hash,
    write_metadata,
)
from swift.proxy.controllers.obj import chunk_transformer, trailing_metadata

from . import mix

_Item = TypeVar("_Item")


def _encode(policy: Any, pieces: Iterator[bytes], md5: Any) -> Iterator[list[bytes]]:
    """Yields the next bytes of each archive."""
    encoder = chunk_transformer(policy)
    next(encoder)
    for piece in pieces:
        md5.update(piece)
        if parts := encoder.send(piece):
            yield parts
    yield encoder.send(b"")


def _store(root: Path, path: str, size: int, hashed: bool) -> None:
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
            if not hashed:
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


def _hash(manager: Any, partition: Path) -> None:
    policy = extract_policy(f"{partition}/")
    suffixes = [name for name in os.listdir(partition) if len(name) == 3]
    manager._get_hashes(partition.parents[1].name, partition.name, policy, suffixes)


def _on_every_core(work: Callable[[_Item], None], items: Sequence[_Item]) -> None:
    def do(share: Sequence[_Item]) -> None:
        for item in share:
            work(item)

    cores = min(len(os.sched_getaffinity(0)), len(items))
    fork = multiprocessing.get_context("fork")
    workers = [fork.Process(target=do, args=(items[core::cores],)) for core in range(cores)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    if any(worker.exitcode for worker in workers):
        sys.exit(1)


def main() -> None:
    """The last argument is a file in the cluster's folder, with each new object's size."""
    order, hashed = Path(sys.argv[-1]), "--hashed" in sys.argv
    sizes = json.loads(order.read_text())
    _on_every_core(lambda path: _store(order.parent, path, sizes[path], hashed), list(sizes))
    if hashed:
        os.fsync = os.fdatasync = lambda _: None  # They would take most of the time.
        disks = order.parent / "disks"
        manager = ECDiskFileManager({"devices": disks, "mount_check": "no"}, logging.getLogger())
        _on_every_core(lambda path: _hash(manager, path), list(disks.glob("*/objects-*/[0-9]*")))
