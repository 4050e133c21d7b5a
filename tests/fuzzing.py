"""Seeded damage to the bytes of a file, for the tests of parsers."""

import os
import random
from collections.abc import Iterator

HEADER_BYTES = 64
SCALE = int(os.environ.get("PMEDIT_FUZZ", "1"))  # for a long run, multiply the number of cases by this


def mutations(data: bytes, count: int, seed: int) -> Iterator[bytes]:
    """Yield `count` copies of `data`, each with one to three changes. The same seed gives the same copies."""
    rng = random.Random(seed)
    for _ in range(count):
        damaged = bytearray(data)
        while damaged == data:
            for change in rng.choices(_CHANGES, weights=(5, 5, 1, 2, 2), k=rng.choice((1, 1, 2, 3))):
                if damaged:
                    change(damaged, _position(len(damaged), rng), rng)
        yield bytes(damaged)


def _position(length: int, rng: random.Random) -> int:
    """Favor the start, where headers are, and the end, where ZIP and some TIFF files keep their directory."""
    distance = min(int(length * rng.random() ** 3), length - 1)
    return rng.choice(
        (rng.randrange(min(length, HEADER_BYTES)), distance, length - 1 - distance, rng.randrange(length))
    )


def _flip_byte(data: bytearray, at: int, rng: random.Random) -> None:
    data[at] ^= rng.choice((1 << rng.randrange(8), rng.randrange(1, 256)))


def _set_extreme_length(data: bytearray, at: int, rng: random.Random) -> None:
    size = rng.choice((1, 2, 2, 4, 4, 8))
    limit = 1 << 8 * size
    value = rng.choice((0, 1, limit // 2 - 1, limit // 2, limit - 2, limit - 1, len(data) % limit))
    data[at : at + size] = value.to_bytes(size, rng.choice(("big", "little")))[: len(data) - at]


def _cut(data: bytearray, at: int, rng: random.Random) -> None:
    del data[at:]


def _repeat_span(data: bytearray, at: int, rng: random.Random) -> None:
    data[at:at] = data[at : at + _span(rng)] * rng.choice((1, 1, 2, 50))


def _delete_span(data: bytearray, at: int, rng: random.Random) -> None:
    del data[at : at + _span(rng)]


def _span(rng: random.Random) -> int:
    return rng.randint(1, rng.choice((4, 32, 256)))


_CHANGES = _flip_byte, _set_extreme_length, _cut, _repeat_span, _delete_span
