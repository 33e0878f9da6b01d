"""Takes over the findings that releases 1.1.0 and 1.2.0 kept in recon's cache."""
from __future__ import annotations

import contextlib
from typing import Collection

from swift.common.storage_policy import POLICIES
from swift.common.utils import dump_recon_cache, hash_path

from ..common.devices import describe
from ..scrub import recon
from ..scrub.disk import Folder, NoArchive, Unreadable
from ..scrub.findings import Damage, Finding, Findings
from ..stripe.subject import Subject, Version
from .device import Shared


def _file(shared: Shared, device: str, named: recon.Entry) -> None:
    """The entry lacks the object's version, so the device's own archive must tell."""
    policy, name = POLICIES[named["policy"]], str(named["object"])
    name_hash, partition = hash_path(name.lstrip("/")), int(named["partition"])
    folder = Folder(shared.router[policy], policy, device, partition, name_hash)
    with contextlib.closing(folder.open_durable()) as archive:
        version = archive.version or Version(archive.timestamp, "", 0)
    ring = policy.object_ring
    blamed = [node["id"] for node in ring.devs if node and describe(node) == named.get("device")]
    what = f"{blamed[0]}:{named['index']}" if blamed else "unresolved"
    if named.get("unresolved"):
        blamed = [node["id"] for node in ring.get_part_nodes(partition)]
    earlier = shared.findings.get(Findings.key(int(policy), name_hash, version))
    findings = dict(earlier.findings if earlier else {})
    findings[what] = Finding(recon.reason_of(named), blamed)
    shared.findings.put(Damage.of(Subject(policy, partition, name_hash, version), name, findings))


def _remainder(shared: Shared, device: str, entry: recon.Entry) -> recon.Entry:
    """Gives files to those that it can. An entry counts all findings, but names only 20."""
    count, left = recon.count_open(entry), []
    for named in recon.named_open(entry):
        try:
            _file(shared, device, named)
            count -= 1
        except (NoArchive, Unreadable, OSError, LookupError, ValueError, TypeError, AttributeError):
            left.append(named)
    return {"wrong_archives": count, "damage": left} if count > 0 else {}


def inherit(shared: Shared, own: Collection[str], on_host: Collection[str]) -> None:
    """`own` has this server's devices, and `on_host` also those of its host's other servers, which
    may share the file. Entries for any other device are removed, since it has left the rings."""
    file = shared.settings.recon_file
    cache = recon.load(file)
    changes: dict[str, dict[str, recon.Entry]] = {}
    for key in (recon.LATEST, recon.FINISHED, recon.INHERITED):
        for device, entry in recon.entries(cache, key).items():
            if device not in on_host:
                changes.setdefault(key, {})[device] = {}
            elif device in own and key != recon.INHERITED and not entry.get(recon.FILED):
                changes.setdefault(key, {})[device] = {**entry, recon.FILED: True}
    for device, entry in recon.unfiled(cache).items():
        if device in own and (remainder := _remainder(shared, device, entry)) != entry:
            changes.setdefault(recon.INHERITED, {})[device] = remainder
    if changes:
        dump_recon_cache(changes, file, shared.logger)
