"""Object servers with no disks behind them, so that a ring of any size can be surveyed."""
from __future__ import annotations

import array
import asyncio
import collections
import contextlib
import dataclasses
import functools
import hashlib
import json
import pickle
import random
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

from swift.common.ring import RingData

from cluster.config import Policy, write_swift_conf
from cluster.relay import listen
from rmec.swift.common.refills import RUNNING, Refill
from rmec.swift.common.status_wire import HASHES, STATUS_HEADER, VERSION, Entry, hashes_as_json

ARCHIVE_BYTES = 1000
_FACTS: dict[str, object] = {
    "identity": "simulated",
    "release": "1.2.0",
    "kernel": "avx2",
    "config": None,
    "reconstructor_time": None,
    "scrubber_time": None,
    **dict.fromkeys(("bytes_fetched", "bytes_saved", "skipped_objects", "open_findings"), 0),
    "abilities": [HASHES],
    "skipped": [],
    "findings": [],
}


def refill_of(device: str, **figures: object) -> dict[str, object]:
    """For the list `refills` among the facts."""
    now = time.time()
    usual = Refill(device, RUNNING, True, now - 3, now, 8, 2, 30, 30_000, 0, 10, 10_000, 9, "")
    return {**dataclasses.asdict(usual), **figures}


def _md5(text: str) -> str:
    return hashlib.md5(text.encode(), usedforsecurity=False).hexdigest()


def _timestamp(suffix: int) -> str:
    return f"{1_700_000_000 + suffix}.00000"


def _listing(suffix: str, index: int) -> dict[str, Entry]:
    timestamp = _timestamp(int(suffix, 16))
    entry = Entry("/a/c/o", {timestamp: [index]}, timestamp, "", timestamp, 0, ARCHIVE_BYTES)
    return {suffix.rjust(32, "0"): entry}


@functools.cache
def _suffix_hashes(suffixes: int, index: int, is_ours: bool) -> bytes:
    hashes = {
        f"{suffix:03x}": {None: _md5(f"{timestamp}.durable"), index: _md5(timestamp)}
        for suffix, timestamp in enumerate(map(_timestamp, range(suffixes)))
    }
    return json.dumps(hashes_as_json(hashes)).encode() if is_ours else pickle.dumps(hashes, 2)


class Simulation:
    """Each host listens on an address of its own in 127.0.0.0/8. Every partition has `objects`
    objects, each in a suffix of its own. Disk N is on host N // `disks`.

    wiped     the disks that hold nothing
    gone      pairs of a disk and a partition that it lacks
    unmounted the disks that get 507
    slow      the disks that their filter has no time for, and that a stock server waits for
    down      the hosts that hang up
    stock     the hosts without the filter
    delays    the seconds that a host takes over each answer
    bodies    what a host answers to each request that starts with these words, whatever is true
    facts     what every filter says of its node
    requests  how many each host has had
    hashings  how many have been for a partition's suffix hashes
    """

    def __init__(
        self,
        policy: Policy,
        hosts: int,
        disks: int,
        part_power: int,
        objects: int = 8,
        prefix: str = "d",
    ) -> None:
        self.objects = objects
        self.reset()
        self._scratch = tempfile.TemporaryDirectory(prefix="rmec-simulation-")
        self.root = Path(self._scratch.name)
        self._unique = policy.k + policy.m
        self._listeners = [listen(f"127.2.{host // 250}.{host % 250 + 1}") for host in range(hosts)]
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever)

        chance = random.Random(1)
        self.table = [array.array("H") for _ in range(policy.disks)]
        self.partitions = [array.array("I") for _ in range(hosts * disks)]
        self._positions = [bytearray() for _ in self.partitions]
        for partition in range(1 << part_power):
            for position, host in enumerate(chance.sample(range(hosts), policy.disks)):
                disk = host * disks + int(chance.random() * disks)
                self.table[position].append(disk)
                self.partitions[disk].append(partition)
                self._positions[disk].append(position)
        devices = []
        for disk in range(hosts * disks):
            ip, port = self._listeners[disk // disks].getsockname()
            where = {"zone": disk // disks % 20, "ip": ip, "port": port}
            devices.append({"id": disk, "device": f"{prefix}{disk}", "weight": 1, **where})
        write_swift_conf(self.root, [policy])
        RingData(self.table, devices, 32 - part_power).save(str(self.root / "object-1.ring.gz"))

    def reset(self) -> None:
        self.wiped: set[int] = set()
        self.gone: set[tuple[int, int]] = set()
        self.unmounted: set[int] = set()
        self.slow: set[int] = set()
        self.down: set[int] = set()
        self.stock: set[int] = set()
        self.delays: dict[int, float] = {}
        self.bodies: dict[tuple[int, str], bytes] = {}
        self.facts: dict[str, Any] = dict(_FACTS)
        self.requests: collections.Counter[int] = collections.Counter()
        self.hashings = 0

    def __enter__(self) -> Simulation:
        for host, listener in enumerate(self._listeners):
            serve = functools.partial(self._serve, host)
            self._loop.run_until_complete(asyncio.start_server(serve, sock=listener, backlog=512))
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        for task in asyncio.all_tasks(self._loop):
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                self._loop.run_until_complete(task)
        self._loop.close()
        for listener in self._listeners:
            listener.close()
        self._scratch.cleanup()

    def _index(self, disk: int, partition: int) -> int | None:
        held = (at for at, row in enumerate(self.table) if row[partition] == disk)
        is_gone = disk in self.wiped or (disk, partition) in self.gone
        return None if is_gone else next((at % self._unique for at in held), None)

    def _status(self, disk: int, rest: str) -> object:
        if not rest:
            held = () if disk in self.wiped else zip(self.partitions[disk], self._positions[disk])
            kept = (pair for pair in held if (disk, pair[0]) not in self.gone)
            rows = [(one, at % self._unique, (1 << 51) + one) for one, at in kept]
            return {"digests": rows, "pending": []}
        partition, _, suffixes = rest.partition("?suffixes=")
        index = self._index(disk, int(partition))
        return {one: {} if index is None else _listing(one, index) for one in suffixes.split(",")}

    async def _answer(self, host: int, method: str, path: str, is_ours: bool) -> tuple[int, bytes]:
        for (liar, start), body in self.bodies.items():
            if liar == host and f"{method} {path} ".startswith(start):
                return 200, body
        device, _, rest = path[1:].partition("?partitions=")[0].partition("/")
        if not device:
            if is_ours:
                return 200, json.dumps(self.facts).encode()
            return 200 if method == "OPTIONS" else 400, b""
        disk = int(device[len(device.rstrip("0123456789")) :])
        if disk in self.unmounted:
            return 507, b""
        if disk in self.slow:
            await asyncio.sleep(0.5 if is_ours else 3600)
            return 503, b""
        if method == "REPLICATE" or rest.endswith("?hashes=all"):
            self.hashings += 1
            index = self._index(disk, int(rest.partition("?")[0]))
            return 200, _suffix_hashes(0 if index is None else self.objects, index, is_ours)
        if is_ours:
            return 200, json.dumps(self._status(disk, rest)).encode()
        return 404, b""

    async def _serve(
        self, host: int, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        gone = OSError, asyncio.IncompleteReadError, asyncio.CancelledError
        with contextlib.closing(writer), contextlib.suppress(*gone):
            head = (await reader.readuntil(b"\r\n\r\n")).decode()
            self.requests[host] += 1
            if host in self.down:
                return
            if host in self.delays:
                await asyncio.sleep(self.delays[host])
            method, path, _ = head.split(" ", 2)
            is_ours = STATUS_HEADER in head and host not in self.stock
            status, body = await self._answer(host, method, path, is_ours)
            echo = f"{STATUS_HEADER}: {VERSION}\r\n" if is_ours else ""
            writer.write(
                f"HTTP/1.1 {status} -\r\n{echo}Content-Length: {len(body)}\r\n\r\n".encode() + body
            )
            await writer.drain()
