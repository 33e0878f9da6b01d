"""A node's own decision to replace one of its archives."""
from __future__ import annotations

import contextlib
from typing import AbstractSet

from swift.common.exceptions import DiskFileNoSpace

from ..stripe.proof import OWN_DISK, prove
from ..stripe.subject import Holder, Subject
from . import protocol
from .disk import Archive
from .peers import Peers
from .reading import Outvoted, Reading
from .replacement import Replacement


class Refused(Exception):
    """The archive stays."""


def _remake(reading: Reading, archive: Archive, new: Replacement) -> None:
    """Writes the archive as it should be. Raises Refused unless that is proved, and is news."""
    proof = prove(reading, [frozenset()], archive, lambda stripe: new.write(stripe[archive.index]))
    if proof is None:
        raise Refused("the other archives do not give the object's MD5")
    is_sound = Holder(OWN_DISK, archive.index) not in proof.wrong and archive.length == new.length
    if archive.version == reading.subject.version:
        if is_sound:
            raise Refused("its node finds it sound")
    elif not is_sound:
        # The rest of its metadata, such as a key, would not go with the others' bytes.
        raise Refused("its bytes differ too, so it may be of another upload with this timestamp")
    elif 2 * len(reading.heads) <= reading.subject.policy.object_ring.replica_count:
        raise Refused("too few archives contradict its metadata")


def heal(peers: Peers, subject: Subject, archive: Archive, suspects: AbstractSet[Holder]) -> str:
    """Returns the wrong file's path in quarantine, or raises Refused.

    The `suspects` are not consulted. That is all the say that a request has: a false list can make
    the proof fail, but not succeed, since the MD5 is the one in the archives' own metadata.
    """
    ring = subject.policy.object_ring
    if subject.partition >= ring.partition_count or ring.next_part_power is not None:
        raise Refused("its partition is not in the ring, or the partition power is being raised")
    if not archive.metadata:
        raise Refused("its metadata is beyond repair, and Swift's auditor will quarantine it")
    reading = Reading(peers, subject, protocol.FRAGMENTS, lambda size: None, suspects)
    try:
        with contextlib.closing(Replacement(subject, archive)) as new:
            _remake(reading, archive, new)
            return new.put_in_place()
    except Outvoted as reason:
        raise Refused(str(reason)) from reason
    except (OSError, DiskFileNoSpace) as error:
        raise Refused(f"its node cannot write the right archive: {error!r}") from error
