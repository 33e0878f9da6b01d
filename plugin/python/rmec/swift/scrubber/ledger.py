"""The rule for findings: one is open from when it is seen until its object gives its MD5, or is
gone. Only a scrub of that object changes it, and not while a device that it names is silent."""
from __future__ import annotations

import time
from typing import Any, Iterator, Mapping, Sequence

from ..common.concurrency import Timeout
from ..common.devices import describe
from ..scrub.findings import Damage, Finding, Findings
from ..stripe.subject import Subject
from .examiner import Examiner, Verdict

# For each second of a review, the pass gets this many.
_REST = 9


def _still_open(earlier: Mapping[str, Finding], verdict: Verdict) -> dict[str, Finding]:
    findings = {
        what: finding
        for what, finding in earlier.items()
        if not verdict.proved or verdict.silent.intersection(finding.devices)
    }
    for wrong in verdict.findings:
        what = f"{wrong.holder.device_id}:{wrong.holder.fragment}"
        reason = f"wrong archive on {describe(wrong.node)}"
        findings[what] = Finding(reason, [wrong.holder.device_id])
        if wrong.quarantined:
            del findings[what]
    if verdict.unresolved:
        suspects = verdict.holding.union(earlier.get("unresolved", Finding("", [])).devices)
        findings["unresolved"] = Finding(verdict.unresolved, sorted(suspects))
    return findings


class Ledger:
    def __init__(self, findings: Findings, examiner: Examiner, logger: Any) -> None:
        self._findings = findings
        self._examiner = examiner
        self._logger = logger

    def scrub(self, subject: Subject, name: str, heal: bool, suspected: bool) -> Verdict | None:
        """As Examiner.examine, and records the outcome."""
        key = Findings.key(int(subject.policy), subject.name_hash, subject.version)
        earlier = self._findings.get(key)
        verdict = self._examiner.examine(subject, heal, suspected or earlier is not None)
        findings = _still_open(earlier.findings if earlier else {}, verdict) if verdict else {}
        if earlier or findings:
            try:
                judged = verdict.subject if verdict else subject
                self._findings.put(Damage.of(judged, name, findings))
            except OSError as error:
                self._logger.error("Cannot record the findings of %s: %s", name, error)
            else:
                if not findings:
                    self._logger.info("Closed: %s is %s", name, "sound" if verdict else "gone")
        return verdict

    def review(
        self, policies: Sequence[Any], partitions: Sequence[int], before: float
    ) -> Iterator[None]:
        """Scrubs the objects with open findings that were last seen before that time, and pauses
        after each. Another node may have healed them, and this one need not hold them any more."""
        by_index = {int(policy): policy for policy in policies}
        try:
            keys = list(self._findings.keys())
        except OSError as error:
            self._logger.error("Cannot list the open findings: %s", error)
            return
        for key in keys:
            damage, seen = self._findings.get(key), self._findings.seen(key)
            # A clock that was set back must not put off a review.
            if not damage or not seen or before <= seen <= time.time():
                continue
            policy = by_index.get(damage.policy)
            if policy is None or policy.object_ring.next_part_power is not None:
                continue
            # The partition power may have been raised since.
            partition = int(damage.name_hash[:8], 16) * policy.object_ring.partition_count >> 32
            if not partitions or partition in partitions:
                subject = Subject(policy, partition, damage.name_hash, damage.version)
                try:
                    self.scrub(subject, damage.name, heal=False, suspected=True)
                except (Exception, Timeout):
                    self._logger.exception("Cannot scrub %s", damage.name)
                yield

    def keep_reviewing(
        self, policies: Sequence[Any], partitions: Sequence[int], seconds: float
    ) -> Iterator[None]:
        """Endless, and to be advanced often. Reviews each finding every so many seconds, as far as
        a tenth of the time allows."""
        while True:
            next_round = time.monotonic() + seconds
            yield
            while time.monotonic() < next_round:
                yield
            began = time.monotonic()
            for _ in self.review(policies, partitions, time.time() - seconds):
                rested = time.monotonic() + _REST * (time.monotonic() - began)
                while time.monotonic() < rested:
                    yield
                began = time.monotonic()
