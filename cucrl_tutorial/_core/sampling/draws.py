"""The elementary random draws, none of which can return an impossible outcome."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers


def pick(weights: NDArray[Any], uniform: float) -> int:
    """Turn a uniform number in [0, 1) into an index, in proportion to `weights`."""
    cumulative = weights.cumsum()
    return int(cumulative.searchsorted(uniform * cumulative[-1], side="right"))


def spread(rng: np.random.Generator, counts: Integers, weights: Floats) -> Integers:
    """Split each count in proportion to its row of weights.

    NumPy gives the last column whatever rounding leaves over, even if its weight is 0,
    so the heaviest weight of each row is moved to an extra column at the end.
    """
    rows, width = weights.shape
    if np.count_nonzero(weights) == rows:  # nothing is left to chance
        return counts[:, None] * (weights > 0)
    heaviest = np.arange(rows), weights.argmax(axis=1)
    shares = np.zeros((rows, width + 1))
    np.divide(weights, weights.sum(axis=1, keepdims=True), out=shares[:, :-1])
    shares[heaviest] = 0
    drawn = rng.multinomial(counts, shares)
    drawn[heaviest] = drawn[:, -1]
    return drawn[:, :-1]
