"""Random numbers inside kernels: xorshift, seeded from the caller's generator."""

import math

import numpy as np
from numpy.typing import NDArray

from pyomo_facloc.compiling import step, wrapping_product

RandomState = NDArray[np.uint64]


def new_random_state(rng: np.random.Generator) -> RandomState:
    return rng.integers(1, 2**63, size=1, dtype=np.uint64)


@step
def random_fraction(stream: RandomState) -> float:
    state = stream[0]
    state ^= state >> np.uint64(12)
    state ^= state << np.uint64(25)
    state ^= state >> np.uint64(27)
    stream[0] = state
    scrambled = wrapping_product(state, np.uint64(0x2545F4914F6CDD1D))
    return np.int64(scrambled >> np.uint64(11)) * 2.0**-53


@step
def random_below(stream: RandomState, limit: int) -> int:
    return int(random_fraction(stream) * limit)


@step
def accepts(change: float, temperature: float, stream: RandomState) -> bool:
    """The annealing rule: take any gain, and a loss with a chance that falls with its size."""
    return change <= 0 or change < -temperature * math.log(random_fraction(stream))
