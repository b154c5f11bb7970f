"""Long-run behaviour of the Markov chain that a policy makes.

Everything can rest on state elimination (Grassmann, Taksar and Heyman). It never
subtracts, so a link of probability 1e-15 is handled as accurately as one of 0.5, and
it takes no powers, so periodic chains need no special case. A small chain that mixes
well takes a short cut, through one matrix inverse.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgesv
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from ..arrays import Booleans, Floats, Integers

_SMALL = 500  # states
_HUGE = 1e100  # a total beyond this is as good as infinite

# The (k,) averages of (k, S, A) signals, under an (S, A) occupation measure.
averages = np.tensordot


@dataclass(eq=False)
class Chain:
    """The (S, S) matrix of an (S, A) policy, and its recurrent classes.

    The classes are ordered by their first states. The *root* of one is its most visited
    state. With `quick`, a share of time may be out by about 1e-11, and so a smaller one
    may be lost.
    """

    matrix: Floats
    policy: Floats
    quick: bool

    @cached_property
    def classes(self) -> list[Integers]:
        links = csr_array(self.matrix > 0)
        count, label = connected_components(links, connection="strong")
        source, target = label[np.array(links.nonzero())]
        closed = np.setdiff1d(np.arange(count), source[source != target])
        return sorted((np.flatnonzero(label == c) for c in closed), key=min)

    @cached_property
    def n_classes(self) -> int:
        """C, the number of classes. With several, the inverse does not exist."""
        return 1 if self.quick and self._inverse is not None else len(self.classes)

    @cached_property
    def laws(self) -> Floats:
        """(C, S): the stationary law of each class."""
        if self.quick and self._inverse is not None:
            law = self._inverse.sum(axis=0, keepdims=True) / len(self.matrix)
            law[law < 1e-14] = 0
            return law
        laws = np.zeros((self.n_classes, len(self.matrix)))
        for law, members in zip(laws, self.classes, strict=True):
            law[members] = _stationary(self.matrix[members][:, members])
        return laws

    @cached_property
    def absorption(self) -> Floats:
        """(S, C): the probability of ending in each class from each state."""
        if self.n_classes == 1:
            return np.ones((len(self.matrix), 1))
        roots = self.laws.argmax(axis=1)
        ending = self.until_root(self.matrix[:, roots].T).T
        ending[roots] = np.eye(len(roots))
        return ending

    def occupation(self, start: Any = None) -> Floats:
        """(S, A) long-run shares of time from `start`, or else in the first class."""
        law = self.laws[0] if start is None else self.absorption[start] @ self.laws
        return law[:, None] * self.policy

    def gains(self, signals: Floats) -> Floats:
        """(S, k): the long-run averages of (k, S, A) `signals`, from each start."""
        return self.absorption @ (self.laws @ self.per_state(signals).T)

    def per_state(self, signals: Floats) -> Floats:
        """(k, S): the means of (k, S, A) `signals` over the policy's actions."""
        return (signals * self.policy).sum(axis=2)

    @cached_property
    def hitting_times(self) -> Floats:
        """(S,): the expected steps to reach a root, our measure of settling."""
        if self._inverse is None:
            return self.until_root(np.ones((1, len(self.matrix))))[0]
        root = self.laws[0].argmax()
        column = self._inverse[:, root]
        return (column[root] - column) / self.laws[0, root]

    @cached_property
    def hitting_time(self) -> float:
        """The steps that settling takes from the worst start."""
        return float(self.hitting_times.max())

    def allowance(self, signals: Floats) -> Floats:
        """(k, S): v - min v, where v solves the Poisson equation of a (k, S) signal."""
        bias = self.until_root(signals - signals @ self.laws.T @ self.absorption.T)
        return bias - bias.min(axis=1, keepdims=True)

    def until_root(self, signals: Floats) -> Floats:
        """(k, S): the expected total of each (k, S) signal before a root is reached."""
        order, matrix, leaving = self._rooted
        totals = signals.T[order]
        roots = len(self.classes)
        for k in range(len(order) - 1, roots - 1, -1):
            totals[k] = np.clip(totals[k] / leaving[k], -_HUGE, _HUGE)
            totals[:k] += matrix[:k, k, None] * totals[k]
        totals[:roots] = 0
        for k in range(roots, len(order)):
            totals[k] += matrix[k, :k] @ totals[:k]
        return totals[order.argsort()].T

    @cached_property
    def _rooted(self) -> tuple[Integers, Floats, Floats]:
        roots = self.laws.argmax(axis=1)
        order = np.append(roots, np.delete(np.arange(len(self.matrix)), roots))
        matrix = self.matrix[np.ix_(order, order)]
        return order, matrix, _eliminate(matrix, keep=len(self.classes))

    @cached_property
    def _inverse(self) -> Floats | None:
        """The inverse of I - M + 1/S, if it exists and can be trusted."""
        states = len(self.matrix)
        if states > _SMALL:
            return None
        matrix = 1 / states - self.matrix
        matrix.flat[:: states + 1] += 1
        *_, inverse, singular = dgesv(matrix, np.eye(states))
        return None if singular or not abs(inverse).max() < 1e4 else inverse


def chain(transitions: Floats, policy: Any, quick: bool = False) -> Chain:
    """The chain M[s, s'] = sum over a of policy[s, a] * transitions[s, a, s']."""
    matrix = (policy[:, None, :] @ transitions)[:, 0]
    if quick and len(matrix) <= _SMALL:
        return _remembered(matrix.tobytes(), policy.tobytes(), len(matrix))
    return Chain(matrix, policy, quick)


@lru_cache(maxsize=2)  # a learner checks its plan, and then the run scores it
def _remembered(matrix: bytes, policy: bytes, states: int) -> Chain:
    rows = np.frombuffer(matrix).reshape(states, states)
    return Chain(rows, np.frombuffer(policy).reshape(states, -1), quick=True)


def distances(links: Any, starts: Any) -> Floats:
    """(S,): the fewest (S, S) `links` from any of the `starts`, or infinity."""
    return dijkstra(csr_array(links), indices=starts, unweighted=True, min_only=True)


def reachable(transitions: Floats | Booleans, start: Any) -> Booleans:
    """Mark the states that some actions can reach from `start`, or from several."""
    return distances(transitions.any(axis=1), start) < np.inf


def recover(occupation: Floats, fallback: Floats) -> Floats:
    """The policy of an occupation measure, which is `fallback` where it has no mass."""
    mass = occupation.sum(axis=1, keepdims=True)
    return np.divide(occupation, mass, out=fallback.copy(), where=mass > 0)


def _eliminate(matrix: Floats, keep: int) -> Floats:
    """Remove the states from the last down to `keep`, in place.

    Afterwards matrix[k, :k] is the law of the first lower state reached from k. The
    result holds the probability that k reaches a lower state before it returns.
    """
    leaving = np.ones(len(matrix))
    for k in range(len(matrix) - 1, keep - 1, -1):
        row = matrix[k, :k]
        column = matrix[:k, k]
        leaving[k] = max(row.sum(), 1e-200)
        row /= leaving[k]
        sources = column.nonzero()[0]
        targets = row.nonzero()[0]
        if k > 200 and 8 * len(targets) < k:  # as in large grids and queues
            matrix[sources[:, None], targets] += column[sources, None] * row[targets]
        else:
            matrix[sources, :k] += column[sources, None] * row
    return leaving


def _stationary(inner: Floats) -> Floats:
    """The stationary law of an irreducible matrix."""
    leaving = _eliminate(inner, keep=1)
    mass = np.ones(len(inner))
    for k in range(1, len(inner)):
        mass[k] = mass[:k] @ inner[:k, k] / leaving[k]
        mass[: k + 1] /= 1 + mass[k]
    return mass
