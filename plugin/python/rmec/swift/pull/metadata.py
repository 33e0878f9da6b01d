"""Fetches the metadata of files. No digest covers it from end to end, so two disks must agree."""
from __future__ import annotations

import collections
from dataclasses import dataclass, field
from typing import Any, Sequence

from swift.common.utils import Timestamp, hash_path

from ..batch.protocol import METADATA
from ..rebuild.helper import Helper
from ..rebuild.roster import Roster

INDEX_KEY = "X-Object-Sysmeta-Ec-Frag-Index"
# Each archive has its own.
_OWN_KEYS = ("etag", INDEX_KEY.lower())
_WITNESSES = 2

Metadata = dict[str, str]


@dataclass(eq=False)
class Question:
    """About one file, or one version's archives. `names` has the file's name on each disk, by id.
    The `preferred` disks are asked first."""

    name_hash: str
    names: dict[int, str]
    preferred: frozenset[int] = frozenset()
    asked: set[int] = field(default_factory=set)
    answers: dict[int, Metadata] = field(default_factory=dict)

    def _tally(self) -> list[tuple[Any, int]]:
        return collections.Counter(
            tuple(item for item in sorted(metadata.items()) if item[0].lower() not in _OWN_KEYS)
            for metadata in self.answers.values()
        ).most_common(2)

    @property
    def is_open(self) -> bool:
        tally = self._tally()
        return len(tally) != 1 or tally[0][1] < _WITNESSES

    @property
    def verdict(self) -> Metadata | None:
        """What most say, without an archive's own keys. One disk decides only if no other can."""
        tally = self._tally()
        is_clear = tally and (len(tally) == 1 or tally[0][1] > tally[1][1])
        return dict(tally[0][0]) if is_clear else None

    def hear(self, disk: int, values: Any) -> None:
        """Takes only what belongs to this object and this file."""
        try:
            [metadata] = values
            is_text = all(isinstance(value, str) for value in metadata.values())
            stamp = Timestamp(metadata["X-Timestamp"]).internal
            is_ours = hash_path(metadata["name"].lstrip("/")) == self.name_hash
        except (TypeError, ValueError, LookupError, AttributeError):
            return
        if is_text and is_ours and self.names[disk].startswith(stamp):
            self.answers[disk] = metadata


def _ask(roster: Roster, questions: Sequence[Question], most: int | None) -> None:
    """Each question goes to so many further disks: those with the least to do."""
    asks: dict[Helper, list[Question]] = collections.defaultdict(list)

    def rank(question: Question, helper: Helper) -> tuple[Any, ...]:
        is_shunned = bool(helper.lags or helper.device.avoided)
        load = helper.device.queued + len(asks.get(helper, ()))
        return helper.node["id"] not in question.preferred, is_shunned, load

    for question in questions:
        helpers = [roster.helpers[disk] for disk in question.names.keys() - question.asked]
        for helper in sorted(helpers, key=lambda helper: rank(question, helper))[:most]:
            asks[helper].append(question)
            question.asked.add(helper.node["id"])
    items = {
        helper: [[each.name_hash, each.names[helper.node["id"]]] for each in asked]
        for helper, asked in asks.items()
    }
    for helper, answers in roster.question(METADATA, items, (len(items) + 1) // 2).items():
        for question, values in zip(asks[helper], answers):
            question.hear(helper.node["id"], values)


def settle(roster: Roster, questions: Sequence[Question]) -> None:
    """Reading it costs a disk a seek, so the rest are asked only if the first do not agree."""
    for most in (_WITNESSES, 1, None):
        _ask(roster, [question for question in questions if question.is_open], most)
