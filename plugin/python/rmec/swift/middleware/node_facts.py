"""What rmec runs on this node, from the files that its daemons keep in recon's cache folder."""
from __future__ import annotations

import hashlib
import itertools
import os
import socket
from pathlib import Path
from typing import Any, Iterable, Mapping

import rmec

from ..common.skipped import SkippedObjects
from ..scrub import recon
from ..scrub.findings import Findings

# The most skipped objects, and the most findings, that are named. All are counted.
_MOST_NAMED = 20
# Each further damaged object counts as one finding, unread.
_MOST_READ = 1000


def _numbers(records: Iterable[Mapping[str, Any]], key: str) -> list[float]:
    return [record[key] for record in records if isinstance(record.get(key), (int, float))]


def _trouble(name: Any, policy: Any, partition: Any, reason: str) -> dict[str, Any]:
    return {"object": name, "policy": policy, "partition": partition, "reason": reason}


def _skipped(conf: Mapping[str, str]) -> dict[str, Any]:
    folders = sorted(SkippedObjects(conf, "").folder.glob("*"))
    records = itertools.chain.from_iterable(SkippedObjects(conf, path.name) for path in folders)
    named = [
        _trouble(record.path, record.policy, record.partition, record.reason)
        for record in itertools.islice(records, _MOST_NAMED)
    ]
    return {"skipped_objects": len(named) + sum(1 for _ in records), "skipped": named}


def _findings(conf: Mapping[str, str], cache: Mapping[str, Any]) -> dict[str, Any]:
    findings = Findings(conf)
    keys = list(findings.keys())
    named = [
        _trouble(damage.name, damage.policy, damage.partition, finding.reason)
        for damage in filter(None, map(findings.get, keys[:_MOST_READ]))
        for finding in damage.findings.values()
    ]
    count = len(named) + len(keys[_MOST_READ:])
    for entry in recon.unfiled(cache).values():
        count += recon.count_open(entry)
        named += [
            _trouble(
                one.get("object"), one.get("policy"), one.get("partition"), recon.reason_of(one)
            )
            for one in recon.named_open(entry)
        ]
    return {"open_findings": count, "findings": named[:_MOST_NAMED]}


def node_facts(conf: Mapping[str, str]) -> dict[str, Any]:
    file = recon.recon_file(conf)
    folder, cache = Path(file).parent, recon.load(file)
    workers, passes = recon.entries(cache, "rmec").values(), recon.entries(cache, recon.LATEST)
    place = os.fsencode(f"{socket.gethostname()}:{folder}")
    return {
        # Servers with the same identity report the same files, which must count once.
        "identity": hashlib.sha256(place).hexdigest()[:16],
        "release": rmec.__version__,
        "kernel": rmec.kernel(),
        "config": conf.get("__file__"),
        "reconstructor_time": max(_numbers([cache], "rmec_time"), default=None),
        "scrubber_time": max(_numbers(passes.values(), "time"), default=None),
        "bytes_fetched": sum(_numbers(workers, "bytes_fetched")),
        "bytes_saved": sum(_numbers(workers, "bytes_saved")),
        **_skipped(conf),
        **_findings(conf, cache),
    }
