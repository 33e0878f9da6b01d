"""What plans cost, and how long they take to make."""
import itertools
import statistics
import time
from typing import Any, Iterator, Sequence

import rmec

FROZEN_SHAPES = ("4+2", "6+3", "8+3", "8+4", "10+4", "12+4", "8+8", "15+4")
BACKENDS = (
    "",
    "isa_l_rs_cauchy:",
    "isa_l_rs_vand:",
    "isa_l_rs_vand_inv:",
    "liberasurecode_rs_vand:",
    "jerasure_rs_vand:",
)

_SMALL = (
    "11+5",
    "16+16",
    "28+4",
    "3+29",
    "20+12/gf256",
    "rm(4,2,2)",
    "rm(4,2,3)",
    "rm(4,2,4)",
    "isa_l_rs_vand:16+16",
    "liberasurecode_rs_vand:20+12",
    "jerasure_rs_vand:8+24",
)
_LARGE = (
    "252+4",
    "200+56",
    "128+128",
    "8+248",
    "rm(16,2,22)",
    "rm(16,2,7)",
    "rm(4,4,5)",
    "liberasurecode_rs_vand:128+128",
)
# The longest codes at the default depth and at the greatest, for each m.
_LAYERED = ("22+2", "14+2/256", "21+3", "13+3/243", "20+4", "12+4/256", "15+5", "11+5/125")
_LAYERED_SEGMENT = 4 << 20


def _codes(shape: str) -> Iterator[tuple[str, rmec.Code]]:
    if not shape.replace("+", "").isdigit():
        yield "rm_trace", rmec.Code(shape)
        return
    for backend in BACKENDS:
        yield backend.rstrip(":") or "rm_trace", rmec.Code(backend + shape)
    for slices in ("", "/64", "/256") if shape == "10+4" else ("",):
        try:
            yield f"rm_layered{slices}", rmec.Code(f"rm_layered:{shape}{slices}")
        except rmec.Error:
            pass


def _moved(code: rmec.Code, plan: rmec.Plan) -> float:
    """The bytes of the plan's traces or of its extents, whichever are more, in fragments."""
    size = code.fragment_size(_LAYERED_SEGMENT)
    queries = plan.queries.values()
    sent = sum(rmec.trace_size(size, query) for query in queries)
    read = sum(length for query in queries for _, length in rmec.extents(size, query))
    return max(sent, read) / size


def _pairs(code: rmec.Code) -> dict[str, float]:
    """What a layered code moves with two fragments gone, over every pair of positions."""
    indexes = range(code.n)
    away = [_moved(code, code.plan([a], [b])) for a, b in itertools.permutations(indexes, 2)]
    both = [_moved(code, code.plan(pair)) for pair in itertools.combinations(indexes, 2)]
    return {
        "mean_one_away": statistics.mean(away),
        "one_away": max(away),
        "mean_two_lost": statistics.mean(both),
        "two_lost": max(both),
    }


def traffic(shapes: Sequence[str]) -> Iterator[dict[str, Any]]:
    """What single losses cost under each backend, and pairs under rm_layered."""
    for shape in shapes:
        for backend, code in _codes(shape):
            plans = [code.plan([lost]) for lost in range(code.n)]
            yield {
                "shape": shape,
                "backend": backend,
                "k": code.k,
                "slices": code.slices,
                "traffic": max(plan.traffic for plan in plans),
                "mean_traffic": sum(plan.traffic for plan in plans) / code.n,
                "reads": max(plan.reads for plan in plans),
                "disk_traffic": max(plan.disk_traffic for plan in plans),
                "fewest_reads": code.plan([0], minimize="reads").reads,
                **(_pairs(code) if code.slices > 1 else {}),
            }


def _slowest(questions: Iterator[tuple[rmec.Code, list[int], dict[str, Any]]]) -> tuple[float, str]:
    times = []
    for code, lost, options in questions:
        start = time.perf_counter()
        code.plan(lost, **options)
        times.append((time.perf_counter() - start, f"{code.spec}, {len(lost)} lost"))
    return max(times)


def _single_losses() -> Iterator[tuple[rmec.Code, list[int], dict[str, Any]]]:
    for code in (rmec.Code(backend + shape) for backend in BACKENDS for shape in FROZEN_SHAPES):
        for lost in range(code.n):
            yield code, [lost], {}


def _other_losses(specs: Sequence[str]) -> Iterator[tuple[rmec.Code, list[int], dict[str, Any]]]:
    for code in map(rmec.Code, specs):
        most = code.distance - 1
        for count in sorted({1, min(2, most), (most + 1) // 2, most}):
            yield code, list(range(count)), {}
        yield code, [0], {"unavailable": [1], "costs": [index % 3 for index in range(code.n)]}


def planning() -> Iterator[dict[str, Any]]:
    for name, questions in (
        ("single loss, common shape", _single_losses()),
        ("any other, n <= 32", _other_losses(FROZEN_SHAPES + _SMALL)),
        ("n = 256", _other_losses(_LARGE)),
        ("rm_layered", _other_losses([f"rm_layered:{shape}" for shape in _LAYERED])),
    ):
        seconds, case = _slowest(questions)
        yield {"plans": name, "seconds": seconds, "slowest": case}
