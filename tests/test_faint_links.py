"""Models with moves too rare for a solver's tolerances, against exact arithmetic."""

import itertools
import os
import subprocess
import sys
import warnings
from fractions import Fraction

import numpy as np
import pytest

from cucrl_tutorial import CMDP, InfeasibleError, cucrl, evaluate, examples, solve
from cucrl_tutorial._core.lp import exact, solvers

SOLVERS = ["cbc", "highs"]


def stationary(rows):
    """By the tree theorem: a state's mass is the weight of the trees directed at it."""
    states, mass = list(rows), {}
    for root in states:
        others = [s for s in states if s != root]
        mass[root] = Fraction(0)
        for targets in itertools.product(states, repeat=len(others)):
            step = dict(zip(others, targets, strict=True)) | {root: root}
            ends = states
            for _ in states:
                ends = [step[s] for s in ends]
            if set(ends) == {root}:
                mass[root] += np.prod(
                    [rows[s][step[s]] for s in others] or [Fraction(1)]
                )
    total = sum(mass.values())
    return {s: m / total for s, m in mass.items()} if total else None


def corners(model):
    """The exact (reward, cost) of each closed class of each deterministic policy."""
    points, states = set(), range(model.n_states)
    for choice in itertools.product(range(-1, model.n_actions), repeat=len(states)):
        inside = [s for s in states if choice[s] >= 0]
        rows = {s: list(map(Fraction, model.transitions[s, choice[s]])) for s in inside}
        leaks = any(rows[s][t] for s in inside for t in states if t not in inside)
        if not leaks and (law := stationary(rows)):
            tables = model.rewards, model.costs[0]
            means = (
                sum(law[s] * Fraction(t[s, choice[s]]) for s in law) for t in tables
            )
            points.add(tuple(means))
    return points


def exact_value(points, budget):
    under = [(r, c) for r, c in points if c <= budget]
    mixed = [
        r + (s - r) * (budget - c) / (e - c)
        for r, c in under
        for s, e in points
        if e > budget
    ]
    return float(max([r for r, _ in under] + mixed)) if under else None


def faint_model(seed):
    """Two to four states. Budgets are random, or just beside some policy's cost."""
    rng = np.random.default_rng(seed)
    states = 2 + seed % 3
    shape = states, 2, states
    weights = np.eye(states)[rng.integers(states, size=shape[:2])]
    weights += (rng.random(shape) < 0.15) * rng.random(shape)
    rare = rng.integers(1, 4, shape) * 10.0 ** -rng.integers(
        4, 13, shape if seed % 2 else ()
    )
    weights += (rng.random(shape) < 0.4) * rare
    tables = rng.integers(11, size=(2, states, 2)) / 10
    parts = weights / weights.sum(axis=2, keepdims=True), *tables
    points = corners(CMDP(*parts, 1))
    costs = sorted(float(c) for _, c in points)
    near = rng.choice(costs) + rng.choice([-1e-7, 1e-11, 1e-9, 1e-6, 0.01])
    budget = near if seed % 4 else rng.uniform(costs[0] - 0.02, costs[-1])
    return CMDP(*parts, min(budget, 1)), points


def padded(model):
    """The same model with 12 more states, which lead into it, so solvers go first."""
    states = model.n_states
    transitions = np.zeros((states + 12, 2, states + 12))
    transitions[:states, :, :states], transitions[states:, :, 0] = model.transitions, 1
    tables = (np.pad(t, [(0, 12), (0, 0)]) for t in (model.rewards, model.costs[0]))
    return CMDP(transitions, *tables, model.budgets)


def answer(model, solver):
    """The value or None, and whether a warning said that it cannot be decided."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            value = solve(model, solver).value
        except InfeasibleError:
            value = None
    return value, any("cannot decide" in str(w.message) for w in caught)


SEEDS = range(int(os.environ.get("FAINT_MODELS", 120)))


def test_small_models_agree_with_enumeration():
    undecided = 0
    for seed in SEEDS:
        model, points = faint_model(seed)
        value, warned = answer(model, SOLVERS[seed % 2])
        undecided += warned
        right = exact_value(points, Fraction(model.budgets[0]))
        assert warned or value == pytest.approx(right, abs=1e-6), seed
    assert undecided <= 0.05 * len(SEEDS)


def test_larger_models_are_right_to_the_tolerance_of_the_budget():
    for seed in SEEDS:
        model, points = faint_model(seed)
        value, _ = answer(padded(model), SOLVERS[seed // 4 % 2])
        budget = Fraction(model.budgets[0])
        least, most = (exact_value(points, budget + Fraction(e)) for e in (0, 1e-6))
        if least is not None:
            assert least - 2e-6 <= value <= most + 2e-6, seed
        elif most is None:
            assert value is None, seed


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("solver", SOLVERS)
def test_learners_stay_safe_and_know_the_optimum(solver):
    played = 0
    for seed in SEEDS[: len(SEEDS) // 4]:
        model, _ = faint_model(seed)
        uniform = np.full(model.rewards.shape, 0.5)
        budget = min(evaluate(model, uniform).costs[0] + 0.05, 1)
        model = CMDP(model.transitions, model.rewards, model.costs, budget)
        try:
            run = cucrl(model, uniform, 10**7, 4, seed=seed, solver=solver)
        except ValueError as error:
            assert "recurrent classes" in str(error)
            continue
        played += 1
        assert run.safe, seed
        assert run.optimum <= exact_value(corners(model), Fraction(budget)) + 1e-6
        assert run.policy_rewards.max() <= run.optimum + 1e-5, seed
    assert played > len(SEEDS) // 8


Q = [0.999997, 3e-6]
HARD = [
    (
        CMDP(
            [[Q, [1, 0]], [Q, Q]],
            [[0.6, 0.5], [0.3, 0.3]],
            [[0.3, 0.8], [0.6, 0.4]],
            0.57,
        ),
        0.5999991,
    ),
    (
        CMDP(
            [
                [
                    [2.999999880000005e-08, 0.9999999700000012],
                    [1.9999999600000007e-08, 0.9999999800000003],
                ],
                [[0, 1], [9.999999800000005e-09, 0.9999999900000003]],
            ],
            [[0.6, 0.6], [0.9, 1]],
            [[0.7, 0.6], [0.9, 0.9]],
            0.90999999875,
        ),
        0.999999996,
    ),
    (
        CMDP(
            [
                [[0.99999999, 0, 1e-8], [1, 0, 0]],
                [[0, 0, 1], [1e-8, 0, 0.99999999]],
                [[0.99999997, 3.0000000000000004e-08, 0], [1, 0, 0]],
            ],
            [[0.4, 0], [0.5, 0.8], [0.1, 0]],
            [[0.8, 0.5], [0.5, 0.3], [0.9, 1]],
            0.67,
        ),
        0.22666666,
    ),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("model, value", HARD)
def test_models_that_fool_a_solver(model, value, solver):
    for each in model, padded(model):
        assert solve(each, solver).value == pytest.approx(value, abs=1e-7)


@pytest.mark.filterwarnings("ignore:The LP's policy")
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_leak_that_the_solver_cannot_see_is_found_by_its_policys_chain(solver):
    leaky = [[[1 - 1e-13, 1e-13]] * 2, [[0, 1]] * 2]
    model = padded(CMDP(leaky, [[1, 1], [0.2, 0.2]], np.zeros((2, 2)), 1))
    assert solve(model, solver).value == pytest.approx(0.2)


def test_a_learner_is_not_told_that_its_lp_is_empty():
    run = cucrl(HARD[0][0], [[0.9, 0.1]] * 2, h=1000, episodes=10, seed=0)
    assert run.optimum == pytest.approx(0.5999991) and run.feasible[-1]


@pytest.mark.parametrize("seed", range(8))
def test_long_arithmetic_agrees_with_highs_on_several_budgets(seed):
    model = examples.random_problem(14, 3, seed % 4, slack=-0.05, seed=seed).cmdp
    signals = np.array([model.rewards, *model.costs])
    y, prices = exact.optimise(
        model.transitions, model.available, signals, model.budgets
    )
    best = solve(model, "highs")
    assert y == pytest.approx(best.occupation, abs=1e-7)
    assert prices == pytest.approx(best.prices, abs=1e-6)


@pytest.mark.parametrize("leak", [1e-30, 1e-60, 1e-150])
def test_long_arithmetic_takes_as_many_digits_as_a_leak_needs(leak):
    # State 0 pays best, but leaks into a trap. Too few digits would see no leak, and
    # leave state 1 for it.
    transitions = [[[1, 0, leak]] * 2, [[0, 1, 0], [1, 0, 0]], [[0, 0, 1]] * 2]
    model = CMDP(transitions, [[1, 1], [0.5, 0], [0.1, 0.1]], np.zeros((3, 2)), 1)
    with pytest.warns(UserWarning, match="recurrent classes"):
        assert solve(model, "highs").value == pytest.approx(0.5)


def test_what_cannot_be_decided_is_said(monkeypatch):
    rare = [[[1, 0], [1 - 1e-16, 1e-16]], [[1, 0], [1, 0]]]
    rewards = [[0, 1], [0, 0]]
    with pytest.warns(UserWarning, match="cannot decide.*budgets are missed"):
        solve(CMDP(rare, rewards, [[0.5, 0.6], [1, 1]], 0.5 - 1e-11))
    with pytest.warns(UserWarning, match="cannot decide.*no more than rounding"):
        solve(CMDP(rare, rewards, [[0.5 - 3e-14, 0.5 + 2e-15], [1, 1]], 0.5))
    monkeypatch.setattr(exact, "_MAX_WORK", 10)
    with pytest.warns(UserWarning, match="too large for long arithmetic"):
        monkeypatch.setattr(solvers.Highs, "optimise", lambda *_: None)
        with pytest.raises(InfeasibleError):
            solve(HARD[2][0], "highs")


def test_cbc_runs_with_a_space_in_the_temporary_folder(tmp_path):
    (folder := tmp_path / "My Files").mkdir()
    code = """if True:
        import sys, warnings
        from cucrl_tutorial import InfeasibleError, examples, solve
        from cucrl_tutorial._core.lp import solvers
        warnings.simplefilter("error", UserWarning)
        assert solvers.find_cbc() and solve(examples.bandit().cmdp).value > 0.69
        try:
            solve(examples.bandit(0.1).cmdp)
        except InfeasibleError:  # SciPy's own copy of HiGHS can clash with highspy
            print("scipy.optimize" in sys.modules)
    """
    environment = {**os.environ, "TMPDIR": str(folder), "TMP": str(folder)}
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )
    assert done.stdout.strip() == "False", done.stderr
    assert not list(folder.iterdir())
