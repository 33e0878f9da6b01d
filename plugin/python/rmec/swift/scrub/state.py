"""What a scrubber keeps in recon's cache folder: how far it has got, and what it is scrubbing."""
from __future__ import annotations

import contextlib
import fcntl
import json
import os
import time
from typing import IO, Callable, Mapping
from urllib.parse import quote

from swift.common.recon import DEFAULT_RECON_CACHE_PATH

PULSE_SECONDS = 60
_DEAD_AFTER_SECONDS = 15 * PULSE_SECONDS

OnLoss = Callable[[OSError], None]


class Bookmark:
    """A device's place in the pass. Without a file it lasts only as long as the process, and it
    gives up a file that it cannot write, after a call of `on_loss`.

    after   the last object done, as [policy, partition, suffix, hash]
    done    whether the device is finished, and waits for the pass's other devices
    counts  the pass's counters so far
    filed   whether all of the pass's findings were given files, as before release 1.3.0 none were
    """

    def __init__(self, file: IO[bytes] | None = None, on_loss: OnLoss = lambda _: None) -> None:
        self._file = file
        self._on_loss = on_loss
        try:
            saved = json.loads(file.readline() if file else b"")
            self.after = [str(name) for name in saved["after"]]
            self.done = bool(saved["done"])
            self.counts = {name: int(count) for name, count in saved["counts"].items()}
            self.filed = bool(saved.get("filed")) or not self.after
        except (ValueError, KeyError, TypeError, AttributeError):
            self.after, self.done, self.counts, self.filed = [], False, {}, True
        self.save()
        if not self._file:
            # Every pass would go on from this same place, and none would see what lies before it.
            self.reset()

    def save(self) -> None:
        """One small write in place, which a kill cannot tear. A torn one would restart the pass."""
        if self._file:
            line = json.dumps(
                {"after": self.after, "done": self.done, "counts": self.counts, "filed": self.filed}
            )
            try:
                os.pwrite(self._file.fileno(), line.encode() + b"\n", 0)
            except OSError as error:
                with contextlib.suppress(OSError):
                    self._file.truncate(0)
                self.close()
                self._on_loss(error)

    def reset(self) -> None:
        self.after, self.done, self.counts, self.filed = [], False, {}, True
        self.save()

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file = None


def state_folder(conf: Mapping[str, str]) -> str:
    return os.path.join(conf.get("recon_cache_path", DEFAULT_RECON_CACHE_PATH), "rmec-scrubber")


class StateFiles:
    def __init__(self, conf: Mapping[str, str]) -> None:
        self._folder = state_folder(conf)

    def _path(self, device_path: str, kind: str) -> str:
        """By the whole path, since the servers of one host may have devices of the same name."""
        return os.path.join(self._folder, f"{quote(os.path.normpath(device_path), '')}.{kind}")

    def _open(self, device_path: str, kind: str) -> IO[bytes]:
        os.makedirs(self._folder, exist_ok=True)
        return open(os.open(self._path(device_path, kind), os.O_RDWR | os.O_CREAT, 0o644), "r+b")

    def bookmark(self, device_path: str, healing: bool, on_loss: OnLoss) -> Bookmark:
        """Raises OSError if another scrubber has it. A healing pass has its own, so that it does
        not skip what another pass has only reported."""
        file = self._open(device_path, "heal" if healing else "check")
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return Bookmark(file, on_loss)
        except OSError:
            file.close()
            raise

    def pulse(self, device_path: str, policy: int) -> None:
        with self._open(device_path, f"{policy}.pulse") as file:
            os.utime(file.fileno())

    def stop_pulse(self, device_path: str, policy: int) -> None:
        """A pulse that cannot be removed still runs out."""
        with contextlib.suppress(OSError):
            os.unlink(self._path(device_path, f"{policy}.pulse"))

    def has_pulse(self, device_path: str, policy: int) -> bool:
        try:
            age = time.time() - os.stat(self._path(device_path, f"{policy}.pulse")).st_mtime
        except OSError:
            return False
        # A clock that was set back must not keep a dead scrubber's pulse alive.
        return abs(age) < _DEAD_AFTER_SECONDS
