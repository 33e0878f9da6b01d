"""The scrubber's entries in recon's cache file. Other programs share the file, so nothing in it is
taken on trust."""
from __future__ import annotations

import contextlib
import os
from typing import Any, Mapping

from swift.common.recon import DEFAULT_RECON_CACHE_PATH, RECON_OBJECT_FILE
from swift.common.utils import load_recon_cache

# Each has an entry for each device.
LATEST = "rmec_scrubber"
FINISHED = "rmec_scrubber_finished"
# What releases 1.1.0 and 1.2.0 found, as far as it could not be given files.
INHERITED = "rmec_scrubber_inherited"

# Set in an entry whose findings have files. Those releases kept them only in the entry.
FILED = "filed"

Entry = dict[str, Any]


def recon_file(conf: Mapping[str, str]) -> str:
    return os.path.join(conf.get("recon_cache_path", DEFAULT_RECON_CACHE_PATH), RECON_OBJECT_FILE)


def load(file: str) -> dict[str, Any]:
    recon: Any = None
    with contextlib.suppress(OSError):
        recon = load_recon_cache(file)
    return recon if isinstance(recon, dict) else {}


def entries(recon: Mapping[str, Any], key: str) -> dict[str, Entry]:
    section = recon.get(key)
    items = section.items() if isinstance(section, dict) else ()
    return {name: entry for name, entry in items if isinstance(entry, dict)}


def count_open(entry: Entry) -> int:
    wrong, healed, unresolved = (
        entry[key] if isinstance(entry.get(key), int) else 0
        for key in ("wrong_archives", "quarantined", "unresolved_objects")
    )
    return int(max(wrong - healed + unresolved, 0))


def named_open(entry: Entry) -> list[Entry]:
    damage = entry["damage"] if isinstance(entry.get("damage"), list) else []
    return [one for one in damage if isinstance(one, dict) and not one.get("quarantined")]


def reason_of(damage: Entry) -> str:
    return str(damage.get("unresolved") or f"wrong archive on {damage.get('device')}")


def unfiled(recon: Mapping[str, Any]) -> dict[str, Entry]:
    """By device, the entry with the most findings that have no files. Each pass counts from
    nothing, so a later one may not have come to them yet."""
    found: dict[str, Entry] = {}
    for key in (LATEST, FINISHED, INHERITED):
        for device, entry in entries(recon, key).items():
            if not entry.get(FILED) and count_open(entry) > count_open(found.get(device, {})):
                found[device] = entry
    return found
