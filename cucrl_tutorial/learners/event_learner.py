"""The event learner (Chapter 16): only the law of the events has to be learned."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core import Floats, Seed, checks, markov
from ..events import EventMDP
from ..uncertainty import EventIntervals
from .certifying import CertifyingLearner


class EventLearner(CertifyingLearner):
    """A safe learner for an `EventMDP`. States, actions and events are its labels.

    It plans on the observed frequencies, with the least margin that passes Chapter 15's
    certificate, and again whenever its data have grown by a quarter. With probability
    at least 1 - δ every policy played has long-run costs within the budgets, from every
    state, if the baseline's are and each event is a fresh draw from its group's law.

    A group that lags in its data is explored by the baseline, and a warning names any
    group that the baseline never tries.

    Args:
        system: The `EventMDP`.
        baseline: A safe policy: (S, A), or a function that gives each state's action.
        delta: The probability δ with which the guarantee may fail.
        seed: For the choice of actions.
        solver: "cbc" or "highs", which is several times quicker.
    """

    wants_events = True

    def __init__(
        self,
        system: EventMDP,
        baseline: Any,
        *,
        delta: float = 0.1,
        seed: Seed = None,
        solver: str = "cbc",
        **saved: Any,
    ) -> None:
        checks.instance("system", system, EventMDP)
        if callable(baseline):
            chosen = [
                system.actions.find(f"baseline({state!r})", baseline(state))
                for state in system.states
            ]
            baseline = np.eye(len(system.actions))[chosen]
        known = system.known | saved
        options = {"system": system}
        given = known.pop("budgets"), checks.table("baseline", baseline), options
        super().__init__(None, *given, delta, seed, solver, **known)
        self.evidence.events = system.feedback(0, 0, 0, times=0).events
        self.timetable.explore(10)

        chain = markov.chain(self.uncertainty_set().estimate, self.setting.baseline)
        tried = system.group_of[chain.occupation(0) > 0]
        for label, g in system.groups.items():
            if g not in tried:
                checks.warn(
                    f"The baseline never tries the group {label!r} in the long run. "
                    "Learning stays safe, but may never find out what it is worth."
                )

    @property
    def system(self) -> EventMDP:
        """The `EventMDP`."""
        return self.setting.options["system"]

    def uncertainty_set(self) -> EventIntervals:
        return EventIntervals(self.system, self.evidence, self.setting.delta)

    def estimates(self) -> tuple[Floats, Floats]:
        """Return the (S, A) rewards and (m, S, A) costs at the observed frequencies."""
        means = self.setting.units.outward(self.uncertainty_set().signals)
        return means[0], means[1:]

    def check_premises(self, model: Any) -> None:
        super().check_premises(model)
        ours = self.system
        true = model.system
        if ours.events != true.events or (ours.group_of != true.group_of).any():
            raise ValueError(
                "The model and the learner must have the same groups, and list the "
                "same events in the same order. Make both from one EventMDP."
            )

    def end_phase(self) -> None:
        timetable = self.timetable
        if timetable.exploring:
            self.replan()
        else:
            timetable.next_episode()
            timetable.explore(int(2 * self.steps**0.5) * timetable.notes["explore"])

    def replan(self) -> None:
        """A new plan is played at once, until the data have grown by a quarter."""
        self.timetable.follow(
            self.make_plan(), 1 + int(self.evidence.events.sum()) // 4
        )

    def act(self, state: Any) -> Any:
        """Draw an action for `state`."""
        s = self.system.states.find("state", state)
        return self.system.actions[super().act(s)]

    def observe(self, state: Any, action: Any, event: Any) -> None:  # type: ignore[override]
        """Record one step. One that is refused with a `ValueError` changes nothing."""
        s = self.system.states.find("state", state)
        a = self.system.actions.find("action", action)
        e = self.system.events.find("event", event)
        self.evidence.check_pairs(s, a)
        self.record(self.system.feedback(s, a, e))

    def load(self, events: Any, states: Any = None, actions: Any = None) -> None:  # type: ignore[override]
        """Take in a column of logged `events`, and plan at once.

        With groups, give the columns of `states` and `actions` too. A bad row is named
        by its position from 0, and nothing is loaded. No row may have been dropped
        because of its event. Warns if the data are too few to certify any plan.
        """
        system = self.system
        e = system.events.find_all("events", events)
        if states is None and actions is None and len(system.groups) == 1:
            counted = np.bincount(e, minlength=len(system.events))[None]
            rows = replace(system.feedback(0, 0, 0, times=0), events=counted)
        else:
            s = system.states.find_all("states", states)
            a = system.actions.find_all("actions", actions)
            if not len(s) == len(a) == len(e):
                raise ValueError(
                    f"There are {len(e)} events, {len(s)} states and {len(a)} actions."
                )
            self.evidence.check_pairs(s, a)
            rows = system.feedback(s, a, e)
        self.take_in(rows)
        if not self.timetable.plan.feasible:
            checks.warn(
                "These data certify no plan, so the learner keeps to the baseline. It "
                "needs more events, or more slack in the budgets."
            )
