"""Certified UCRL (Chapter 15): plan on estimates, and play only what is proved safe."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import Floats, Seed, checks, tables
from ..model import CMDP, reachable_pairs
from ..uncertainty import MoveIntervals
from .certifying import CertifyingLearner


class CertifiedUCRL(CertifyingLearner):
    """A safe learner that is not given the transitions.

    Drive it as you would `CUCRL`, but give `observe` the next state, and `load` a
    column of them. Where a move ends an environment's episode, pass the state to which
    it resets. Where only a time limit does, pass the state that the move reached: a
    timetable is no part of the model, and the guarantee is for the task without it.

    With probability at least 1 - δ every policy played has long-run costs within the
    budgets, if the baseline's are from every state that the run can reach. No regret
    bound is proved. S * A * S may be at most 250,000.

    Args:
        n_states: How many states there are, S.
        n_actions: How many actions there are, A.
        budgets: (m,), or a number for one.
        baseline: (S, A) safe policy. It should visit every state that is not ruled out
            by `possible`, and try every action that plans may use.
        h: Episode k has k h steps. The first h follow the baseline, if no plan was
            certified last time, or if one of the baseline's pairs lags in its visits.
        delta: The probability δ with which the guarantee may fail.
        seed: For the choice of actions.
        solver: "cbc" or "highs".
        possible: (S, A, S), False for moves that cannot happen, or (S, S) for all
            actions alike. Seeing such a move raises a `ValueError`.
        patience: Warn if this many episodes end without any plan being certified.
        known: As for `CUCRL`.
    """

    wants_moves = True
    stall_advice = "Use a baseline that tries those pairs more often, or a larger h."

    def __init__(
        self,
        n_states: int,
        n_actions: int,
        budgets: ArrayLike,
        baseline: ArrayLike,
        *,
        h: int,
        delta: float = 0.1,
        seed: Seed = None,
        solver: str = "cbc",
        possible: ArrayLike | None = None,
        patience: int = 20,
        **known: Any,
    ) -> None:
        given = {"n_states": n_states, "n_actions": n_actions, "h": h}
        given["patience"] = patience
        options: dict[str, Any] = {k: checks.whole(k, x, 1) for k, x in given.items()}
        pairs = options["n_states"], options["n_actions"]
        tables.moves_size(*pairs)
        checks.shaped("baseline", checks.array("baseline", baseline), pairs)
        super().__init__(None, budgets, baseline, options, delta, seed, solver, **known)
        available = self.evidence.available
        options["possible"] = self.setting.read_possible(possible, needed=available)
        self.evidence.possible = options["possible"]
        self.timetable.explore(options["h"])

    def uncertainty_set(self) -> MoveIntervals:
        plausible = self._intervals()
        plausible.signals = self.bounded_signals()  # a subclass may have its own
        return plausible

    def end_phase(self) -> None:
        timetable = self.timetable
        options = self.setting.options
        h = options["h"]
        notes = timetable.notes
        if timetable.exploring:
            timetable.follow(self.make_plan(), timetable.left(h))
            return
        if timetable.episode == options["patience"] and not notes.get("ever_certified"):
            checks.warn(self._why_stuck())
        timetable.next_episode()
        timetable.explore(h if notes["explore"] else 0)

    def confidence_bounds(self) -> Floats:
        return self._intervals().signals

    def check_premises(self, model: CMDP) -> None:
        super().check_premises(model)
        ruled_out = (model.transitions > 0) & ~self.evidence.possible
        near = reachable_pairs(model, model.initial_state)
        for move in checks.first(ruled_out & near[..., None]):
            checks.warn(
                f"{checks.entry('transitions', move)} is {model.transitions[move]:g}, "
                "but possible rules that move out, so the guarantee does not hold."
            )

    def _intervals(self) -> MoveIntervals:
        setting = self.setting
        return MoveIntervals(self.evidence, setting.cost_bounds, setting.delta)

    def _why_stuck(self) -> str:
        plausible = self._intervals()
        baseline = self.setting.baseline
        opening = (
            f"No plan was certified in {self.steps:,} steps, so only the baseline has "
            "been played. "
        )
        visits = plausible.counts.sum(axis=1)
        reach = np.flatnonzero(plausible.reach(baseline))
        rarest = reach[visits[reach].argmin()]
        if not visits[rarest]:
            return opening + (
                f"State {rarest} has never been visited, so it may be a trap. Use a "
                "baseline that visits it, or rule out the moves to it with possible."
            )
        bounds = self.certificate(baseline).costs.round(4)
        return opening + (
            f"The data bound its own costs by {bounds}, against budgets of "
            f"{self.setting.units.budgets}. The least visited "
            f"state is {rarest}, with {visits[rarest]:,.0f} visits. Run "
            "longer, rule out moves with possible, or pass cost_bounds."
        )
