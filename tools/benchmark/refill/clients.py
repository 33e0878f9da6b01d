"""A steady load through the proxy, and how long it waits."""
from __future__ import annotations

import concurrent.futures
import itertools
import statistics
import threading
import time
import uuid

from cluster import mix

from ..measure import WrongOutput
from .plan import Figures
from .stage import Stage

# In the name of each object that a client has stored.
MARK = "/client-"
_PER_SECOND = 15
_EACH_PUT = 5  # One request in so many is a PUT, and the others are GETs.
_SIZE = 17_000
_MOST_OPEN = 64


class Clients:
    """Requests fall due at a fixed rate, whether or not earlier ones were answered, and each is
    timed from then. The GETs go round the objects of one size, so they find them in no cache."""

    def __init__(self, stage: Stage) -> None:
        self._cluster = stage.cluster
        self._container = stage.scene.policy.name
        self._paths = [path for path, size in stage.sizes.items() if size == _SIZE]
        self._answers: list[concurrent.futures.Future[tuple[float, bool]]] = []
        self._pool = concurrent.futures.ThreadPoolExecutor(_MOST_OPEN)
        self._pacer = threading.Thread(target=self._pace)
        self._ended = threading.Event()
        self._cluster.request("HEAD", self._container)  # It starts the proxy.
        self._limited = self._cluster.limited_requests()

    def __enter__(self) -> Clients:
        self._pacer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._pacer.join()
        self._pool.shutdown()

    def _pace(self) -> None:
        began, paths = time.monotonic(), itertools.cycle(self._paths)
        for number in itertools.count():
            due = began + number / _PER_SECOND
            if self._ended.wait(max(due - time.monotonic(), 0)):
                return
            if number % _EACH_PUT:
                request = "GET", next(paths)
            else:
                request = "PUT", f"{self._container}{MARK}{uuid.uuid4()}"
            self._answers.append(self._pool.submit(self._ask, *request, due))

    def _ask(self, method: str, path: str, due: float) -> tuple[float, bool]:
        """Returns the seconds, and whether it succeeded."""
        body = mix.body(path, _SIZE)
        status, content = self._cluster.request(method, path, body if method == "PUT" else None)
        if status == 200 and content != body:
            raise WrongOutput(f"GET {path} gave wrong bytes")
        return time.monotonic() - due, status in (200, 201)

    def figures(self) -> Figures:
        seconds, served = zip(*(answer.result() for answer in self._answers))
        percentiles = statistics.quantiles(seconds, n=100, method="inclusive")
        figures = {
            "requests": len(seconds),
            "failed": served.count(False),
            "median_ms": 1000 * percentiles[49],
            "p99_ms": 1000 * percentiles[98],
        }
        seen, refused = (
            now - then for now, then in zip(self._cluster.limited_requests(), self._limited)
        )
        return {**figures, "refused": refused / seen} if seen else figures
