"""Keeps this node's counters in recon's cache: under a key for each process, since its start."""
from __future__ import annotations

import contextlib
import fcntl
import os
import time
from typing import Any, Collection, Mapping

from swift.common.utils import dump_recon_cache, load_recon_cache

REFILL_KEY = "refill"
COUNTERS = (
    "trace_rebuilds",
    "whole_rebuilds",
    "failed_rebuilds",
    "skipped_rebuilds",
    "bad_helpers",
    "bytes_fetched",
    "bytes_saved",
)


class Recon:
    """`file` is object.recon. The figures are a running daemon's, and a single pass beside it
    leaves them alone."""

    def __init__(self, file: str, logger: Any) -> None:
        self._file, self._logger = file, logger
        self._lock = os.path.join(os.path.dirname(file), "rmec-reconstructor.lock")
        self._is_daemon = False

    def become_daemon(self) -> None:
        """For as long as the process lives."""
        self._is_daemon = True
        with contextlib.suppress(OSError):
            fcntl.flock(os.open(self._lock, os.O_RDONLY | os.O_CREAT, 0o644), fcntl.LOCK_SH)

    def _is_anothers(self) -> bool:
        try:
            with open(self._lock, "rb") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError) and not self._is_daemon
        return False

    def dump(self, key: str, totals: Mapping[str, int], others: Collection[str] | None) -> None:
        """Of the other keys it keeps these, or all. A reader would add stale ones to the rest."""
        if self._is_anothers():
            return
        try:
            found = list(load_recon_cache(self._file)["rmec"].keys())
        except (OSError, LookupError, AttributeError, TypeError):
            found = []  # If it cannot be written either, Swift logs that.
        stale = [] if others is None else [each for each in found if each not in others]
        update: dict[str, Any] = {each: {} for each in stale}
        update[key] = {name: totals.get(name, 0) for name in COUNTERS}
        dump_recon_cache({"rmec": update, "rmec_time": time.time()}, self._file, self._logger)
