"""What a disk should have of an object, from the names of the files that all its holders have."""
from __future__ import annotations

import collections
import re
import time
from typing import Any, Mapping, Sequence

from ..stripe.subject import Holder

_TIMESTAMP = r"[0-9]{10}\.[0-9]{5}(?:_[0-9a-f]{16})?"
_ARCHIVE = re.compile(rf"({_TIMESTAMP})#([0-9]{{1,3}})(#d)?\.data")
_OTHER = re.compile(rf"({_TIMESTAMP})(?:\.ts|(?:[+-][0-9a-f]{{1,16}})?\.meta|(\.durable))")


class Newest:
    """`listed` has each disk's files, by the disk's id. Swift's own rules choose among them.

    timestamp  of the newest version that any disk has as durable; "" if none, or it is deleted
    archives   the names of that version's archives, durable or not
    notes      the names of the tombstone or the .meta files that count
    """

    def __init__(self, manager: Any, policy: Any, listed: Mapping[int, Sequence[str]]) -> None:
        self.listed = listed
        versions: dict[str, dict[Holder, str]] = collections.defaultdict(dict)
        names = set()
        for disk, files in listed.items():
            for name in files:
                if found := _ARCHIVE.fullmatch(name):
                    if int(found[2]) < policy.ec_n_unique_fragments:
                        versions[found[1]][Holder(disk, int(found[2]))] = name
                    if found[3] or f"{found[1]}.durable" in files:
                        names.add(f"{found[1]}#0#d.data")
                elif (found := _OTHER.fullmatch(name)) and not found[2]:
                    names.add(name)
        chosen = manager.get_ondisk_files(sorted(names), "", verify=False, policy=policy)
        data, tombstone = chosen.get("data_info"), chosen.get("ts_info")
        self.timestamp: str = data["timestamp"].internal if data else ""
        self.archives = versions.get(self.timestamp, {})
        notes = [chosen.get("meta_info"), chosen.get("ctype_info")] if data else []
        if tombstone and time.time() - float(tombstone["timestamp"]) < manager.reclaim_age:
            notes.append(tombstone)
        self.notes: list[str] = sorted({note["filename"] for note in notes if note})

    def archive_name(self, index: int) -> str:
        return f"{self.timestamp}#{index}#d.data"

    def is_durable_at(self, holder: Holder) -> bool:
        files = self.listed[holder.device_id]
        is_marked = f"{self.timestamp}.durable" in files  # as before Swift 2.11
        return self.archive_name(holder.fragment) in files or is_marked and holder in self.archives

    def holders_of(self, note: str) -> list[int]:
        return [disk for disk, files in self.listed.items() if note in files]
