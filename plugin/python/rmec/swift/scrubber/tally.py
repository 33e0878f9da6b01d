"""What a pass has found on one device, for the log, statsd and recon."""
from __future__ import annotations

import collections
import time
from typing import Any, Mapping

from swift.common.utils import dump_recon_cache

from ..common.devices import describe
from ..scrub import recon
from ..scrub.state import Bookmark
from ..stripe.subject import Subject
from .examiner import Finding, Verdict

_COUNTERS = (
    "objects",
    "left_to_others",
    "checked_archives",
    "unchecked_archives",
    "unchecked_bytes",
    "wrong_archives",
    "quarantined",
    "unresolved_objects",
    "errors",
    "bytes_read",
    "bytes_received",
)
_LATEST = 20


def _title(subject: Subject, name: str) -> str:
    return f"{name} policy#{int(subject.policy)} partition {subject.partition}"


class Tally:
    def __init__(self, device: str, counts: Mapping[str, int], logger: Any) -> None:
        self.counts = {name: counts.get(name, 0) for name in _COUNTERS}
        self._device = device
        self._logger = logger
        self._gaps: collections.Counter[tuple[str, str]] = collections.Counter()
        self._damage: collections.deque[dict[str, object]] = collections.deque(maxlen=_LATEST)

    def add(self, **counts: int) -> None:
        for name, count in counts.items():
            if count:
                self.counts[name] += count
                self._logger.update_stats(name, count)

    def _note_finding(self, subject: Subject, name: str, finding: Finding) -> None:
        fate = "replaced, and quarantined as" if finding.quarantined else "left in place:"
        self._logger.error(
            "Wrong archive: %s frag#%d on %s, first in segment %d: %s%s",
            _title(subject, name),
            finding.holder.fragment,
            describe(finding.node),
            finding.fault.segment,
            finding.fault.reason,
            f"; {fate} {finding.outcome}" if finding.outcome else "",
        )
        self.add(wrong_archives=1, quarantined=finding.quarantined)
        self._note_damage(
            subject,
            name,
            device=describe(finding.node),
            index=finding.holder.fragment,
            segment=finding.fault.segment,
            quarantined=finding.quarantined,
        )

    def _note_damage(self, subject: Subject, name: str, **details: object) -> None:
        self._damage.append(
            {
                "object": name,
                "policy": int(subject.policy),
                "partition": subject.partition,
                **details,
            }
        )

    def note(self, name: str, verdict: Verdict) -> None:
        subject = verdict.subject
        expected = int(subject.policy.object_ring.replica_count)
        unchecked = max(expected - verdict.checked, 0)
        self.add(
            objects=1,
            checked_archives=verdict.checked,
            unchecked_archives=unchecked,
            unchecked_bytes=unchecked * subject.archive_bytes(range(subject.segments)),
        )
        for node, reason in verdict.absent:
            self._gaps[describe(node), reason] += 1
            self._logger.debug("Unchecked: %s on %s: %s", name, describe(node), reason)
        for finding in verdict.findings:
            self._note_finding(subject, name, finding)
        if verdict.unresolved:
            self._logger.error("Unresolved: %s: %s", _title(subject, name), verdict.unresolved)
            self.add(unresolved_objects=1)
            self._note_damage(subject, name, unresolved=verdict.unresolved)

    def report(self, recon_file: str, bookmark: Bookmark, is_whole: bool) -> None:
        """A pass that is not over the whole device does not replace the last one that was."""
        finished = bookmark.done
        for (device, reason), count in sorted(self._gaps.items()):
            self._logger.warning("Unchecked: %d archives on %s: %s", count, device, reason)
        self._gaps.clear()
        self._logger.info(
            "Scrub of %(device)s %(state)s: %(objects)d objects, and %(left_to_others)d left to "
            "other devices; %(checked_archives)d archives checked, %(unchecked_archives)d "
            "unchecked (%(unchecked_bytes)d bytes); %(wrong_archives)d wrong, %(quarantined)d "
            "quarantined; %(unresolved_objects)d objects unresolved; %(errors)d errors; "
            "%(bytes_read)d bytes read, %(bytes_received)d received",
            dict(self.counts, device=self._device, state="finished" if finished else "so far"),
        )
        entry: dict[str, object] = {
            **self.counts,
            "finished": finished,
            "time": time.time(),
            "damage": list(self._damage),
            recon.FILED: True,
        }
        changes = {recon.LATEST: {self._device: entry}}
        if finished and is_whole:
            changes[recon.FINISHED] = {self._device: entry}
            if bookmark.filed and self._device in recon.entries(
                recon.load(recon_file), recon.INHERITED
            ):
                changes[recon.INHERITED] = {self._device: {}}
        dump_recon_cache(changes, recon_file, self._logger)
