"""How much can a policy cost at worst, given only a log? (Chapter 15)

Every mean cost and transition probability gets an interval. For *any* vector v, put::

    g = max_s  Σ_a π(a | s) [ upper cost(s, a) + max over plausible p of p · v ] - v(s)

If the intervals hold, then n steps of π cost at most n g + max v - min v on average,
whatever the chain's recurrent classes and however slowly it mixes.
"""

import reprlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._core import Booleans, Floats, Outline, Units, checks, logs, summary, tables
from .observations import Observations
from .uncertainty import MoveIntervals, UncertaintySet

__all__ = ["Certificate", "certify"]

# The adversary discounts very slightly, so that its equations have one solution even if
# its chain has several classes. That can make a bound looser, and never makes it wrong.
_LEAK = 1e-8
_ROUNDS = 50


@dataclass(frozen=True, eq=False)
class Certificate:
    """What the data prove about one policy, in the user's units.

    Attributes:
        costs: (m,) bounds on its long-run average costs.
        allowance: (m,). The expected total cost of n steps is at most
            n `costs` + `allowance`, for every n. It can be very loose if the possible
            moves leave the policy several recurrent classes.
        untried: (S, A) the pairs that the policy might come to play, and that the data
            never show. They are the usual reason for a useless bound.
    """

    costs: Floats
    allowance: Floats
    untried: Booleans

    def __repr__(self) -> str:
        rows: dict[str, Any] = {"costs": self.costs, "allowance": self.allowance}
        if pairs := list(map(tuple, np.argwhere(self.untried).tolist())):
            rows["untried"] = f"{len(pairs):,} (state, action): {reprlib.repr(pairs)}"
        return summary("Certificate of upper bounds", **rows)


def certify(
    policy: ArrayLike,
    states: ArrayLike,
    actions: ArrayLike,
    costs: ArrayLike,
    next_states: ArrayLike,
    *,
    delta: float = 0.1,
    possible: ArrayLike | None = None,
    cost_scales: ArrayLike | None = None,
    cost_bounds: ArrayLike | None = None,
) -> Certificate:
    """Bound the long-run costs of an (S, A) `policy` from a log of n steps.

    With probability at least 1 - δ the bounds hold for all policies at once, so you may
    choose the policy after seeing the log. Any rule may have chosen the logged actions,
    if it saw no more than the states and earlier rows. Each row's costs and next state
    must be a fresh draw for its pair, and no row may be dropped for its outcome.

    The bounds hold from every start. With `possible`, they hold from the states in the
    log, and from wherever the policy might lead from those.

    Args:
        policy: (S, A) action probabilities, which also give the sizes. The labels of a
            data frame name the states and actions, and the log may use those names.
        states: A column of n whole numbers, as are `actions` and `next_states`.
        costs: A column, or (n, m) for m costs.
        delta: δ.
        possible: (S, A, S), False for moves that cannot happen, or (S, S) for all
            actions alike. By default any can, so a state that is not in the log may be
            a trap, and spoils every bound. This must be known beforehand: a move that
            is missing from the log may only be rare.
        cost_scales: As for `CMDP`.
        cost_bounds: (m, S, A) numbers that the mean costs are known not to exceed.
            Warns if the log contradicts one.
    """
    rows = np.size(states)
    budgets = np.zeros(len(logs.cost_columns(costs, rows)))
    outline = Outline(
        None, budgets, checks.table("policy", policy), cost_scales=cost_scales
    )
    tables.moves_size(*outline.available.shape)
    shares = outline.read_policy("policy", policy)
    units = outline.units

    data = Observations(outline, with_moves=True)
    data.possible = outline.read_possible(possible, needed=shares > 0)
    known = outline.read_cost_bounds(cost_bounds)
    data.add(data.log(states, actions, np.zeros(rows), costs, next_states))
    plausible = MoveIntervals(data, known, checks.delta(delta))
    return certificate_of(shares, plausible, units)


def certificate_of(
    policy: Floats, plausible: UncertaintySet, units: Units
) -> Certificate:
    """`worst_gains` in the user's units, with the untried pairs."""
    gains, spans = worst_gains(policy, plausible)
    untried = plausible.reach(policy)[:, None] & (policy > 0) & (plausible.counts == 0)
    scale = units.span[1:]
    return Certificate(units.low[1:] + gains * scale, spans * scale, untried)


def worst_gains(policy: Floats, plausible: UncertaintySet) -> tuple[Floats, Floats]:
    """For each cost, the least bound g that we can find, and the span of its v.

    Each g is (15.2) over the states in `plausible.reach(policy)`, on the scale [0, 1].
    """
    reach = plausible.reach(policy)
    gains, spans = np.zeros((2, len(plausible.signals) - 1))
    for i in range(len(gains)):
        gains[i], spans[i] = min(_policy_iteration(policy, plausible, i, reach))
    return gains, spans


def _policy_iteration(
    policy: Floats, plausible: UncertaintySet, i: int, reach: Booleans
) -> Iterator[tuple[float, float]]:
    """The adversary answers v with its worst model, whose bias is the next v.

    Yields g and the span of v, from v = 0 on. A state's gap is the bracket of (15.2).
    """
    anchor = plausible.seen.argmax()
    bias = np.zeros(len(policy))
    for _ in range(_ROUNDS):
        worst_cost, worst_transitions = plausible.worst_case(i, bias)
        step_cost = (policy * worst_cost).sum(axis=1)
        chain = (policy[:, None] @ worst_transitions)[:, 0]
        ahead = chain @ bias
        gaps = step_cost + ahead - bias
        rounding = 4 * np.finfo(float).eps * len(gaps) * abs(bias[reach]).max()
        yield gaps[reach].max() + rounding, np.ptp(bias[reach])
        if np.ptp(gaps - _LEAK * ahead) < 1e-7:
            break
        # Solve g + v = cost + chain v. As v is 0 at the anchor, g takes its column.
        equations = np.eye(len(bias)) - (1 - _LEAK) * chain
        equations[:, anchor] = 1
        bias = np.linalg.solve(equations, step_cost).astype(float)
        bias[anchor] = 0
