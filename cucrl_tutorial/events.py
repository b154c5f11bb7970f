"""Systems driven by events (Chapter 16).

The owner of a shop knows what each day does to it, given that day's demand. All that
she lacks is the demand's law q. Given q, the tables of a `CMDP` are averages::

    P(s' | s, a) = Σ q(e) over the events e that lead from (s, a) to s'
    r(s, a)      = Σ q(e) reward(s, a, e),   and likewise each cost
"""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._core import Floats, Integers, Units, checks, labels, sampling, tables
from .model import CMDP
from .observations import Feedback

__all__ = ["EventMDP"]

_MAX_OUTCOMES = 2_000_000  # S * A * E: `step` is called once for each


class EventMDP:
    """A system that is known but for the law of its events, of which there are E.

    States, actions and events are any hashable labels. Arrays follow their order, and
    runs begin in the first state. S * A * E may be at most 2,000,000.

    Args:
        step: ``step(state, action, event)`` returns (next_state, reward, costs), where
            `costs` is a number, or m of them. It must not itself be random. It is run
            over every case at once, and is not kept.
        states: Every state. Likewise `actions`, and every event that can happen.
        budgets: (m,), or a number for one.
        available: ``available(state, action)`` says whether the action exists there.
        group: ``group(state, action)`` gives any label. Each of these G groups then has
            a law of its own. By default one law serves every step.
    """

    def __init__(
        self,
        step: Callable[[Any, Any, Any], Any],
        states: Iterable[Hashable],
        actions: Iterable[Hashable],
        events: Iterable[Hashable],
        budgets: ArrayLike,
        *,
        available: Callable[[Any, Any], Any] | None = None,
        group: Callable[[Any, Any], Hashable] | None = None,
    ) -> None:
        self.states = labels.distinct("states", states)
        self.actions = labels.distinct("actions", actions)
        self.events = labels.distinct("events", events)
        shape = len(self.states), len(self.actions), len(self.events)
        tables.model_size(*shape[:2])
        checks.whole("S * A * E", np.prod(shape), 1, _MAX_OUTCOMES)
        budgets = Units(budgets).budgets

        #: (S, A, E) next states, and (1 + m, S, A, E) rewards and then costs.
        self.next_states = np.zeros(shape, dtype=np.int64)
        self.outcomes = np.zeros((1 + len(budgets), *shape))
        self.available = np.zeros(shape[:2], dtype=bool)
        #: Each group's number by its label, and the (S, A) number of each pair's group.
        self.groups: dict[Hashable, int] = {}
        self.group_of = np.zeros(shape[:2], dtype=np.int64)
        for s, a, e in np.ndindex(shape):
            state = self.states[s]
            action = self.actions[a]
            event = self.events[e]
            try:
                if available and not available(state, action):
                    continue
                next_state, reward, costs = step(state, action, event)
                self.next_states[s, a, e] = self.states.find("next_state", next_state)
                numbers = checks.array("(reward, costs)", np.append(reward, costs))
                if len(numbers) != 1 + len(budgets) or np.ndim(reward):
                    raise ValueError(f"{reward}, {costs} for {len(budgets)} budget(s)")
                self.outcomes[:, s, a, e] = numbers
                label = group and group(state, action)
                self.group_of[s, a] = self.groups.setdefault(label, len(self.groups))
                self.available[s, a] = True
            except Exception as error:
                raise ValueError(
                    f"In state {state!r}, with action {action!r} and event {event!r}, "
                    f"step must return (next_state, reward, costs), but met {error!r}."
                ) from error

        used = self.outcomes[:, tables.mask(self.available, shape[:2])]
        low = used.min(axis=(1, 2))
        high = used.max(axis=(1, 2))
        scales = np.c_[low, np.where(high > low, high, low + 1)]
        #: What a `CMDP` and a learner are told, as keyword arguments.
        self.known: dict[str, Any] = {
            "budgets": budgets,
            "state_names": self.states,
            "action_names": self.actions,
            "available": self.available,
            "reward_scale": scales[0],
            "cost_scales": scales[1:],
        }

    def cmdp(self, law: Any) -> CMDP:
        """The ordinary model for a law, with its names, mask and scales.

        A law is {event: probability}, where a missing event has 0, or a series, or a
        list in the order of the events. With groups, give {group: law}.

        The model keeps its events, which `simulate` draws for an `EventLearner`. So to
        change its transitions, rewards or costs, change the system or the law:
        ``dataclasses.replace`` would change the tables, and leave the events as before.
        """
        if list(self.groups) == [None]:
            laws = np.array([self._law("law", law)])
        elif isinstance(law, Mapping) and law.keys() >= self.groups.keys():
            laws = np.array([self._law(f"law[{g!r}]", law[g]) for g in self.groups])
        else:
            raise ValueError(f"law must be {{group: law}}, for {list(self.groups)}.")
        by_pair = laws[self.group_of]
        means = (self.outcomes * by_pair).sum(axis=-1)
        return _EventCMDP(
            self.transitions(by_pair),
            means[0],
            means[1:],
            system=self,
            laws=laws,
            **self.known,
        )

    def _law(self, name: str, law: Any) -> Floats:
        if hasattr(law, "keys"):
            events = self.events.find_all(f"The events of {name}", law.keys())
            chances = checks.floats(name, list(dict(law).values()))
            law = np.bincount(events, chances, len(self.events))
        law = checks.shaped(name, checks.floats(name, law), (len(self.events),), "(E,)")
        return checks.distributions(name, law)

    def transitions(self, laws: Any) -> Floats:
        """(S, A, S), from an (S, A, E) law of the event for each pair."""
        s, a, _ = np.indices(self.next_states.shape, sparse=True)
        moves = np.zeros((*self.available.shape, len(self.states)))
        np.add.at(moves, (s, a, self.next_states), laws * self.available[..., None])
        return moves

    def feedback(self, s: Any, a: Any, e: Any, times: Any = 1) -> Feedback:
        """What the steps with these states, actions and events earned and cost."""
        counts = np.zeros_like(self.next_states)
        np.add.at(counts, (s, a, e), times)
        totals = (self.outcomes * counts).sum(axis=-1)
        events = np.zeros((len(self.groups), len(self.events)), dtype=np.int64)
        np.add.at(events, self.group_of, counts)
        return Feedback(counts.sum(axis=-1), totals[0], totals[1:], events=events)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class _EventCMDP(CMDP):
    """A CMDP that remembers its events, so that `simulate` can draw them."""

    system: EventMDP
    laws: Floats  # (G, E)

    def __init__(
        self, *args: Any, system: EventMDP, laws: Floats, **named: Any
    ) -> None:
        super().__init__(*args, **named)
        vars(self).update(system=system, laws=laws)

    def draw_events(self, moves: Integers, rng: np.random.Generator) -> Feedback:
        """Split each of the (S, A, S) `moves` among the events that make that move."""
        system = self.system
        s, a, target = moves.nonzero()
        fits = system.next_states[s, a] == target[:, None]
        weights = self.laws[system.group_of[s, a]] * fits
        times = sampling.spread(rng, moves[s, a, target], weights)
        return system.feedback(s, a, slice(None), times)
