"""Certified UCRL: safe, learning, and as easy to drive as the other learners."""

import pickle
import warnings
from dataclasses import replace
from pathlib import Path

import classics
import numpy as np
import pytest
import unknown

from cucrl_tutorial import (
    CMDP,
    CertifiedUCRL,
    certified_ucrl,
    certify,
    cucrl,
    evaluate,
    examples,
    simulate,
    walk,
)

pytestmark = pytest.mark.filterwarnings("error")
SAVED = Path(__file__).parent / "saved_learners" / "format-2-certified-ucrl.pickle"


def learn(problem, h, episodes, seed=0, solver="highs", **options):
    given = problem.cmdp, problem.baseline, h, episodes
    return certified_ucrl(*given, seed=seed, solver=solver, **options)


def learner_for(problem, h=200, **options):
    model, options = problem.cmdp, {"seed": 0, "solver": "highs"} | options
    sizes = model.n_states, model.n_actions
    return CertifiedUCRL(*sizes, model.budgets, problem.baseline, h=h, **options)


def drive(learner, model, state, steps, rng):
    for _ in range(steps):
        pair = state, learner.act(state)
        state = int(rng.choice(model.n_states, p=model.transitions[pair]))
        learner.observe(*pair, model.rewards[pair], model.costs[:, *pair], state)
    return state


def test_it_nears_the_machines_optimum_safely():
    run = learn(unknown.machine(), 1000, 50)
    assert run.safe and run.policy_rewards[-1] >= 0.95 * run.optimum
    assert np.diff(run.steps, prepend=0).tolist() == list(range(1000, 50_001, 1000))


@pytest.mark.parametrize(
    ("problem", "h", "episodes"),
    [(examples.three_state(), 800, 30), (examples.small_grid(), 20_000, 20)],
)
def test_it_beats_c_ucrl_with_the_transitions(problem, h, episodes):
    theirs = cucrl(problem.cmdp, problem.baseline, h, episodes, seed=0, solver="highs")
    ours = learn(problem, h, episodes)
    assert ours.safe and ours.pseudo_regret[-1] <= 0.6 * theirs.pseudo_regret[-1]


def test_two_rooms_are_joined_and_safe_from_both():
    problem = examples.two_rooms()
    run = learn(problem, 200, 20)
    assert run.repaired[-1] and run.policy_rewards[-1] > 0.9 * run.optimum
    for policy in run.policies:
        assert max(evaluate(problem.cmdp, policy, s).costs[0] for s in (0, 1)) <= 0.4


def test_the_baseline_is_skipped_only_where_that_does_not_stall():
    assert learn(examples.three_state(), 800, 10).baseline_steps[-1] == 0
    arms = CMDP(np.ones((1, 3, 1)), [[0, 0.8, 0.9]], [[0, 0.5, 0.3]], 0.3)
    run = learn(examples.Problem(arms, np.array([[0.6, 0.39, 0.01]])), 2000, 12)
    assert run.policy_rewards[-1] > 0.85


@pytest.mark.parametrize("kind", unknown.KINDS)
def test_random_models_are_learned_and_every_plan_is_safe_from_every_start(kind):
    warnings.filterwarnings("ignore", "No plan was certified")
    gains = []
    for seed in range(4):
        problem = unknown.random_problem(kind, np.random.default_rng(seed))
        model, run = problem.cmdp, learn(problem, 5000, 5, seed, delta=0.01)
        for policy in run.policies:
            for start in range(model.n_states):
                assert (evaluate(model, policy, start).costs <= model.budgets).all()
        gains.append(run.policy_rewards[-1] - evaluate(model, problem.baseline).reward)
    assert sum(gain > 0.01 for gain in gains) >= 2


def test_cbc_plans_too():
    run = learn(examples.three_state(), 5000, 3, solver="cbc")
    assert run.safe and run.policy_rewards[-1] > 0.8 * run.optimum


def test_with_no_budget_it_finds_the_best_policy():
    run = learn(unknown.machine(costs=np.zeros((0, 2, 2)), budgets=[]), 5000, 5)
    assert run.policy_rewards[-1] == pytest.approx(run.optimum)


def test_units_change_nothing_but_the_numbers():
    plain = learn(problem := unknown.machine(), 4000, 8)
    model = problem.cmdp
    changes = {"rewards": 32 * model.rewards - 8, "costs": 64 * model.costs - 16}
    changes |= {"reward_scale": (-8, 24), "cost_scales": [(-16, 48)]}
    scaled = learn(unknown.machine(budgets=64 * 0.2 - 16, **changes), 4000, 8)
    assert plain.feasible[-1]
    assert scaled.policy_costs == pytest.approx(64 * plain.policy_costs - 16, abs=0.05)


def test_unavailable_actions_are_never_played():
    problem = unknown.machine(available=[[True, True], [False, True]])
    problem = replace(problem, baseline=np.array([[0.85, 0.15], [0, 1]]))
    run = learn(problem, 4000, 8)
    assert run.safe and run.feasible[-1] and not run.policies[:, 1, 0].any()


def test_known_costs_and_moves_certify_at_a_budget_of_zero():
    stay = np.eye(2)
    model = CMDP(
        np.stack([stay, 1 - stay, stay], axis=1),
        [[0.2, 0, 1], [0.6, 0, 1]],
        [[0, 0, 1], [0, 0, 1]],
        0,
    )
    problem = examples.Problem(model, np.tile([0.5, 0.5, 0], (2, 1)))
    with pytest.warns(UserWarning, match="bound its own costs by"):
        learn(problem, 1000, 4)
    run = learn(problem, 1000, 4, cost_bounds=model.costs)
    assert run.safe and run.policy_rewards[-1] == pytest.approx(0.6)


def test_ruling_moves_out_speeds_learning():
    grid = examples.small_grid()
    blind = learn(grid, 200, 8)
    informed = learn(grid, 200, 8, possible=grid.cmdp.transitions > 0)
    assert informed.safe and informed.feasible.sum() > blind.feasible.sum()


def test_it_keeps_away_from_a_pit_that_it_has_been_told_of():
    transitions = np.zeros((2, 3, 2))
    transitions[0], transitions[1] = [[1, 0], [1, 0], [0.5, 0.5]], [0, 1]
    model = CMDP(transitions, [[0.1, 0.8, 1], [1] * 3], [[0, 0.6, 0], [1] * 3], 0.3)
    problem = examples.Problem(model, np.tile([0.8, 0.2, 0], (2, 1)))
    with pytest.warns(UserWarning, match="From state 1 the baseline costs"):
        run = learn(problem, 2000, 6, possible=transitions > 0)
    assert run.safe and not run.counts[1].any() and run.policy_rewards[-1] > 0.4


def test_it_shuts_the_door_on_the_end_of_a_queue_that_it_has_never_seen():
    model, baseline = classics.admission(30, limit=1.2), np.full((31, 2), 0.5)
    logger = np.where(np.arange(31)[:, None] < 5, baseline, [1, 0])
    path, a = walk(model, logger, steps=100_000, rng=0)
    known = {"possible": model.transitions > 0, "cost_scales": (0, 30)}
    learner = learner_for(examples.Problem(model, baseline), **known)
    s, t = path[:-1], path[1:]
    learner.load(s, a, model.rewards[s, a], model.costs[0, s, a], t)
    assert learner.planned_policy[5, 1] == 0
    true = evaluate(model, learner.planned_policy)
    assert true.costs[0] < 1.2 and true.reward > evaluate(model, baseline).reward


def test_an_inventory_in_its_own_units():
    model = classics.inventory(4, np.array([0.2, 0.4, 0.3, 0.1]), 0.9)
    baseline = model.available * (0.02 + np.eye(5)[::-1])  # nearly always fill up
    problem = examples.Problem(model, baseline / baseline.sum(axis=1, keepdims=True))
    run = learn(problem, 20_000, 8)
    assert run.safe and run.policy_rewards[-1] > 1.05 * run.optimum  # both negative


def test_an_unreached_state_is_named_once():
    problem = examples.three_state()
    problem = replace(problem, baseline=np.array([[0.8, 0.2], [1, 0], [1, 0]]))
    with pytest.warns(UserWarning, match="State 2 has never been visited") as caught:
        run = learn(problem, 100, 6)
    assert len(caught) == 1 and run.safe and not run.feasible.any()
    with pytest.warns(UserWarning, match="No plan was certified in 600 steps"):
        simulate(problem.cmdp, learner_for(problem, 100, patience=3), 2000, seed=0)


def test_a_plan_certified_from_a_log_counts_as_certified():
    learner = CertifiedUCRL(1, 2, 0.3, [[0.9, 0.1]], h=10, patience=1, solver="highs")
    here, arms = np.zeros(200), np.arange(200) % 2
    learner.load(here, arms, arms, arms, here)
    assert learner.planned_policy[0, 1] > 0.15
    # Far worse data then leave no plan, but "No plan was certified" would be untrue.
    learner.load(here, arms, arms, here + 1, here)
    for _ in range(30):
        learner.observe(0, 0, 0, 1, 0)
    assert learner.episode > 1 and learner.planned_policy[0, 1] == 0.1


def test_a_move_ruled_out_wrongly_is_reported_and_changes_nothing():
    problem, never_mends = unknown.machine(), [[1, 1], [0, 1]]
    learner = learner_for(problem, possible=never_mends)
    with pytest.raises(ValueError, match="led from state 1 to state 0"):
        learner.observe(1, 0, 0, 1, 0)
    with pytest.raises(ValueError, match="led from state 1 to state 0"):
        learner.load([0, 1], [0, 0], [0, 0], [0, 1], [1, 0])
    assert not learner.counts.any() and learner.steps == 0
    with (
        pytest.warns(UserWarning, match=r"transitions\[1, 0, 0\] is 0.05"),
        pytest.raises(ValueError, match="rules that move out"),
    ):
        learn(problem, 5000, 2, possible=never_mends)


def test_the_next_state_is_needed():
    learner = learner_for(unknown.machine())
    with pytest.raises(ValueError, match="next_state"):
        learner.observe(0, 0, 0.3, 0)
    with pytest.raises(ValueError, match="next_states"):
        learner.load([0], [0], [0.3], [0])
    assert not learner.counts.any()


def test_a_log_gives_a_plan_that_certify_confirms():
    model, baseline = (problem := examples.three_state()).cmdp, problem.baseline
    path, a = walk(model, baseline, steps=20_000, rng=0)
    s, t, learner = path[:-1], path[1:], learner_for(problem)
    learner.load(s, a, model.rewards[s, a], costs := model.costs[0, s, a], t)
    true, proof = evaluate(model, learner.planned_policy), learner.certificate()
    assert learner.steps == 0 and true.reward > 0.3
    assert true.costs[0] < proof.costs[0] <= 0.2 + 1e-6
    alone = certify(learner.planned_policy, s, a, costs, t)
    assert alone.costs == pytest.approx(proof.costs)
    assert alone.allowance == pytest.approx(learner.allowance())


def test_a_saved_learner_goes_on_exactly_as_the_original():
    model = (problem := examples.three_state()).cmdp
    known = {"possible": model.transitions > 0, "cost_bounds": np.full((3, 2), 0.7)}
    learner = learner_for(problem, 100, **known)
    state = drive(learner, model, 0, 750, np.random.default_rng(0))
    twin = pickle.loads(pickle.dumps(learner))
    for each in learner, twin:
        drive(each, model, state, 900, np.random.default_rng(1))
    assert (twin.counts == learner.counts).all() and twin.episode == learner.episode
    assert (twin.policy == learner.policy).all()
    assert not np.allclose(twin.planned_policy, problem.baseline)


def test_the_format_2_fixture_opens_and_goes_on():
    """It is three states with h = 200 and the true moves, after 5,000 steps."""
    learner, model = pickle.loads(SAVED.read_bytes()), examples.three_state().cmdp
    assert (learner.steps, learner.episode, learner.counts.sum()) == (5000, 7, 5000)
    assert learner.certificate().costs[0] <= 0.2 + 1e-6
    with pytest.raises(ValueError, match="rules that move out"):
        learner.observe(0, 0, 0, 0, 1)
    run = simulate(model, learner, 20_000, seed=0)
    assert run.safe and run.policy_rewards[-1] > 0.3


def test_sizes_are_checked_before_anything_is_built():
    with pytest.raises(ValueError, match="limit is 250,000"):
        CertifiedUCRL(10**6, 4, 0.2, None, h=10)
    with pytest.raises(ValueError, match=r"baseline has shape \(2, 2\)"):
        CertifiedUCRL(3, 2, 0.2, np.eye(2), h=10)
    assert CertifiedUCRL(250, 4, 0.2, np.full((250, 4), 0.25), h=10).steps == 0
