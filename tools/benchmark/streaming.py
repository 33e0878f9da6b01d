"""How the command's time and memory grow with the file, and with the folder."""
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

import rmec
from cluster.processes import wait_for

from .measure import WrongOutput

_BLOCK = 1 << 20
_ROUNDS = 3


def _timed(*words: object) -> tuple[float, int]:
    start = time.perf_counter()
    process = subprocess.Popen(
        ["rmec", *map(str, words)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    peak, _ = wait_for(process, 600)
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
    helpers = [
        _timed("trace", helper["query"], stripe / f"{helper['index']}.frag", trace)
        for helper, trace in zip(plan["helpers"], traces)
    ]
    results["trace"] = sum(seconds for seconds, _ in helpers), max(peak for _, peak in helpers)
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


def _write_file(folder: Path, size: int) -> Path:
    folder.mkdir()
    rng = random.Random(0)
    with open(folder / "file", "wb") as file:
        for start in range(0, size, _BLOCK):
            file.write(rng.randbytes(min(_BLOCK, size - start)))
    return folder


def command(size: int) -> Iterator[dict[str, Any]]:
    """The two sizes take turns, in memory where there is room: a disk's speed would hide ours."""
    shared = Path("/dev/shm")
    in_memory = shared.is_dir() and shutil.disk_usage(shared).free > 6 * size
    with tempfile.TemporaryDirectory(dir=shared if in_memory else None) as scratch:
        tenth = _write_file(Path(scratch, "tenth"), size // 10)
        whole = _write_file(Path(scratch, "whole"), size)
        rounds = [(_one_round(tenth), _one_round(whole)) for _ in range(_ROUNDS)]
    for name in rounds[0][0]:
        yield {
            "command": name,
            "bytes": size,
            "seconds": statistics.median(large[name][0] for _, large in rounds),
            "peak_mib": max(large[name][1] for _, large in rounds) / _BLOCK,
            # A process may end before its memory is first looked at.
            "peak_mib_at_a_tenth": max(small[name][1] for small, _ in rounds) / _BLOCK or "",
            "time_ratio": statistics.median(
                large[name][0] / small[name][0] for small, large in rounds
            ),
        }


def crowd(count: int) -> Iterator[dict[str, Any]]:
    """Decodes one stripe from a folder that also holds a fragment each of `count` others."""
    code, seconds = rmec.Code("2+1"), []
    with tempfile.TemporaryDirectory() as scratch:
        for index, fragment in enumerate(code.encode(b"data")):
            Path(scratch, f"photo.{index}").write_bytes(fragment)
        for others in (range(count // 10), range(count // 10, count)):
            for number in others:
                Path(scratch, f"other{number}").write_bytes(code.encode(b"%d" % number)[0])
            seconds.append(min(_timed("decode", scratch, "-")[0] for _ in range(_ROUNDS)))
    yield {"stripes": count, "seconds": seconds[1], "time_ratio": seconds[1] / seconds[0]}
