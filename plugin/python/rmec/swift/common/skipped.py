"""The objects that a disk could not rebuild. The reconstructor skips them; the scrubber looks."""
from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import json
import os
import time
from pathlib import Path
from typing import Any, Iterator, Mapping

MOST_RECORDS = 1024


@dataclasses.dataclass(frozen=True)
class Skipped:
    policy: int
    partition: int
    path: str  # /account/container/object
    timestamp: str
    segment: int  # the one that could not be made
    reason: str
    first_failed: float
    last_failed: float

    def is_due(self, longest_wait: float) -> bool:
        """Waits as long as it has been failing, so the waits double."""
        waited = time.time() - self.last_failed
        return not 0 <= waited < min(self.last_failed - self.first_failed, longest_wait)


def _load(file: Path) -> Skipped | None:
    """A record only saves work, so one that cannot be read counts as none."""
    try:
        record = Skipped(**json.loads(file.read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
    kinds: Any = (int, int, str, str, int, str, (int, float), (int, float))
    sound = all(map(isinstance, dataclasses.astuple(record), kinds)) and record.segment >= 0
    return record if sound else None


class SkippedObjects:
    """A file for each object, so that processes need no lock. They are kept beside recon's cache,
    since the disk itself may be full."""

    def __init__(self, conf: Mapping[str, str], device: str) -> None:
        self.folder = Path(conf.get("recon_cache_path", "/var/cache/swift"), "rmec-skipped", device)

    def _file(self, policy: int, path: str) -> Path:
        digest = hashlib.sha256(path.encode("utf-8", "surrogateescape")).hexdigest()
        return self.folder / f"{policy}-{digest[:32]}.json"

    def __iter__(self) -> Iterator[Skipped]:
        return filter(None, map(_load, sorted(self.folder.glob("*.json"))))

    def get(self, policy: int, path: str) -> Skipped | None:
        return _load(self._file(policy, path))

    def put(self, record: Skipped) -> None:
        """No record gives way to another. Raises OSError, also if there is no room."""
        self.folder.mkdir(parents=True, exist_ok=True)
        file = self._file(record.policy, record.path)
        if not file.exists() and len(files := list(self.folder.iterdir())) >= MOST_RECORDS:
            junk = [old for old in files if old.suffix != ".json" or not _load(old)]
            if len(files) - len(junk) >= MOST_RECORDS:
                raise OSError(f"the disk has {MOST_RECORDS} such records already")
            for old in junk:
                old.unlink(missing_ok=True)
        draft = file.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(dataclasses.asdict(record)) + "\n")
        draft.replace(file)

    def forget(self, policy: int, path: str) -> None:
        with contextlib.suppress(OSError):
            self._file(policy, path).unlink()
