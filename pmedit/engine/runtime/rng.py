"""Random numbers computed by hashing the seed, pass and patch, so that results do not depend on the threads."""

from typing import Any, TypeAlias

import numpy as np

from pmedit.engine.runtime.jit import helper

State: TypeAlias = Any  # a uint64

_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_HALF_BITS = np.uint64(32)


def derive_seed(seed: int, *steps: int) -> int:
    """Return a separate seed for one step of a job. `steps` identify the step, such as by level and pass."""
    for step in steps:
        seed = (seed * int(_GOLDEN_RATIO) + (seed >> 31) + step + 1) * int(_MULTIPLIER) % (1 << 63)
    return seed


@helper
def seed_state(seed: int, patch: int) -> State:
    """Return the initial generator state for the patch with this index."""
    state = (np.uint64(seed) + np.uint64(patch)) * _GOLDEN_RATIO
    state = (state ^ state >> _HALF_BITS) * _MULTIPLIER
    return state ^ state >> _HALF_BITS


@helper
def randint(state: State, low: int, high: int) -> tuple[State, int]:
    """Return the next state and a random integer from `low` to `high` inclusive."""
    state = state * _MULTIPLIER + _GOLDEN_RATIO
    bits: Any = np.int64(state >> _HALF_BITS)
    return state, low + (bits * (high - low + 1) >> 32)


@helper
def uniform(state: State) -> tuple[State, float]:
    """Return the next state and a random number between -1 and 1."""
    state = state * _MULTIPLIER + _GOLDEN_RATIO
    return state, (np.int64(state) >> 32) * 2.0**-31
