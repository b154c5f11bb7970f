"""Turn a Gymnasium toy-text environment into a CMDP (Chapter 12).

Only the environment's own tables are read, so Gymnasium is never imported here.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._core import Floats, Units, checks, tables
from .model import CMDP

__all__ = ["from_gymnasium"]


@dataclass(frozen=True, eq=False, init=False, repr=False)
class _ImportedCMDP(CMDP):
    """A CMDP that remembers which of the environment's rewards became 0 and 1."""

    reward_range: tuple[float, float]

    def __init__(
        self, *args: Any, reward_range: tuple[float, float], **named: Any
    ) -> None:
        super().__init__(*args, **named)
        vars(self)["reward_range"] = reward_range

    def scale_reward(self, reward: float) -> float:
        low, high = self.reward_range
        return (float(reward) - low) / (high - low)

    def unscale_reward(self, reward: float) -> float:
        low, high = self.reward_range
        return low + reward * (high - low)


def from_gymnasium(
    env: Any,
    cost: Callable[[int, int, int, float], ArrayLike],
    budgets: ArrayLike,
    *,
    reward: Callable[[int, int, int, float], float] | None = None,
    reward_scale: ArrayLike | None = None,
    cost_scales: ArrayLike | None = None,
) -> CMDP:
    """Import an environment that lists its transitions, such as FrozenLake or Taxi.

    The table's keys become the names, and an action that a state lacks is unavailable.
    States and actions that are numbered from 0 keep their numbers.

    A terminating transition goes straight to the initial distribution, as `env.reset()`
    does, so averages are for each step of an endless run. Time limits and other
    wrappers are not part of the model: run the policy on `env.unwrapped`. The model's
    initial state is the likeliest one.

    Where every safe step earns the same, as in CliffWalking, finishing adds nothing to
    the average. The goal itself is never entered, so reward the step into it:
    ``reward=lambda state, action, next_state, reward: next_state == 47``.

    With `reward_scale`, rewards stay in their own units. Without it, if any lies
    outside [0, 1], all are mapped linearly onto that, and a warning gives the formula.
    The model's `reward_range` holds the rewards that became 0 and 1. Its
    `scale_reward(x)` converts to the model's units, `unscale_reward(x)` back.

    Args:
        env: The result of `gymnasium.make`.
        cost: ``cost(state, action, next_state, reward)`` gives a number, or m of them.
            It sees the environment's own reward and next state, before any restart.
        budgets: (m,), or a number for one.
        reward: A function like `cost`, to replace the environment's reward.
        reward_scale: As for `CMDP`.
        cost_scales: As for `CMDP`.
    """
    table, restart = _tables(env)
    earn = (lambda s, a, target, own: own) if reward is None else reward
    for name, function in ("cost", cost), ("reward", earn):
        if not callable(function):
            raise ValueError(
                f"{name} is {function!r}, but must be a function of "
                "(state, action, next_state, reward)."
            )
    units = Units(budgets, reward_scale, cost_scales)
    states = _ordered(table)
    actions = _ordered(
        dict.fromkeys(action for state in states for action in table[state])
    )
    tables.model_size(len(states), len(actions))
    rows = {state: s for s, state in enumerate(states)}
    transitions = np.zeros((len(states), len(actions), len(states)))
    signals = np.zeros((len(units.low), len(states), len(actions)))
    seen = set()
    for (s, state), (a, action) in product(enumerate(states), enumerate(actions)):
        for outcome in table[state].get(action) or ():
            try:
                chance, target, own, terminated = outcome
                if chance == 0:
                    continue
                if terminated:
                    transitions[s, a] += chance * restart
                else:
                    transitions[s, a, rows[target]] += chance
            except (KeyError, TypeError, ValueError):
                raise ValueError(
                    f"env.P[{state!r}][{action!r}] lists {outcome!r}, but must list "
                    "(probability, next_state, reward, terminated). Unless that ends "
                    "the episode, next_state must have its own row in env.P."
                ) from None
            move = state, action, target, own
            call = f"({state}, {action}, {target}, {own})"
            gain = checks.number(f"reward{call}", earn(*move))
            seen.add(gain)
            signals[:, s, a] += chance * np.append(
                gain, units.check_costs(f"cost{call}", cost(*move))
            )
    totals = transitions.sum(axis=2)
    for (s,) in checks.first(~totals.any(axis=1)):
        raise ValueError(
            f"env.P[{states[s]!r}] lists no moves. If episodes end there, give it the "
            "row {action: [(1, None, 0, True)]}."
        )
    signals /= totals.clip(0.5)  # 1, but for the table's rounding

    low = 0.0
    high = 1.0
    if reward_scale is not None:
        for extreme in min(seen), max(seen):
            units.check("A reward", np.array(extreme), 0)
    elif min(seen) < low or max(seen) > high:
        low = min(seen)
        high = max(seen) if len(seen) > 1 else min(seen) + 1
        checks.warn(
            f"Rewards run from {min(seen):g} to {max(seen):g}, so they are rescaled to "
            f"[0, 1] as (reward {'+' if low < 0 else '-'} {abs(low):g}) / "
            f"{high - low:g}. The model's unscale_reward converts a value back. To "
            f"keep them as they are, pass reward_scale=({low:g}, {high:g})."
        )
    return _ImportedCMDP(
        transitions,
        (signals[0] - low) / (high - low),
        signals[1:],
        units.budgets,
        int(restart.argmax()),
        states,
        actions,
        available=totals > 0,
        reward_range=(low, high),
        reward_scale=reward_scale,
        cost_scales=cost_scales,
    )


def _tables(env: Any) -> tuple[Any, Floats]:
    inner = getattr(env, "unwrapped", env)
    for name in ("P", "initial_state_distrib"):
        if not hasattr(inner, name):
            raise ValueError(
                f"env is {env!r}, which has no table env.unwrapped.{name}. It must "
                "list its transitions, as gymnasium.make('FrozenLake-v1') does."
            )
    if getattr(inner, "fickle_passenger", False):
        raise ValueError(
            "env has fickle_passenger=True, which its table of transitions leaves out."
        )
    table = {state: _keyed(row or ()) for state, row in _keyed(inner.P).items()}
    restart = checks.array("initial_state_distrib", inner.initial_state_distrib)
    hint = " It must have a probability for each row of env.P, in order."
    checks.shaped("initial_state_distrib", restart, (len(table),), "(S,)", hint)
    return table, restart


def _keyed(table: Any) -> dict[Any, Any]:
    return dict(table if isinstance(table, Mapping) else enumerate(table))


def _ordered(keys: Iterable[Any]) -> list[Any]:
    """Numbers go in increasing order, and other labels stay in the table's."""
    return sorted(keys, key=lambda key: key if isinstance(key, Real) else np.inf)
