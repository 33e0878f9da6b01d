"""Scrubs one object."""
from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Callable

from ..common.devices import Node
from ..scrub import protocol
from ..scrub.peers import NoAnswer, Peers
from ..scrub.reading import Outvoted, Reading
from ..stripe.proof import Proof
from ..stripe.search import search
from ..stripe.signatures import Comparison, Fault
from ..stripe.subject import Holder, Subject


@dataclass
class Finding:
    """A wrong archive. `outcome` is empty unless it was to be healed."""

    node: Node
    holder: Holder
    fault: Fault
    quarantined: bool = False
    outcome: str = ""


@dataclass
class Verdict:
    """`subject` has the MD5 and the length that most archives state, and `proved` says that the MD5
    was matched. `unresolved` is set for damage that cannot be pinned on an archive. `holding`
    and `silent` are as in a Reading."""

    subject: Subject
    checked: int
    absent: list[tuple[Node, str]]
    holding: set[int]
    silent: set[int]
    findings: list[Finding] = field(default_factory=list)
    unresolved: str = ""
    proved: bool = False

    @property
    def is_mended(self) -> bool:
        """Whether all that is left of it is known to be sound."""
        return self.proved and all(finding.quarantined for finding in self.findings)


def _odd_metadata(subject: Subject, label: protocol.Label) -> Fault:
    if label.md5 is None:
        return Fault(0, "its metadata lacks the object's MD5, length or segment size")
    return Fault(
        0,
        f"its metadata has MD5 {label.md5} and length {label.size}, "
        f"and most archives have {subject.version.md5} and {subject.version.size}",
    )


class Examiner:
    def __init__(self, peers: Peers, pace: Callable[[int], None], most_subsets: int) -> None:
        self._peers = peers
        self._pace = pace
        self._most_subsets = most_subsets

    def _reading(self, subject: Subject, want: str) -> Reading:
        return Reading(self._peers, subject, want, self._pace)

    def _heal(self, whole: Reading, proof: Proof, finding: Finding) -> None:
        subject, head = whole.subject, whole.heads.get(finding.holder)
        if head is None and finding.holder not in whole.odd:
            finding.outcome = "its node stopped answering"
        elif head and not head.replaces:
            finding.outcome = "its node's rmec is too old to put the right archive in its place"
        else:
            try:
                finding.quarantined, finding.outcome = self._peers.ask_to_heal(
                    finding.node, subject, finding.holder.fragment, proof.excluded
                )
                self._pace(len(whole.heads) * subject.archive_bytes(range(subject.segments)))
            except NoAnswer as reason:
                finding.outcome = str(reason)

    def examine(self, subject: Subject, heal: bool, suspected: bool) -> Verdict | None:
        """An object that is `suspected` is held against its MD5 even if its signatures agree.
        None if this version is gone, which leaves nothing to say about it."""
        try:
            return self._examine(subject, heal, suspected)
        except Outvoted as vote:
            return self._examine(replace(subject, version=vote.version), heal, suspected)

    def _examine(self, subject: Subject, heal: bool, suspected: bool) -> Verdict | None:
        reading = self._reading(subject, protocol.SIGNATURES)
        comparison = Comparison(reading)
        if reading.is_gone:
            return None
        checked = len(reading.heads) if comparison.verified else 0
        verdict = Verdict(subject, checked, reading.absent, reading.holding, reading.silent)
        wrong, nodes, proof = comparison.wrong, reading.nodes, None

        if reading.is_tied:
            verdict.unresolved = "its archives disagree about its MD5 or length, with no majority"
        elif comparison.doubt is not None or suspected or reading.odd or (heal and wrong):
            whole, proof = search(
                lambda: self._reading(subject, protocol.FRAGMENTS), comparison, self._most_subsets
            )
            if whole.obsolete:
                return None
            if proof:
                verdict = Verdict(
                    subject, len(whole.heads), whole.absent, whole.holding, whole.silent,
                    proved=True,
                )
                wrong, nodes = proof.wrong, whole.nodes
            elif comparison.doubt is not None:
                verdict.unresolved = (
                    f"its archives disagree in segment {comparison.doubt}, "
                    "and no subset that was tried gives its MD5"
                )
            elif not wrong and subject.decodes_from(whole.heads):
                verdict.unresolved = "its archives do not give its MD5"

        verdict.findings = [Finding(nodes[h], h, fault) for h, fault in sorted(wrong.items())]
        verdict.findings += [
            Finding(node, holder, _odd_metadata(subject, label))
            for holder, (node, label) in sorted(reading.odd.items())
            if label.md5 is None or not verdict.unresolved
        ]
        for finding in verdict.findings if heal else ():
            if proof:
                self._heal(whole, proof, finding)
            else:
                finding.outcome = "the other archives do not give the object's MD5"
        return verdict
