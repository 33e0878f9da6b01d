"""The parts that run a real cluster. Only they need Swift, so each loads when it is run."""
from __future__ import annotations

import importlib
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Iterator, Mapping, Sequence

Row = dict[str, Any]
# A target, its figures with their cases, and the most that they may be.
Limit = tuple[str, list[tuple[float, str]], float]

# Each part's module, which has rows(options) and limits(rows).
PARTS = {
    "swift": "swift_large",
    "swift-disk": "swift_disk",
    "swift-losses": "swift_losses",
    "swift-clients": "swift_clients",
    "scrub": "scrub",
}


@dataclass(frozen=True)
class Options:
    quick: bool
    against: Sequence[str]  # an earlier release to run beside this one, or none

    @property
    def rounds(self) -> int:
        return 1 if self.quick else 3


def _module(part: str) -> ModuleType:
    return importlib.import_module(f".{PARTS[part]}", __package__)


def rows(part: str, options: Options) -> Iterator[Row]:
    yield from _module(part).rows(options)


def limits(results: Mapping[str, Sequence[Row]]) -> Iterator[Limit]:
    for part in PARTS:
        if part in results:
            yield from _module(part).limits(results[part])
