"""OP-UCRL (Chapter 14): extra optimism in place of C-UCRL's baseline phases."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import TOLERANCE, Floats, Optimum, Program, Seed, markov
from ..confidence import kl_interval
from ..observations import Plan
from .interface import Learner
from .pooling import PooledBound
from .round_trips import RoundTrips


class OPUCRL(Learner):
    """A safe learner with no h to choose, used in the same ways as `CUCRL`.

    It plans with the robust LP, and adds to each pair's reward κ times the width of its
    cost interval. The weight κ is just large enough to lift the LP's value to an upper
    bound on the optimum. If no moderate weight does, it plays the baseline.

    It also bounds the cost of all past steps together, which is tighter than adding
    up the pairs' bounds. So a plan may be over budget at `upper_bounds`, and yet safe.

    It is δ-safe wherever C-UCRL is. Its pseudo-regret is of order √(T log T) if the
    baseline is strictly within every budget and keeps visiting every state, and the
    policies played settle in a bounded time. With no such slack, learning can stall:
    to forbid an action, use `available` and not a budget of 0. A plan that would
    be slow to settle, as on a long queue, is made again among `RoundTrips`. That keeps
    it safe, but no rate is proved for such a run.

    Args:
        transitions: As for `CUCRL`.
        budgets: (m,), or a number for one.
        baseline: (S, A) safe policy with one recurrent class. It need not try every
            action, or visit every state.
        delta: The probability δ with which the guarantee may fail.
        seed: For the choice of actions.
        solver: "cbc" or "highs". An episode solves about six LPs, so "highs" is
            several times quicker.
        known: As for `CUCRL`.
    """

    def __init__(
        self,
        transitions: Any,
        budgets: ArrayLike,
        baseline: ArrayLike,
        *,
        delta: float = 0.1,
        seed: Seed = None,
        solver: str = "cbc",
        **known: Any,
    ) -> None:
        with warnings.catch_warnings():  # here the plans do the exploring
            warnings.filterwarnings("ignore", "The baseline never tries")
            super().__init__(
                transitions, budgets, baseline, {}, delta, seed, solver, **known
            )
        self._play(Plan(self.setting.baseline, feasible=False))

    def confidence_bounds(self) -> Floats:
        return self._intervals()[1]

    def make_plan(self) -> Plan:
        """Chapter 14's tuned learner, all on the scale [0, 1]."""
        planner = self.planner
        baseline = self.setting.baseline
        visits = self.evidence.counts.sum(axis=1)
        # Bound. `upper` holds the rewards and then the costs, and `lower` the costs.
        upper = self.bounded_signals()
        lower = np.minimum(self._intervals()[0], upper)[1:]

        # Plan. If that policy would be slow to settle, plan again among round trips.
        found = self._optimise(planner.program, upper, lower)
        trips = RoundTrips(planner.program, baseline, visits)
        slow = found is not None and trips.are_needed(found.occupation)
        if slow:
            found = self._optimise(trips, upper, lower)
        if found is None:
            return Plan(baseline, feasible=False)

        # Recover the policy, and check that it really has the measure that we chose.
        plan = planner.repaired(found, (1 + visits.sum()) ** -0.5, upper, visits)
        return Plan(plan.policy, repaired=slow or plan.repaired)

    def end_phase(self) -> None:
        self.timetable.next_episode()
        self.replan()

    def replan(self) -> None:
        """A new plan is played at once, for its own length."""
        self._play(self.make_plan())

    def _optimise(
        self, lp: Program | RoundTrips, upper: Floats, lower: Floats
    ) -> Optimum | None:
        """Maximise (upper reward + weight * cost width) · y, at the upper costs.

        The weight is the least at which that reaches the hopeful LP's value. If even
        2 / slack does not, the answer is None. The pooled bound may then move the
        answer's occupation, so read that alone, and not its value.
        """
        found = lp.solve(upper)
        if found is None:
            return None
        # The hopeful LP has the costs at their lower bounds. Its value is at least J*.
        target = (lp.solve(np.stack([upper[0], *lower])) or found).value
        spent = markov.averages(lower, self.planner.baseline_occupation)
        slack = (self.setting.units.limits - spent).min(initial=1)

        # Start from the weight of the proof, and lower it while the target is reached.
        # Each new weight is the one at which the last y would just reach the target,
        # which is Dinkelbach's method for the least ratio of shortfall to width.
        signals = upper.copy()
        weight = 2 / max(slack, TOLERANCE)
        widths = (upper[1:] - lower).max(axis=0, initial=0)
        lowering = found.value < target - TOLERANCE and slack > TOLERANCE
        while lowering:
            signals[0] = upper[0] + weight * widths
            found = lp.solve(signals) or found
            shortfall = target - np.vdot(upper[0], found.occupation)
            bonus = weight * np.vdot(widths, found.occupation)
            if shortfall > bonus + TOLERANCE:
                return None
            lowering = 0 < shortfall < 0.99 * bonus
            weight *= shortfall / bonus if lowering else 1

        # The pooled bound may leave room for a bolder plan.
        pooled = PooledBound(
            self.evidence, lower, upper[1:], self._n_intervals, self.setting.delta
        )
        if not pooled.saving.any():
            return found
        signals[1:] -= pooled.saving[:, None, None]
        bolder = lp.solve(signals) or found
        occupation = pooled.towards(found.occupation, bolder.occupation)
        return found._replace(occupation=occupation)

    def _play(self, plan: Plan) -> None:
        """Play until some pair can expect half as many visits again.

        But stop at a tenth of all the data so far, unless that leaves episode k with
        fewer than k steps.
        """
        counts = self.evidence.counts
        chain = markov.chain(self.setting.transitions, plan.policy, quick=True)
        growth = (chain.occupation() / np.maximum(counts, 1)).max()
        steps = max(self.episode, int(min(0.5 / growth, counts.sum() / 10)))
        self.timetable.follow(plan, steps)
        if not plan.feasible:
            self.timetable.explore(steps)

    @property
    def _n_intervals(self) -> int:
        """M: a share of δ for each reward and cost, and for each pooled cost."""
        m = len(self.setting.units.limits)
        return (1 + m) * int(self.evidence.available.sum()) + m

    def _intervals(self) -> tuple[Floats, Floats]:
        seen = self.evidence
        delta = self.setting.delta
        return kl_interval(
            seen.means(), seen.counts, means=self._n_intervals, delta=delta
        )
