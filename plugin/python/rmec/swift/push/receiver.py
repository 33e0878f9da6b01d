"""One ssync run to one disk. Swift's sender does the talking, in a green thread of its own, and
takes the objects in the order in which they are ready."""
from __future__ import annotations

import collections
import time
from typing import Any, Collection, Iterator, NamedTuple

from swift.common.exceptions import DiskFileError, DiskFileNotExist, ReplicationException
from swift.common.utils import hash_path
from swift.obj import reconstructor as stock
from swift.obj.ssync_sender import Sender

from ..batch.protocol import Name
from ..common.concurrency import spawn
from ..common.devices import Node
from ..rebuild.feeds import Bell

# What may wait for one receiver. Each fragment counts as a page more than it has.
_ROOM, _PAGE = 4 << 20, 4096


class Parcel(NamedTuple):
    """A fragment. Without a timestamp, Swift is to send what needs no rebuild: a tombstone, or new
    metadata. Without a fragment, the archive cannot be finished."""

    name_hash: str
    timestamp: str = ""
    fragment: bytes | None = b""
    is_last: bool = True


class _Files:
    """The job's own files, as Swift's sender is to see them: `only` those, if it is given, and
    without one that cannot be read, which would end the run for all."""

    def __init__(self, manager: Any, only: Collection[str] | None, logger: Any) -> None:
        self._manager, self._logger = manager, logger
        self._only = None if only is None else set(only)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._manager, name)

    def yield_hashes(self, *args: Any, **kwargs: Any) -> Iterator[tuple[str, Any]]:
        found = self._manager.yield_hashes(*args, **kwargs)
        return (each for each in found if self._only is None or each[0] in self._only)

    def get_diskfile_from_hash(
        self, device: str, partition: int, name_hash: str, *args: Any, **kwargs: Any
    ) -> Any:
        try:
            return self._manager.get_diskfile_from_hash(
                device, partition, name_hash, *args, **kwargs
            )
        except DiskFileNotExist:
            raise
        except Exception as error:
            where = f"{device}/{partition}/{name_hash}"
            self._logger.error("rmec: cannot read %s: %r", where, error)
            raise DiskFileNotExist() from error


class Receiver(Sender):  # type: ignore[misc]
    """It offers the objects in `suffixes`, or `only` those, and rings the bell at each change.

    wanted     what the disk lacks, once it has said so
    told       the objects of which anything was sent: an archive, a tombstone or metadata
    sent       the archives that were sent in full; the disk has them if the run has `succeeded`
    """

    def __init__(
        self, daemon: Any, job: dict[str, Any], node: Node, suffixes: Collection[str],
        only: Collection[str] | None, bell: Bell,
    ) -> None:
        suffixes = suffixes if only is None else {name_hash[-3:] for name_hash in only}
        job = {**job, "sync_diskfile_builder": self._build}
        super().__init__(daemon, node, job, list(suffixes))
        self.df_mgr: Any = _Files(self.df_mgr, only, daemon.logger)
        self.offered: dict[str, Any] = {}
        self.wanted: dict[str, dict[str, bool]] | None = None
        self.told: set[str] = set()
        self.sent: list[str] = []
        self.is_over = self.succeeded = False
        self.started, self.held_up = time.monotonic(), 0.0
        self._parcels: collections.deque[Parcel | None] = collections.deque()
        self._current = ""
        self._room = _ROOM
        self._bell, self._arrival = bell, Bell()
        self._thread = spawn(self._run)

    def _run(self) -> None:
        try:
            self()
        finally:
            self.is_over = True
            self._parcels.clear()
            self._bell.ring()

    def abandon(self) -> None:
        self.is_over = True
        self._thread.kill()

    def wants_data(self, name_hash: str) -> bool:
        return bool((self.wanted or {}).get(name_hash, {}).get("data"))

    @property
    def is_full(self) -> bool:
        return self._room < 0 and not self.is_over

    @property
    def is_idle(self) -> bool:
        return not self._parcels

    def put(self, parcel: Parcel | None) -> None:
        """None ends the run."""
        if not self.is_over:
            self._room -= _weight(parcel)
            self._parcels.append(parcel)
            self._arrival.ring()

    def _peek(self) -> Parcel | None:
        while not self._parcels:
            self._arrival.wait()
        return self._parcels[0]

    def _pop(self) -> None:
        self._room += _weight(self._parcels.popleft())
        self._bell.ring()

    # What follows is called by Swift's sender.

    def missing_check(self, connection: Any, response: Any) -> Any:
        self.offered, self.wanted = super().missing_check(connection, response)
        self._bell.ring()
        return self.offered, self.wanted

    def updates(self, connection: Any, response: Any, send_map: Any) -> None:
        super().updates(connection, response, self)
        self.succeeded = True

    def items(self) -> Iterator[tuple[str, Any]]:
        """Stands for those of the sender's map of what is wanted."""
        while parcel := self._peek():
            if parcel.name_hash == self._current:
                self._pop()  # Swift had no use for it, as after a deletion.
            else:
                self._current = parcel.name_hash
                yield parcel.name_hash, (self.wanted or {})[parcel.name_hash]

    def _next_of(self, name: Name) -> Parcel | None:
        parcel = self._peek()
        return parcel if parcel and (parcel.name_hash, parcel.timestamp) == name else None

    def _build(self, job: Any, node: Node, diskfile: Any) -> Any:
        name = name_of(diskfile)
        if not self._next_of(name):
            raise DiskFileError("it has not been rebuilt")
        check_metadata(diskfile)
        return stock.RebuildingECDiskFileStream(
            diskfile.get_datafile_metadata(), node["backend_index"], self._fragments(name)
        )

    def _fragments(self, name: Name) -> Iterator[bytes]:
        while (parcel := self._next_of(name)) and parcel.fragment is not None:
            self._pop()
            if parcel.fragment:  # An empty chunk would end the whole request.
                yield parcel.fragment
            if parcel.is_last:
                self.sent.append(parcel.name_hash)
                return
        # After a DiskFileError ssync would go on, and the receiver would take the next object's
        # bytes for the rest of this one. This makes it hang up instead.
        raise ReplicationException("rmec: an archive was given up in mid-stream")

    def send_subrequest(self, *args: Any, **kwargs: Any) -> None:
        self.told.add(self._current)
        super().send_subrequest(*args, **kwargs)

    def disconnect(self, connection: Any) -> None:
        """Swift's last bytes would fill up a chunk that was cut short, as if they were data."""
        if self.succeeded:
            super().disconnect(connection)
        elif connection:
            connection.close()


def _weight(parcel: Parcel | None) -> int:
    return _PAGE + len(parcel and parcel.fragment or b"")


def name_of(diskfile: Any) -> Name:
    name_hash = hash_path(diskfile.account, diskfile.container, diskfile.obj)
    return Name(name_hash, diskfile.data_timestamp.internal)


def check_metadata(diskfile: Any) -> None:
    """As the stock daemon does, from Swift 2.31 on."""
    if hasattr(diskfile, "validate_metadata") and not diskfile.validate_metadata():
        raise diskfile._quarantine(diskfile._data_file, f"Invalid fragment #{diskfile._frag_index}")
