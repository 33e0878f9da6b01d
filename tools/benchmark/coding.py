"""The races: kernels, liberasurecode, PyECLib, the helper and threads."""
from __future__ import annotations

import hashlib
import random
import warnings
from dataclasses import dataclass
from typing import Any, Iterator, Sequence

from pyeclib.ec_iface import ECDriver, ECDriverError

import rmec

from .measure import CallTrial, Pace, Race, Together, Trial, run_race
from .native_trial import NativeTrial

MIB = 1 << 20
CACHED = "cached"
UNCACHED = "uncached"
TWO_THREADS = "two threads"
ON_ISA_L_DATA = "rmec, ISA-L's data"
LAYERED = "rm_layered"
FLOOR = "memcpy"

OPERATIONS = (
    "encode",
    "decode",
    "decode, one lost",
    "decode, none lost",
    "rebuild",
    "rebuild, all offered",
    "trace",
)
STOCK = (
    "isa_l_rs_cauchy",
    "isa_l_rs_vand",
    "jerasure_rs_vand",
    "jerasure_rs_cauchy",
    "liberasurecode_rs_vand",
)

# The data of a working set that no cache holds, for each contender.
_UNCACHED_BYTES = 96 * MIB


@dataclass
class Heat:
    """What the races of one shape have in common. Without `all_backends`, the hosts run only the
    first stock one."""

    shape: str
    pace: Pace
    operations: Sequence[str]
    all_backends: bool

    def among(self, *operations: str) -> list[str]:
        return [operation for operation in operations if operation in self.operations]


def _native(race: Race, contenders: Sequence[str], stripes: int = 1) -> dict[str, Trial]:
    trials = {
        name: NativeTrial(race.layer, name, race.operation, race.shape, race.segment, stripes)
        for name in contenders
    }
    return {name: trial for name, trial in trials.items() if trial.handle}


def _fragments_touched(race: Race) -> float:
    """What our call is given and gives back."""
    code = rmec.Code(race.shape)
    if race.operation == "trace":
        return 1 + max(code.plan([0]).bits.values()) / code.planes
    if race.layer == "kernel":
        if race.operation == "rebuild":
            return code.plan([0]).traffic + 1
        return code.n if race.operation == "encode" else code.k + len(_most_data_lost(code))
    others = {"encode": code.n, "rebuild": 1, "rebuild, all offered": code.m}
    return code.k + others.get(race.operation, code.k)


def _floor(race: Race, stripes: int = 1) -> Trial:
    """A memcpy whose source and destination together are as large as that."""
    size = max(1, round(race.segment * _fragments_touched(race) / rmec.Code(race.shape).k / 2))
    return NativeTrial("kernel", FLOOR, "encode", race.shape, size, stripes)


def kernels(heat: Heat, segment: int, setting: str) -> Iterator[Race]:
    for operation in heat.among("encode", "decode", "rebuild"):
        race = Race("kernel", operation, heat.shape, segment, setting, "isa-l")
        names = ["rmec", "isa-l", *["jerasure"] * (setting == CACHED)]
        if operation == "rebuild":
            names[1:1] = [ON_ISA_L_DATA, *[LAYERED] * (setting == CACHED)]
        stripes = _UNCACHED_BYTES // segment if setting == UNCACHED else 1
        trials = {**_native(race, names, stripes), FLOOR: _floor(race, stripes)}
        yield run_race(race, trials, heat.pace)


def liberasurecode(heat: Heat, segment: int) -> Iterator[Race]:
    for operation in heat.among("encode", "decode", "rebuild", "rebuild, all offered"):
        race = Race("liberasurecode", operation, heat.shape, segment, CACHED, STOCK[0])
        if trials := _native(race, ["rm_trace", *_stock(heat)]):
            yield run_race(race, {**trials, FLOOR: _floor(race)}, heat.pace)


def _most_data_lost(code: rmec.Code) -> list[int]:
    lost: list[int] = []
    for index in range(code.k):
        if not code.shortfall(set(range(code.n)) - {*lost, index}):
            lost.append(index)
    return lost


def _stock(heat: Heat) -> list[str]:
    """isa_l_rs_vand is not MDS for every shape."""
    if not heat.all_backends:
        return [STOCK[0]]
    code = rmec.Code(heat.shape)
    survivors = code.fragments_needed([], _most_data_lost(code))
    singular = rmec.Code(f"isa_l_rs_vand:{code.k}+{code.m}").shortfall(survivors)
    return [name for name in STOCK if not (singular and name == "isa_l_rs_vand")]


def driver_trial(driver: Any, code: rmec.Code, operation: str, segment: int) -> Trial:
    data = random.Random(0).randbytes(segment)
    fragments: list[bytes] = driver.encode(data)
    losses: dict[str, list[int]] = {
        "decode, none lost": [],
        "decode, one lost": [0],
        "rebuild": [0],
    }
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


def open_driver(ec_type: str, code: rmec.Code) -> Any:
    """None if that type has no code of this shape."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ECDriver(ec_type=ec_type, k=code.k, m=code.m)
    except ECDriverError:
        return None


def _drivers(heat: Heat) -> dict[str, Any]:
    code = rmec.Code(heat.shape)
    layered = [LAYERED] if heat.shape == f"{code.k}+{code.m}" else []
    drivers = {}
    for name in ("rm_trace", "rm_trace_2d", "rm_trace_3d", *layered, *_stock(heat)):
        driver = open_driver(name, code)
        if driver is None:
            continue
        if not name.startswith("rm_trace"):
            drivers[name] = driver
        elif driver.encode(b"") == code.encode(b""):
            drivers["rm_trace"] = driver
    return drivers


def pyeclib(heat: Heat, segment: int) -> Iterator[Race]:
    code = rmec.Code(heat.shape)
    drivers = _drivers(heat)
    operations = "encode", "decode", "decode, one lost", "decode, none lost", "rebuild"
    for operation in heat.among(*operations) if drivers else ():
        race = Race("pyeclib", operation, heat.shape, segment, CACHED, STOCK[0])
        trials = {
            name: driver_trial(driver, code, operation, segment)
            for name, driver in drivers.items()
        }
        yield run_race(race, {**trials, FLOOR: _floor(race)}, heat.pace)


def helper(heat: Heat, segment: int) -> Iterator[Race]:
    """The helper that sends the most, against the MD5 that Swift takes of the same fragment."""
    fragment = rmec.Code(heat.shape).encode(random.Random(0).randbytes(segment))[0]
    digest = hashlib.md5(fragment).digest()
    md5 = CallTrial(1, lambda _: hashlib.md5(fragment).digest(), lambda _, result: result == digest)
    for operation in heat.among("trace"):
        race = Race("helper", operation, heat.shape, segment, CACHED, "md5")
        trials = _native(race, ["rmec", ON_ISA_L_DATA, LAYERED])
        trials["md5"] = md5
        yield run_race(race, {**trials, FLOOR: _floor(race)}, heat.pace, len(fragment))


def threads(heat: Heat) -> Iterator[Race]:
    code = rmec.Code(heat.shape)
    drivers = _drivers(heat)
    longer = Pace(heat.pace.rounds, 10 * heat.pace.turn_seconds)
    for operation in heat.among("encode", "decode"):
        race = Race("kernel", operation, heat.shape, MIB, TWO_THREADS, "isa-l")
        pairs = [{**_native(race, ["rmec", "isa-l"]), FLOOR: _floor(race)} for _ in range(2)]
        yield run_race(
            race, {name: Together([pair[name] for pair in pairs]) for name in pairs[0]}, longer
        )
        for segment in (MIB // 4, MIB) if "rm_trace" in drivers else ():
            yield _python_threads(drivers["rm_trace"], code, operation, segment, longer)


def _python_threads(driver: Any, code: rmec.Code, operation: str, segment: int, pace: Pace) -> Race:
    """The memcpy shows how far the caches scale."""
    race = Race("threads", operation, code.spec, segment, CACHED, "rm_trace")
    trials: dict[str, Trial] = {}
    for count, suffix in ((1, ""), (2, f", {TWO_THREADS}")):
        trials["rm_trace" + suffix] = Together(
            [driver_trial(driver, code, operation, segment) for _ in range(count)]
        )
        trials[FLOOR + suffix] = Together([_floor(race) for _ in range(count)])
    return run_race(race, trials, pace)
