"""From an LP optimum to a policy with one recurrent class, which settles in good time.

Signals and limits here are on the scale [0, 1].
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import TOLERANCE, Floats
from ..markov.dynamics import NO_MASS, Dynamics
from .performance import Performance
from .program import Optimum, Program

PRACTICAL = 10**5  # steps: the longest hitting time that does not count as slow
_SLIP = 1e-3


def best(program: Program, signals: Floats, found: Optimum) -> Performance | None:
    """The best policy that we can find with one class and within the limits.

    Among the candidates, being slow counts for more than any reward, and an overrun
    for 1% of the reward's scale.
    """
    winner = None
    record = (False, -np.inf)
    for each in _candidates(program, signals, found):
        if each.chain.n_classes > 1 or not each.within.all():
            continue
        quick = each.chain.hitting_time <= PRACTICAL
        reward = each.gains[0, 0] - 0.01 * each.overruns
        if (quick, reward - 1e-9) > record:
            winner = each
            record = (quick, reward)
        if quick and reward > found.value - TOLERANCE:
            break
    return winner


def _candidates(
    program: Program, signals: Floats, found: Optimum
) -> Iterator[Performance]:
    """Keep to one component of the optimum, or else join them all."""
    yield from by_component(program, signals, found, NO_MASS, 1e-4)

    # Plan for a hand that now and then slips to a random action.
    dynamics = program.dynamics
    uniform = dynamics.uniform
    available = dynamics.available
    drift = (uniform[:, None, :] @ dynamics.transitions) * available[:, :, None]
    slipping = Dynamics((1 - _SLIP) * dynamics.transitions + _SLIP * drift, available)
    at_random = (signals * uniform).sum(axis=2, keepdims=True)
    blurred = (1 - _SLIP) * signals + _SLIP * at_random
    other = Program("highs", slipping, program.limits, program.allowed).solve(blurred)
    if other:
        aimed = dynamics.policy(other.occupation, signals[1:])
        policy = (1 - _SLIP) * aimed + _SLIP * uniform
        yield Performance(program, signals, policy)


def by_component(
    program: Program, signals: Floats, found: Optimum, *floors: float
) -> Iterator[Performance]:
    """The LP's own policy, and then the best within each of its four main components.

    States with no more mass than a floor belong to no component. Outside a component,
    the only action allowed is the way back to it.
    """
    dynamics = program.dynamics
    costs = signals[1:]
    policy = dynamics.policy(found.occupation, costs)
    yield Performance(program, signals, policy)
    for floor in floors:
        for component in dynamics.components(found.occupation, floor)[:4]:
            way_back = dynamics.way_back(component, costs) > 0
            allowed = program.allowed & (component[:, None] | way_back)
            other = Program("highs", dynamics, program.limits, allowed).solve(signals)
            if other:
                policy = dynamics.policy(other.occupation, costs)
                yield Performance(program, signals, policy)
