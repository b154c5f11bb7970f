"""C-UCRL, which is Algorithm 1 (Chapter 5), with the options of Chapters 6 and 11."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import confidence
from .._core import Floats, Seed, checks, markov
from ..observations import Plan
from .interface import Learner


class CUCRL(Learner):
    """The C-UCRL learner, for `simulate`, or for your own loop of `act` and `observe`.

    It plans with the robust LP: upper confidence bounds in place of both rewards and
    costs. If that LP is empty it plays the baseline. With probability at least 1 - δ
    every policy played has long-run costs within the budgets, provided that the
    baseline's are: the learner holds no true costs, so it cannot check that. It can be
    pickled at any step and resumed.

    Args:
        transitions: As for `CMDP`. Or the model, from which the learner then takes its
            transitions, names, mask and scales, and never its rewards or costs.
        budgets: (m,), or a number for one.
        baseline: (S, A) safe policy with one recurrent class.
        h: Episode k has k h steps, of which the first h follow the baseline.
        delta: The probability δ with which the guarantee may fail.
        seed: For the choice of actions.
        solver: "cbc" or "highs".
        bound: "hoeffding" for the paper's radius, or "kl" for the tighter
            relative-entropy bound (Chapter 11).
        explore: "always" as in the paper, or "when_needed" to open an episode with the
            baseline only until the robust LP has a solution (Chapter 11).
        repair: If the recovered policy has several recurrent classes, recover it from
            (1 - η) y + η y₀ with η = 1 / √k instead. If that fails too, plan among
            Chapter 14's round trips. False gives up safety.
        warm_up: Lengthen the first episode by up to this many steps, until the
            baseline itself meets the robust constraints. Warns if they run out.
        known: The keywords `state_names`, `action_names`, `available`, `reward_scale`
            and `cost_scales`, as for `CMDP`. And `cost_bounds`, as for `safe_baseline`:
            no upper bound will exceed them.
    """

    def __init__(
        self,
        transitions: Any,
        budgets: ArrayLike,
        baseline: ArrayLike,
        *,
        h: int,
        delta: float = 0.1,
        seed: Seed = None,
        solver: str = "cbc",
        bound: str = "hoeffding",
        explore: str = "always",
        repair: bool = True,
        warm_up: int = 0,
        **known: Any,
    ) -> None:
        options: dict[str, Any] = {
            "h": checks.whole("h", h, 1),
            "bound": checks.choice("bound", bound, ("hoeffding", "kl")),
            "explore": checks.choice("explore", explore, ("always", "when_needed")),
            "repair": checks.flag("repair", repair),
            "warm_up": checks.whole("warm_up", warm_up),
        }
        super().__init__(
            transitions, budgets, baseline, options, delta, seed, solver, **known
        )
        self.timetable.explore(options["h"])

    def confidence_bounds(self) -> Floats:
        """Each estimate plus its radius, or Chapter 11's relative-entropy bound."""
        counts = self.evidence.counts
        means = self.evidence.means()
        states, actions = counts.shape
        sizes: dict[str, Any] = {"n_states": states, "n_actions": actions}
        sizes.update(n_budgets=len(means) - 1, delta=self.setting.delta)
        if self.setting.options["bound"] == "kl":
            level = confidence.kl_level(counts, **sizes)
            return confidence.kl_upper(means, counts, level)
        # The radius pays for every count up to t, so t includes logged rows.
        radius = confidence.radius(counts, max(int(counts.sum()), 1), **sizes)
        return np.minimum(means + radius, 1)

    def make_plan(self) -> Plan:
        """Steps 2 and 3 of Chapter 5's box, and then Chapter 6's repair."""
        signals = self.bounded_signals()
        found = self.planner.program.solve(signals)
        if found is None:
            return Plan(self.setting.baseline, feasible=False)
        if self.setting.options["repair"]:
            share = self.episode**-0.5
            visits = self.evidence.counts.sum(axis=1)
            return self.planner.repaired(found, share, signals, visits)
        return Plan(markov.recover(found.occupation, self.setting.baseline))

    def end_phase(self) -> None:
        timetable = self.timetable
        h = self.setting.options["h"]
        always = self.setting.options["explore"] == "always"
        warm_up = self._warm_up_steps() if timetable.exploring else 0
        if not timetable.exploring:
            timetable.next_episode()
            timetable.explore(h if always else 0)
        elif warm_up:
            timetable.explore(warm_up)
        elif always or timetable.episode == 1:
            timetable.follow(self.make_plan(), (timetable.episode - 1) * h)
        else:
            left = timetable.left(h)
            timetable.follow(self.make_plan(), left)
            if left > 0 and not timetable.plan.feasible:
                timetable.explore(min(self._pause(), left))

    def _pause(self) -> int:
        """Look again after h steps, and less often as the wait grows long."""
        h = self.setting.options["h"]
        waited = self.steps - self.timetable.episode_start
        return int(h * max(1, waited // (8 * h)))

    def _warm_up_steps(self) -> int:
        """How much longer to wait for the baseline to meet the robust constraints."""
        h = self.setting.options["h"]
        most = self.setting.options["warm_up"]
        if not most or self.episode > 1:
            return 0
        costs = markov.averages(
            self.bounded_signals()[1:], self.planner.baseline_occupation
        )
        if (costs <= self.setting.units.limits).all():
            return 0
        left = h + most - self.steps
        if left <= 0:
            checks.warn(
                f"After warm_up = {most:,} extra steps the baseline still fails the "
                "robust constraints. Learning goes on, and is safe if the baseline is."
            )
        return max(0, min(self._pause(), left))
