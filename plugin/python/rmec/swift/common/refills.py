"""How far each refill of this node has got. The refill writes it, and the status passes it on."""
from __future__ import annotations

import dataclasses
import json
import os
import time
from pathlib import Path
from typing import Any, Iterator, Mapping

from swift.common.recon import DEFAULT_RECON_CACHE_PATH

from . import words

RUNNING, COMPLETE, INCOMPLETE = "running", "complete", "incomplete"
# A refill that is running writes its report this often. One that is silent for long has died.
REPORT_SECONDS, SILENT_SECONDS = 2, 60


@dataclasses.dataclass(frozen=True)
class Refill:
    """Of one disk, in all policies. Times are seconds since 1970."""

    device: str
    state: str
    automatic: bool  # The reconstructor started it.
    started: float
    updated: float
    partitions: int  # all that this run is to look at
    partitions_done: int
    files: int  # archives, .meta files and tombstones that are durable on the disk
    bytes: int
    left: int  # the objects and partitions that it gave up on
    files_per_second: float  # lately
    bytes_per_second: float
    seconds_left: float | None  # None until it can be told, and at the end
    reason: str  # why it is incomplete

    @property
    def summary(self) -> str:
        """Of one that has ended."""
        seconds = max(self.updated - self.started, 1e-3)
        return (
            f"{self.device} is {self.state}{self.reason and f' ({self.reason})'}: "
            f"{self.files:,} files and {words.size(self.bytes)} written in "
            f"{words.duration(seconds)}, {self.files / seconds:,.0f} files a second; "
            f"{self.partitions_done:,} of {self.partitions:,} partitions looked at"
        )


_KINDS: dict[str, Any] = {
    "str": str, "bool": bool, "int": int, "float": (int, float),
    "float | None": (int, float, type(None)),
}


def _load(file: Path) -> Refill | None:
    try:
        stated = json.loads(file.read_bytes())
        fields = dataclasses.fields(Refill)
        if not all(isinstance(stated[field.name], _KINDS[str(field.type)]) for field in fields):
            return None
        refill = Refill(*(stated[field.name] for field in fields))
    except (OSError, ValueError, TypeError, LookupError):
        return None
    if refill.state == RUNNING and time.time() - refill.updated > SILENT_SECONDS:
        return dataclasses.replace(
            refill, state=INCOMPLETE, seconds_left=None, reason="it has stopped reporting"
        )
    return refill


class Refills:
    """A file for each disk, with its latest refill, beside recon's cache."""

    def __init__(self, conf: Mapping[str, str]) -> None:
        self.folder = Path(conf.get("recon_cache_path", DEFAULT_RECON_CACHE_PATH), "rmec-refill")

    def __iter__(self) -> Iterator[Refill]:
        return filter(None, map(_load, sorted(self.folder.glob("*.json"))))

    def get(self, device: str) -> Refill | None:
        return _load(self.folder / f"{device}.json")

    def put(self, refill: Refill) -> None:
        """Raises OSError."""
        self.folder.mkdir(parents=True, exist_ok=True)
        draft = self.folder / f"{refill.device}.draft"
        draft.write_text(json.dumps(dataclasses.asdict(refill)) + "\n")
        os.replace(draft, self.folder / f"{refill.device}.json")
