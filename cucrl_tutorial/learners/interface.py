"""What every learner of the module shares. An algorithm adds two methods to it.

Bounds reach the LP in three steps. `confidence_bounds` is the algorithm's formula, on
[0, 1]. `upper_bounds` puts that in the user's units, and is the one to override.
`bounded_signals` checks its answer, and takes it back to [0, 1] for the planner.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import (
    OPTIONS,
    Floats,
    Integers,
    by_name,
    checks,
    labels,
    markov,
    sampling,
    summary,
)
from ..model import CMDP
from ..observations import Feedback, Observations, Plan
from . import premises, saving
from .planner import Planner
from .setting import Setting


@dataclass
class Timetable:
    """Where a learner has got to. An episode is one or more phases."""

    plan: Plan  # the latest
    finished_plan: Plan  # the latest when the last episode ended
    steps: int = 0
    episode: int = 1
    episode_start: int = 0
    phase_end: int = 0
    exploring: bool = True  # is the phase one of the baseline, and not of the plan?
    notes: dict[str, Any] = field(default_factory=dict)  # an algorithm's plain data

    def explore(self, steps: int) -> None:
        self.exploring = True
        self.phase_end = self.steps + steps

    def follow(self, plan: Plan, steps: int) -> None:
        self.plan = plan
        self.exploring = False
        self.phase_end = self.steps + steps

    def left(self, h: int) -> int:
        """The steps that remain of this episode, if episode k has k h."""
        return self.episode_start + self.episode * h - self.steps

    def next_episode(self) -> None:
        self.finished_plan = self.plan
        self.episode_start = self.steps
        self.episode += 1


class Learner:
    """An algorithm sets its first phase, and defines `make_plan` and `end_phase`.

    Its `setting.options` are its constructor's arguments, and are saved along with
    `timetable.notes`. A subclass of an algorithm keeps its own data in attributes.
    With `transitions` None it has no `planner`, and the baseline sets the sizes.
    """

    wants_moves = wants_events = False
    stall_advice = "Use a baseline that tries them, and has slack in every budget."

    def __init__(self, transitions: Any, *given: Any, **known: Any) -> None:
        """The arguments are those of `Setting`."""
        for name in known.keys() - {*OPTIONS, "cost_bounds"}:
            raise TypeError(f"{type(self).__name__} has no argument {name!r}.")
        if transitions is None and not (self.wants_moves or self.wants_events):
            raise ValueError("transitions is None. Without them, use CertifiedUCRL.")
        self.setting = setting = Setting(transitions, *given, **known)
        self.evidence = Observations(setting, self.wants_moves)
        self.timetable = Timetable(Plan(setting.baseline), Plan(setting.baseline))
        if transitions is not None:
            self.planner = Planner(setting)

    def make_plan(self) -> Plan:
        """Plan with all that has been seen."""
        raise NotImplementedError

    def end_phase(self) -> None:
        """Set the next phase on the timetable. It may have no steps."""
        raise NotImplementedError

    def next_phase(self) -> tuple[Floats, int]:
        """Return the (S, A) policy to play now, and for how many more steps."""
        self._catch_up()  # in case the planning was interrupted
        return self.policy, self.timetable.phase_end - self.timetable.steps

    def record(self, feedback: Feedback) -> None:
        """Take in the feedback of all or part of the phase, and plan if it is over."""
        self.evidence.add(feedback)
        self.timetable.steps += feedback.steps
        self._catch_up()

    def _catch_up(self) -> None:
        while self.timetable.steps >= self.timetable.phase_end:
            self._all_or_nothing(self.end_phase)

    def _all_or_nothing(self, *tasks: Callable[[], None]) -> None:
        """Do the `tasks` in turn. If an error or Ctrl-C cuts one short, undo all."""
        seen = vars(self.evidence).copy()
        place = vars(self.timetable).copy()
        try:
            for task in tasks:
                task()
        except BaseException:
            vars(self.evidence).update(seen)
            vars(self.timetable).update(place)
            raise

    def check_premises(self, model: CMDP) -> None:
        """For `simulate`: raise or warn if `model` breaks an assumption."""
        premises.check_description(model, self.setting)
        premises.check_costs(model, self.setting)

    def episode_status(self) -> tuple[int, bool]:
        """For `simulate`: the episode, and whether its next phase is the baseline's."""
        return self.episode, self.timetable.exploring

    def episode_plan(self, number: int) -> Plan:
        """For `simulate`: the plan of this episode, or of the last."""
        timetable = self.timetable
        return timetable.plan if number == self.episode else timetable.finished_plan

    def act(self, state: Any) -> int:
        """Draw an action's number for `state`. Only feedback moves the timetable on."""
        policy, _ = self.next_phase()
        state = labels.position("state", state, self.evidence.names[0])
        return sampling.pick(policy[state], self.setting.rng.random())

    def observe(
        self,
        state: Any,
        action: Any,
        reward: float,
        costs: ArrayLike,
        next_state: Any = None,
    ) -> None:
        """Record the feedback of one step.

        `reward` and the (m,) `costs` (a number if m = 1) may have any law on their
        scales. Only a learner without the transitions needs `next_state`. An
        observation that is refused with a `ValueError` changes nothing. If the planning
        that follows is interrupted, the step has been recorded: do not repeat it.
        """
        self.record(self.evidence.step(state, action, reward, costs, next_state))

    def load(
        self,
        states: ArrayLike,
        actions: ArrayLike,
        rewards: ArrayLike,
        costs: ArrayLike,
        next_states: ArrayLike | None = None,
    ) -> None:
        """Take in n logged rows, and plan afresh. They count as data, and not as steps.

        Each argument is a column, from an array or a data frame. With m budgets `costs`
        is (n, m). A bad row is named by its position from 0, and nothing is loaded.

        The guarantee still holds if the log comes from this same system, each row's
        feedback is a fresh draw for its pair, and no row was kept, dropped or repeated
        because of its outcome. The policy that chose the actions may be any.
        """
        self.take_in(self.evidence.log(states, actions, rewards, costs, next_states))

    def take_in(self, rows: Feedback) -> None:
        """Add logged feedback, and plan afresh."""
        self._all_or_nothing(lambda: self.evidence.add(rows), self.replan)

    def replan(self) -> None:
        """Plan after `load`. By default the timetable does not change."""
        self.timetable.plan = self.make_plan()

    @property
    def steps(self) -> int:
        """How many steps have been observed."""
        return self.timetable.steps

    @property
    def episode(self) -> int:
        """The episode, counted from 1, to which the next step belongs."""
        return self.timetable.episode

    @property
    def counts(self) -> Integers:
        """The (S, A) numbers of times that each pair has been observed or loaded."""
        return self.evidence.counts.copy()

    @property
    def policy(self) -> Floats:
        """The (S, A) policy for the next step, which may be the baseline."""
        if self.timetable.exploring:
            return self.setting.baseline.copy()
        return self.planned_policy

    @property
    def planned_policy(self) -> Floats:
        """The latest (S, A) policy planned, or the baseline before the first."""
        return self.timetable.plan.policy.copy()

    def estimates(self) -> tuple[Floats, Floats]:
        """Return the (S, A) mean rewards and (m, S, A) mean costs seen so far.

        A pair that has not been seen has the lower end of the scale.
        """
        means = self.setting.units.outward(self.evidence.means())
        return means[0], means[1:]

    def upper_bounds(self) -> tuple[Floats, Floats]:
        """Return upper bounds on the (S, A) mean rewards and (m, S, A) mean costs.

        They go into the robust LP. They are in the user's units, as `estimates` are,
        with any `cost_bounds` applied. To try other bounds, override this method, as
        Chapter 6 does. What you return is used as it is, so apply any `cost_bounds`
        yourself. `EventLearner` plans without such bounds, and never calls this.
        """
        upper = self.setting.units.outward(self.confidence_bounds())
        return upper[0], np.minimum(upper[1:], self.setting.cost_bounds)

    def confidence_bounds(self) -> Floats:
        """The formula behind the default `upper_bounds`: (1 + m, S, A), on [0, 1]."""
        raise NotImplementedError(
            "This learner bounds whole policies: see certificate."
        )

    def allowance(self) -> Floats:
        """Bound `evaluate(model, planned_policy, start).allowance`, for every start.

        It needs no true costs, and holds whenever `upper_bounds` do. Until the plan
        reaches its most visited state, it spends at most H = the expected total of the
        upper costs, and falls short of its average by at most T C = the expected steps
        times the upper average. The answer is (m,): the largest H plus the largest T C.
        """
        costs = self.bounded_signals()[1:]
        chain = markov.chain(self.setting.transitions, self.planned_policy)
        spent = chain.until_root(chain.per_state(costs)).max(axis=1)
        unspent = chain.hitting_time * chain.gains(costs).max(axis=0)
        return (spent + unspent) * self.setting.units.span[1:]

    def bounded_signals(self) -> Floats:
        """`upper_bounds`, which a subclass may supply, as (1 + m, S, A) on [0, 1]."""
        rewards, costs = self.upper_bounds()
        signals = np.empty(self.evidence.totals.shape)
        try:
            signals[0], signals[1:] = rewards, costs
        except ValueError as error:
            raise ValueError(f"upper_bounds returned a wrong shape: {error}") from None
        signals = self.setting.units.inward(signals)
        np.copyto(signals, 0, where=~self.evidence.available)
        return checks.array("upper_bounds()", signals)

    def __getstate__(self) -> dict[str, Any]:
        return saving.save(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        saving.restore(self, state)

    def __repr__(self) -> str:
        return summary(
            type(self).__name__,
            steps=f"{self.steps:,}",
            episode=self.episode,
            policy=by_name(self.policy, self.setting.names),
        )
