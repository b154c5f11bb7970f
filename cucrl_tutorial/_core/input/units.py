"""The user's units, and the scale [0, 1] on which all the mathematics is done.

*Signals* are a reward and m costs stacked on a first axis of length 1 + m.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Integers
from . import checks


class Units:
    """The range of the reward and of each cost, and the budgets."""

    def __init__(
        self, budgets: ArrayLike, reward_scale: Any = None, cost_scales: Any = None
    ) -> None:
        if budgets is None:
            raise ValueError("budgets is None. For none, pass budgets=[] and costs=[].")
        self.budgets = np.atleast_1d(checks.array("budgets", budgets))
        m = len(self.budgets)
        checks.shaped("budgets", self.budgets, (m,), "(m,)")
        first = _scales("reward_scale", reward_scale, (2,), "(low, high)")
        rest = _scales("cost_scales", cost_scales, (m, 2), "(m, 2)")
        self.scales = np.vstack([first, rest])
        self.low, self.high = self.scales.T
        self.span = self.high - self.low
        self.plain = bool((self.scales == (0, 1)).all())
        self.limits = (self.budgets - self.low[1:]) / self.span[1:]  # on [0, 1]
        # What "5% over budget" is a share of, wherever the scale's zero lies.
        self.sizes = np.minimum(self.limits, abs(self.budgets) / self.span[1:])

    def warn_of_idle_budgets(self) -> None:
        for i in np.flatnonzero(self.limits > 1 + 1e-12):
            checks.warn(
                f"budgets[{i}] is {self.budgets[i]:g}, but that cost is at most "
                f"{self.high[1 + i]:g}, so the budget can never bind. Give costs and "
                "budgets in the same units, and their range as cost_scales."
            )

    def fitted(self, means: Floats) -> "Units":
        """Narrow any scale that dwarfs its row of (1 + m, n) `means`, and its budget.

        Tolerances are shares of a scale, and must not swallow the numbers themselves.
        """
        values = np.c_[means, np.append(means[0, 0], self.budgets)]
        values = values.clip(self.low[:, None], self.high[:, None])
        least = values.min(axis=1)
        most = values.max(axis=1)
        margin = np.maximum(10 * (most - least), abs(values).max(axis=1))
        margin[margin == 0] = np.inf
        scales = np.c_[
            np.maximum(self.low, least - margin), np.minimum(self.high, most + margin)
        ]
        return Units(self.budgets, scales[0], scales[1:])

    def inward(self, signals: Floats) -> Floats:
        """From the user's units to [0, 1]."""
        return signals if self.plain else ((signals.T - self.low) / self.span).T

    def outward(self, signals: Floats) -> Floats:
        """From [0, 1] to the user's units."""
        return signals if self.plain else (signals.T * self.span + self.low).T

    def costs(self, shares: Any) -> list[float]:
        """The m costs in the user's units, rounded for a message."""
        return [float(f"{cost:.10g}") for cost in self.low[1:] + shares * self.span[1:]]

    def check(self, name: str, values: Any, signal: int) -> Floats:
        """Check that `values` lie on the scale of one signal."""
        low, high = self.scales[signal].tolist()
        advice = ""
        if np.isnan(values).any():
            advice = ". A blank or masked entry counts as nan"
        elif (low, high) == (0, 1):
            option = "cost_scales" if signal else "reward_scale"
            advice = f". For other units, pass {option}=(low, high)"
        return checks.within(name, values, low, high, advice)

    def check_costs(self, name: str, value: Any) -> list[Floats]:
        """Check the m costs of one step, which may be a bare number if m is 1."""
        costs = np.atleast_1d(checks.floats(name, value))
        checks.shaped(name, costs, self.budgets.shape, "(m,)")
        return [
            self.check(f"{name}[{i}]" if np.ndim(value) else name, cost, 1 + i)
            for i, cost in enumerate(costs)
        ]

    def check_totals(self, totals: Floats, counts: Integers) -> None:
        """Check that (1 + m, S, A) `totals` could be those of (S, A) `counts` steps."""
        least, most = np.multiply.outer(self.scales.T, counts)
        rounding = 1e-9 * (abs(least) + abs(most))
        inside = (totals >= least - rounding) & (totals <= most + rounding)
        for i, s, a in checks.first(~inside):
            name = f"costs[{i - 1}, " if i else "rewards["
            raise ValueError(
                f"feedback.{name}{s}, {a}] is {totals[i, s, a]:g}, which cannot be the "
                f"total of {counts[s, a]} steps on the scale {self.scales[i].tolist()}."
            )


def _scales(name: str, value: Any, shape: tuple[int, ...], symbols: str) -> Floats:
    pairs = checks.array(name, (0, 1) if value is None else value)
    if pairs.shape == (2,) or pairs.size == 0 == shape[0]:  # one pair serves all costs
        pairs = np.resize(pairs, shape)
    checks.shaped(name, pairs, shape, symbols)
    for low, high in pairs.reshape(-1, 2):
        if not low < high:
            raise ValueError(
                f"{name} holds ({low:g}, {high:g}), but the lower end must come first, "
                "and be below the upper."
            )
    return pairs
