"""What came of a run for named partitions, which must not pass for a success if it did nothing."""
from __future__ import annotations

import collections
import json
import os
import sys
import tempfile
from typing import Any, Collection, Iterator, NoReturn, Sequence

from swift.common.storage_policy import POLICIES


class ManualRun:
    """Swift's workers are forked and always exit with 0, so they leave their notes in a file."""

    def __init__(self, partitions: Collection[int]) -> None:
        self._partitions = partitions
        self._notes = tempfile.TemporaryFile("a+b", buffering=0)
        self._terminal = os.dup(sys.stderr.fileno())  # Swift gives standard error to its log.

    def exit(self) -> NoReturn:
        complaints = [f"rmec: {complaint}\n" for complaint in self._complaints()]
        with open(self._terminal, "w") as terminal:
            terminal.writelines(complaints)
        sys.exit(1 if complaints else 0)

    def note(self, job: dict[str, Any], restored: int, obstacles: Sequence[str]) -> None:
        """Of a job that has ended."""
        line = json.dumps([job["policy"].name, job["partition"], restored, obstacles])
        self._notes.write(f"{line}\n".encode())

    def _complaints(self) -> Iterator[str]:
        rings = [policy.object_ring for policy in POLICIES if policy.object_ring]
        most_partitions = max((ring.partition_count for ring in rings), default=0)
        for partition in sorted(self._partitions):
            if not 0 <= partition < most_partitions:
                yield f"there is no partition {partition}: the largest ring has {most_partitions}"
        self._notes.seek(0)
        restored: collections.Counter[tuple[str, int]] = collections.Counter()
        obstacles: dict[tuple[str, int], list[str]] = collections.defaultdict(list)
        for policy, partition, count, reasons in map(json.loads, self._notes.read().splitlines()):
            restored[policy, partition] += count
            obstacles[policy, partition] += reasons
        if not obstacles:
            yield "nothing was done: none of these partitions was found on these disks"
        for (policy, partition), reasons in sorted(obstacles.items()):
            if reasons and not restored[policy, partition]:
                listed = "; ".join(dict.fromkeys(reasons))
                yield f"nothing was restored in partition {partition} of {policy}: {listed}"
