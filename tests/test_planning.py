import dataclasses
import itertools
import warnings

import highspy
import numpy as np
import pulp
import pytest
from scipy.optimize import minimize

from cucrl_tutorial import (
    CMDP,
    InfeasibleError,
    evaluate,
    examples,
    solve,
    solve_robust,
)
from cucrl_tutorial._core.lp import exact, solvers

pytestmark = pytest.mark.parametrize("solver", ["cbc", "highs"])


def corners(model):
    """(reward, costs…) of every deterministic policy, by matrix powers alone."""
    states, signals = np.arange(model.n_states), np.array([model.rewards, *model.costs])
    return np.array(
        [
            signals[:, states, choice]
            @ np.linalg.matrix_power(model.transitions[states, choice], 512)[0]
            for choice in itertools.product(range(model.n_actions), repeat=len(states))
        ]
    )


def best_mixture(points, budgets):
    """The best mixture of corners, by a method that is no LP solver."""
    found = minimize(
        lambda w: -w @ points[:, 0],
        np.full(len(points), 1 / len(points)),
        jac=lambda w: -points[:, 0],
        bounds=[(0, 1)] * len(points),
        constraints=[
            {"type": "eq", "fun": lambda w: w.sum() - 1},
            {"type": "ineq", "fun": lambda w: budgets - w @ points[:, 1:]},
        ],
        method="SLSQP",
        options={"ftol": 1e-13, "maxiter": 500},
    )
    return -found.fun


@pytest.mark.parametrize("seed", range(24))
def test_random_models_agree_with_brute_force_and_duality(solver, seed):
    model = examples.random_problem(3, 3, seed % 4, slack=0.02, seed=seed).cmdp
    best, points = solve(model, solver), corners(model)
    if len(model.budgets):
        assert best.value == pytest.approx(
            best_mixture(points, model.budgets), abs=1e-6
        )
    dual = (points[:, 0] - (points[:, 1:] - model.budgets) @ best.prices).max()
    assert best.value == pytest.approx(dual, abs=1e-6)
    assert (best.prices >= 0).all()
    real = evaluate(model, best.policy)
    assert real.reward == pytest.approx(best.value, abs=1e-6)
    assert (real.costs <= model.budgets + 1e-6).all()


def test_the_examples_have_their_closed_forms(solver):
    best = solve(examples.three_state().cmdp, solver)
    assert (best.value, *best.costs, *best.prices) == pytest.approx((0.4, 0.2, 2))
    assert best.attained_from.all()
    bandit = examples.bandit().cmdp
    assert solve(bandit, solver).policy[0] == pytest.approx([0.75, 0.25])
    robust = solve_robust(bandit, 0.5, 0.04, solver)
    assert robust.policy[0] == pytest.approx([0.65, 0.35])
    assert robust.value == pytest.approx(0.66 + 0.5)


def test_a_value_that_depends_on_the_start_is_flagged(solver):
    with pytest.warns(UserWarning, match="2 recurrent classes.*no single start"):
        assert solve(examples.two_rooms().cmdp, solver).value == pytest.approx(0.7)
    islands = CMDP(np.eye(2)[:, None], [[0.2], [0.9]], [[0], [0]], 1)
    with pytest.warns(UserWarning, match=r"only the states \[1\]"):
        assert solve(islands, solver).attained_from.tolist() == [False, True]


def test_an_infeasible_model_says_what_is_attainable(solver):
    bandit = examples.bandit(budget=0.1).cmdp
    with pytest.raises(InfeasibleError, match=r"budgets\[0\] is 0.1.*cost is 0.2\."):
        solve(bandit, solver)
    torn = dataclasses.replace(bandit, costs=[[[1, 0]], [[0, 1]]], budgets=[0.3, 0.3])
    with pytest.raises(InfeasibleError, match=r"together.*\[0.5, 0.5\]"):
        solve(torn, solver)


def test_all_zero_costs_and_rewards_are_solved(solver):
    model = CMDP(np.ones((1, 2, 1)), [[0, 0]], [[0, 0]], 0)
    assert solve(model, solver).value == 0
    with pytest.raises(InfeasibleError):
        solve(dataclasses.replace(model, budgets=-0.1), solver)


def test_each_solver_answers_for_itself(solver, monkeypatch):
    if solver == "cbc" and solvers.find_cbc() is None:
        pytest.skip("CBC is not installed")
    other = (solvers.Highs, "optimise") if solver == "cbc" else (solvers, "cbc")
    monkeypatch.delattr(*other)
    monkeypatch.delattr(exact, "optimise")
    assert solve(examples.three_state().cmdp, solver).prices == pytest.approx([2])


def test_highs_takes_over_from_cbc_before_long_arithmetic(solver, monkeypatch):
    monkeypatch.setattr(solvers, "cbc", lambda *lp: None)
    monkeypatch.delattr(exact, "optimise")
    assert solve(examples.three_state().cmdp, solver).value == pytest.approx(0.4)


def test_the_primal_simplex_takes_over_if_the_dual_gives_up(solver, monkeypatch):
    """It does on long queues, but only after a long history of warm starts."""
    run = highspy.Highs.run

    def primal_only(highs):
        if highs.getOptions().simplex_strategy == 4:
            run(highs)

    monkeypatch.setattr(highspy.Highs, "run", primal_only)
    monkeypatch.delattr(exact, "optimise")
    assert solve(examples.three_state().cmdp, solver).value == pytest.approx(0.4)


def test_lost_duals_are_noticed(solver, monkeypatch):
    cbc = solvers.cbc
    monkeypatch.setattr(solvers, "cbc", lambda *lp: (cbc(*lp)[0], np.zeros(5)))
    assert solve(examples.three_state().cmdp, solver).prices == pytest.approx([2])


def test_a_broken_cbc_is_reported_once_and_replaced(solver, monkeypatch, request):
    def broken(*args, **kwargs):
        raise OSError("Bad CPU type in executable")

    monkeypatch.setattr(pulp.COIN_CMD, "actualSolve", broken)
    solvers.find_cbc.cache_clear()
    request.addfinalizer(solvers.find_cbc.cache_clear)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        values = [solve(examples.bandit().cmdp, solver).value for _ in range(2)]
    assert values == pytest.approx([0.7, 0.7])
    assert sum("CBC cannot run" in str(w.message) for w in caught) == (solver == "cbc")
