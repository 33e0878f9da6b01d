"""Judges archives by the object's own MD5.

The MD5 covers the data, but neither the parity nor the padding. So the data is encoded again, and
an archive is sound only if it is what that gives.
"""
from __future__ import annotations

import hashlib
from typing import AbstractSet, Callable, Iterable, Mapping, NamedTuple, Protocol, Sequence

from pyeclib.ec_iface import ECDriverError

import rmec

from ..common.concurrency import sleep
from ..common.wire import HEADER_SIZE
from .signatures import Fault, cross_check, stripes
from .subject import Flaw, Holder, Piece, Pieces, Subject


# The id under which a file that is read from our own disk takes part.
OWN_DISK = -1

OnStripe = Callable[[Sequence[bytes]], None]


class OwnArchive(Protocol):
    """A file on our own disk."""

    index: int

    def fragment(self, subject: Subject, segment: int) -> bytes: ...


class Proof(NamedTuple):
    """`excluded` is the set of archives without which the rest gave the MD5."""

    wrong: dict[Holder, Fault]
    excluded: AbstractSet[Holder]


def _is_same(code: rmec.Code, fragment: bytes, index: int, encoded: Sequence[bytes]) -> bool:
    """For a fragment that has passed its own checks. Its header may be another release's."""
    if fragment == encoded[index]:
        return True
    if fragment[HEADER_SIZE:] != encoded[index][HEADER_SIZE:]:
        return False
    if rmec.inspect(fragment).spec is None:
        return True
    try:
        # A header of ours also has the stripe's tag.
        code.verify([*encoded[:index], fragment, *encoded[index + 1 :]])
    except (rmec.Inconsistent, rmec.WrongCode):
        return False
    return True


class _Trial:
    """Decodes the object without the `excluded` archives, and compares all with the result."""

    def __init__(
        self, subject: Subject, excluded: AbstractSet[Holder], on_stripe: OnStripe
    ) -> None:
        self.md5 = hashlib.md5(usedforsecurity=False)
        self.wrong: dict[Holder, Fault] = {}
        self.excluded = excluded
        self._on_stripe = on_stripe
        self._subject = subject

    def _decode(
        self, fragments: Mapping[Holder, bytes], traces: Mapping[Holder, bytes]
    ) -> bytes | None:
        subject, code = self._subject, self._subject.code
        check = cross_check(code, traces, self.excluded)
        usable = traces.keys() - self.excluded - check.blamed
        if not check.agreed or not subject.decodes_from(usable):
            return None
        stripe = stripes(usable)[0]
        needed = code.fragments_needed([], set(range(code.n)) - stripe.keys())
        try:
            return bytes(
                subject.policy.pyeclib_driver.decode([fragments[stripe[i]] for i in needed])
            )
        except ECDriverError:
            return None

    def add(
        self, segment: int, fragments: Mapping[Holder, bytes], signed: Mapping[Holder, Piece]
    ) -> bool:
        """Returns whether the trial can go on."""
        traces = {
            holder: piece
            for holder, piece in signed.items()
            if holder.device_id != OWN_DISK and not isinstance(piece, Flaw)
        }
        data = self._decode(fragments, traces)
        if data is None:
            return False
        self.md5.update(data)
        encoded = self._subject.policy.pyeclib_driver.encode(data)
        self._on_stripe(encoded)
        for holder in signed.keys() - self.wrong.keys():
            piece = signed[holder]
            if isinstance(piece, Flaw):
                self.wrong[holder] = Fault(segment, piece.reason)
            elif not _is_same(self._subject.code, fragments[holder], holder.fragment, encoded):
                self.wrong[holder] = Fault(segment, "it is not what the object encodes to")
        return True


def prove(
    reading: Pieces,
    exclusions: Iterable[AbstractSet[Holder]],
    own: OwnArchive | None = None,
    on_stripe: OnStripe = lambda stripe: None,
) -> Proof | None:
    """Reads the fragments once, and decodes them without each set of archives in turn. None if no
    set gives the MD5. `own` is judged too, and never decoded from. `on_stripe` gets each
    segment as each set encodes it again, before any is proved."""
    subject = reading.subject
    trials = [_Trial(subject, excluded, on_stripe) for excluded in exclusions]
    for segment, pieces in enumerate(reading):
        fragments = {h: piece for h, piece in pieces.items() if not isinstance(piece, Flaw)}
        if own:
            fragments[Holder(OWN_DISK, own.index)] = own.fragment(subject, segment)
        signed = {}
        for holder, fragment in fragments.items():
            try:
                signed[holder] = subject.sign(fragment, holder.fragment, segment)
            except rmec.Unsupported as error:
                reading.drop(holder, str(error))
        for trial in list(trials):
            if not trial.add(segment, fragments, signed):
                trials.remove(trial)
            sleep()
        if not trials:
            return None
    for trial in trials:
        if trial.md5.hexdigest() == subject.version.md5:
            return Proof(trial.wrong, trial.excluded)
    return None
