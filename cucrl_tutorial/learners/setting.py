"""What a learner is told at the start, and takes on trust."""

from typing import Any

from numpy.typing import ArrayLike

from .._core import Outline, Seed, checks


class Setting(Outline):
    """A learner's arguments, checked.

    Attributes:
        transitions: (S, A, S), or None if the learner has to learn them.
        available: (S, A) mask of the actions.
        units: The scales of the reward and the costs, and the budgets.
        baseline: (S, A) safe policy.
        cost_bounds: (m, S, A), in the user's units.
        options: The algorithm's own arguments, as plain data.
    """

    def __init__(
        self,
        transitions: Any,
        budgets: ArrayLike,
        baseline: ArrayLike,
        options: dict[str, Any],
        delta: float,
        seed: Seed,
        solver: str,
        cost_bounds: ArrayLike | None = None,
        **known: Any,
    ) -> None:
        super().__init__(transitions, budgets, baseline, cost_bounds, **known)
        self.units.warn_of_idle_budgets()
        self.baseline = self.read_policy("baseline", baseline)
        self.cost_bounds = self.read_cost_bounds(cost_bounds)
        self.delta = checks.delta(delta)
        self.solver = checks.choice("solver", solver, ("cbc", "highs"))
        self.rng = checks.generator("seed", seed)
        self.options = options
