"""A node's own decision to quarantine one of its archives."""
from __future__ import annotations

from typing import AbstractSet

from . import protocol
from .disk import Archive
from .peers import Peers
from .proof import OWN_DISK, Proof, prove
from .reading import Reading
from .subject import Holder, Subject


class Refused(Exception):
    """The archive stays."""


def require_reserve(subject: Subject, proof: Proof) -> None:
    """A wrong archive's other segments may be the last copies, and only a durable archive is
    sure to be kept and rebuilt from."""
    if not subject.decodes_from(proof.reserve):
        raise Refused("the sound and durable archives are too few to rebuild from")


def heal(peers: Peers, subject: Subject, archive: Archive, suspects: AbstractSet[Holder]) -> str:
    """Returns the archive's path in quarantine, or raises Refused.

    The `suspects` are not consulted. That is all the say that a request has: a false list can make
    the proof fail, but not succeed, since the MD5 is the one in the archive's own metadata.
    """
    ring = subject.policy.object_ring
    if subject.partition >= ring.partition_count or ring.next_part_power is not None:
        raise Refused("its partition is not in the ring, or the partition power is being raised")
    reading = Reading(peers, subject, protocol.FRAGMENTS, lambda size: None, suspects)
    proof = prove(reading, [suspects], archive)
    if proof is None:
        raise Refused("the other archives do not give the object's MD5")
    if Holder(OWN_DISK, archive.index) not in proof.wrong:
        raise Refused("its node finds it sound")
    require_reserve(subject, proof)
    return archive.quarantine()
