"""Add up the phases of a run, episode by episode, into a `Run`."""

from typing import Any

import numpy as np

from .._core import TOLERANCE, Floats
from ..model import CMDP, fitted_units, reachable_pairs
from ..observations import Feedback
from ..planning import best_occupation
from . import alarms
from .run import Run


class Score:
    """Running totals in the user's units, and a row for each episode that has ended."""

    def __init__(self, model: CMDP) -> None:
        self.model = model
        self.best = best_occupation(model, reachable_pairs(model, model.initial_state))
        self.optimum = float(np.vdot(model.rewards, self.best))

        self.steps = 0
        self.phases: list[tuple[Any, ...]] = []
        self.episodes: list[tuple[Any, ...]] = []

    def add_phase(
        self, feedback: Feedback, steps: int, start: int, gains: Floats, exploring: bool
    ) -> None:
        """`gains` are the (1 + m,) long-run averages of the policy that was played."""
        self.steps += steps
        totals = feedback.rewards.sum(), feedback.costs.sum(axis=(1, 2))
        self.phases.append((feedback.counts, *totals, start, gains, exploring))

    def end_episode(self, plan: Any, gains: Floats) -> None:
        last_phase = len(self.phases) - 1
        row = last_phase, plan.policy, gains, plan.feasible, plan.repaired
        self.episodes.append(row)

    def finish(self, stall_advice: str) -> Run:
        """Return the run, and warn of what went wrong in it."""
        counts, rewards, costs, states, gains, exploring = _columns(self.phases)
        ends, policies, planned_gains, feasible, repaired = _columns(self.episodes)
        starts = np.append(0, ends[:-1] + 1)
        lengths = counts.sum(axis=(1, 2))
        steps = lengths.cumsum()[ends]
        ceilings = self.model.budgets + TOLERANCE * fitted_units(self.model).span[1:]
        run = Run(
            steps=steps,
            pseudo_regret=np.cumsum(lengths * (self.optimum - gains[:, 0]))[ends],
            regret=steps * self.optimum - rewards.cumsum()[ends],
            average_costs=costs.cumsum(axis=0)[ends] / steps[:, None],
            policies=policies,
            policy_rewards=planned_gains[:, 0],
            policy_costs=planned_gains[:, 1:],
            feasible=feasible,
            repaired=repaired,
            baseline_steps=np.add.reduceat(lengths * exploring, starts),
            episode_counts=np.add.reduceat(counts, starts),
            counts=counts.sum(axis=0),
            optimum=self.optimum,
            safe=bool((gains[:, 1:] <= ceilings).all()),
        )
        if run.safe:
            alarms.warn_of_overspending(self.model, counts, states)
        if stall_advice:
            # No advice can reopen a door that has shut behind the learner.
            best = self.best * reachable_pairs(self.model, states[-1])
            alarms.warn_of_stalling(self.model, run, best, stall_advice)
        return run


def _columns(rows: list[tuple[Any, ...]]) -> list[np.ndarray]:
    return [np.array(column) for column in zip(*rows, strict=True)]
