"""The filter's answers to scrubbers."""
from __future__ import annotations

import contextlib
import functools
import json
import re
from typing import Any, Callable, Iterable, Iterator, Mapping, NamedTuple

from swift.common import swob
from swift.common.storage_policy import PolicyError

import rmec

from ..common import settings
from ..common.archive_file import in_turns
from ..common.concurrency import Semaphore, Timeout, spawn
from ..common.policy import UnknownPolicy
from ..scrub import protocol
from ..scrub.disk import Archive, Folder, NoArchive, Replaced, Unreadable, can_scrub
from ..scrub.healing import Refused, heal
from ..scrub.peers import Peers
from ..scrub.state import StateFiles
from ..stripe.subject import Holder, Piece, Subject, Version
from .router import ec_policy_of, router_of

SCRUB_KEY = "HTTP_" + protocol.SCRUB_HEADER.upper().replace("-", "_")

_PATH = re.compile(r"/(?!\.\.?/)([^/\0]+)/([0-9]{1,10})(?:/([0-9a-f]{32}))?")
_OBJECT = re.compile(r"([0-9a-f]{32}):([0-9a-f._]+)")
_SECONDS_A_BLANK = 0.25


class _Refusal(Exception):
    def __init__(self, status: int, reason: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(reason)
        self.status = status
        self.headers = headers


class _Target(NamedTuple):
    """What a path names. The hash is empty for a whole partition."""

    manager: Any
    policy: Any
    device: str
    partition: int
    name_hash: str


def _whole_number(parameters: Mapping[str, str], name: str) -> int:
    if not re.fullmatch("[0-9]{1,19}", parameters.get(name, "")):
        raise ValueError(f"{name} must be a whole number")
    return int(parameters[name])


def _subject(request: swob.Request, target: _Target) -> Subject:
    given = request.params
    size = _whole_number(given, "size")
    version = Version(given.get("timestamp", ""), given.get("md5", ""), size)
    return Subject(target.policy, target.partition, target.name_hash, version)


def _require_version(archive: Archive, version: Version) -> None:
    if archive.version != version:
        md5, size = archive.version[1:] if archive.version else (None, None)
        label = protocol.Label(archive.index, archive.others, md5, size)
        headers = {protocol.LABEL_HEADER: json.dumps(label._asdict())}
        if archive.version:
            raise _Refusal(404, "it has another version", headers)
        raise _Refusal(422, "it cannot use its archive's metadata", headers)


class ScrubService:
    """A WSGI application for the requests that have SCRUB_KEY. Only a POST changes anything."""

    def __init__(self, app: Any, conf: Mapping[str, str], logger: Any) -> None:
        self._logger = logger
        self._app = app
        self._conf = conf
        self._may_heal = settings.switch(conf, "rmec_allow_heal", True)
        self._can_scrub = can_scrub(logger)
        self._state = StateFiles(conf)
        self._one_proof = Semaphore()

    @functools.cached_property
    def _router(self) -> Any:
        return router_of(self._app, self._conf, self._logger)

    def __call__(
        self, environ: dict[str, Any], start_response: Callable[..., Any]
    ) -> Iterable[bytes]:
        request = swob.Request(environ)
        try:
            response = self._answer(request)
        except _Refusal as refusal:
            response = swob.Response(
                f"{refusal}\n", refusal.status, refusal.headers, charset="utf-8"
            )
        response.headers[protocol.SCRUB_HEADER] = protocol.VERSION
        return response(environ, start_response)  # type: ignore[no-any-return]

    def _answer(self, request: swob.Request) -> swob.Response:
        if not self._can_scrub:
            raise _Refusal(501, "its rmec does not know its Swift; its log says why")
        try:
            target = self._locate(request)
            if request.method == "GET":
                return (self._read if target.name_hash else self._list)(request, target)
            if request.method == "POST" and target.name_hash:
                return self._heal(request, target)
            raise _Refusal(405, "a scrub request is a GET, or a POST for an object")
        except NoArchive as error:
            raise _Refusal(410 if isinstance(error, Replaced) else 404, str(error)) from error
        except (Unreadable, UnknownPolicy, rmec.Error) as error:
            self._logger.warning("rmec: cannot scrub %s: %s", request.path, error)
            raise _Refusal(422, "it cannot read its archive; its log says why") from error
        except (ValueError, PolicyError) as error:
            raise _Refusal(400, str(error)) from error

    def _locate(self, request: swob.Request) -> _Target:
        if request.environ[SCRUB_KEY] != protocol.VERSION:
            raise ValueError(f"this filter has version {protocol.VERSION} of the scrub protocol")
        path = _PATH.fullmatch(request.path_info)
        if not path:
            raise ValueError("the path must be /DEVICE/PARTITION or /DEVICE/PARTITION/HASH")
        policy = ec_policy_of(request, "scrub")
        manager = self._router[policy]
        if not manager.get_dev_path(path[1]):
            raise _Refusal(507, "it is unmounted")
        return _Target(manager, policy, path[1], int(path[2]), path[3] or "")

    def _list(self, request: swob.Request, target: _Target) -> swob.Response:
        asked = [_OBJECT.fullmatch(text) for text in request.params.get("objects", "").split(",")]
        held = []
        for found in in_turns(asked):
            if not found or len(asked) > protocol.MOST_OBJECTS:
                raise ValueError(f"objects must be 1 to {protocol.MOST_OBJECTS} of HASH:TIMESTAMP")
            with contextlib.suppress(Unreadable):
                if Folder(*target._replace(name_hash=found[1])).latest() >= found[2]:
                    held.append(found[1])
        device_path = target.manager.get_dev_path(target.device, False)
        scrubbing = self._state.has_pulse(device_path, int(target.policy))
        answer = json.dumps({"has": held, "scrubbing": scrubbing})
        return swob.Response(body=answer.encode(), content_type="application/json")

    def _read(self, request: swob.Request, target: _Target) -> swob.Response:
        subject, folder = _subject(request, target), Folder(*target)
        given = request.params
        want = given.get("want")
        if want not in (protocol.SIGNATURES, protocol.FRAGMENTS):
            raise ValueError(f"want must be {protocol.SIGNATURES} or {protocol.FRAGMENTS}")
        first, count = _whole_number(given, "first"), _whole_number(given, "count")
        if count > protocol.window(subject.policy, want) or first + count > subject.segments:
            raise ValueError("the segments are too many, or lie past the end")
        index = _whole_number(given, "index") if "index" in given else None
        segments = range(first, first + count)
        pieces: list[Piece] = []
        with contextlib.closing(folder.open(subject.version.timestamp, index)) as archive:
            _require_version(archive, subject.version)
            for segment in in_turns(segments):
                fragment = archive.fragment(subject, segment)
                if want == protocol.SIGNATURES:
                    pieces.append(subject.sign(fragment, archive.index, segment))
                else:
                    pieces.append(fragment)
            archive.drop_from_cache(segments)
        head = protocol.Head(archive.index, archive.others, archive.durable, archive.etag, True)
        return swob.Response(
            body=protocol.pack(head, pieces), content_type="application/octet-stream"
        )

    def _heal(self, request: swob.Request, target: _Target) -> swob.Response:
        subject, folder = _subject(request, target), Folder(*target)
        index = _whole_number(request.params, "index")
        try:
            suspects = protocol.parse_holders(request.params.get("suspects", ""))
        except ValueError:
            raise ValueError("suspects must be a list of DEVICE_ID:INDEX") from None
        if not self._may_heal:
            raise _Refusal(403, "its node has rmec_allow_heal = false")

        def blanks_then_outcome() -> Iterator[bytes]:
            work = spawn(self._try_to_heal, subject, folder, index, suspects)
            try:
                outcome = None
                while outcome is None:
                    yield b" "
                    with Timeout(_SECONDS_A_BLANK, False):
                        outcome = work.wait()
                yield json.dumps(dict(zip(("quarantined", "detail"), outcome))).encode()
            finally:
                work.kill()

        request.environ["eventlet.minimum_write_chunk_size"] = 0
        return swob.Response(app_iter=blanks_then_outcome(), content_type="application/json")

    def _try_to_heal(
        self, subject: Subject, folder: Folder, index: int, suspects: frozenset[Holder]
    ) -> tuple[bool, str]:
        try:
            subject.policy.load_ring(self._conf.get("swift_dir", "/etc/swift"))
            with self._one_proof:
                with contextlib.closing(folder.open(subject.version.timestamp, index)) as archive:
                    kept = heal(Peers(self._conf), subject, archive, suspects)
        except (Refused, NoArchive, Unreadable) as reason:
            return False, str(reason)
        except (Exception, Timeout) as error:
            self._logger.exception("rmec: cannot heal %s", folder.path)
            return False, f"its node failed: {error!r}"
        self._logger.warning(
            "rmec: replaced %s policy#%d frag#%d, which was wrong, and quarantined it as %s",
            archive.name,
            int(subject.policy),
            index,
            kept,
        )
        self._logger.increment("quarantines")
        return True, kept
