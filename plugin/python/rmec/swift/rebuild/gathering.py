"""Collects whole answers from many helpers, and does not wait for stragglers."""
from __future__ import annotations

import sys
import time
from typing import Any, Callable, Iterable, Iterator, Mapping, Sequence, Union

from ..batch.protocol import Frame, Refusal, unpack_lines
from ..common.concurrency import sleep
from ..common.devices import Trouble
from .crew import Crew
from .feeds import Answer, Bell
from .helper import Helper, HelperFailed, TooOld

# For each helper that has answered, the values of each of its items.
Gathered = dict[Helper, list[Union[list[Any], Refusal]]]
Failures = dict[Helper, HelperFailed]

# Once enough have answered, the rest may take this many times as long as they did.
_FACTOR = 3


def gather(
    crew: Crew, sources: Mapping[Helper, Iterator[Frame]],
    note: Callable[[Helper, Iterable[Frame]], bool], is_enough: bool = False,
) -> Failures:
    """`note` is given each answer that ends well, and says whether there are now enough. It may
    raise ValueError. A helper that is too old for the request has not failed."""
    bell, began = Bell(), time.monotonic()
    pending = [Answer(helper, frames, bell, sys.maxsize) for helper, frames in sources.items()]
    failures: Failures = {}
    needed = 0.0 if is_enough else None  # the seconds until there were enough
    overdue: list[Answer] = []

    def time_left(answer: Answer) -> float:
        end = answer.heard + crew.client.node_timeout
        if needed is not None and not answer.is_awaited:
            is_suspect = answer.helper.device.avoided in (Trouble.SLOW, Trouble.ABSENT)
            allowance = needed * (1 if is_suspect else _FACTOR)
            end = min(end, began + allowance + answer.patience(crew.settings.patience))
        return end - time.monotonic()

    def take(answer: Answer) -> bool:
        if answer.error and not isinstance(answer.error, TooOld):
            failures[answer.helper] = answer.failure()
        try:
            return not answer.error and note(answer.helper, answer.items)
        except ValueError as error:
            failures[answer.helper] = HelperFailed(Trouble.ABSENT, error)
            return False

    try:
        while pending:
            for answer in list(pending):
                if answer.is_over:
                    pending.remove(answer)
                    if take(answer) and needed is None:
                        needed = time.monotonic() - began
                elif answer in overdue and time_left(answer) < 0:
                    pending.remove(answer)
                    failures[answer.helper] = answer.lateness(False)
                    answer.close()
            if overdue := [answer for answer in pending if time_left(answer) < 0]:
                sleep(0.05)  # If it was this process that stood still, their answers are here.
            elif pending and not any(answer.is_over for answer in pending):
                bell.wait(min(1.0, *map(time_left, pending)))
    finally:
        for answer in pending:
            answer.close()
    return failures


def question(
    crew: Crew, verb: str, items: Mapping[Helper, Sequence[Any]], enough: int
) -> tuple[Gathered, Failures]:
    """Asks each helper about its items, by one of protocol.QUESTIONS."""
    answers: Gathered = {}

    def note(helper: Helper, frames: Iterable[Frame]) -> bool:
        answers[helper] = unpack_lines(frames, len(items[helper]))
        return len(answers) >= enough

    sources = {helper: helper.question(verb, asked) for helper, asked in items.items()}
    return answers, gather(crew, sources, note)
