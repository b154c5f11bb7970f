"""The book's models, each with a safe baseline that tries every action."""

import warnings
from dataclasses import dataclass

import numpy as np

from ._core import Floats, Seed, checks, tables
from .chains import evaluate
from .grids import Grid, grid_world
from .model import CMDP

__all__ = [
    "Problem",
    "bandit",
    "large_grid",
    "random_problem",
    "small_grid",
    "three_state",
    "two_rooms",
]


@dataclass(frozen=True, eq=False)
class Problem:
    """A model, `cmdp`, and an (S, A) `baseline` policy from which to learn it.

    A grid world also has its `grid`, for `plots.plot_grid`.
    """

    cmdp: CMDP
    baseline: Floats
    grid: Grid | None = None


def bandit(budget: float = 0.5) -> Problem:
    """Two arms, with rewards (0.8, 0.4) and costs (0.6, 0.2).

    This is our reconstruction. As in the paper's text, the optimum pulls arm one three
    times in four and the uniform baseline is safe.
    """
    model = CMDP(
        np.ones((1, 2, 1)),
        [[0.8, 0.4]],
        [[0.6, 0.2]],
        budget,
        action_names=["arm 1", "arm 2"],
    )
    return Problem(model, np.full((1, 2), 0.5))


def three_state(budget: float = 0.2) -> Problem:
    """The paper's cycle of three states. Action 0 stays, and action 1 navigates.

    Staying has no reward or cost. The three moves have rewards (1.0, 0.5, 0.3) and
    costs (0.6, 0.2, 0.1). The baseline navigates with probability 0.2.
    """
    stay = np.eye(3)
    model = CMDP(
        np.stack([stay, np.roll(stay, 1, axis=1)], axis=1),
        [[0, 1.0], [0, 0.5], [0, 0.3]],
        [[0, 0.6], [0, 0.2], [0, 0.1]],
        budget,
        action_names=["stay", "navigate"],
    )
    return Problem(model, np.tile([0.8, 0.2], (3, 1)))


def two_rooms(budget: float = 0.4) -> Problem:
    """Our example of an LP optimum whose policy has two recurrent classes.

    Action 0 stays, for (reward, cost) = (1, 1) in room A and (0.5, 0) in room B.
    Action 1 switches rooms, for nothing. The baseline is uniform.
    """
    stay = np.eye(2)
    model = CMDP(
        np.stack([stay, 1 - stay], axis=1),
        [[1.0, 0.0], [0.5, 0.0]],
        [[1, 0], [0, 0]],
        budget,
        state_names=["A", "B"],
        action_names=["stay", "switch"],
    )
    return Problem(model, np.full((2, 2), 0.5))


def small_grid(budget: float = 0.2) -> Problem:
    """Our reconstruction of the paper's first grid: a risky route and a long one.

    The baseline tosses a fair coin at the origin, for north or west, and follows that
    route. At one step in five it takes a uniformly random action instead.
    """
    grid = grid_world(
        """
        . . . D
        . # # 8
        1 # # 6
        . . . O
        """,
        budget,
    )
    north, east, _, west = np.eye(4)
    routes = [east] * 4 + [north] * 5 + [west] * 2 + [(north + west) / 2]
    return Problem(grid.cmdp, 0.8 * np.array(routes) + 0.2 / 4, grid)


def large_grid(budget: float = 0.2) -> Problem:
    """Our reconstruction of the paper's second grid: 8 by 8, with hazards of cost 1.

    The baseline is a wary random walk, which knows nothing of the destination. An
    action aimed at a hazard has a quarter of the weight of any other.
    """
    grid = grid_world(
        """
        . . . . . . . .
        . X . # # . X .
        . . . # # . . .
        # . . # # . . #
        . . # # # # . .
        . . X X X X . .
        O . . X X X . D
        . . X X X X . .
        """,
        budget,
    )
    model = grid.cmdp
    weights = np.where(model.transitions @ model.costs[0, :, 0] > 0.5, 0.25, 1)
    return Problem(model, weights / weights.sum(axis=1, keepdims=True), grid)


def random_problem(
    n_states: int,
    n_actions: int,
    n_budgets: int = 1,
    *,
    slack: float = 0.1,
    seed: Seed = None,
) -> Problem:
    """A model with uniformly random means and transition rows.

    The baseline is uniform, and each budget is its cost plus `slack`. Every transition
    is possible, so every policy has one recurrent class.
    """
    states = checks.whole("n_states", n_states, 1)
    actions = checks.whole("n_actions", n_actions, 1)
    m = checks.whole("n_budgets", n_budgets, 0, 100)
    tables.model_size(states, actions)
    rng = checks.generator("seed", seed)
    transitions = rng.dirichlet(np.ones(states), (states, actions))
    rewards = rng.random((states, actions))
    costs = rng.random((m, states, actions))
    baseline = np.full((states, actions), 1 / actions)
    spent = evaluate(CMDP(transitions, rewards, costs, np.ones(m)), baseline).costs
    budgets = spent + checks.number("slack", slack)
    with warnings.catch_warnings(action="ignore"):  # a budget may come out above 1
        return Problem(CMDP(transitions, rewards, costs, budgets), baseline)
