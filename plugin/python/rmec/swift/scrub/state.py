"""What a scrubber keeps in recon's cache folder: how far it has got, and that it is running."""
from __future__ import annotations

import fcntl
import json
import os
import time
from typing import IO, Mapping
from urllib.parse import quote

from swift.common.recon import DEFAULT_RECON_CACHE_PATH

PULSE_SECONDS = 60
_DEAD_AFTER_SECONDS = 15 * PULSE_SECONDS


class Bookmark:
    """A device's place in the pass. Without a file it lasts only as long as the process.

    after   the last object done, as [policy, partition, suffix, hash]
    done    whether the device is finished, and waits for the pass's other devices
    counts  the pass's counters so far
    """

    def __init__(self, file: IO[bytes] | None = None) -> None:
        self._file = file
        try:
            saved = json.loads(file.readline() if file else b"")
            self.after = [str(name) for name in saved["after"]]
            self.done = bool(saved["done"])
            self.counts = {name: int(count) for name, count in saved["counts"].items()}
        except (ValueError, KeyError, TypeError, AttributeError):
            self.after, self.done, self.counts = [], False, {}

    def save(self) -> None:
        """One small write in place, which a kill cannot tear. A torn one would restart the pass."""
        if self._file:
            line = json.dumps({"after": self.after, "done": self.done, "counts": self.counts})
            os.pwrite(self._file.fileno(), line.encode() + b"\n", 0)

    def reset(self) -> None:
        self.after, self.done, self.counts = [], False, {}
        self.save()

    def close(self) -> None:
        if self._file:
            self._file.close()


class StateFiles:
    def __init__(self, conf: Mapping[str, str]) -> None:
        cache = conf.get("recon_cache_path", DEFAULT_RECON_CACHE_PATH)
        self._folder = os.path.join(cache, "rmec-scrubber")

    def _path(self, device_path: str, kind: str) -> str:
        """By the whole path, since the servers of one host may have devices of the same name."""
        return os.path.join(self._folder, f"{quote(os.path.normpath(device_path), '')}.{kind}")

    def _open(self, device_path: str, kind: str) -> IO[bytes]:
        os.makedirs(self._folder, exist_ok=True)
        return open(os.open(self._path(device_path, kind), os.O_RDWR | os.O_CREAT, 0o644), "r+b")

    def bookmark(self, device_path: str, healing: bool) -> Bookmark:
        """Raises OSError if another scrubber has it. A healing pass has its own, so that it does
        not skip what another pass has only reported."""
        file = self._open(device_path, "heal" if healing else "check")
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return Bookmark(file)
        except OSError:
            file.close()
            raise

    def pulse(self, device_path: str) -> None:
        with self._open(device_path, "pulse") as file:
            os.utime(file.fileno())

    def has_pulse(self, device_path: str) -> bool:
        try:
            age = time.time() - os.stat(self._path(device_path, "pulse")).st_mtime
        except OSError:
            return False
        return age < _DEAD_AFTER_SECONDS
