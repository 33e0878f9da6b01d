"""One object that is to be rebuilt, and how far it has got."""
from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Callable, Mapping

import rmec

from ..batch.protocol import Name, Wish, segments_in
from ..stripe.subject import Holder, Subject, Version

_SIZE = "x-object-sysmeta-ec-content-length"


class Unusable(Exception):
    """The metadata does not say what is to be rebuilt."""


class TooFew(Exception):
    """The archives that can be had do not determine the object."""


class Doubt(Exception):
    """The quick path cannot prove this object."""


@dataclass(eq=False)
class Order:
    subject: Subject
    path: str  # /account/container/object
    length: int  # of one archive
    # What the roster has learnt: the archives there are, and the ids of the disks that have none.
    holders: set[Holder] = field(default_factory=set)
    lacking: set[int] = field(default_factory=set)
    widened: bool = False
    # What an inquiry has found; None if there was none.
    wrong: frozenset[Holder] | None = None
    lost: frozenset[int] = frozenset()
    # Archives of the one lost index that are out of place, with their ETags. If there are any, the
    # order is for one of them as it is.
    copies: Mapping[Holder, str] = field(default_factory=dict)
    segment: int = 0  # the next to be made
    md5: Any = None  # of the segments so far, if they were decoded or moved
    traced: bool = False

    def __str__(self) -> str:
        return f"{self.path} policy#{int(self.subject.policy)}"

    @property
    def name(self) -> Name:
        return Name(self.subject.name_hash, self.subject.version.timestamp)

    @property
    def bytes_made(self) -> int:
        return min(self.segment * int(self.subject.policy.fragment_size), self.length)

    @property
    def segments(self) -> int:
        return segments_in(self.length, self.subject.policy.fragment_size)

    def fragment_size(self, segment: int) -> int:
        full: int = self.subject.policy.fragment_size
        return min(full, self.length - segment * full)

    def wish(self, index: int, query: bytes = b"", is_bare: bool = False) -> Wish:
        """For a bare one, the helper does not look whether its archive is of this very object."""
        md5 = None if is_bare else self.subject.version.md5
        return Wish(*self.name, md5, self.length, index, self.segment, query)


def order_for(
    policy: Any, partition: int, name: Name, metadata: Mapping[str, object],
    size_otherwise: Callable[[int], int] | None = None,
) -> Order:
    """From the metadata of any archive of the object. Where that lacks the object's size,
    `size_otherwise` is given the archive's. Raises Unusable."""
    stated = {key.lower(): str(value) for key, value in metadata.items()}
    try:
        path, md5 = stated["name"], stated["x-object-sysmeta-ec-etag"]
        length = int(stated["content-length"])
        if size_otherwise and not stated.get(_SIZE):
            stated[_SIZE] = str(size_otherwise(length))
        version = Version(name.timestamp, md5, int(stated[_SIZE]))
        subject = Subject(policy, partition, name.name_hash, version)
        # Helpers are read only this far, and each segment up to there would pass its checks.
        due = subject.archive_bytes(range(subject.segments))
    except KeyError as error:
        raise Unusable(f"it has no {error.args[0]}") from error
    except (ValueError, OverflowError, OSError, rmec.Error) as error:
        raise Unusable(str(error)) from error
    if length != due:
        raise Unusable(f"it has {length} bytes, and the object's size calls for {due}")
    return Order(subject, path, length)
