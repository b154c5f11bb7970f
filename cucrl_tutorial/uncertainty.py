"""Uncertainty sets: the models that the data leave plausible (Chapters 15 and 16).

Rewards and costs here are on the scale [0, 1].
"""

import numpy as np

from ._core import Booleans, Floats, Integers, checks, markov
from .confidence import kl_interval
from .events import EventMDP
from .observations import Observations


def worst_law(lower: Floats, upper: Floats, values: Floats) -> Floats:
    """The law p between `lower` and `upper` with the largest p · `values`.

    Outcomes are on the last axis. Each gets its lower bound, and the probability that
    is left goes to the worst outcomes first.
    """
    order = np.broadcast_to(np.argsort(-values), lower.shape)
    room = np.take_along_axis(upper - lower, order, axis=-1)
    spare = 1 - lower.sum(axis=-1, keepdims=True)
    given_before = room.cumsum(axis=-1) - room
    extra = np.empty(lower.shape)
    np.put_along_axis(extra, order, np.clip(spare - given_before, 0, room), axis=-1)
    return lower + extra


class UncertaintySet:
    """What a certificate needs to know. A subclass supplies these, and `worst_case`.

    Attributes:
        counts: (S, A) how much data there is about each pair.
        estimate: (S, A, S) estimated transitions.
        signals: (1 + m, S, A) the rewards and costs to plan with.
        possible: (S, A, S), False for the moves that cannot happen.
        seen: (S,) the states in which a policy may have to start.
    """

    counts: Integers
    estimate: Floats
    signals: Floats
    possible: Booleans
    seen: Booleans

    def worst_case(self, i: int, bias: Floats) -> tuple[Floats, Floats]:
        """For cost i, the (S, A) c and (S, A, S) P that make c + P v largest."""
        raise NotImplementedError

    def reach(self, policy: Floats) -> Booleans:
        """(S,): the states seen, and all to which `policy` might lead from them."""
        moves = self.possible & (policy[..., None] > 0)
        return markov.reachable(moves, np.flatnonzero(self.seen))


class MoveIntervals(UncertaintySet):
    """An interval for each probability P(s' | s, a), and for each reward and cost.

    They share δ, so with probability at least 1 - δ all of them hold at all times.
    `cost_bounds` are (m, S, A), in the user's units. `signals` are the upper bounds.
    """

    def __init__(self, data: Observations, cost_bounds: Floats, delta: float) -> None:
        self.counts = data.counts
        self.possible = possible = data.possible
        seen = data.counts.any(axis=1) | data.moves.any(axis=(0, 1))
        self.seen = seen if seen.any() else ~seen  # with no data, we could be anywhere

        counts = self.counts[..., None]
        means = data.means()
        n_means = int(possible.sum() + possible.any(axis=2).sum() * len(means))
        weights = np.where(counts > 0, data.moves, possible)  # uniform if never tried
        self.estimate = weights / np.maximum(weights.sum(axis=2, keepdims=True), 1)
        least, most = kl_interval(self.estimate, counts, means=n_means, delta=delta)
        self._least = least * possible
        self._most = most * possible

        lower, upper = kl_interval(means, self.counts, means=n_means, delta=delta)
        known = data.units.inward(np.concatenate([means[:1], cost_bounds]))[1:]
        for index in checks.first(lower[1:] > known + 1e-9):
            checks.warn(
                f"{checks.entry('cost_bounds', index)} is {cost_bounds[index]:g}, but "
                "the data put that mean cost higher. No certificate can be trusted."
            )
        upper[1:] = np.minimum(upper[1:], known)
        self.signals = upper

    def worst_case(self, i: int, bias: Floats) -> tuple[Floats, Floats]:
        return self.signals[1 + i], worst_law(self._least, self._most, bias)


class EventIntervals(UncertaintySet):
    """An interval for the probability of each event in each group, which share δ.

    `signals` are the estimates, with no optimism: an event teaches about every pair of
    its group.
    """

    def __init__(self, system: EventMDP, data: Observations, delta: float) -> None:
        self._system = system
        groups = system.group_of
        totals = data.events.sum(axis=1, keepdims=True)
        laws = np.where(totals, data.events / totals.clip(1), 1 / len(system.events))
        least, most = kl_interval(laws, totals, means=laws.size, delta=delta)
        self._least = least[groups]
        self._most = most[groups]
        self._outcomes = data.units.inward(system.outcomes)

        self.counts = totals[groups, 0] * system.available
        self.estimate = system.transitions(laws[groups])
        self.signals = (self._outcomes * laws[groups]).sum(axis=-1)
        self.possible = system.transitions(1) > 0
        self.seen = np.ones(len(groups), dtype=bool)  # so it holds from every state

    def worst_case(self, i: int, bias: Floats) -> tuple[Floats, Floats]:
        cost = self._outcomes[1 + i]
        ahead = bias[self._system.next_states]
        laws = worst_law(self._least, self._most, cost + ahead)
        return (laws * cost).sum(axis=-1), self._system.transitions(laws)
