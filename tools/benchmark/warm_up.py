"""What the first decodes of a loss pattern cost, before its program has machine code."""
from __future__ import annotations

import itertools
import random
import statistics
import time
from typing import Any, Iterator, Sequence

from pyeclib.ec_iface import ECDriver

import rmec

from .coding import MIB
from .measure import WrongOutput

_PATTERNS = 7
# Enough for any shape's program to grow hot.
_CALLS = 100


def _microseconds(driver: Any, offer: list[bytes], data: bytes) -> float:
    start = time.thread_time()
    decoded = driver.decode(offer)
    seconds = time.thread_time() - start
    if decoded != data:
        raise WrongOutput("a decode is wrong while it warms up")
    return 1e6 * seconds


def decodes(shapes: Sequence[str]) -> Iterator[dict[str, Any]]:
    """Medians over some patterns of m losses. The slowest later call is the one that generates."""
    data = random.Random(0).randbytes(MIB)
    for code in map(rmec.Code, shapes):
        driver = ECDriver(ec_type="rm_trace", k=code.k, m=code.m)
        fragments = driver.encode(data)
        runs = []
        for lost in itertools.islice(itertools.combinations(range(code.n), code.m), _PATTERNS):
            offer = [fragment for index, fragment in enumerate(fragments) if index not in lost]
            runs.append([_microseconds(driver, offer, data) for _ in range(_CALLS)])
        yield {
            "shape": code.spec,
            "first_us": round(statistics.median(run[0] for run in runs)),
            "second_us": round(statistics.median(run[1] for run in runs)),
            "slowest_later_us": round(statistics.median(max(run[1:]) for run in runs)),
            "last_us": round(statistics.median(run[-1] for run in runs)),
        }
