"""The counts of (state, action, next state) from `simulate` have stepping's law."""

from collections import Counter, defaultdict

import numpy as np
import pytest
from scipy import stats

from cucrl_tutorial import CMDP, evaluate, simulate
from cucrl_tutorial._core import sampling
from cucrl_tutorial._core.sampling import excursions, halving

# Transitions and a policy. In each, two actions share a move but differ in its odds.
CHAINS = {
    "dense": (
        [[[0.8, 0.2], [0.3, 0.7]], [[0.5, 0.5], [1, 0]]],
        [[0.6, 0.4], [1, 0]],
    ),
    "periodic": (
        [[[0, 0.9, 0.1], [0, 0.2, 0.8]], [[1, 0, 0]] * 2, [[1, 0, 0]] * 2],
        [[0.5, 0.5], [0, 1], [0.3, 0.7]],
    ),
    "multichain": (
        [[[0.8, 0.2, 0], [0.4, 0, 0.6]], [[0, 1, 0]] * 2, [[0, 0, 1]] * 2],
        [[0.7, 0.3], [1, 0], [0.5, 0.5]],
    ),
}


class Recorder:
    wants_moves = True

    def __init__(self, policy, steps):
        self.phase, self.seen = (policy, steps), []

    def next_phase(self):
        return self.phase

    def record(self, feedback):
        assert (feedback.moves.sum(axis=2) == feedback.counts).all()
        self.seen.append(feedback.moves)


def model_of(name):
    transitions, policy = map(np.array, CHAINS[name])
    return CMDP(transitions, 0 * policy, 0 * policy, 1), policy


def phases(model, policy, steps, count):
    """The moves of `count` phases in a row, each with the state in which it began."""
    simulate(model, learner := Recorder(policy, steps), seed=0, episodes=count)
    here = np.eye(model.n_states, dtype=np.int64)[model.initial_state]
    for moves in learner.seen:
        assert sorted(here) == [0] * (len(here) - 1) + [1]  # one unbroken walk
        yield int(here.argmax()), moves
        here = here + moves.sum(axis=(0, 1)) - moves.sum(axis=(1, 2))


def enumerate_law(model, policy, start, steps):
    """The exact law of the table of moves, by following every path."""
    chances = policy[..., None] * model.transitions
    law = {((0,) * chances.size, start): 1.0}
    for _ in range(steps):
        following = defaultdict(float)
        for (moves, s), p in law.items():
            for a, target in np.argwhere(chances[s]):
                grown = list(moves)
                grown[np.ravel_multi_index((s, a, target), chances.shape)] += 1
                following[tuple(grown), target] += p * chances[s, a, target]
        law = following
    return {moves: p for (moves, _), p in law.items()}  # the moves fix the last state


def p_value(model, policy, steps, draws):
    expected = Counter()
    for start, count in Counter(start for start, _ in draws).items():
        for moves, p in enumerate_law(model, policy, start, steps).items():
            expected[start, moves] = count * p
    seen = Counter((start, tuple(moves.flat)) for start, moves in draws)
    if not seen.keys() <= expected.keys():
        return 0.0
    table = np.array([(seen[key], mean) for key, mean in expected.most_common()])
    bins = (table[:, 1].cumsum() - table[:, 1]) // 15  # pool the rare outcomes
    pooled = np.add.reduceat(table, np.unique(bins, return_index=True)[1])
    pooled = np.vstack([pooled[:-2], pooled[-2:].sum(axis=0)])
    return stats.chisquare(*pooled.T).pvalue


@pytest.mark.parametrize("method", ["walking", "halving", "excursions"])
@pytest.mark.parametrize("name", CHAINS)
def test_short_walks_have_the_enumerated_law(name, method, monkeypatch):
    if method == "halving":
        monkeypatch.setattr(halving, "_worth_halving", lambda states, steps: steps > 1)
    elif method == "excursions":
        monkeypatch.setattr(sampling, "worth_trying", lambda states, steps: True)
        monkeypatch.setattr(excursions, "_margin", lambda deviation: -6)
        prepare = excursions.Excursions._prepare  # and make a round cost nothing
        monkeypatch.setattr(
            excursions.Excursions, "_prepare", lambda *a: 0 * prepare(*a)
        )
    model, policy = model_of(name)
    if name == "multichain":  # one run would stay in one class, so use its sampler
        sampler = sampling.Sampler(model.transitions, policy)
        rng, tables = np.random.default_rng(0), np.zeros((400, 3, 2, 3), np.int64)
        for table in tables:
            sampler.draw(0, 5, rng, table)
        draws = [(0, table) for table in tables]
    else:
        draws = list(phases(model, policy, 5, 400))
    assert p_value(model, policy, 5, draws) > 1e-4


def test_the_check_rejects_next_states_drawn_afresh_from_the_counts():
    (model, policy), rng = model_of("dense"), np.random.default_rng(0)
    draws = [
        (start, rng.multinomial(moves.sum(axis=2), model.transitions))
        for start, moves in phases(model, policy, 5, 100)
    ]
    assert p_value(model, policy, 5, draws) < 1e-9


@pytest.mark.parametrize("name", ["dense", "periodic"])
def test_long_walks_have_the_exact_mean_and_variance(name):
    """N(s, a, s') - N(s, a) P is a martingale, with variance E N(s, a) P (1 - P)."""
    (model, policy), steps, count = model_of(name), 10**10 + 1, 200
    moves = np.array([table for _, table in phases(model, policy, steps, count)])
    odds, counts = model.transitions, moves.sum(axis=3, keepdims=True)
    visits = steps * evaluate(model, policy).occupation[..., None]
    variances = visits * odds * (1 - odds)
    errors, random = moves - counts * odds, variances > 0
    assert not errors[:, ~random].any()
    scores = errors[:, random] / np.sqrt(variances[random])
    assert abs(scores.mean(axis=0)).max() < 4.5 / np.sqrt(count)
    assert abs((scores**2).mean(axis=0) - 1).max() < 4.5 * np.sqrt(2 / count)
