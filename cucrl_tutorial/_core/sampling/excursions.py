"""Count the moves of a long walk by whole excursions from a much-visited root state.

Watched only at the root, k excursions are k moves from the root to itself. Now watch
one more state, j. Each move i → l seen so far went by way of j with a known
probability, so a binomial draw says how many did, and a negative binomial draw says how
often they lingered at j. When every state is watched, the table counts all the moves.
The work does not depend on k.

The excursions' total length is random, so k is chosen to fall a little short of the
steps left, and the remainder is taken in further rounds. When a round
overshoots, `_unwind` takes the extra steps back. So k affects speed and never the law.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from ..arrays import Floats, Integers
from ..markov import Chain
from .draws import pick
from .halving import MAX_STATES, Walker

_ROUND_COST = 150  # costs are in walked steps
_SMALL_STAGE = 20  # moves
_PATIENCE = 500  # steps for each state: a root slower to reach than this is no use
_MAX_ENTRIES = 2**22
# NumPy's Poisson sampler loses accuracy for means beyond this, so longer walks take
# several rounds, and far longer ones are left to halving.
_MAX_ROUND = 10**11


def worth_trying(chain: Chain, steps: int) -> bool:
    """Is the walk long, and does it soon reach one root from every state?"""
    states = len(chain.matrix)
    if states > MAX_STATES or not 600 * states < steps <= 100 * _MAX_ROUND:
        return False
    return chain.n_classes == 1 and chain.hitting_time <= _PATIENCE * states


def _margin(deviation: float) -> float:
    """How far to aim short, for a total length with this standard deviation.

    By the normal curve, under a step a round then has to be taken back on average.
    """
    return deviation * math.sqrt(2 * math.log(2 + deviation / 3))


@dataclass
class _Stage:
    """What changes when `state` is watched too.

    The move from sources[i] to targets[l], which is entry direct[i, l] of the table,
    went by way of it with probability chances[i, l].
    """

    state: int
    sources: Integers
    targets: Integers
    direct: Integers
    chances: Floats
    odds: float  # of staying at the state, against leaving it

    def reroute(self, moves: Integers, rng: np.random.Generator) -> int:
        """Send some of the (S, S) moves through the state, and return how many."""
        seen = moves.take(self.direct)
        if not np.count_nonzero(seen):
            return 0
        detours = rng.binomial(seen, self.chances)
        moves.put(self.direct, seen - detours)
        moves[:, self.state][self.sources] = arrivals = detours.sum(axis=1)
        moves[self.state][self.targets] = detours.sum(axis=0)
        return sum(arrivals.tolist())


class _SmallStage(_Stage):
    """The same one move at a time, which for a few moves is many times quicker."""

    @cached_property
    def _entries(self) -> list[tuple[tuple[int, int], float]]:
        pairs = product(self.sources.tolist(), self.targets.tolist())
        return list(zip(pairs, self.chances.ravel().tolist(), strict=True))

    def reroute(self, moves: Integers, rng: np.random.Generator) -> int:
        table = moves.data
        arrivals = 0
        for (i, j), chance in self._entries:
            if seen := table[i, j]:
                detours = rng.binomial(seen, chance) if chance < 1 else seen
                table[i, j] = seen - detours
                table[i, self.state] += detours
                table[self.state, j] += detours
                arrivals += detours
        return arrivals


class Excursions:
    """The excursions of a chain that has one recurrent class."""

    def __init__(self, chain: Chain, walker: Walker) -> None:
        law = chain.laws[0]
        self.walker = walker
        self.root = int(law.argmax())
        self.rate = float(law[self.root])  # excursions for each step
        # An excursion's variance over its mean length, by Kac's formulas.
        self.variance = max(2 * float(law @ chain.hitting_times) + 1 - 1 / self.rate, 0)
        self.stages: list[_Stage] = []
        self.cost = self._prepare(chain.matrix.copy())

    def _prepare(self, matrix: Floats) -> float:
        """Stop watching the states one by one, and note how to undo each step.

        Returns what a round costs.
        """
        entries = 0
        cost = _ROUND_COST
        states = len(matrix)
        for j in reversed(range(states)):
            if j == self.root:
                continue
            row = matrix[j]
            column = matrix[:, j]
            staying = matrix.item(j, j)
            row[j] = 0
            sources = column.nonzero()[0]
            targets = row.nonzero()[0]
            size = len(sources) * len(targets)
            entries += size
            if entries > _MAX_ENTRIES or (len(sources) and not size):
                return math.inf  # too large, or a link has underflowed
            if size:
                exits = row[targets]
                leaving = sum(exits.tolist())
                detour = column[sources][:, None] * (exits / leaving)
                direct = (sources * states)[:, None] + targets
                either = matrix.take(direct) + detour
                matrix.put(direct, either)
                kind = _SmallStage if size <= _SMALL_STAGE else _Stage
                chances = detour / (either + 5e-324)
                self.stages.append(
                    kind(j, sources, targets, direct, chances, staying / leaving)
                )
                cost += min(2 + 2 * size, 80 + size // 3)
                column.fill(0)
            row.fill(0)
        return cost

    def advance(
        self, table: Integers, state: int, steps: int, rng: np.random.Generator
    ) -> tuple[int, int]:
        """Add most of a walk to `table`. Return the state, and the steps still left."""
        if not self._batch(steps):
            return state, steps
        while state != self.root and steps:
            edges, targets = self.walker.rows[state]
            target = targets[bisect_right(edges, rng.random())]
            table.data[state, target] += 1
            state = target
            steps = steps - 1
        while count := self._batch(steps):
            moves = np.zeros(table.shape, dtype=np.int64)
            steps -= self._draw(moves, count, rng)
            if steps < 0:
                state = _unwind(moves, self.root, -steps, rng)
                steps = 0
            table += moves
        return state, steps

    def _batch(self, steps: int) -> int:
        """How many excursions to draw next, or 0 if a round would not pay."""
        if steps <= self.cost:
            return 0
        length = min(steps - _margin(math.sqrt(steps * self.variance)), _MAX_ROUND)
        return int(length * self.rate) if length > self.cost else 0

    def _draw(self, moves: Integers, count: int, rng: np.random.Generator) -> int:
        """Fill `moves` with `count` excursions, and return their total length."""
        moves[self.root, self.root] = length = count
        for stage in reversed(self.stages):
            arrivals = stage.reroute(moves, rng)
            length += arrivals
            if arrivals and stage.odds:
                # A negative binomial draw: how often the arrivals linger.
                lingering = rng.poisson(rng.gamma(arrivals, stage.odds))
                moves[stage.state, stage.state] = lingering
                length += lingering
        return length


def _unwind(moves: Integers, root: int, extra: int, rng: np.random.Generator) -> int:
    """Remove the last `extra` moves of a walk from root to root, and return its end.

    All walks with the same (S, S) table of moves are equally likely. Read backwards,
    such a walk leaves each state for the last time along a uniform spanning tree
    directed at the root (drawn here by Wilson's method), and otherwise uses up the
    state's moves in random order. That is the BEST theorem on Eulerian circuits.
    """
    backwards = moves.T.copy()
    last_exit: dict[int, int] = {}
    in_tree = {root}
    for first in np.flatnonzero(backwards.any(axis=1)).tolist():
        state = first
        while state not in in_tree:  # overwriting a choice erases a loop
            last_exit[state] = pick(backwards[state], rng.random())
            state = last_exit[state]
        while first not in in_tree:
            in_tree.add(first)
            backwards[first, last_exit[first]] -= 1
            first = last_exit[first]
    state = root
    for _ in range(extra):
        if backwards[state].any():
            earlier = pick(backwards[state], rng.random())
            backwards[state, earlier] -= 1
        else:
            earlier = last_exit[state]
        moves[earlier, state] -= 1
        state = earlier
    return state
