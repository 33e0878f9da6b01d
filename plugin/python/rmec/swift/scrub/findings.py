"""The damage that this node's scrubbers have found, and have not yet seen mended or gone."""
from __future__ import annotations

import contextlib
import dataclasses
import json
import os
import re
from pathlib import Path
from typing import Iterator, Mapping, NamedTuple

from ..stripe.subject import Subject, Version
from .state import state_folder

_FILE_NAME = re.compile(r"([0-9]+)-([0-9a-f]{32})-([0-9._a-f]+)\.json")


class Finding(NamedTuple):
    """It stays open while any of `devices`, by their ids, does not answer."""

    reason: str
    devices: list[int]


@dataclasses.dataclass(frozen=True)
class Damage:
    """One version of an object. `findings` has each wrong archive as DEVICE_ID:INDEX, and what
    cannot be pinned on one as "unresolved"."""

    policy: int
    partition: int
    name_hash: str
    version: Version
    name: str
    findings: dict[str, Finding]

    @classmethod
    def of(cls, subject: Subject, name: str, findings: dict[str, Finding]) -> Damage:
        return cls(
            int(subject.policy), subject.partition, subject.name_hash, subject.version, name,
            findings,
        )


class Findings:
    """A file for each damaged object, so that processes need no lock."""

    def __init__(self, conf: Mapping[str, str]) -> None:
        self._folder = Path(state_folder(conf), "findings")

    @staticmethod
    def key(policy: int, name_hash: str, version: Version) -> str:
        return f"{policy}-{name_hash}-{version.timestamp}.json"

    def keys(self) -> Iterator[str]:
        """Raises OSError, unless there are none."""
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            yield from sorted(filter(_FILE_NAME.fullmatch, os.listdir(self._folder)))

    def seen(self, key: str) -> float | None:
        """When it was last scrubbed; None if it is not open."""
        try:
            return (self._folder / key).stat().st_mtime
        except OSError:
            return None

    def get(self, key: str) -> Damage | None:
        """A file that cannot be read still tells, by its name, which object to scrub."""
        named = _FILE_NAME.fullmatch(key)
        if not named or self.seen(key) is None:
            return None
        policy, name_hash, timestamp = int(named[1]), named[2], named[3]
        try:
            saved = json.loads((self._folder / key).read_bytes())
            findings = {
                what: Finding(str(one["reason"]), list(map(int, one["devices"])))
                for what, one in saved["findings"].items()
            }
            version = Version(timestamp, str(saved["md5"]), int(saved["size"]))
            partition, name = int(saved["partition"]), str(saved["object"])
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            findings = {"unresolved": Finding("the record of its damage cannot be read", [])}
            version, partition, name = Version(timestamp, "", 0), -1, name_hash
        return Damage(policy, partition, name_hash, version, name, findings)

    def put(self, damage: Damage) -> None:
        """With no findings, closes it. Raises OSError."""
        file = self._folder / self.key(damage.policy, damage.name_hash, damage.version)
        if not damage.findings:
            file.unlink(missing_ok=True)
            return
        saved = {
            "object": damage.name,
            "partition": damage.partition,
            "md5": damage.version.md5,
            "size": damage.version.size,
            "findings": {what: one._asdict() for what, one in damage.findings.items()},
        }
        self._folder.mkdir(parents=True, exist_ok=True)
        draft = file.with_suffix(f".{os.getpid()}")
        try:
            draft.write_text(json.dumps(saved) + "\n")
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)
