"""Count the moves of an n-step walk by halving. This suits every chain.

Let M be the state-to-state matrix. To walk n steps of M, walk n / 2 steps of M², and
keep only a table of how many of them ran from i to j. Given its ends, a double step's
midpoint is k with weight M[i, k] M[k, j], so one multinomial draw halves all those of a
table entry. The walk of M² is made in the same way, until it is short enough to take.
"""

from array import array
from bisect import bisect_right
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ..arrays import Floats, Integers
from .draws import spread

MAX_STATES = 1000  # above this, halving just once takes minutes
_CHUNK = 2**18  # the most entries in a temporary array


def _worth_halving(states: int, steps: int) -> bool:
    """It saves half the steps, and costs as much as 700 + S³ / 2 of them."""
    return states <= MAX_STATES and steps >= 1400 + states**3


class Walker:
    """Walks one (S, S) matrix, and adds its moves to an (S, S) table."""

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix

    @cached_property
    def rows(self) -> list[tuple[Any, Any]]:
        """For each state, where its moves end on [0, 1], and where they lead."""
        possible = self.matrix > 0
        cumulative = self.matrix.cumsum(axis=1)
        columns = (cumulative / cumulative[:, -1:])[possible], possible.nonzero()[1]
        # Lists are the faster to index, and views the smaller.
        small = len(columns[0]) <= _CHUNK
        edges, targets = (each.tolist() if small else each.data for each in columns)
        ends = accumulate(possible.sum(axis=1).tolist(), initial=0)
        return [(edges[i:j], targets[i:j]) for i, j in pairwise(ends)]

    @cached_property
    def _doubled(self) -> "Walker":
        square = self.matrix @ self.matrix
        return Walker(square / square.sum(axis=1, keepdims=True))

    def advance(
        self, table: Integers, state: int, steps: int, rng: np.random.Generator
    ) -> int:
        """Add the moves of `steps` steps to `table`, and return the last state."""
        if _worth_halving(len(table), steps):
            doubles = np.zeros_like(table)
            state = self._doubled.advance(doubles, state, steps // 2, rng)
            for start in np.flatnonzero(doubles.any(axis=1)):
                ends = np.flatnonzero(doubles[start])
                weights = self.matrix[start] * self.matrix.T[ends]
                midpoints = spread(rng, doubles[start, ends], weights)
                table[start] += midpoints.sum(axis=0)
                table[:, ends] += midpoints.T
            steps %= 2

        for done in range(0, steps, _CHUNK):
            rows = self.rows
            path = [state]
            for uniform in rng.random(min(_CHUNK, steps - done)).data:
                edges, targets = rows[state]
                state = targets[bisect_right(edges, uniform)]
                path.append(state)
            visited = np.array(array("I", path))  # twice as quick as from a list
            np.add.at(table.ravel(), visited[:-1] * len(table) + visited[1:], 1)
        return state
