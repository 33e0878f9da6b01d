"""Waits for helpers, but not for one that is slow beside its peers."""
from __future__ import annotations

import statistics
import time
from typing import Collection

from ..common.concurrency import sleep
from ..common.devices import Devices
from .fetch import Bell, Fetch

# A helper may take this many times as long over a block as its peers took over their first.
_FACTOR = 4


class Pacer:
    """The peers' first blocks are the measure, since their later ones wait in socket buffers. So a
    slow link or a loaded cluster, which delays everyone, makes nobody a laggard."""

    def __init__(self, devices: Devices, patience: float) -> None:
        self.bell = Bell()
        self._devices = devices
        self._patience = patience

    def _allowance(self, fetch: Fetch, peers: list[Fetch]) -> float:
        expected = [
            peer.first_seconds * max(fetch.block_bytes / peer.block_bytes, 1)
            # A witness's few bytes say nothing about the link.
            if peer.block_bytes * 16 > fetch.block_bytes
            else peer.first_seconds
            for peer in peers
        ]
        usual = statistics.median_high(expected or [self._devices.usual_seconds])
        return self._patience + _FACTOR * usual

    def wait(
        self, fetches: Collection[Fetch], needed: Collection[Fetch], segment: int, alone: bool
    ) -> list[Fetch]:
        """Until each has the segment or has failed. Returns early with those that lag.

        Those that are `needed` are known to be slow. Others can lag only once half of all have the
        segment or, if they were asked `alone`, beside the helpers of the last rebuild.
        """
        began = time.monotonic()
        late: list[Fetch] = []
        while True:
            ready = [fetch for fetch in fetches if fetch.has(segment)]
            pending = [fetch for fetch in fetches if not fetch.failure and fetch not in ready]
            if not pending:
                self._note_usual([fetch for fetch in ready if fetch not in needed], alone)
                return []
            judged = [fetch for fetch in pending if fetch not in needed]
            if not judged or not (alone or len(ready) >= len(judged)):
                self.bell.wait()
                continue
            peers = [fetch for fetch in ready if fetch not in needed]
            waited = time.monotonic() - began
            if waited < self._patience:
                self.bell.wait(self._patience - waited)
                continue
            if still_late := [fetch for fetch in late if fetch in judged]:
                return still_late
            left = {fetch: self._allowance(fetch, peers) - waited for fetch in judged}
            late = [fetch for fetch in judged if left[fetch] < 0]
            if late:
                # If it was this process that stood still, their answers are here already.
                sleep(self._patience / 10)
            else:
                self.bell.wait(min(left.values()))

    def _note_usual(self, fetches: list[Fetch], alone: bool) -> None:
        if fetches and not alone:
            self._devices.usual_seconds = statistics.median(f.first_seconds for f in fetches)
