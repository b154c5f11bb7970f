"""The occupation-measure LP, with each optimum checked.

Weak duality bounds an optimum from above, and proves that an LP is empty. The chain
algebra shows that an optimum is real. What fails a check goes from CBC to HiGHS, and
from HiGHS to long arithmetic. Signals and limits here are on the scale [0, 1].
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import markov
from ..arrays import TOLERANCE, Booleans, Floats
from ..input import checks
from . import exact, solvers

_NOISE = 1e-11  # less mass than this is rounding, and must not count as a link


class Optimum(NamedTuple):
    value: float
    occupation: Floats  # (S, A)
    prices: Floats  # (m,)
    final: bool = False  # whether long arithmetic has had its say


class Program:
    """The LP on the (S, A) pairs that `allowed` marks, which must never lead out.

    It is set up once, then solved for any (1 + m, S, A) signals: rewards, then costs.
    """

    def __init__(
        self, solver: str, dynamics: markov.Dynamics, limits: Floats, allowed: Booleans
    ) -> None:
        self.solver = checks.choice("solver", solver, ("cbc", "highs"))
        self.dynamics = dynamics
        self.limits = limits
        self.allowed = allowed
        self.balance = dynamics.balance(np.flatnonzero(allowed))
        small = np.prod(self.balance.shape) < 2000
        self._flows = self.balance.T.toarray() if small else self.balance.T

    @cached_property
    def highs(self) -> solvers.Highs:
        return solvers.Highs(self.balance, self.limits)

    @cached_property
    def _elastic(self) -> solvers.Highs:
        return solvers.Highs(self.balance, self.limits, elastic=True)

    def solve(self, signals: Floats) -> Optimum | None:
        """An answer that nothing beats, or None if the LP is empty. In doubt, warn.

        Its flows balance only to the solver's tolerance, so check its policy.
        """
        flat = signals[:, self.allowed]
        rewards = flat[0]
        costs = flat[1:]
        doubtful = None
        for answer in self._answers(rewards, costs):
            if answer is None:
                if self._is_empty(costs):
                    return None
                continue
            mass, duals = answer
            mass[mass < _NOISE] = 0
            mass /= mass.sum()
            value = float(rewards @ mass)
            occupation = np.zeros(self.allowed.shape)
            occupation[self.allowed] = mass
            prices = np.maximum(duals[: len(costs)], 0) + 0  # never -0.0
            doubtful = Optimum(value, occupation, prices)
            gap = abs(self._ceiling(rewards, costs, duals) - value)
            within = (costs @ mass <= self.limits + TOLERANCE).all()
            if within and gap <= TOLERANCE * max(1, abs(value)):
                return doubtful
        return self._exactly(signals, doubtful)

    def verified(self, signals: Floats) -> Optimum | None:
        """As `solve`, and real policies can be mixed to give the answer."""
        found = self.solve(signals)
        if found is None or found.final:
            return found
        # With rare moves, 1e-9 of a budget can matter. If small, exactness is cheap.
        small = len(self.allowed) <= 12 and len(self.limits) <= 5
        if small and self.dynamics.faintest < 1e-3:
            return self._exactly(signals, found)

        real = np.zeros(len(signals))
        for component in self.dynamics.components(found.occupation):
            part = found.occupation * component[:, None]
            policy = self.dynamics.policy(part, signals[1:])
            chain = markov.chain(self.dynamics.transitions, policy, quick=True)
            occupation = chain.occupation(part.sum(axis=1).argmax())
            real += part.sum() * markov.averages(signals, occupation)
        within = (real[1:] <= self.limits + TOLERANCE).all()
        if within and abs(real[0] - found.value) <= TOLERANCE:
            return found
        return self._exactly(signals, found)

    def closest(self, costs: Floats) -> Floats:
        """The (m,) attainable costs whose largest excess over the limits is least.

        With several budgets this is HiGHS's answer unchecked, so check any policy that
        is built on it.
        """
        flat = costs[:, self.allowed]
        if len(costs) > 1 and (answer := self._elastic.optimise(0 * flat[0], flat)):
            return flat @ answer[0]
        return np.array([self.least(cost) for cost in costs])

    def least(self, cost: Floats) -> float:
        """The least attainable average of one (S, A) cost."""
        free = Program("highs", self.dynamics, np.zeros(0), self.allowed)
        found = free.verified(-cost[None])
        return 0.0 - found.value if found else float(cost[self.allowed].min())

    def _answers(self, rewards: Floats, costs: Floats) -> Iterator[solvers.Answer]:
        if self.solver == "cbc":
            answer = solvers.cbc(self.balance, self.limits, rewards, costs)
            yield answer
            if answer:  # builds of CBC differ in the sign of duals
                yield answer[0], -answer[1]
        yield self.highs.optimise(rewards, costs)

    def _ceiling(self, rewards: Floats, costs: Floats, duals: Floats) -> float:
        """Weak duality: whatever the duals, no feasible y earns more than this."""
        prices = np.maximum(duals[: len(costs)], 0)
        values = duals[len(costs) :]
        gains = rewards - prices @ costs - self._flows @ values
        rounding = 1e-15 * max(map(abs, duals.tolist()))
        return float(prices @ self.limits + values[-1] + gains.max() + rounding)

    def _is_empty(self, costs: Floats) -> bool:
        """With no rewards a feasible y earns 0, so a ceiling below 0 is a proof."""
        if not len(costs):
            return False
        nothing = 0 * costs[0]
        answer = self._elastic.optimise(nothing, costs)
        return answer is not None and self._ceiling(nothing, costs, answer[1]) < -1e-9

    def _exactly(self, signals: Floats, doubtful: Optimum | None) -> Optimum | None:
        kernel = self.dynamics.transitions
        try:
            found = exact.optimise(kernel, self.allowed, signals, self.limits)
        except exact.TooLarge:
            checks.warn(
                "Double precision cannot decide this LP, as parts of the model are "
                "linked too faintly, and it is too large for long arithmetic. The "
                + ("value found" if doubtful else "verdict that it is infeasible")
                + " may be wrong. Round rare moves to 0, or merge states."
            )
            return doubtful and doubtful._replace(final=True)
        return found and Optimum(np.vdot(signals[0], found[0]), *found, final=True)
