"""What a disk is asked about one partition."""
from __future__ import annotations

import io
import json
import pickle
import sys
from typing import Any, Sequence
from urllib.parse import quote

from ..common.status_wire import HASHES, STATUS_HEADER, SUFFIX, VERSION, Entry, hashes_from_json
from .client import Answer, Busy, Client, Disk
from .suffix import Listing

# By fragment index, and then by suffix. Equal strings are shared, so 14 disks take little memory.
PartitionHashes = dict["int | None", dict[str, str]]

_HASHES_IN_A_READ = 256
_MOST_OUTDATED = 1024
_STATUS = {STATUS_HEADER: VERSION}
# With these, a stock server tells of every version that it has, durable or not, expired or not.
_TELL_ALL = {"X-Backend-Fragment-Preferences": "[]", "X-Backend-Replication": "true"}


class _PlainUnpickler(pickle.Unpickler):
    """A pickle can run any code that it may name, so it may name none."""

    def find_class(self, module: str, name: str) -> Any:
        raise ValueError("suffix hashes are plain data")


class Questions:
    """Counts what they cost in `reads`, beyond one for each request."""

    def __init__(self, client: Client, policy: int, fragments: int, partition: int) -> None:
        self.reads = 0
        self._client = client
        self._policy = policy
        self._indexes = range(fragments)
        self._partition = partition

    def _ask(self, disk: Disk, method: str, rest: str, headers: Any, parse: Any) -> Any:
        self.reads += 1
        request = method, f"/{self._partition}{rest}", headers
        return self._client.ask_disk(disk, self._policy, request, parse)

    def _unpickle(self, answer: Answer) -> PartitionHashes:
        try:
            found = _PlainUnpickler(io.BytesIO(answer.body), encoding="latin1").load()
        except (pickle.UnpicklingError, EOFError, MemoryError) as error:
            raise ValueError from error
        return self._by_index(found)

    def _by_index(self, found: Any) -> PartitionHashes:
        hashes: PartitionHashes = {}
        for suffix, by_index in found.items():
            # A suffix that Swift could not read has None, and so counts as absent.
            if by_index and SUFFIX.fullmatch(suffix):
                for index, value in by_index.items():
                    if index is None or index in self._indexes:
                        hashes.setdefault(index, {})[sys.intern(suffix)] = sys.intern(value)
        self.reads += len(found) // _HASHES_IN_A_READ
        return hashes

    def hashes(self, disk: Disk) -> PartitionHashes:
        def parse(answer: Answer) -> PartitionHashes:
            return self._by_index(hashes_from_json(json.loads(answer.body)))

        if HASHES not in disk.server.abilities:
            return self._replicate(disk)
        found: PartitionHashes = self._ask(disk, "GET", "?hashes=all", _STATUS, parse)
        return found

    def _replicate(self, disk: Disk) -> PartitionHashes:
        """Every server answers this, as it does for reconstructors, and writes its hashes back.

        A commit does not outdate Swift's hashes, so those that were made in the middle of a PUT
        lack the durable mark for good. Such a suffix is hashed anew, and left outdated."""
        found: PartitionHashes = {}
        for _ in range(2):
            found = self._ask(disk, "REPLICATE", "", {}, self._unpickle)
            unmarked = set().union(*found.values()).difference(found.get(None, ()))
            if not unmarked:
                break
            suffixes = "-".join(sorted(unmarked)[:_MOST_OUTDATED])
            self._ask(disk, "REPLICATE", f"/{suffixes}", {}, bool)
        return found

    def _entry(self, fields: Sequence[Any]) -> Entry:
        name, archives, durable, deleted, updated, expires, size, *_ = fields
        indexes = {
            str(timestamp): [int(index) for index in found if index in self._indexes]
            for timestamp, found in archives.items()
        }
        times = map(str, (durable, deleted, updated))
        return Entry(str(name), indexes, *times, int(expires), int(size))  # type: ignore

    def listings(self, disk: Disk, suffixes: Sequence[str]) -> dict[str, Listing]:
        """From a disk with the filter, which may take several requests."""

        def parse(answer: Answer) -> dict[str, Listing]:
            return {
                suffix: {key: self._entry(fields) for key, fields in entries.items()}
                for suffix, entries in json.loads(answer.body).items()
                if suffix in left
            }

        listings: dict[str, Listing] = {}
        while left := [suffix for suffix in suffixes if suffix not in listings]:
            query = f"?suffixes={','.join(left)}"
            found = self._ask(disk, "GET", query, _STATUS, parse)
            if not found:
                raise Busy("it listed nothing")
            self.reads += sum(map(len, found.values()))
            listings.update(found)
        return listings

    def entry(self, disk: Disk, name: str) -> Entry:
        """What any server can tell of an object whose name is known."""

        def parse(answer: Answer) -> Entry:
            header = answer.headers.get
            latest = header("X-Backend-Timestamp", "")
            if answer.status == 404:
                return Entry(name, {}, "", latest, "", 0, 0)
            archives = json.loads(header("X-Backend-Fragments"))
            durable = header("X-Backend-Durable-Timestamp", "")
            # The other headers describe the newest version, which may not be the durable one.
            if header("X-Backend-Data-Timestamp") != durable:
                return self._entry((name, archives, durable, "", "", 0, 0))
            expires, size = header("X-Delete-At", 0), header("Content-Length")
            return self._entry((name, archives, durable, "", latest, expires, size))

        path = quote(name, errors="replace")
        found: Entry = self._ask(disk, "HEAD", f"/{path.lstrip('/')}", _TELL_ALL, parse)
        return found
