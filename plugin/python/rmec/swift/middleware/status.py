"""The filter's answers to rmec-swift-status."""
from __future__ import annotations

import dataclasses
import functools
import json
import re
import time
from typing import Any, Callable, Iterable, Mapping

from swift.common import swob
from swift.common.storage_policy import PolicyError
from swift.obj import diskfile

from ..common.private import has_names
from ..common.refills import Refills
from ..common.status_wire import (
    HASHES,
    MOST_PARTITIONS,
    MOST_SUFFIXES,
    REFILLS,
    STATUS_HEADER,
    SUFFIX,
    VERSION,
)
from ..disk import pool
from ..disk.threads import Call
from .hashes import Digests, Steps
from .inventory import Inventory
from .node_facts import node_facts
from .router import ec_policy_of, router_of

STATUS_KEY = "HTTP_" + STATUS_HEADER.upper().replace("-", "_")

_PATH = re.compile(r"/(?!\.\.?(?:/|$))([^/\0]+)(?:/([0-9]{1,10}))?")
# A request is answered after this long, with what has been read by then.
_SECONDS = 2
_PARTITIONS = re.compile(r"[0-9]{1,10}(?:,[0-9]{1,10}){0,%d}" % (MOST_PARTITIONS - 1))
_NAMES = (
    "HASH_FILE",
    "HASH_INVALIDATIONS_FILE",
    "get_data_dir",
    "read_hashes",
    "read_metadata",
    "ECDiskFileManager.get_dev_path",
    "ECDiskFileManager.get_ondisk_files",
    "ECDiskFileManager.reclaim_age",
)

# Puts a question to one disk, and returns whether there was time for the whole answer.
_Reader = Callable[[Callable[[Inventory], Steps[None]]], bool]


def _refusal(status: int, reason: object) -> Any:
    return swob.HTTPException(status=status, body=f"{reason}\n".encode(), content_type="text/plain")


def _too_slow() -> Any:
    return _refusal(503, f"nothing could be read within {_SECONDS} s")


class StatusService:
    """A WSGI application for the requests that have STATUS_KEY. It writes nothing."""

    def __init__(self, app: Any, conf: Mapping[str, str], logger: Any) -> None:
        self._conf = conf
        self._logger = logger
        self._fits = has_names(diskfile, _NAMES, logger, "rmec-swift-status cannot see its disks")
        self._router: Any = functools.cache(lambda: router_of(app, conf, logger))
        # By device, what its thread is doing. A disk that hangs thus holds one thread, however
        # often it is asked.
        self._calls: dict[str, Call[bool]] = {}

    def __call__(
        self, environ: dict[str, Any], start_response: Callable[..., Any]
    ) -> Iterable[bytes]:
        try:
            body = json.dumps(self._answer(swob.Request(environ)), separators=(",", ":"))
            response = swob.Response(body=body.encode(), content_type="application/json")
        except swob.HTTPException as refusal:
            response = refusal
        except (ValueError, PolicyError) as error:
            response = _refusal(400, error)
        except OSError as error:
            self._logger.warning("rmec: cannot answer a status request: %s", error)
            response = _refusal(500, error.strerror)
        response.headers[STATUS_HEADER] = VERSION
        return response(environ, start_response)  # type: ignore[no-any-return]

    def _answer(self, request: swob.Request) -> Any:
        if request.environ[STATUS_KEY] != VERSION:
            raise ValueError(f"this filter has version {VERSION} of the status protocol")
        if request.method != "GET":
            raise _refusal(405, "a status request is a GET")
        if request.path_info == "/":
            facts: dict[str, Any] = {}
            if not self._read("", lambda: self._facts(facts)):
                raise _too_slow()
            return facts
        path = _PATH.fullmatch(request.path_info)
        if not path:
            raise ValueError("the path must be /, /DEVICE or /DEVICE/PARTITION")
        read = self._reader(request, swob.wsgi_to_str(path[1]))
        if path[2] is None:
            return _digests(read, request.params.get("partitions"))
        if request.params.get("hashes") == "all":
            return _hashes(read, int(path[2]))
        return _listings(read, int(path[2]), request.params.get("suffixes", "").split(","))

    def _facts(self, found: dict[str, Any]) -> Steps[None]:
        refills = [dataclasses.asdict(refill) for refill in Refills(self._conf)]
        found.update(node_facts(self._conf), abilities=[HASHES, REFILLS], refills=refills)
        yield

    def _reader(self, request: swob.Request, device: str) -> _Reader:
        if not self._fits:
            raise _refusal(501, "its rmec does not know its Swift; its log says why")
        policy = ec_policy_of(request, "status request")
        manager = self._router()[policy]

        def begin(question: Callable[[Inventory], Steps[None]]) -> Steps[None]:
            # Even whether it is mounted is a question to the disk.
            if not (path := manager.get_dev_path(device)):
                raise _refusal(507, "it is unmounted")
            return question(Inventory(manager, policy, path))

        return lambda question: self._read(device, lambda: begin(question))

    def _read(self, device: str, begin: Callable[[], Steps[None]]) -> bool:
        """Takes the steps that there is time for, in a real thread. Returns whether that was all.

        One read at a time is as gentle as a disk can be asked. It does not queue with a rebuild's
        reads, which would blind the status just when it is wanted."""
        end = time.monotonic() + _SECONDS
        while earlier := self._calls.get(device):
            if not earlier.wait(max(end - time.monotonic(), 0)):
                return False

        def finish(result: Any, error: BaseException | None) -> None:
            self._calls.pop(device).end(result, error)

        call = Call(lambda: all(time.monotonic() < end for _ in begin()))
        pool.start(call.run, finish)
        self._calls[device] = call
        return call.wait(max(end - time.monotonic(), 0)) and call.result()


def _digests(read: _Reader, partitions: str | None) -> object:
    if partitions is not None and not _PARTITIONS.fullmatch(partitions):
        raise ValueError(f"partitions must be 1 to {MOST_PARTITIONS} numbers")
    chosen = [int(one) for one in partitions.split(",")] if partitions else []
    found: dict[int, Digests | None] = {}
    is_all = read(lambda inventory: inventory.digests(chosen, found))
    found = found.copy()
    # To name the partitions is an answer, unless they were given.
    if not is_all and (not found or chosen and set(found.values()) == {None}):
        raise _too_slow()
    return {
        "digests": [(partition, *pair) for partition in found for pair in found[partition] or ()],
        "pending": [partition for partition in found if found[partition] is None],
    }


def _hashes(read: _Reader, partition: int) -> object:
    found: dict[str, Any] = {}
    if not read(lambda inventory: inventory.hashes(partition, found)):
        raise _too_slow()
    return found


def _listings(read: _Reader, partition: int, suffixes: list[str]) -> object:
    if len(suffixes) > MOST_SUFFIXES or not all(map(SUFFIX.fullmatch, suffixes)):
        raise ValueError(f"suffixes must be 1 to {MOST_SUFFIXES} of three hexadecimal digits")
    found: dict[str, Any] = {}
    read(lambda inventory: inventory.listings(partition, suffixes, found))
    if not found:
        raise _too_slow()
    return found.copy()
