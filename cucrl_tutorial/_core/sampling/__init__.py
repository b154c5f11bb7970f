"""Exact visit counts for long walks. The Performance appendix explains the methods."""
# ruff: noqa: F401

from functools import cached_property

import numpy as np

from ..arrays import Floats, Integers
from ..markov import chain
from .draws import pick, spread
from .excursions import Excursions, worth_trying
from .halving import MAX_STATES, Walker

_MAX_WALKED_STEPS = 10**9


def check_horizon(states: int, steps: int) -> None:
    if states > MAX_STATES and steps > _MAX_WALKED_STEPS:
        raise ValueError(
            f"{steps:,} steps are too many for a model with {states:,} states. Above "
            f"{MAX_STATES:,} states every step is walked, and the limit is "
            f"{_MAX_WALKED_STEPS:,} steps."
        )


class Sampler:
    """Draws counts for one policy, and keeps what it has worked out between draws.

    Both methods fill a table, whose entry [i, j] counts the moves from i to j.
    Excursions take the bulk of a long walk if they can, and halving takes the rest.
    """

    def __init__(self, transitions: Floats, policy: Floats) -> None:
        self.transitions = transitions
        self.policy = policy
        self.chain = chain(transitions, policy, quick=True)
        self.walker = Walker(self.chain.matrix)

    @cached_property
    def excursions(self) -> Excursions:
        return Excursions(self.chain, self.walker)

    def draw(
        self,
        state: int,
        steps: int,
        rng: np.random.Generator,
        moves: Integers | None = None,
    ) -> tuple[Integers, int]:
        """Return the (S, A) counts and the last state. Fill in any `moves` too."""
        table = np.zeros(self.chain.matrix.shape, dtype=np.int64)
        if len(table) == 1:  # a bandit: the pulls are independent
            table += steps
        else:
            if worth_trying(self.chain, steps):
                state, steps = self.excursions.advance(table, state, steps, rng)
            state = self.walker.advance(table, state, steps, rng)

        # A move from i to j used action a with weight policy[i, a] P[i, a, j].
        i, j = table.nonzero()
        drawn = spread(rng, table[i, j], self.policy[i] * self.transitions[i, :, j])
        counts = np.zeros(self.policy.shape, dtype=np.int64)
        np.add.at(counts, i, drawn)
        if moves is not None:
            moves[i, :, j] = drawn
        return counts, state
