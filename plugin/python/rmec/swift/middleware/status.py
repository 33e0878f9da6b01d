"""The filter's answers to rmec-swift-status."""
from __future__ import annotations

import collections
import functools
import json
import re
import time
from typing import Any, Callable, Iterable, Iterator, Mapping

from swift.common import swob
from swift.common.storage_policy import PolicyError
from swift.obj import diskfile

from ..common.concurrency import Semaphore, Timeout, in_thread, spawn
from ..common.private import has_names
from ..common.status_wire import MOST_SUFFIXES, STATUS_HEADER, SUFFIX, VERSION
from .inventory import Inventory
from .node_facts import node_facts
from .router import ec_policy_of, router_of

STATUS_KEY = "HTTP_" + STATUS_HEADER.upper().replace("-", "_")

_PATH = re.compile(r"/(?!\.\.?(?:/|$))([^/\0]+)(?:/([0-9]{1,10}))?")
# A request is answered after this long, with what has been read by then.
_SECONDS = 2
# Swift's clients share the threads, so each is handed back this often, and few are taken.
_TURN_SECONDS = 0.02
_MOST_THREADS = 4
_NAMES = (
    "HASH_FILE",
    "HASH_INVALIDATIONS_FILE",
    "get_data_dir",
    "read_metadata",
    "ECDiskFileManager.get_dev_path",
    "ECDiskFileManager.get_hashes",
    "ECDiskFileManager.get_ondisk_files",
)


def _take_turn(steps: Iterator[Any], results: list[Any]) -> bool:
    """Returns whether steps may remain."""
    end = time.monotonic() + _TURN_SECONDS
    for result in steps:
        if result is not None:
            results.append(result)
        if time.monotonic() > end:
            return True
    return False


def _refusal(status: int, reason: object) -> Any:
    return swob.HTTPException(status=status, body=f"{reason}\n".encode(), content_type="text/plain")


class StatusService:
    """A WSGI application for the requests that have STATUS_KEY. It changes no object."""

    def __init__(self, app: Any, conf: Mapping[str, str], logger: Any) -> None:
        self._conf = conf
        self._logger = logger
        self._fits = has_names(diskfile, _NAMES, logger, "rmec-swift-status cannot see its disks")
        self._router: Any = functools.cache(lambda: router_of(app, conf, logger))
        self._threads = Semaphore(_MOST_THREADS)
        # A disk that hangs thus holds one thread, however often it is asked.
        self._locks: dict[str, Any] = collections.defaultdict(Semaphore)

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
            return self._read("", map(node_facts, [self._conf]))[0]
        path = _PATH.fullmatch(request.path_info)
        if not path:
            raise ValueError("the path must be /, /DEVICE or /DEVICE/PARTITION")
        inventory = self._inventory(request, swob.wsgi_to_str(path[1]))
        if path[2] is None:
            return self._digests(inventory)
        suffixes = request.params.get("suffixes", "").split(",")
        if len(suffixes) > MOST_SUFFIXES or not all(map(SUFFIX.fullmatch, suffixes)):
            raise ValueError(f"suffixes must be 1 to {MOST_SUFFIXES} of three hexadecimal digits")
        return dict(self._read(inventory.device, inventory.listings(int(path[2]), suffixes)))

    def _inventory(self, request: swob.Request, device: str) -> Inventory:
        if not self._fits:
            raise _refusal(501, "its rmec does not know its Swift; its log says why")
        policy = ec_policy_of(request, "status request")
        manager = self._router()[policy]
        path = manager.get_dev_path(device)
        if not path:
            raise _refusal(507, "it is unmounted")
        return Inventory(manager, policy, device, path)

    def _digests(self, inventory: Inventory) -> object:
        def steps() -> Iterator[Any]:
            partitions = inventory.partitions()
            yield partitions
            for partition in partitions:
                digests = inventory.digests(partition)
                yield None if digests is None else (partition, digests)

        partitions, *results = self._read(inventory.device, steps())
        done = dict(results)
        return {
            "digests": [(partition, *pair) for partition in done for pair in done[partition]],
            "pending": [partition for partition in partitions if partition not in done],
        }

    def _read(self, device: str, steps: Iterator[Any]) -> list[Any]:
        """The results of the steps that there is time for, which are taken in a real thread."""
        results: list[Any] = []
        end = time.monotonic() + _SECONDS

        def work() -> OSError | None:
            lock = self._locks[device]
            if not lock.acquire(timeout=_SECONDS):
                return None
            try:
                more = True
                while more and self._threads.acquire(timeout=max(end - time.monotonic(), 0)):
                    try:
                        more = time.monotonic() < end and in_thread(_take_turn, steps, results)
                    finally:
                        self._threads.release()
            except OSError as error:
                return error
            finally:
                lock.release()
            return None

        # The worker is not interrupted: it keeps its locks for as long as it keeps its thread.
        with Timeout(_SECONDS, False):
            if error := spawn(work).wait():
                raise error
        if not results:
            raise _refusal(503, f"nothing could be read within {_SECONDS} s")
        return list(results)
