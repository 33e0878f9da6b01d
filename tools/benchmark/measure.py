"""Lets contenders take turns, and keeps their medians."""
from __future__ import annotations

import math
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Callable, Mapping, Protocol, Sequence

_BATCHES = 40


class WrongOutput(Exception):
    """A contender failed, or made wrong bytes."""


class Trial(Protocol):
    stripes: int

    def run(self, steps: int, check: bool = False) -> float:
        """The seconds for that many steps: of CPU time, unless it has several threads.

        Raises WrongOutput."""

    def close(self) -> None:
        """Frees its stripes."""


class CallTrial:
    """A Python call on each of some inputs in turn, with a test of what it returns."""

    def __init__(
        self, stripes: int, call: Callable[[int], object], is_right: Callable[[int, object], bool]
    ) -> None:
        self.stripes = stripes
        self._call = call
        self._is_right = is_right
        self._next = 0

    def run(self, steps: int, check: bool = False) -> float:
        call = self._call
        stripes = [(self._next + step) % self.stripes for step in range(steps)]
        self._next += steps
        start = time.thread_time()
        for stripe in stripes:
            if not check:
                call(stripe)
            elif not self._is_right(stripe, call(stripe)):
                raise WrongOutput
        return time.thread_time() - start

    def close(self) -> None:
        pass


class Together:
    """Trials in one thread each. A step is one step of one of them."""

    def __init__(self, trials: Sequence[Trial]) -> None:
        self._trials = trials
        self._pool = ThreadPoolExecutor(len(trials))
        self.stripes = trials[0].stripes

    def run(self, steps: int, check: bool = False) -> float:
        if check:
            return sum(trial.run(steps, True) for trial in self._trials)
        # The threads draw on one supply of steps, so none idles while a slower one finishes.
        batch = -(-steps // _BATCHES)
        supply = iter(range(-(-steps // batch) * len(self._trials)))

        def work(trial: Trial) -> int:
            done = 0
            for _ in supply:
                trial.run(batch)
                done += batch
            return done

        start = time.perf_counter()
        done = sum(self._pool.map(work, self._trials))
        return (time.perf_counter() - start) / done * steps

    def close(self) -> None:
        self._pool.shutdown()
        for trial in self._trials:
            trial.close()


@dataclass
class Timing:
    """`spread` is the interquartile range over the median. `ratio` is the median, over the rounds,
    of this contender's speed over the baseline's."""

    microseconds: float
    gigabytes_per_second: float
    spread: float
    ratio: float


@dataclass
class Race:
    layer: str
    operation: str
    shape: str
    segment: int
    setting: str
    baseline: str
    timings: dict[str, Timing] = field(default_factory=dict)


@dataclass
class Pace:
    rounds: int
    turn_seconds: float


def _steps_for(trial: Trial, seconds: float) -> int:
    """Finding out also warms the trial up."""
    steps = 2
    while (taken := trial.run(steps)) < seconds / 2:
        steps *= 2
    return math.ceil(steps * seconds / taken)


def run_race(race: Race, trials: Mapping[str, Trial], pace: Pace, size: int | None = None) -> Race:
    """Every output is checked before and after the timed rounds. A step covers `size` bytes."""

    def check_all() -> None:
        for name, trial in trials.items():
            try:
                trial.run(trial.stripes, True)
            except WrongOutput:
                raise WrongOutput(f"{name} is wrong in {race}") from None

    try:
        check_all()
        steps = {name: _steps_for(trial, pace.turn_seconds) for name, trial in trials.items()}
        seconds: dict[str, list[float]] = {name: [] for name in trials}
        for _ in range(pace.rounds):
            for name, trial in trials.items():
                trial.run(1)
                seconds[name].append(trial.run(steps[name]) / steps[name])
        check_all()
    finally:
        for trial in trials.values():
            trial.close()

    for name, times in seconds.items():
        low, median, high = statistics.quantiles(times)
        ratios = [theirs / own for theirs, own in zip(seconds.get(race.baseline, times), times)]
        race.timings[name] = Timing(
            1e6 * median,
            (size or race.segment) / median / 1e9,
            (high - low) / median,
            statistics.median(ratios),
        )
    return race
