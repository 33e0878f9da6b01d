"""Seeded objects, in the sizes that a public object store holds."""
from __future__ import annotations

import random
from typing import Iterator

# Bytes, and how many objects in 10,000 have about that size. The last stands for all larger ones.
SHARES = {
    4096: 3377,
    17_000: 3232,
    107_000: 2274,
    522_000: 477,
    1_900_000: 217,
    9_000_000: 120,
    33_000_000: 225,
    117_000_000: 78,
}
SMALL = 1_900_000
# About the smallest sample that has an object of each size.
EACH_SIZE = 130
_PIECE = 1 << 20


def sample(count: int, largest: int = max(SHARES), seed: int = 0) -> list[int]:
    """Sizes up to `largest`, in a seeded order. Each has its share to within one object: a few
    large objects hold most of the bytes, so independent draws would differ widely."""
    population = [size for size, share in SHARES.items() if size <= largest for _ in range(share)]
    sizes = [population[(2 * i + 1) * len(population) // (2 * count)] for i in range(count)]
    random.Random(seed).shuffle(sizes)
    return sizes


def named(policy: str, sizes: list[int]) -> dict[str, int]:
    """What a cluster's `fill` takes."""
    return {f"{policy}/{number}": size for number, size in enumerate(sizes)}


def pieces(path: str, size: int) -> Iterator[bytes]:
    """Of the object at POLICY/NAME. Its bytes depend only on the name."""
    generator = random.Random(path.partition("/")[2])
    for start in range(0, size, _PIECE):
        yield generator.randbytes(min(_PIECE, size - start))


def body(path: str, size: int) -> bytes:
    return b"".join(pieces(path, size))
