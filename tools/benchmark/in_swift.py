"""The scrubber's and the status's parts. Only they need Swift, so each loads when it is run."""
from __future__ import annotations

import pkgutil
from dataclasses import dataclass
from typing import Any, Iterator, Mapping, Protocol, Sequence

Row = dict[str, Any]
# A target, its figures with their cases, and the most that they may be.
Limit = tuple[str, list[tuple[float, str]], float]

# Each module is a _Part.
PARTS = {
    "scrub": "scrub",
    "status": "status_ring",
    "time-left": "status_time_left",
}


@dataclass(frozen=True)
class Options:
    quick: bool

    @property
    def rounds(self) -> int:
        return 1 if self.quick else 3


class _Part(Protocol):
    def rows(self, options: Options) -> Iterator[Row]:
        ...

    def limits(self, rows: Sequence[Row]) -> Iterator[Limit]:
        ...


def _load(name: str) -> _Part:
    part: _Part = pkgutil.resolve_name(f"{__package__}.{PARTS[name]}")
    return part


def rows(part: str, options: Options) -> Iterator[Row]:
    yield from _load(part).rows(options)


def limits(results: Mapping[str, Sequence[Row]]) -> Iterator[Limit]:
    for part in PARTS:
        if part in results:
            yield from _load(part).limits(results[part])
