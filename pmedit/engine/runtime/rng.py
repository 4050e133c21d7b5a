"""Random numbers as a hash of seed, pass and patch, so that threads cannot change a result."""

from typing import Any, TypeAlias

import numpy as np

from pmedit.engine.runtime.jit import helper

State: TypeAlias = Any  # 64 unsigned bits

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIXER = np.uint64(0xBF58476D1CE4E5B9)
_HALF = np.uint64(32)


def derive_seed(seed: int, *steps: int) -> int:
    """The seed of one step of a job."""
    for step in steps:
        seed = (seed * int(_GOLDEN) + (seed >> 31) + step + 1) * int(_MIXER) % (1 << 63)
    return seed


@helper
def seed_state(seed: int, patch: int) -> State:
    state = (np.uint64(seed) + np.uint64(patch)) * _GOLDEN
    state = (state ^ state >> _HALF) * _MIXER
    return state ^ state >> _HALF


@helper
def randint(state: State, low: int, high: int) -> tuple[State, int]:
    """The next state, and an integer from `low` to `high` inclusive."""
    state = state * _MIXER + _GOLDEN
    bits: Any = np.int64(state >> _HALF)
    return state, low + (bits * (high - low + 1) >> 32)


@helper
def uniform(state: State) -> tuple[State, float]:
    """The next state, and a number between -1 and 1."""
    state = state * _MIXER + _GOLDEN
    return state, (np.int64(state) >> 32) * 2.0**-31
