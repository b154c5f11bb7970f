"""The constrained Markov decision process (Chapter 1).

Among all policies, find one with the largest long-run average reward whose long-run
average costs are each within their budget.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._core import (
    Booleans,
    Floats,
    Outline,
    Units,
    checks,
    labels,
    markov,
    summary,
    tables,
)

__all__ = ["CMDP"]


@dataclass(frozen=True, eq=False, init=False)
class CMDP:
    """A constrained MDP with S states, A actions and m budgets.

    It is frozen and keeps read-only copies of its arrays, `costs` always as (m, S, A)
    and `budgets` as (m,). For a variant, use ``dataclasses.replace(model, budgets=…)``.

    Everything that goes in or comes out is in your own units. To minimise something,
    make it a negative reward. For "at least", negate a cost and its budget.

    Wherever a state or an action is wanted, a number is its position and a string is
    its name. Wherever an (S, A) table is, a data frame is aligned by its labels. If you
    give no names, the first data frame's labels become the names.

    Args:
        transitions: (S, A, S). Entry [s, a, s'] is the probability of moving to s'.
            Or a list of sparse (S, S) matrices, one for each action, or one sparse
            (S A, S) matrix with row s A + a for each pair.
        rewards: (S, A) mean rewards, or (S, A, S) to be averaged over the next state.
        costs: (m, S, A) mean costs, or (S, A) for one budget. Likewise (m, S, A, S).
        budgets: (m,) limits on the long-run average costs, or a number for one.
        initial_state: Where runs begin.
        state_names: Optional labels, one for each state.
        action_names: Optional labels, one for each action.
        available: (S, A) booleans: which actions exist in each state. By default all.
            The other pairs' entries are ignored, and may be anything.
        reward_scale: (low, high), between which every single reward lies, and not only
            the means. By default (0, 1). The narrower it is, the quicker the learning.
        cost_scales: The same for the costs: m pairs, or one for them all.
    """

    transitions: Floats
    rewards: Floats
    costs: Floats
    budgets: Floats
    initial_state: int
    state_names: tuple[str, ...]
    action_names: tuple[str, ...]
    available: Booleans
    reward_scale: tuple[float, float]
    cost_scales: Floats

    def __init__(
        self,
        transitions: Any,
        rewards: ArrayLike,
        costs: ArrayLike,
        budgets: ArrayLike,
        initial_state: int | str = 0,
        state_names: Sequence[str] | None = None,
        action_names: Sequence[str] | None = None,
        *,
        available: ArrayLike | None = None,
        reward_scale: ArrayLike | None = None,
        cost_scales: ArrayLike | None = None,
    ) -> None:
        outline = Outline(
            transitions,
            budgets,
            rewards,
            costs,
            state_names=state_names,
            action_names=action_names,
            available=_given(available, True),
            reward_scale=reward_scale,
            cost_scales=_given(cost_scales, (0, 1)),
        )
        kernel = outline.transitions
        used = outline.available
        units = outline.units
        rewards = outline.align("rewards", rewards)
        costs = outline.align("costs", costs)
        states = outline.names[0]
        vars(self).update(
            outline.known,
            transitions=kernel,
            rewards=tables.rewards(rewards, kernel, used, units),
            costs=tables.costs("costs", costs, kernel, used, units),
            budgets=units.budgets,
            initial_state=labels.position("initial_state", initial_state, states),
        )
        units.warn_of_idle_budgets()
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    @property
    def n_states(self) -> int:
        """S, the number of states."""
        return self.transitions.shape[0]

    @property
    def n_actions(self) -> int:
        """A, the number of actions."""
        return self.transitions.shape[1]

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, since a pickled array comes back writable.
        return partial(type(self), **vars(self)), ()

    def __repr__(self) -> str:
        return summary(
            f"CMDP with S = {self.n_states}, A = {self.n_actions}, "
            f"m = {len(self.budgets)}",
            rewards=self.rewards,
            costs=self.costs,
            budgets=self.budgets,
            **options_of(self),
        )


_OPTIONS: dict[str, Any] = {
    "available": True,
    "reward_scale": (0, 1),
    "cost_scales": (0, 1),
}


def _given(value: Any, default: Any) -> Any:
    """Drop a default that `replace` passes back, since the sizes may have changed.

    It comes back read-only, which tells it from an array of the user's own.
    """
    passed_back = isinstance(value, np.ndarray) and not value.flags.writeable
    return None if passed_back and np.array_equiv(value, default) else value


def options_of(model: CMDP) -> dict[str, Any]:
    """The model's mask and scales as keyword arguments, leaving out the defaults."""
    values = {name: getattr(model, name) for name in _OPTIONS}
    return {k: v for k, v in values.items() if np.not_equal(v, _OPTIONS[k]).any()}


def require_model(model: object) -> None:
    checks.instance("model", model, CMDP, "cmdp")


def policy_for(model: CMDP, name: str, value: ArrayLike) -> Floats:
    """Check that `value` is a policy of `model`."""
    table = align_with(model, name, value)
    return checks.policy(name, table, model.available, names_of(model))


def align_with(model: CMDP, name: str, table: Any) -> Any:
    """Put a data frame in the order of the model's states and actions."""
    require_model(model)
    return labels.align(name, table, *names_of(model))


def names_of(model: CMDP) -> tuple[labels.Names, labels.Names]:
    return model.state_names, model.action_names


def start_for(model: CMDP, start: int | str | None) -> int:
    state = model.initial_state if start is None else start
    return labels.position("start", state, model.state_names)


def signals_of(model: CMDP) -> Floats:
    """(1 + m, S, A): the rewards, then the costs."""
    require_model(model)
    return np.concatenate([model.rewards[None], model.costs])


def reachable_pairs(model: CMDP | Outline, start: Any) -> Booleans:
    """The (S, A) pairs that some policy can come to play from the state `start`."""
    return model.available & markov.reachable(model.transitions, start)[:, None]


def units_of(model: CMDP) -> Units:
    require_model(model)
    return Units(model.budgets, model.reward_scale, model.cost_scales)


def fitted_units(model: CMDP) -> Units:
    """Scales no wider than the model's means call for, to which tolerances refer."""
    return units_of(model).fitted(signals_of(model)[:, model.available])
