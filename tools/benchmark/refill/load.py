"""How busy the machine's cores are, and how much of that is not the benchmark's doing."""
from __future__ import annotations

import contextlib
from pathlib import Path
from typing import NamedTuple

from .plan import Figures


class Ticks(NamedTuple):
    """So far. The kernel's threads work for us and are not our processes, so others' work is told
    by user time alone, together with the time that a hypervisor took."""

    total: int
    idle: int
    of_others: int

    def figures(self, earlier: Ticks) -> Figures:
        total, idle, of_others = (now - then for now, then in zip(self, earlier))
        total = max(total, 1)
        return {"cpu_busy": 1 - idle / total, "other_load": max(of_others, 0) / total}


def _our_user_ticks() -> int:
    """After `spindle.isolate()`, /proc has only our processes. Each has its ended children's."""
    ticks = 0
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            fields = stat.read_text().rpartition(")")[2].split()
            ticks += int(fields[11]) + int(fields[13])
    return ticks


def ticks() -> Ticks:
    states = list(map(int, Path("/proc/stat").read_text().split()[1:9]))
    user, nice, _, idle, waiting, _, _, stolen = states
    return Ticks(sum(states), idle + waiting, user + nice + stolen - _our_user_ticks())
