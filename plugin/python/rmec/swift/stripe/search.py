"""Looks for archives that give the object's MD5."""
from __future__ import annotations

import itertools
from typing import Callable, TypeVar

from .proof import Proof, prove
from .signatures import Comparison
from .subject import Pieces

# How many sets of archives the signatures may sift, for each that may be tried against the MD5.
_SIFTED_PER_SUBSET = 50

# The likeliest subsets go first, since all of a batch are decoded to the end.
_BATCHES = (1, 15, None)

R = TypeVar("R", bound=Pieces)


def search(
    readings: Callable[[], R], comparison: Comparison, most_subsets: int
) -> tuple[R, Proof | None]:
    """`readings` makes a new reading of whole fragments. Returns the last one, and its proof."""
    subsets = itertools.islice(
        comparison.explanations(most_subsets * _SIFTED_PER_SUBSET), most_subsets
    )
    reading, proof = None, None
    for size in _BATCHES:
        batch = list(itertools.islice(subsets, size))
        if proof or not batch:
            break
        reading = readings()
        proof = prove(reading, batch)
    return readings() if reading is None else reading, proof
