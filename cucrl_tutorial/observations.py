"""What passes between a learner and the world: plans, and their feedback (Chapter 5).

Feedback is kept as counts and totals, in the user's units.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._core import Floats, Integers, Outline, checks, labels, logs


@dataclass(frozen=True, eq=False)
class Plan:
    policy: Floats  # (S, A)
    feasible: bool = True  # if not, the policy is the baseline
    repaired: bool = False  # was the baseline mixed in, or used for round trips?


@dataclass(frozen=True, eq=False)
class Feedback:
    """What happened in some steps.

    Attributes:
        counts: (S, A) visits to each pair.
        rewards: (S, A) total reward of those visits.
        costs: (m, S, A) total costs.
        moves: (S, A, S) visits split by the next state, for a learner whose
            `wants_moves` is true. Otherwise None.
        events: (G, E) how often each event came up in each group, for a learner whose
            `wants_events` is true. Otherwise None.
    """

    counts: Integers
    rewards: Floats
    costs: Floats
    moves: Integers | None = None
    events: Integers | None = None

    @property
    def steps(self) -> int:
        """How many steps there were."""
        return int(np.add.reduce(self.counts, None))


class Vetted(Feedback):
    """Drawn from a model whose scales and mask the learner has already checked."""


class Observations:
    """The sum of all feedback. Its arrays are replaced, and never written into."""

    def __init__(self, outline: Outline, with_moves: bool) -> None:
        available = outline.available
        units = outline.units
        self.available = available
        self.units = units
        self.names = outline.names
        self.counts: Integers = np.zeros(available.shape, dtype=np.int64)
        self.totals = np.zeros((len(units.low), *available.shape))  # reward, then costs
        cube = (*available.shape, len(available))
        self.moves: Any = np.zeros(cube, dtype=np.int64) if with_moves else None
        self.events: Any = None  # or (G, E), for a learner that counts them
        self.possible: Any = np.True_  # or (S, A, S): any other move is refused

    def means(self) -> Floats:
        """(1 + m, S, A) mean rewards and costs on the scale [0, 1], or 0 if unseen."""
        means = self.units.inward(self.totals / np.maximum(self.counts, 1))
        return np.minimum(np.maximum(means, 0), np.minimum(self.counts, 1))

    def add(self, feedback: Feedback) -> None:
        """Check `feedback`, and add it."""
        pairs = self.counts.shape
        counts = feedback.counts
        totals = np.empty(self.totals.shape)
        totals[0] = checks.shaped("feedback.rewards", feedback.rewards, pairs)
        totals[1:] = checks.shaped(
            "feedback.costs", feedback.costs, totals[1:].shape, "(m, S, A)"
        )
        if not isinstance(feedback, Vetted):
            counts = checks.counts("feedback.counts", counts, pairs)
            unavailable = (counts > 0) & ~self.available
            checks.reject("feedback.counts", counts, unavailable, "that is unavailable")
            self.units.check_totals(totals, counts)

        sums = {"counts": self.counts + counts, "totals": self.totals + totals}
        if self.moves is not None:
            cube = self.moves.shape
            moves = checks.counts("feedback.moves", feedback.moves, cube, "(S, A, S)")
            if (moves.sum(axis=2) != counts).any():
                raise ValueError("feedback.moves must split feedback.counts exactly.")
            for s, a, target in checks.first((moves > 0) & ~self.possible):
                raise ValueError(
                    f"Action {a} led from state {s} to state {target}, but possible "
                    "rules that move out. Either the data are wrong, or possible is, "
                    "and then no certificate that relied on it holds."
                )
            sums["moves"] = self.moves + moves
        if self.events is not None:
            sums["events"] = self.events + checks.counts(
                "feedback.events", feedback.events, self.events.shape, "(G, E)"
            )
        vars(self).update(sums)  # all at once, so that Ctrl-C cannot split them

    def step(
        self, state: Any, action: Any, reward: Any, costs: Any, next_state: Any
    ) -> Feedback:
        """The feedback of one step."""
        states, actions = self.names
        s = labels.position("state", state, states)
        a = labels.position("action", action, actions)
        if self.moves is not None:
            next_state = labels.position("next_state", next_state, states)
        gain = self.units.check(
            "reward", np.float64(checks.number("reward", reward)), 0
        )
        spent = self.units.check_costs("costs", costs)
        return self._add_up(s, a, [gain, *spent], next_state)

    def log(
        self, states: Any, actions: Any, rewards: Any, costs: Any, next_states: Any
    ) -> Feedback:
        """The feedback of a table with one row a step."""
        state_names, action_names = self.names
        m = len(self.units.budgets)
        s = logs.indices("states", states, state_names, None)
        a = logs.indices("actions", actions, action_names, len(s))
        if self.moves is not None:
            next_states = logs.indices("next_states", next_states, state_names, len(s))
        columns = rewards, *logs.cost_columns(costs, len(s), m)
        signals = []
        for i, column in enumerate(columns):
            name = "rewards" if i == 0 else "costs" if m == 1 else f"costs[:, {i - 1}]"
            signals.append(
                self.units.check(name, logs.numbers(name, column, len(s)), i)
            )
        return self._add_up(s, a, signals, next_states)

    def check_pairs(self, states: Any, actions: Any) -> None:
        """Refuse an unavailable action, in one step or in columns of steps."""
        for row in checks.first(~self.available[states, actions]):
            s, a = np.array([states, actions])[:, *row]
            name = checks.entry("actions", row) if row else "action"
            raise ValueError(
                f"{name} is {self.names[1][a]}, which is not available in state "
                f"{self.names[0][s]}."
            )

    def _add_up(
        self, states: Any, actions: Any, signals: list[Floats], next_states: Any
    ) -> Feedback:
        """Total one step, or columns of steps. `signals` are the reward and costs."""
        self.check_pairs(states, actions)
        counts = np.zeros_like(self.counts)
        totals = np.zeros(self.totals.shape)
        np.add.at(counts, (states, actions), 1)
        np.add.at(totals.T, (actions, states), np.transpose(signals))
        moves = None
        if self.moves is not None:
            moves = np.zeros_like(self.moves)
            np.add.at(moves, (states, actions, next_states), 1)
        return Feedback(counts, totals[0], totals[1:], moves)
