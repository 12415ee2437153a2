"""Random orders and numbers that depend on their arguments alone. numpy does not promise that across its versions."""

import numpy as np

from driftmeans.arrays import Array, Ints
from driftmeans.kernels.compiler import inline, kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inline
def _scramble(x: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@kernel
def generator(seed: int, seq: int, attempt: int) -> Array:
    """The state for `uniform`."""
    state = np.zeros(1, np.uint64)
    for part in (seed, seq, attempt):
        state[0] = _scramble(state[0] + _GOLDEN + np.uint64(part))
    return state


@inline
def uniform(state: Array) -> float:
    """From 0 up to 1."""
    state[0] += _GOLDEN
    return float(_scramble(state[0]) >> np.uint64(11)) * 2.0**-53


@kernel
def shuffled(size: int, seed: int, seq: int, attempt: int) -> Ints:
    """A permutation of range(size), by Fisher and Yates's method."""
    counter = generator(seed, seq, attempt)[0]
    order = np.empty(size, np.int64)
    for i in range(size):
        counter += _GOLDEN
        j = ((_scramble(counter) >> np.uint64(32)) * np.uint64(i + 1)) >> np.uint64(32)
        order[i] = order[j]
        order[j] = i
    return order
