"""How the command's time and memory grow with the file."""
import filecmp
import json
import random
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, Iterator

from cluster.processes import wait_for_peak

from .measure import WrongOutput

_BLOCK = 1 << 20
_ROUNDS = 3


def _timed(*words: object) -> tuple[float, int]:
    start = time.perf_counter()
    process = subprocess.Popen(
        ["rmec", *map(str, words)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    peak = wait_for_peak(process, 600)
    if process.returncode:
        raise WrongOutput(f"rmec {words[0]} failed")
    return time.perf_counter() - start, peak


def _one_round(folder: Path) -> dict[str, tuple[float, int]]:
    file, work = folder / "file", folder / "work"
    stripe = work / "stripe"
    work.mkdir()
    results = {"encode": _timed("encode", file, stripe)}
    (stripe / "0.frag").rename(work / "original")
    results["decode"] = _timed("decode", stripe, work / "out")
    plan = json.loads(
        subprocess.check_output(["rmec", "plan", "--code", "10+4", "--lost", "0", "--json"])
    )
    traces = [work / f"{helper['index']}.trace" for helper in plan["helpers"]]
    for helper, trace in zip(plan["helpers"], traces):
        results["trace"] = _timed(
            "trace", helper["query"], stripe / f"{helper['index']}.frag", trace
        )
    results["rebuild"] = _timed("rebuild", "--code", "10+4", "--lost", "0", work / "new", *traces)
    results["repair"] = _timed("repair", stripe)
    for made, expected in (
        (work / "out", file),
        (work / "new/0.frag", work / "original"),
        (stripe / "0.frag", work / "original"),
    ):
        if not filecmp.cmp(made, expected, shallow=False):
            raise WrongOutput(f"{made.name} is wrong")
    shutil.rmtree(work)
    return results


def _measure(size: int) -> dict[str, tuple[float, int]]:
    """In memory where there is room, since a disk's speed would hide the command's."""
    shared = Path("/dev/shm")
    in_memory = shared.is_dir() and shutil.disk_usage(shared).free > 5 * size
    with tempfile.TemporaryDirectory(dir=shared if in_memory else None) as scratch:
        rng = random.Random(0)
        with open(Path(scratch, "file"), "wb") as file:
            for start in range(0, size, _BLOCK):
                file.write(rng.randbytes(min(_BLOCK, size - start)))
        rounds = [_one_round(Path(scratch)) for _ in range(_ROUNDS)]
    return {
        name: (
            statistics.median(one[name][0] for one in rounds),
            max(one[name][1] for one in rounds),
        )
        for name in rounds[0]
    }


def command(size: int) -> Iterator[dict[str, Any]]:
    small, large = _measure(size // 10), _measure(size)
    for name, (seconds, peak) in large.items():
        yield {
            "command": name,
            "bytes": size,
            "seconds": seconds,
            "peak_mib": peak / (1 << 20),
            "peak_mib_at_a_tenth": small[name][1] / (1 << 20),
            "time_ratio": seconds / small[name][0],
        }
