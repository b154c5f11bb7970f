"""Known transitions, and the way back to a plan from the states that it leaves out."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from ..arrays import Booleans, Floats, Integers
from .chains import distances, recover

NO_MASS = 1e-9  # a solver's actions in a state with less mass than this are noise
_IMPATIENCE = 1e-3  # what a step of the way back is charged, on top of its costs
_DISCOUNT = 1 - 1e-9  # keeps the way back's equations solvable where there is no way


class Dynamics:
    """(S, A, S) transitions, and the (S, A) mask of the actions that are available."""

    def __init__(self, transitions: Floats, available: Booleans) -> None:
        self.transitions = transitions
        self.available = available
        self.uniform: Floats = available / available.sum(axis=1, keepdims=True)

    @cached_property
    def moves(self) -> sparse.csr_array:
        """The transitions with a row s * A + a for each pair."""
        return sparse.csr_array(self.transitions.reshape(self.available.size, -1))

    @cached_property
    def faintest(self) -> float:
        """The least probability of any move that can happen."""
        return float(self.moves.data.min())

    def balance(self, columns: Integers) -> sparse.csr_array:
        """(S + 1, pairs): flow out minus flow in for each state, then the total mass.

        Flow out is summed over the moves that leave, as 1 - P(stay) would lose digits.
        """
        states, actions = self.available.shape
        source = sparse.eye_array(states, format="csr")[columns // actions]
        away = self.moves[columns] - self.moves[columns] * source
        flows = source * away.sum(axis=1)[:, None] - away
        return sparse.vstack([flows.T, np.ones((1, len(columns)))]).tocsr()

    def components(self, occupation: Floats, floor: float = NO_MASS) -> list[Booleans]:
        """The linked sets of states with over `floor` of mass, heaviest first."""
        mass = occupation.sum(axis=1)
        inside = mass > floor
        used = occupation > floor / occupation.shape[1]
        links = self.transitions.any(axis=1, where=used[..., None])
        links &= np.outer(inside, inside)
        _, label = connected_components(sparse.csr_array(links), connection="weak")
        weights = np.bincount(label, mass * inside)
        return [label == c for c in np.argsort(-weights, kind="stable") if weights[c]]

    def policy(self, occupation: Floats, costs: Floats) -> Floats:
        """The policy of `occupation`. States with no mass lead back to the others."""
        goal = occupation.sum(axis=1) > NO_MASS
        return recover(occupation * goal[:, None], self.way_back(goal, costs))

    def way_back(self, goal: Booleans, costs: Floats) -> Floats:
        """Reach `goal` at the least expected total of the (m, S, A) costs.

        Each step is charged a little too, so that a free way cannot take ages. The
        policy is uniform where no way leads.
        """
        if goal.all():
            return self.uniform
        distance = distances(self.transitions.any(axis=1).T, np.flatnonzero(goal))
        lost = np.isinf(distance)
        charges = costs.sum(axis=0) + _IMPATIENCE
        charges[lost] = 1 + len(costs)

        # Policy iteration, starting from the actions that lead nearest to the goal.
        choice = self._ahead(distance.clip(0, 2 * len(goal))).argmin(axis=1)
        for _ in range(100):
            totals = self._totals(goal, choice, charges)
            q = charges + _DISCOUNT * self._ahead(totals)
            better = q.min(axis=1) < totals * (1 - 1e-12) - 1e-10
            if not better.any():
                break
            choice = np.where(better, q.argmin(axis=1), choice)
        policy = np.eye(self.available.shape[1])[choice]
        return np.where((goal | lost)[:, None], self.uniform, policy)

    def _ahead(self, values: Floats) -> Floats:
        """(S, A): the expected next value, or infinity for an unavailable pair."""
        expected = (self.moves @ values).reshape(self.available.shape)
        return np.where(self.available, expected, np.inf)

    def _totals(self, goal: Booleans, choice: Integers, charges: Floats) -> Floats:
        """(S,): what the chosen actions are charged before they reach `goal`."""
        pairs = np.arange(len(goal)) * charges.shape[1] + choice
        going_on = sparse.diags_array(_DISCOUNT * ~goal) @ self.moves[pairs]
        equations = sparse.eye_array(len(goal), format="csr") - going_on
        return spsolve(equations, charges.take(pairs) * ~goal)
