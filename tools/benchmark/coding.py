"""The races: kernels, liberasurecode, PyECLib, the helper and threads."""
import hashlib
import random
import warnings
from typing import Any, Iterator, Sequence

from pyeclib.ec_iface import ECDriver, ECDriverError

import rmec

from .measure import CallTrial, Pace, Race, Together, Trial, run_race
from .native_trial import NativeTrial

MIB = 1 << 20
CACHED = "cached"
UNCACHED = "uncached"
ON_ISA_L_DATA = "rmec, ISA-L's data"

# The data of a working set that no cache holds, for each contender.
_UNCACHED_BYTES = 96 * MIB
_STOCK = (
    "isa_l_rs_cauchy",
    "isa_l_rs_vand",
    "jerasure_rs_vand",
    "jerasure_rs_cauchy",
    "liberasurecode_rs_vand",
)
_PYECLIB_OPERATIONS = ("encode", "decode", "decode, none lost", "rebuild")


def _native(race: Race, contenders: Sequence[str], stripes: int = 1) -> dict[str, Trial]:
    trials = {
        name: NativeTrial(race.layer, name, race.operation, race.shape, race.segment, stripes)
        for name in contenders
    }
    return {name: trial for name, trial in trials.items() if trial.handle}


def kernels(shape: str, segment: int, setting: str, pace: Pace) -> Iterator[Race]:
    for operation in ("encode", "decode", "rebuild"):
        race = Race("kernel", operation, shape, segment, setting, "isa-l")
        ours = ["rmec", ON_ISA_L_DATA] if operation == "rebuild" else ["rmec"]
        stripes = _UNCACHED_BYTES // segment if setting == UNCACHED else 1
        yield run_race(race, _native(race, [*ours, "isa-l", "jerasure", "memcpy"], stripes), pace)


def liberasurecode(shape: str, segment: int, pace: Pace) -> Iterator[Race]:
    for operation in ("encode", "decode", "rebuild", "rebuild, all offered"):
        race = Race("liberasurecode", operation, shape, segment, CACHED, _STOCK[0])
        if trials := _native(race, ["rm_trace", *_stock_that_survive(rmec.Code(shape))]):
            yield run_race(race, trials, pace)


def _most_data_lost(code: rmec.Code) -> list[int]:
    lost: list[int] = []
    for index in range(code.k):
        if not code.shortfall(set(range(code.n)) - {*lost, index}):
            lost.append(index)
    return lost


def _stock_that_survive(code: rmec.Code) -> list[str]:
    """isa_l_rs_vand is not MDS for every shape."""
    survivors = code.fragments_needed([], _most_data_lost(code))
    singular = rmec.Code(f"isa_l_rs_vand:{code.k}+{code.m}").shortfall(survivors)
    return [name for name in _STOCK if not (singular and name == "isa_l_rs_vand")]


def _driver_trial(driver: Any, code: rmec.Code, operation: str, segment: int) -> Trial:
    data = random.Random(0).randbytes(segment)
    fragments: list[bytes] = driver.encode(data)
    losses: dict[str, list[int]] = {"decode, none lost": [], "rebuild": [0]}
    lost = losses.get(operation, _most_data_lost(code))
    offer = [fragments[index] for index in code.fragments_needed([], lost)]
    if operation == "encode":
        return CallTrial(
            1,
            lambda _: driver.encode(data),
            lambda _, result: result == fragments and data == driver.decode(offer),
        )
    if operation == "rebuild":
        return CallTrial(
            1, lambda _: driver.reconstruct(offer, [0]), lambda _, result: result == fragments[:1]
        )
    return CallTrial(1, lambda _: driver.decode(offer), lambda _, result: result == data)


def _drivers(code: rmec.Code) -> dict[str, Any]:
    drivers = {}
    for name in ("rm_trace", "rm_trace_2d", "rm_trace_3d", *_stock_that_survive(code)):
        try:
            with warnings.catch_warnings(action="ignore"):
                driver = ECDriver(ec_type=name, k=code.k, m=code.m)
        except ECDriverError:
            continue
        if name in _STOCK:
            drivers[name] = driver
        elif driver.encode(b"") == code.encode(b""):
            drivers["rm_trace"] = driver
    return drivers


def pyeclib(shape: str, segment: int, pace: Pace) -> Iterator[Race]:
    code = rmec.Code(shape)
    drivers = _drivers(code)
    for operation in _PYECLIB_OPERATIONS if drivers else ():
        trials = {
            name: _driver_trial(driver, code, operation, segment)
            for name, driver in drivers.items()
        }
        yield run_race(Race("pyeclib", operation, shape, segment, CACHED, _STOCK[0]), trials, pace)


def helper(shape: str, pace: Pace) -> Iterator[Race]:
    """The helper that sends the most, against the MD5 that Swift takes of the same fragment."""
    race = Race("helper", "trace", shape, MIB, CACHED, "md5")
    fragment = rmec.Code(shape).encode(random.Random(0).randbytes(MIB))[0]
    digest = hashlib.md5(fragment).digest()
    md5 = CallTrial(1, lambda _: hashlib.md5(fragment).digest(), lambda _, result: result == digest)
    yield run_race(
        race, {**_native(race, ["rmec", ON_ISA_L_DATA]), "md5": md5}, pace, len(fragment)
    )


def threads(shape: str, pace: Pace) -> Iterator[Race]:
    code = rmec.Code(shape)
    drivers = _drivers(code)
    longer = Pace(pace.rounds, 20 * pace.turn_seconds)
    for operation in ("encode", "decode"):
        race = Race("kernel", operation, shape, MIB, "two threads", "isa-l")
        pairs = _native(race, ["rmec", "isa-l", "memcpy"]), _native(
            race, ["rmec", "isa-l", "memcpy"]
        )
        yield run_race(
            race, {name: Together([pair[name] for pair in pairs]) for name in pairs[0]}, longer
        )
        for segment in (MIB // 4, MIB) if "rm_trace" in drivers else ():
            yield _python_threads(drivers["rm_trace"], code, operation, segment, longer)


def _python_threads(driver: Any, code: rmec.Code, operation: str, segment: int, pace: Pace) -> Race:
    """The memcpy touches as much memory as an encode does, and shows how far the caches scale."""
    copied = segment * (code.k + code.n) // (2 * code.k)
    trials: dict[str, Trial] = {}
    for count, suffix in ((1, ""), (2, ", two threads")):
        trials["rm_trace" + suffix] = Together(
            [_driver_trial(driver, code, operation, segment) for _ in range(count)]
        )
        trials["memcpy" + suffix] = Together(
            [NativeTrial("kernel", "memcpy", operation, code.spec, copied, 1) for _ in range(count)]
        )
    return run_race(
        Race("threads", operation, code.spec, segment, CACHED, "rm_trace"), trials, pace
    )
