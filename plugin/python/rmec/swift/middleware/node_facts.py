"""What rmec runs on this node, from the files that its daemons keep in recon's cache folder."""
from __future__ import annotations

import contextlib
import hashlib
import itertools
import os
import socket
from pathlib import Path
from typing import Any, Iterable, Mapping

from swift.common.recon import DEFAULT_RECON_CACHE_PATH, RECON_OBJECT_FILE
from swift.common.utils import load_recon_cache

import rmec

from ..common.skipped import SkippedObjects

# The most skipped objects, and the most findings, that are named. All are counted.
_MOST_NAMED = 20


def _records(recon: Any, key: str) -> dict[str, dict[str, Any]]:
    """By worker or device. The file is shared, so nothing in it is taken on trust."""
    section = recon.get(key)
    items = section.items() if isinstance(section, dict) else ()
    return {name: record for name, record in items if isinstance(record, dict)}


def _numbers(records: Iterable[Mapping[str, Any]], key: str) -> list[float]:
    return [record[key] for record in records if isinstance(record.get(key), (int, float))]


def _skipped(conf: Mapping[str, str]) -> dict[str, Any]:
    folders = sorted(SkippedObjects(conf, "").folder.glob("*"))
    records = itertools.chain.from_iterable(SkippedObjects(conf, path.name) for path in folders)
    named = [
        {
            "object": record.path,
            "policy": record.policy,
            "partition": record.partition,
            "reason": record.reason,
        }
        for record in itertools.islice(records, _MOST_NAMED)
    ]
    return {"skipped_objects": len(named) + sum(1 for _ in records), "skipped": named}


def _open_findings(record: Mapping[str, Any]) -> float:
    wrong, moved, unresolved = (
        sum(_numbers([record], key))
        for key in ("wrong_archives", "quarantined", "unresolved_objects")
    )
    return wrong - moved + unresolved


def _findings(latest: Mapping[str, Any], finished: Mapping[str, Any]) -> dict[str, Any]:
    """A pass counts from nothing and may take months, so the one before it stands until it has
    ended or has found as much."""
    passes = [
        max(latest[device], finished.get(device, {}), key=_open_findings) for device in latest
    ]
    named = [
        {
            "object": damage.get("object"),
            "policy": damage.get("policy"),
            "partition": damage.get("partition"),
            "reason": damage.get("unresolved") or f"wrong archive on {damage.get('device')}",
        }
        for record in passes
        if isinstance(record.get("damage"), list)
        for damage in record["damage"]
        if isinstance(damage, dict) and not damage.get("quarantined")
    ]
    return {"open_findings": sum(map(_open_findings, passes)), "findings": named[:_MOST_NAMED]}


def node_facts(conf: Mapping[str, str]) -> dict[str, Any]:
    cache = Path(conf.get("recon_cache_path", DEFAULT_RECON_CACHE_PATH))
    recon: Any = None
    with contextlib.suppress(OSError):
        recon = load_recon_cache(cache / RECON_OBJECT_FILE)
    recon = recon if isinstance(recon, dict) else {}
    workers, passes = _records(recon, "rmec").values(), _records(recon, "rmec_scrubber")
    return {
        # Servers with the same identity report the same files, which must count once.
        "identity": hashlib.sha256(os.fsencode(f"{socket.gethostname()}:{cache}")).hexdigest()[:16],
        "release": rmec.__version__,
        "kernel": rmec.kernel(),
        "config": conf.get("__file__"),
        "reconstructor_time": max(_numbers([recon], "rmec_time"), default=None),
        "scrubber_time": max(_numbers(passes.values(), "time"), default=None),
        "bytes_fetched": sum(_numbers(workers, "bytes_fetched")),
        "bytes_saved": sum(_numbers(workers, "bytes_saved")),
        **_skipped(conf),
        **_findings(passes, _records(recon, "rmec_scrubber_finished")),
    }
