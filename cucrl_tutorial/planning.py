"""The best policy of a known model, by linear programming (Chapters 2 and 4).

Over occupation measures y(s, a) >= 0 that sum to 1::

    maximise    Σ r(s, a) y(s, a)
    subject to  Σ_a y(s', a) = Σ_{s, a} P(s' | s, a) y(s, a)    for each state s'
                Σ c_i(s, a) y(s, a) <= d_i                      for each budget i

The robust LP is the same with a bonus added to r and to each c_i.
"""

import reprlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._core import (
    HORIZON,
    TOLERANCE,
    Booleans,
    Floats,
    Optimum,
    Performance,
    Program,
    Units,
    by_name,
    checks,
    labels,
    markov,
    summary,
)
from ._core import unichain as one_class
from .model import CMDP, align_with, names_of, reachable_pairs, signals_of, units_of

__all__ = ["InfeasibleError", "Solution", "solve", "solve_robust"]


class InfeasibleError(ValueError):
    """No policy meets the budgets. The message says which costs are attainable."""


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimum of the LP. The value is unique; the policy and prices need not be.

    Attributes:
        value: The largest average reward within the budgets.
        costs: (m,) average costs of `occupation`.
        occupation: (S, A) optimal occupation measure.
        policy: (S, A) policy recovered from it. From states with no mass it leads back
            to the others, or is uniform if nothing does. It takes the way of least
            expected cost, with a thousandth of the costs' scale added for each step.
        prices: (m,) dual of each budget: the reward that a unit more of it buys.
        attained_from: (S,) whether `policy` earns `value` within the budgets when it
            starts in each state.
        names: The model's state names and action names, by which `policy` is shown.
    """

    value: float
    costs: Floats
    occupation: Floats
    policy: Floats
    prices: Floats
    attained_from: Booleans
    names: tuple[labels.Names, ...] = ()

    def __repr__(self) -> str:
        rows = {k: getattr(self, k) for k in ("value", "costs", "prices")}
        rows["policy"] = by_name(self.policy, self.names)
        if not self.attained_from.all():
            rows["attained from"] = _starts(self.attained_from)
        return summary("Solution", **rows)


def solve(model: CMDP, solver: str = "cbc", *, unichain: bool = False) -> Solution:
    """Solve the occupation-measure LP with `solver`, "cbc" or "highs".

    The LP may split its time between parts of the model that its policy never moves
    between, or hardly ever. Then `solve` warns, and `unichain` is the remedy.

    Args:
        unichain: Return a policy with one recurrent class, which is within the budgets
            from every start and settles in under 10⁵ steps if we can find one that
            does. The value is what it really earns, which may be a little below the
            LP's, and the prices stay the LP's. Warns if, from some start, the expected
            cost of 10⁶ steps may still be over a budget by 5%.

    Raises:
        InfeasibleError: If no policy meets the budgets.
    """
    return _solve(model, signals_of(model), solver, unichain)


def solve_robust(
    model: CMDP, reward_bonus: ArrayLike, cost_bonus: ArrayLike, solver: str = "cbc"
) -> Solution:
    """Solve the LP with rewards r + `reward_bonus` and costs c + `cost_bonus`.

    The bonuses are non-negative, and broadcast to (S, A) and (m, S, A). The sums are
    not cut off at 1, as in Lemma 2. The value, costs and prices returned are those of
    the raised numbers; `evaluate` gives the policy's true ones.

    Raises:
        InfeasibleError: If no policy meets the budgets at the raised costs.
    """
    signals = signals_of(model)
    signals[0] += _bonus("reward_bonus", reward_bonus, model, model.rewards.shape)
    signals[1:] += _bonus("cost_bonus", cost_bonus, model, model.costs.shape)
    return _solve(model, signals, solver, unichain=False)


def _bonus(name: str, value: ArrayLike, model: CMDP, shape: tuple[int, ...]) -> Floats:
    bonus = checks.non_negative(name, align_with(model, name, value))
    try:
        return np.broadcast_to(bonus, shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {bonus.shape}, but must broadcast to {shape}."
        ) from None


def _solve(model: CMDP, means: Floats, solver: str, unichain: bool) -> Solution:
    unichain = checks.flag("unichain", unichain)
    allowed = common_pairs(model) if unichain else model.available
    program, signals, units = scaled_lp(model, means, allowed, solver)
    found = optimum(program, signals, units)
    if unichain:
        best = one_class.best(program, signals, found)
        if best is None:
            raise InfeasibleError(
                "Found no policy that meets the budgets from every start. The LP meets "
                "them only by splitting its time between parts of the model, and "
                "moving between those costs too much. Raise a budget a little."
            )
        best.warn_if_slow("The policy", units)
        attained = best.within
    else:
        best, attained = _closest_policy(program, signals, found, units)
    occupation = found.occupation
    if attained.any():  # keep the LP's own numbers unless the policy's differ
        real = best.chain.occupation(int(attained.argmax()))
        if abs(real - occupation).max() > TOLERANCE:
            occupation = real
    value, *spent = markov.averages(means, occupation)
    prices = found.prices * units.span[0] / units.span[1:]
    return Solution(
        float(value),
        np.array(spent),
        occupation,
        best.policy,
        prices,
        attained,
        names_of(model),
    )


def _closest_policy(
    program: Program, signals: Floats, found: Optimum, units: Units
) -> tuple[Performance, Booleans]:
    """A policy for the LP's value, and the starts from which it attains that.

    The optimum may not be unique. A taxi that must idle can do so on its round as well
    as off it, so look for an equally good optimum in each component.
    """
    tried = []
    for each in one_class.by_component(program, signals, found, markov.NO_MASS):
        earns = each.gains[:, 0] >= found.value - TOLERANCE
        attained = earns & each.within
        tried.append((each, attained))
        if attained.all():
            break
    best, attained = max(tried, key=lambda pair: pair[1].sum())
    if not attained.all():
        classes = len(best.chain.classes)
        cause = "moves too rarely between parts of the model for the solver to see"
        if classes > 1:
            cause = f"has {classes} recurrent classes, so the start matters"
        checks.warn(
            f"The LP's policy {cause}. It attains the value "
            f"{units.low[0] + units.span[0] * found.value:.6g} within the budgets from "
            f"{_starts(attained)}. See .attained_from, or pass unichain=True for a "
            "policy that works from every start."
        )
    elif best.chain.hitting_time > _patience(program) and best.overruns:
        checks.warn(
            f"The LP's policy takes about {best.chain.hitting_time:.2g} steps to "
            f"settle from state {best.chain.hitting_times.argmax()}. Try unichain=True."
        )
    return best, attained


def _patience(program: Program) -> float:
    """How long settling may take. In a tiny model, one rare move may explain more."""
    if len(program.allowed) > 12:
        return HORIZON
    return max(HORIZON, 1000 / program.dynamics.faintest)


def _starts(attained: Booleans) -> str:
    states = np.flatnonzero(attained).tolist()
    return f"only the states {reprlib.repr(states)}" if states else "no single start"


def scaled_lp(
    model: CMDP, means: Floats, allowed: Booleans, solver: str = "highs"
) -> tuple[Program, Floats, Units]:
    """The LP of a model, its (1 + m, S, A) `means` on [0, 1], and the scales used."""
    units = units_of(model).fitted(means[:, model.available])
    dynamics = markov.Dynamics(model.transitions, model.available)
    program = Program(solver, dynamics, units.limits, allowed)
    return program, units.inward(means) * model.available, units


def best_occupation(model: CMDP, allowed: Booleans) -> Floats:
    """The optimal (S, A) measure on the `allowed` pairs, with no policy or warning."""
    lp = scaled_lp(model, signals_of(model), allowed)
    return optimum(*lp).occupation


def common_pairs(model: CMDP) -> Booleans:
    """The (S, A) pairs of the states that can be reached from everywhere."""
    classes = markov.chain(model.transitions, model.available).classes
    if len(classes) > 1:
        raise InfeasibleError(
            f"No policy has one recurrent class: no actions lead from state "
            f"{classes[0][0]} to state {classes[1][0]}, or back. Model them apart."
        )
    return reachable_pairs(model, classes[0][0])


def optimum(program: Program, signals: Floats, units: Units) -> Optimum:
    """Solve `program`, or say in the user's units what is attainable."""
    found = program.verified(signals)
    if found:
        return found
    for i, cost in enumerate(signals[1:]):
        least = program.least(cost)
        if least > units.limits[i]:
            raise InfeasibleError(
                f"No policy meets the budgets: budgets[{i}] is "
                f"{units.budgets[i]:.10g}, but the least attainable average cost is "
                f"{units.costs(least)[i]:.10g}."
            )
    raise InfeasibleError(
        f"No policy meets the budgets {units.budgets.tolist()} together, though each "
        "can be met alone. The closest attainable costs are "
        f"{units.costs(program.closest(signals[1:]))}."
    )
