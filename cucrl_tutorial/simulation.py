"""Run a policy on a model: step by step, or all at once."""

import numpy as np
from numpy.typing import ArrayLike

from ._core import Integers, Seed, checks, sampling
from .model import CMDP, policy_for, start_for

__all__ = ["visits", "walk"]

_MAX_TRAJECTORY = 10**7


def visits(
    model: CMDP,
    policy: ArrayLike,
    start: int | str | None = None,
    steps: int | None = None,
    rng: Seed = None,
) -> tuple[Integers, int]:
    """Draw how often each state and action comes up in a walk, and where it ends.

    The pair has exactly the law of stepping through the walk, for any chain. A long
    walk takes time at most proportional to S³ log(steps), and no step is stored.

    Args:
        model: Only its transitions are used.
        policy: (S, A) action probabilities.
        start: The first state, by default the model's initial state.
        steps: The length of the walk, which must be given. At most 10¹⁵, or 10⁹ for
            a model with over 1,000 states.
        rng: A `numpy.random.Generator` or a seed.

    Returns:
        The (S, A) counts, which sum to `steps`, and the state after the last step.
    """
    shares = policy_for(model, "policy", policy)
    state = start_for(model, start)
    steps = checks.whole("steps", steps)
    sampling.check_horizon(model.n_states, steps)
    sampler = sampling.Sampler(model.transitions, shares)
    return sampler.draw(state, steps, checks.generator("rng", rng))


def walk(
    model: CMDP,
    policy: ArrayLike,
    start: int | str | None = None,
    steps: int | None = None,
    rng: Seed = None,
) -> tuple[Integers, Integers]:
    """Draw a whole trajectory of at most 10⁷ steps. The arguments are as in `visits`.

    Returns:
        The (steps + 1,) states, from `start` on, and the (steps,) actions taken.
    """
    shares = policy_for(model, "policy", policy)
    state = start_for(model, start)
    steps = checks.whole("steps", steps, 0, _MAX_TRAJECTORY)
    uniform = checks.generator("rng", rng).random
    states = np.full(steps + 1, state)
    actions = np.zeros(steps, dtype=np.int64)
    for t in range(steps):
        actions[t] = action = sampling.pick(shares[state], uniform())
        states[t + 1] = state = sampling.pick(
            model.transitions[state, action], uniform()
        )
    return states, actions
