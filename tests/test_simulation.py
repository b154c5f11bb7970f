"""The sampler must have the law of stepping, whichever method it picks."""

import tracemalloc
from collections import Counter, defaultdict

import numpy as np
import pytest
from scipy import stats

from cucrl_tutorial import CMDP, evaluate, examples, visits, walk
from cucrl_tutorial._core import sampling
from cucrl_tutorial._core.sampling import excursions, halving


def unrewarded(transitions):
    zeros = np.zeros(np.shape(transitions)[:2])
    return CMDP(transitions, zeros, zeros, 1)


def with_one_action(matrix):
    return unrewarded(np.array(matrix)[:, None]), np.ones((len(matrix), 1)), 0


def sticky(leave):
    return with_one_action([[1 - leave, leave], [2 * leave, 1 - 2 * leave]])


CHAINS = {
    "dense": (
        examples.random_problem(3, 2, seed=1).cmdp, [[1, 0], [0.3, 0.7], [0, 1]], 2
    ),
    "cycle": (examples.three_state().cmdp, [[0.6, 0.4], [0, 1], [0.5, 0.5]], 1),
    "periodic": with_one_action(
        [[0, 0, 0.3, 0.7], [0, 0, 0.6, 0.4], [0.2, 0.8, 0, 0], [0.9, 0.1, 0, 0]]
    ),
    "sticky": sticky(0.05),
    "transient": with_one_action([[0.7, 0.3, 0], [0, 0.2, 0.8], [0, 0.6, 0.4]]),
    "multichain": with_one_action(
        [[0.5, 0.2, 0.3, 0], [0, 1, 0, 0], [0, 0, 0.4, 0.6], [0, 0, 1, 0]]
    ),
}  # fmt: skip
CHAINS["one class of two"] = (*CHAINS["multichain"][:2], 3)


def enumerate_law(model, policy, start, steps):
    """The exact law of (counts, end state), by following every path."""
    policy = np.array(policy)
    law = {((0,) * policy.size, start): 1.0}
    for _ in range(steps):
        following = defaultdict(float)
        for (counts, s), p in law.items():
            moves = policy[s][:, None] * model.transitions[s]
            for a, target in np.argwhere(moves):
                grown = list(counts)
                grown[s * model.n_actions + a] += 1
                following[tuple(grown), target] += p * moves[a, target]
        law = following
    return law


def law_p_value(draw, model, policy, start, steps, repeats=1500):
    law = enumerate_law(model, policy, start, steps)
    seen = Counter()
    for _ in range(repeats):
        counts, end = draw(start, steps)
        seen[tuple(counts.ravel()), end] += 1
    if not seen.keys() <= law.keys():
        return 0.0
    outcomes = sorted(law, key=law.get)
    expected = np.array([law[o] * repeats for o in outcomes])
    # Pool the rare outcomes, so that each bin expects at least five.
    edges, filled = [0], 0
    for i, amount in enumerate(expected[:-1]):
        filled += amount
        if filled >= 5:
            edges.append(i + 1)
            filled = 0
    observed = np.add.reduceat([seen[o] for o in outcomes], edges)
    return stats.chisquare(observed, np.add.reduceat(expected, edges)).pvalue


def exact_moments(model, policy, start, steps):
    """Mean and variance of each count, from powers of a block-triangular matrix."""
    policy = np.array(policy, dtype=np.longdouble)
    policy /= policy.sum(axis=1, keepdims=True)
    kernel = model.transitions.astype(np.longdouble)
    kernel /= kernel.sum(axis=2, keepdims=True)
    chain = np.einsum("sa,sat->st", policy, kernel)
    centre = evaluate(model, policy, start).occupation  # only to keep the sums small
    zero, size = np.zeros_like(chain), len(chain)
    means, variances = np.zeros((2, *policy.shape))
    for s, a in np.ndindex(policy.shape):
        hit = zero.copy()
        hit[s] = policy[s, a] * kernel[s, a]
        c = centre[s, a]
        first, second = hit - c * chain, (1 - 2 * c) * hit + c * c * chain
        block = np.block(
            [[chain, first, second], [zero, chain, 2 * first], [zero, zero, chain]]
        )
        row = np.linalg.matrix_power(block, steps)[start]
        shift = row[size : 2 * size].sum()
        means[s, a] = c * steps + shift
        variances[s, a] = row[2 * size :].sum() - shift**2
    return means, variances


def moments_agree(draw, model, policy, start, steps, repeats=500):
    means, variances = exact_moments(model, policy, start, steps)
    errors = np.array([draw(start, steps)[0] for _ in range(repeats)]) - means
    squares = errors**2
    mean_slack = 4.5 * np.sqrt(variances.clip(0) / repeats) + 1e-3
    variance_slack = 5 * squares.std(axis=0) / np.sqrt(repeats) + 1e-3
    return (abs(errors.mean(axis=0)) <= mean_slack).all() and (
        abs(squares.mean(axis=0) - variances) <= variance_slack
    ).all()


def sampler(model, policy):
    rng = np.random.default_rng(0)
    policy = np.array(policy, dtype=float)
    kept = sampling.Sampler(model.transitions, policy)
    return lambda start, steps: kept.draw(start, steps, rng)


def stationary_multinomial(model, policy):
    """The tempting approximation, which these tests must be able to reject."""
    rng = np.random.default_rng(0)
    y = evaluate(model, policy).occupation

    def draw(start, steps):
        counts = rng.multinomial(steps, y.ravel()).reshape(y.shape)
        return counts, rng.choice(len(y), p=y.sum(axis=1))

    return draw


@pytest.fixture(
    params=["walking", "halving", "excursions", "large stages", "overshooting"]
)
def method(request, monkeypatch):
    """Force one method on walks short enough to enumerate."""
    if request.param == "halving":
        monkeypatch.setattr(halving, "_worth_halving", lambda states, steps: steps > 1)
    elif request.param != "walking":
        margin = -6 if request.param == "overshooting" else 3
        monkeypatch.setattr(sampling, "worth_trying", lambda states, steps: True)
        monkeypatch.setattr(excursions, "_margin", lambda deviation: margin)
        prepare = excursions.Excursions._prepare  # and make a round cost nothing
        monkeypatch.setattr(
            excursions.Excursions, "_prepare", lambda *a: 0 * prepare(*a)
        )
        if request.param == "large stages":
            monkeypatch.setattr(excursions, "_SMALL_STAGE", 0)


@pytest.mark.parametrize("name", CHAINS)
def test_short_walks_have_the_enumerated_law(name, method):
    model, policy, start = CHAINS[name]
    assert law_p_value(sampler(model, policy), model, policy, start, 11) > 1e-4


@pytest.mark.parametrize("name", ["dense", "periodic", "multichain"])
def test_the_step_by_step_reference_has_the_enumerated_law(name):
    model, policy, start = CHAINS[name]
    rng = np.random.default_rng(0)

    def draw(start, steps):
        states, actions = walk(model, policy, start, steps, rng)
        counts = np.zeros(model.rewards.shape, dtype=int)
        np.add.at(counts, (states[:-1], actions), 1)
        return counts, states[-1]

    assert law_p_value(draw, model, policy, start, 6) > 1e-4


@pytest.mark.parametrize("steps", [5001, 10**9 + 7])
@pytest.mark.parametrize("name", CHAINS)
def test_long_walks_have_the_exact_mean_and_variance(name, steps):
    model, policy, start = CHAINS[name]
    assert moments_agree(sampler(model, policy), model, policy, start, steps)


@pytest.mark.parametrize(
    "chain, steps",
    [
        (sticky(1e-9), 10**9),
        (sticky(1e-13), 10**13),
        (CHAINS["cycle"], 10**12),
        (CHAINS["cycle"], 10**15),
    ],
)
def test_extreme_walks_have_the_exact_mean_and_variance(chain, steps):
    model, policy, start = chain
    assert moments_agree(sampler(model, policy), model, policy, start, steps, 300)


@pytest.mark.parametrize("name", CHAINS)
def test_the_checks_reject_a_draw_from_the_stationary_law(name):
    model, policy, start = CHAINS[name]
    wrong = stationary_multinomial(model, policy)
    assert law_p_value(wrong, model, policy, start, 11) < 1e-9
    assert not moments_agree(wrong, model, policy, start, 10**9 + 7, repeats=5000)


@pytest.mark.parametrize("steps", [0, 1, 2, 10**6 + 1, 10**12 + 1, 10**15])
def test_a_deterministic_cycle_is_counted_to_the_step(steps):
    counts, end = visits(examples.three_state().cmdp, [[0, 1]] * 3, 0, steps, 0)
    assert counts.tolist() == [[0, (steps + 2 - s) // 3] for s in range(3)]
    assert end == steps % 3


@pytest.mark.parametrize("steps", [10**3, 10**7, 10**14])
def test_flow_is_conserved_on_a_large_sparse_chain(steps):
    rng = np.random.default_rng(3)
    targets = rng.integers(40, size=(40, 3))
    model = unrewarded(np.eye(40)[targets])
    counts, end = visits(model, rng.dirichlet(np.ones(3), 40), 5, steps, rng)
    arrivals = np.zeros(40, dtype=np.int64)
    np.add.at(arrivals, targets, counts)
    arrivals[5] += 1
    arrivals[end] -= 1
    assert counts.sum() == steps
    assert (arrivals == counts.sum(axis=1)).all()


def test_an_action_of_probability_zero_is_never_counted():
    model = unrewarded(np.ones((1, 4, 1)))
    for seed in range(200):
        policy = np.append(np.random.default_rng(seed).dirichlet(np.ones(3)), 0)
        assert visits(model, [policy], 0, 10**15, seed)[0][0, 3] == 0


def test_memory_does_not_grow_with_steps():
    problem = examples.random_problem(30, 2, seed=0)
    tracemalloc.start()
    visits(problem.cmdp, problem.baseline, 0, 10**15, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6


def test_limits_are_refused_at_once():
    problem = examples.three_state()
    with pytest.raises(ValueError, match="steps is 1e\\+19"):
        visits(problem.cmdp, problem.baseline, 0, 1e19)
    with pytest.raises(ValueError, match="10,000,000"):
        walk(problem.cmdp, problem.baseline, 0, 1e9)
    model, policy, _ = with_one_action(np.eye(1001))
    with pytest.raises(ValueError, match="1,001 states"):
        visits(model, policy, 0, 1e10)
