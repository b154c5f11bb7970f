"""No learner stalls or overspends in silence, and an interruption loses nothing."""

import pickle
import warnings

import classics
import numpy as np
import pytest
import unknown

import cucrl_tutorial as ct
from cucrl_tutorial._core.lp.program import Program
from cucrl_tutorial.learners import Feedback
from cucrl_tutorial.learners.round_trips import RoundTrips

pytestmark = pytest.mark.filterwarnings("error")
TRACK = ct.examples.three_state()
ARMS = ct.CMDP(np.ones((1, 3, 1)), [[0, 0.8, 0.9]], [[0, 0.5, 0.3]], 0.3)


@pytest.mark.parametrize("seed", range(0, 12, 3))
def test_round_trips_are_real_safe_and_quick(seed):
    problem = classics.random_queue(seed)
    model, visits = problem.cmdp, np.full(problem.cmdp.n_states, 100)
    plain = ct.OPUCRL(model, model.budgets, problem.baseline).planner.program
    # The far end looks free, as it does to a learner that has never been there.
    signals = np.array([model.rewards + 1, model.costs[0] / model.costs.max()])
    signals[0, -5:], signals[1, -5:] = 2, 0
    trips = RoundTrips(plain, problem.baseline, visits)
    assert trips.are_needed(plain.solve(signals).occupation)

    y = trips.solve(signals).occupation
    policy = ct.recover_policy(y, problem.baseline)
    assert ct.evaluate(model, policy).occupation == pytest.approx(y, abs=1e-6)
    assert np.vdot(signals[1], y) <= plain.limits[0] + 1e-6
    chain = np.einsum("sa,sat->st", policy, model.transitions)
    laws = np.linalg.matrix_power(chain, 20_000)
    assert abs(laws - y.sum(axis=1)).max() < 0.01


def test_op_ucrl_does_not_pay_for_visits_that_never_come():
    """With plain plans, this run loses nearly 30,000."""
    model = classics.admission(40)
    run = ct.op_ucrl(model, np.full((41, 2), 0.5), 200_000, seed=0, solver="highs")
    assert run.safe and run.pseudo_regret[-1] < 8000 and run.average_costs[-1] < 3


def late_policy(model, baseline, **options):
    """C-UCRL's plan from ample data in episode 100, where the repair's share is 0.1."""
    known = {"h": 10, "cost_bounds": model.costs}
    learner = ct.CUCRL(model, model.budgets, baseline, **known, **options)
    counts = np.full(model.rewards.shape, 10**8)
    learner.take_in(Feedback(counts, counts * model.rewards, counts * model.costs))
    learner.timetable.episode = 100
    return learner.make_plan().policy


def test_c_ucrl_repairs_a_split_plan_with_chapter_6s_mixture():
    rooms = ct.examples.two_rooms()
    real = ct.evaluate(rooms.cmdp, late_policy(rooms.cmdp, rooms.baseline))
    mixture = 0.9 * np.array([[0.4, 0], [0.6, 0]]) + 0.1 * np.full((2, 2), 0.25)
    assert real.occupation == pytest.approx(mixture)


def test_c_ucrl_falls_back_on_round_trips_before_the_baseline():
    """The optimum gives time to the full queue, where the baseline never goes."""
    model, baseline = classics.queue(30), np.tile([0.05, 0.1, 0.85], (31, 1))
    policy = late_policy(model, baseline, solver="highs", bound="kl")
    real = ct.evaluate(model, policy, start=30)
    assert real.reward > -0.33 and real.costs[0] <= 3 + 1e-4


@pytest.mark.parametrize("size, seed", [(4, 0), (4, 1), (5, 2), (6, 3)])
def test_certified_ucrl_crosses_a_lake(size, seed):
    problem, known = unknown.lake(size, seed)
    given = problem.cmdp, problem.baseline, 100_000, 12
    run = ct.certified_ucrl(*given, seed=seed, solver="highs", **known)
    assert run.safe and run.policy_rewards[-1] > 0.8 * run.optimum


@pytest.mark.parametrize("states", [2, 3, 5])
def test_a_reset_out_of_the_certificate_meets_the_baseline(states):
    """Action a leads to state a. Only action 0, which the baseline takes, is free."""
    moves = np.tile(np.eye(states), (states, 1, 1))
    baseline = np.eye(states)[[0] * states]
    options = {"h": 500, "possible": moves > 0, "solver": "highs"}
    learner = ct.CertifiedUCRL(states, states, 0.2, baseline, **options)
    for _ in range(1100):
        learner.observe(0, 0, 0.1, 0, 0)
    costs = np.tile(np.arange(states) > 0, (states, 1))
    model = ct.CMDP(moves, costs, costs, 0.2)
    for start in range(states):
        assert ct.evaluate(model, learner.planned_policy, start).costs <= 0.2


def test_a_plan_for_a_state_that_its_certificate_leaves_out_is_not_kept():
    """Action 2 changes rooms. Only room 0 has been seen, and room 1 looks better."""
    moves = np.array([[[1, 0], [1, 0], [0, 1]], [[0, 1], [0, 1], [1, 0]]])
    baseline = np.array([[0.9, 0.1, 0], [0.9, 0.1, 0]])
    options = {"h": 10, "possible": moves > 0, "solver": "highs"}
    learner = ct.CertifiedUCRL(2, 3, 0.2, baseline, **options)
    here, actions = np.zeros(2000), np.arange(2000) % 2
    learner.load(here, actions, actions / 10, actions, here)
    assert learner.timetable.plan.feasible
    assert learner.planned_policy[1] == pytest.approx(baseline[1])


class Fixed:
    def __init__(self, policy, advice=""):
        self.policy, self.stall_advice = policy, advice

    def next_phase(self):
        return self.policy, 2000

    def record(self, feedback):
        pass


@pytest.mark.parametrize("seed", range(4))
def test_a_safe_policy_that_lingers_sets_off_the_alarm(seed):
    """Both policies spend 40% of the time in room A, but one stays for 50,000 steps."""
    rooms = ct.examples.two_rooms().cmdp

    def leaving(chance):
        return Fixed([[1 - chance, chance], [1 - chance * 2 / 3, chance * 2 / 3]])

    with pytest.warns(UserWarning, match="cannot settle.*averaged .* budget of 0.4"):
        assert ct.simulate(rooms, leaving(2e-5), 300_000, seed).safe
    ct.simulate(rooms, leaving(0.05), 300_000, seed)


@pytest.mark.parametrize("seed", range(3))
def test_a_learner_that_has_stopped_trying_the_best_arm_is_told_so(seed):
    given = ARMS, [[0.6, 0.39, 0.01]], 100, 60
    options = {"seed": seed, "solver": "highs"}
    with pytest.warns(UserWarning, match="stalled.*action 2 in state 0.*baseline"):
        ct.cucrl(*given, explore="when_needed", **options)
    ct.cucrl(*given, **options)  # as poor, but still learning


def test_only_a_learner_with_advice_is_said_to_stall():
    ct.simulate(ARMS, Fixed([[1, 0, 0]]), 20_000, seed=0)
    with pytest.warns(UserWarning, match="stalled.*Try harder"):
        ct.simulate(ARMS, Fixed([[1, 0, 0]], "Try harder."), 20_000, seed=0)


def test_warnings_come_back_from_parallel_jobs():
    options = {"h": 100, "episodes": 2, "cost_bounds": 0 * TRACK.cmdp.costs}
    heard = []
    for jobs in 1, 2:
        with warnings.catch_warnings(record=True, action="always") as caught:
            ct.replicate(ct.cucrl, TRACK.cmdp, TRACK.baseline, [0, 1], jobs, **options)
        heard.append([(str(each.message), each.filename) for each in caught])
    assert heard[0] == heard[1] and len(heard[0]) == 2
    assert "guarantee does not hold" in heard[0][0][0] and heard[0][0][1] == __file__


def learners():
    given = TRACK.cmdp.budgets, TRACK.baseline
    yield ct.CUCRL(TRACK.cmdp, *given, h=300, solver="highs")
    yield ct.OPUCRL(TRACK.cmdp, *given, solver="highs")
    yield ct.CertifiedUCRL(3, 2, *given, h=300, solver="highs")


def interrupt_after(monkeypatch, solves):
    solve, left = Program.solve, iter(range(solves))

    def impatient(self, signals):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return solve(self, signals)

    monkeypatch.setattr(Program, "solve", impatient)


@pytest.mark.parametrize("solves", [1, 2, 5, 11])
def test_an_interrupted_learner_carries_on(monkeypatch, solves):
    for learner in learners():
        interrupt_after(monkeypatch, solves)
        with pytest.raises(KeyboardInterrupt):
            ct.simulate(TRACK.cmdp, learner, 10**6, seed=0)
        monkeypatch.undo()
        before = learner.steps
        assert before == learner.counts.sum() > 0
        twins = learner, pickle.loads(pickle.dumps(learner))
        for each in twins:
            assert ct.simulate(TRACK.cmdp, each, 5000, seed=1).safe
            assert each.steps == each.counts.sum() == before + 5000
        assert twins[0].episode == twins[1].episode


def test_an_interrupted_load_can_be_repeated_without_counting_twice(monkeypatch):
    for learner in learners():
        interrupt_after(monkeypatch, 0)
        with pytest.raises(KeyboardInterrupt):
            learner.load([0], [0], [0], [0], [0])
        monkeypatch.undo()
        learner.load([0], [0], [0], [0], [0])
        assert learner.counts.sum() == 1
