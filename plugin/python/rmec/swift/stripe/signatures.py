"""What the signatures of an object's archives say."""
from __future__ import annotations

import collections
import itertools
from typing import AbstractSet, Iterable, Iterator, Mapping, NamedTuple

import rmec

from .subject import Flaw, Holder, Pieces

# How many segments that are not plainly sound are kept, to sift explanations with.
_SAMPLES = 16


class Fault(NamedTuple):
    """Where an archive is first wrong, and how."""

    segment: int
    reason: str


class Check(NamedTuple):
    """Whether the traces agree once the `blamed` are left out, and had the redundancy to differ."""

    blamed: frozenset[Holder]
    agreed: bool
    verified: bool


def stripes(holders: Iterable[Holder]) -> list[dict[int, Holder]]:
    """Selections with one holder for each index, which together have every holder."""
    copies = collections.defaultdict(list)
    for holder in sorted(holders):
        copies[holder.fragment].append(holder)
    return [
        {index: alike[turn % len(alike)] for index, alike in copies.items()}
        for turn in range(max(map(len, copies.values()), default=0))
    ]


def cross_check(
    code: rmec.Code, traces: Mapping[Holder, bytes], excluded: AbstractSet[Holder] = frozenset()
) -> Check:
    blamed: frozenset[Holder] = frozenset()
    while rest := traces.keys() - excluded - blamed:
        verified = True
        for stripe in stripes(rest):
            try:
                verified &= code.verify_traces([traces[holder] for holder in stripe.values()])
            except (rmec.Inconsistent, rmec.WrongCode) as error:
                named = {stripe[index] for index in error.bad if index in stripe}
                if not named:
                    return Check(frozenset(), False, False)
                blamed |= named
                break
        else:
            return Check(blamed, True, verified)
    return Check(blamed, True, False)


class Comparison:
    """The outcome of a reading of signatures.

    wrong      the archives that are wrong beyond reasonable doubt
    doubt      the first segment with a disagreement that the signatures do not settle
    verified   whether every segment had the redundancy to show a wrong archive
    """

    def __init__(self, reading: Pieces) -> None:
        self.wrong: dict[Holder, Fault] = {}
        self.doubt: int | None = None
        self.verified = True
        self._subject = reading.subject
        self._holders = reading.nodes
        self._samples: list[tuple[dict[Holder, bytes], Check]] = []
        for segment, pieces in enumerate(reading):
            traces = {}
            for holder, piece in pieces.items():
                if isinstance(piece, Flaw):
                    self.wrong.setdefault(holder, Fault(segment, piece.reason))
                else:
                    traces[holder] = piece
            self._add(segment, traces)

    def _is_decisive(self, traces: Mapping[Holder, bytes], check: Check) -> bool:
        """An archive that was rebuilt from a rotten helper agrees with that helper, so wrong
        archives do outvote sound ones. Believes the blame only if any other explanation needs
        three more wrong archives."""
        code = self._subject.code
        left = {holder.fragment for holder in traces.keys() - check.blamed}
        spare = code.distance - 1 - (code.n - len(left))
        return check.agreed and spare >= len(check.blamed) + 2

    def _add(self, segment: int, traces: dict[Holder, bytes]) -> None:
        check = cross_check(self._subject.code, traces)
        if check.agreed and not check.blamed:
            if check.verified:
                return
            self.verified = False
        elif self._is_decisive(traces, check):
            for holder in check.blamed:
                self.wrong.setdefault(holder, Fault(segment, "it disagrees with the others"))
        elif self.doubt is None:
            self.doubt = segment
        is_news = not check.agreed or all(check != earlier for _, earlier in self._samples)
        if is_news and len(self._samples) < _SAMPLES:
            self._samples.append((traces, check))

    def explanations(self, most_tried: int) -> Iterator[frozenset[Holder]]:
        """Sets of archives without which the rest agree and decode, smallest first. The empty set
        stands for leaving out, in each segment, those that its signatures blame."""
        subject = self._subject
        if all(check.agreed for _, check in self._samples):
            yield frozenset()
        if not self._samples:
            return
        holders = sorted(self._holders)
        sets = (
            frozenset(members)
            for size in range(1, len(holders) - subject.code.k + 1)
            for members in itertools.combinations(holders, size)
        )
        # Where the rest vouch for each other, leaving out more would decode the same data.
        settled: list[frozenset[Holder]] = []
        for excluded in itertools.islice(sets, most_tried):
            if any(smaller <= excluded for smaller in settled):
                continue
            verified = True
            for traces, _ in self._samples:
                check = cross_check(subject.code, traces, excluded)
                verified &= check.verified
                rest = traces.keys() - excluded
                if check.blamed or not check.agreed or not subject.decodes_from(rest):
                    break
            else:
                if verified:
                    settled.append(excluded)
                yield excluded
