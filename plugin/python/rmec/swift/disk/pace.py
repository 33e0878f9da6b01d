"""How much of a disk our own work may take, judged by how long its clients' requests take.

A host's processes share what they know through a small file for each disk: the server that the
clients use need not be the one that we read from, and a refill is a process of its own. They take
no lock, since a lost update only delays a correction.
"""
from __future__ import annotations

import contextlib
import os
import struct
import time
from typing import Mapping

from swift.common.recon import DEFAULT_RECON_CACHE_PATH

# A share is how many of our calls may be at the disk at once. Below 1, it is a part of the time.
LEAST_SHARE, MOST_SHARE = 1 / 4, 16.0
READ, WRITE = 0, 1

# A client suffers if it waits this many times as long as a slow one does while we are idle, and
# some seconds more. That halves our share, to 2 at most. It takes 9 others to double it again.
_TOLERATED, _UNNOTICED_SECONDS, _GROWTH = 2, 0.005, 1.08
# Up to this share we count as idle. Only short requests would fit between our calls, and the rest
# would all seem to suffer.
_LIGHT_SHARE = 1 / 2
# How far one request moves our idea of a slow one: so about one in ten takes longer.
_UP, _DOWN = 0.3, 0.02
# After this long without a client, the share doubles each second.
_MEMORY_SECONDS = 10
_FRESH_SECONDS = 0.05

# Until when we worked. Then: when a client last came, the share, and a slow READ and WRITE.
_WORK, _CLIENTS = struct.Struct("=d"), struct.Struct("=4d")
_SIZE = _WORK.size + _CLIENTS.size


class Pace:
    def __init__(self, conf: Mapping[str, str], device: str) -> None:
        cache = conf.get("recon_cache_path", DEFAULT_RECON_CACHE_PATH)
        self._path = os.path.join(cache, "rmec-pace", device)
        self._state = bytearray(_SIZE)  # It serves alone where the file cannot be used.
        self._loaded = 0.0

    def _load(self) -> None:
        self._loaded = time.monotonic()
        with contextlib.suppress(OSError):
            fd = os.open(self._path, os.O_RDONLY)
            try:
                os.readv(fd, [self._state])
            finally:
                os.close(fd)

    def _store(self, offset: int, content: bytes) -> None:
        self._state[offset : offset + len(content)] = content
        with contextlib.suppress(OSError):
            try:
                fd = os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o644)
            except FileNotFoundError:
                os.mkdir(os.path.dirname(self._path))
                fd = os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o644)
            try:
                os.pwrite(fd, content, offset)
            finally:
                os.close(fd)

    @property
    def share(self) -> float:
        if time.monotonic() - self._loaded > _FRESH_SECONDS:
            self._load()
        came, share, *_ = _CLIENTS.unpack_from(self._state, _WORK.size)
        doublings = min(max(abs(time.time() - came) - _MEMORY_SECONDS, 0), 10)
        return float(min(max(LEAST_SHARE, share) * 2**doublings, MOST_SHARE))

    def note_work(self, further_seconds: float) -> None:
        """We are at the disk now, and will be for about that much longer."""
        self._store(0, _WORK.pack(time.time() + further_seconds))

    def note_client(self, kind: int, seconds: float) -> None:
        """A client's READ or WRITE has just waited that long for the disk."""
        self._load()
        now, share = time.time(), self.share
        [worked] = _WORK.unpack_from(self._state)
        slow = list(_CLIENTS.unpack_from(self._state, _WORK.size)[2:])
        is_undisturbed = worked < now - seconds
        is_usual = is_undisturbed or share <= _LIGHT_SHARE
        if worked < now - _MEMORY_SECONDS:
            share = 1  # Work that starts among clients starts gently.
        elif not is_undisturbed:
            suffers = seconds > _TOLERATED * slow[kind] + _UNNOTICED_SECONDS
            share = min(share, 4) / 2 if suffers else share * _GROWTH
        if is_usual:
            slow[kind] += (seconds - slow[kind]) * (_UP if seconds > slow[kind] else _DOWN)
        self._store(_WORK.size, _CLIENTS.pack(now, share, *slow))
