"""Requests to object servers, and how long each node may keep a survey waiting."""
from __future__ import annotations

import collections
import contextlib
import time
from dataclasses import dataclass, field
from typing import Any, Callable, Iterable, Iterator, Mapping, NamedTuple, TypeVar
from urllib.parse import quote

import rmec

from ..common.concurrency import GreenPool, Timeout
from ..peers.client import RATE_LIMITED, exchange
from .report import OK, UNMOUNTED, UNREACHABLE, RefillReport, address

Item = TypeVar("Item")
Result = TypeVar("Result")
# The method, what follows the device in the path, and further headers.
Request = tuple[str, str, Mapping[str, object]]

_MOST_BYTES = 32 << 20
# What parsing an answer of the wrong shape may raise.
MALFORMED = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)


class Unanswered(Exception):
    """A request gave nothing that can be used."""


class Busy(Unanswered):
    """The node works, but has no more time for this survey."""


class Late(Unanswered):
    """There was no answer in time."""


@dataclass(eq=False)
class Server:
    ip: str
    port: int
    answers_status: bool = False
    has_filter: bool = False
    config: str | None = None
    abilities: frozenset[str] = frozenset()
    refills: dict[str, RefillReport] = field(default_factory=dict)  # by device


@dataclass(eq=False)
class Disk:
    server: Server
    device: str
    state: str = OK
    reason: str | None = None
    # Its server answers, and it does not. That says nothing of what it holds.
    is_slow: bool = False
    is_stopping: bool = False  # The operator asks whether it may be stopped.

    @property
    def answers(self) -> bool:
        return self.state == OK and not self.is_slow

    @property
    def name(self) -> str:
        return f"{address(self.server.ip, self.server.port)}/{self.device}"


class Answer(NamedTuple):
    status: int
    headers: Any
    body: bytes


def in_parallel(
    work: Callable[[Item], Result], items: Iterable[Item], most: int = 128
) -> list[Result]:
    """Finishes every item, and then raises the first error, if there was one."""
    errors: list[Exception] = []

    def guarded(item: Item) -> Result | None:
        try:
            return work(item)
        except Exception as error:
            errors.append(error)
            return None

    results = list(GreenPool(most).imap(guarded, items))
    if errors:
        raise errors[0]
    return results


class _Stopwatch:
    """The time during which at least one request to a host was open."""

    def __init__(self) -> None:
        self._open = 0
        self._since = self._total = 0.0

    @property
    def seconds(self) -> float:
        return self._total + (time.monotonic() - self._since if self._open else 0)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        self._total, self._since = self.seconds, time.monotonic()
        self._open += 1
        try:
            yield
        finally:
            self._total, self._since = self.seconds, time.monotonic()
            self._open -= 1


class Client:
    """No request takes longer than `timeout`. None goes to a host that has already kept this client
    waiting for `patience` in all, and none at all once twice that has passed."""

    def __init__(self, timeout: float, patience: float = float("inf")) -> None:
        self._began = time.monotonic()
        self._timeout = timeout
        self._patience = patience
        self._waited: dict[str, _Stopwatch] = collections.defaultdict(_Stopwatch)

    def _share_used(self, server: Server) -> float:
        seconds = max(self._waited[server.ip].seconds, (time.monotonic() - self._began) / 2)
        return seconds / self._patience

    def has_time_for(self, disks: Iterable[Disk]) -> bool:
        """Whether to begin more work. The rest of the time is for finishing what has been begun."""
        return all(self._share_used(disk.server) < 0.8 for disk in disks if disk.answers)

    def ask(self, server: Server, method: str, path: str, headers: Mapping[str, object]) -> Answer:
        if self._share_used(server) >= 1:
            raise Busy("it has used up its time")
        waited = self._waited[server.ip]
        late = Late(f"no answer within {self._timeout:g} s")
        headers = {"User-Agent": f"rmec-swift-status/{rmec.__version__}", **headers}
        try:
            with waited.running(), Timeout(self._timeout, late):
                with exchange((server.ip, server.port), method, path, headers) as response:
                    body = b""
                    while len(body) <= _MOST_BYTES and (more := response.read(1 << 20)):
                        body += more
        except Unanswered:
            raise
        except Exception as error:  # Green sockets have their own copy of http.client's classes.
            raise Unanswered(getattr(error, "strerror", None) or _brief(error)) from error
        if len(body) > _MOST_BYTES:
            raise Unanswered("its answer is too long")
        if response.status in RATE_LIMITED:
            raise Busy("it is rate-limited")
        return Answer(response.status, response.headers, body)

    def ask_disk(
        self,
        disk: Disk,
        policy: int,
        request: Request,
        parse: Callable[[Answer], Result],
    ) -> Result:
        """A disk that is late, fails, or gives what `parse` cannot read, is marked and never asked
        again."""
        if not disk.answers:
            raise Unanswered(disk.reason)
        method, rest, headers = request
        headers = {"X-Backend-Storage-Policy-Index": policy, **headers}
        try:
            answer = self.ask(disk.server, method, f"/{quote(disk.device)}{rest}", headers)
            if answer.status == 507:
                disk.state = UNMOUNTED
                raise Unanswered("it is unmounted")
            if answer.status != 200 and (method, answer.status) != ("HEAD", 404):
                busy = answer.status == 503 and method == "GET"
                raise (Busy if busy else Unanswered)(f"it answered {method} with {answer.status}")
            try:
                return parse(answer)
            except MALFORMED as error:
                raise Unanswered(f"its answer to {method} cannot be read") from error
        except Late:
            disk.is_slow = True
            raise
        except Unanswered as error:
            if disk.state == OK and not isinstance(error, Busy):
                disk.state, disk.reason = UNREACHABLE, str(error)
            raise


def _brief(error: Exception) -> str:
    return str(error)[:100] or type(error).__name__
