"""Systems driven by events: `EventMDP` and `EventLearner`."""

import pickle
from itertools import product

import classics
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.stats import binom, ks_2samp

import cucrl_tutorial as ct

pytestmark = pytest.mark.filterwarnings("error")
LAW = binom.pmf(range(4), 3, 0.4)
LOG = np.random.default_rng(0).choice(4, 400, p=LAW)


def sell(stock, order, demand):
    shelf = stock + order
    sold = min(shelf, demand)
    return shelf - sold, 3 * sold - 2 * (order > 0) - 0.5 * shelf, sold < demand


def fits(stock, order):
    return stock + order <= 5


def shop(step=sell, budgets=0.15, **options):
    return ct.EventMDP(
        step, range(6), range(6), range(4), budgets, available=fits, **options
    )


def shopkeeper(system=None):
    return ct.EventLearner(system or shop(), lambda s: 5 - s, seed=0, solver="highs")


def trade(learner, demands, stock=0):
    """Drive the learner step by step, and return its orders and the last stock."""
    orders = []
    for demand in demands:
        orders.append(learner.act(stock))
        learner.observe(stock, orders[-1], demand)
        stock = sell(stock, orders[-1], demand)[0]
    return orders, stock


def assert_same_data(one, other):
    """A certificate moves with every event, once there are enough of them."""
    for learner in one, other:
        learner.load(LOG)
    assert one.steps == other.steps
    assert one.certificate().costs == other.certificate().costs


# Bad input


@pytest.mark.parametrize(
    "answer",
    [
        lambda: (17, 0, 0),
        lambda: ([0], 0, 0),
        lambda: 1 / 0,
        lambda: None,
        lambda: (0, 0),
        lambda: (0, 0, 0, 0),
        lambda: (0, 0, [0, 0]),
        lambda: (0, [0, 0], []),
        lambda: (0, np.nan, 0),
        lambda: (0, 0, np.inf),
        lambda: (0, "plenty", 0),
    ],
)
def test_a_bad_step_is_named_by_its_state_action_and_event(answer):
    def step(*case):
        return answer() if case == ("wet", "dig", "frost") else ("dry", 1, 0)

    with pytest.raises(ValueError, match="(?s)wet.*dig.*frost"):
        ct.EventMDP(step, ["dry", "wet"], ["rest", "dig"], ["sun", "frost"], 0.5)


def test_a_step_that_leaves_the_states_says_where_it_went():
    with pytest.raises(ValueError, match="-1"):
        shop(lambda stock, order, demand: (stock + order - demand, 0, 0))


@pytest.mark.parametrize("sizes", [(2000, 100, 100), (2, 2, 10**6), (10**6, 1, 1)])
def test_a_large_model_is_refused_before_its_step_is_run(sizes):
    calls = []
    with pytest.raises(ValueError, match=r"\d"):
        ct.EventMDP(lambda *case: calls.append(case), *map(range, sizes), 0.5)
    assert not calls


@pytest.mark.parametrize("events", [[], [1, 1], [1, "1"], [[0], [1]], 3])
def test_labels_must_be_a_list_of_distinct_things(events):
    with pytest.raises(ValueError, match="events"):
        ct.EventMDP(lambda *_: (0, 0, 0), [0], [0], events, 0.5)


@pytest.mark.parametrize(
    "law, named",
    [
        ([0.3, 0.3, 0.3, 0.3], "1.2"),
        ({0: 0.5, 1: 0.4}, "0.9"),
        ([1.5, -0.5, 0, 0], "law"),
        ([np.nan, 1, 0, 0], "law"),
        ([0.5, 0.5], "law"),
        ({0: 0.5, 7: 0.5}, "7"),
    ],
)
def test_a_bad_law_is_refused(law, named):
    with pytest.raises(ValueError, match=named):
        shop().cmdp(law)


def test_a_law_may_be_a_list_a_dict_or_a_series_in_any_order():
    expected = shop().cmdp([0.25, 0, 0, 0.75])
    for law in {3: 0.75, 0: 0.25}, pd.Series([3, 3, 0, 3]).value_counts(normalize=True):
        assert np.array_equal(shop().cmdp(law).transitions, expected.transitions)


def test_a_group_with_no_law_is_named():
    system = shop(group=lambda stock, order: "open" if order else "shut")
    with pytest.raises(ValueError, match="shut"):
        system.cmdp({"open": LAW})


@pytest.mark.parametrize("bad", [7, 2.5, "many", "", " ", None, np.nan, pd.NA, [1]])
def test_a_bad_row_is_named_and_nothing_is_loaded(bad):
    learner, untouched = shopkeeper(), shopkeeper()
    for column in list, pd.Series:
        with pytest.raises(ValueError, match="123"):
            learner.load(column([*LOG[:123], bad, *LOG[123:]]))
    assert_same_data(learner, untouched)


@pytest.mark.parametrize(
    "case, named", [((0, 5, 7), "7"), ((9, 0, 1), "9"), ((4, 3, 1), "3.*4|4.*3")]
)
def test_a_bad_observation_changes_nothing(case, named):
    learner, untouched = shopkeeper(), shopkeeper()
    assert trade(learner, LOG[:12]) == trade(untouched, LOG[:12])
    with pytest.raises(ValueError, match=named):
        learner.observe(*case)
    assert_same_data(learner, untouched)


@pytest.mark.parametrize(
    "baseline, named",
    [(lambda _: 2, "4"), (np.eye(6)[[2] * 6], "4"), (lambda _: "all", "all")],
)
def test_a_baseline_must_take_available_actions(baseline, named):
    with pytest.raises(ValueError, match=f"(?s)baseline.*{named}"):
        ct.EventLearner(shop(), baseline)


# Logs and saving


@pytest.mark.parametrize(
    "column",
    [
        LOG.tolist(),
        LOG.astype(float),
        LOG.astype(str),
        pd.DataFrame({"demand": LOG}, index=pd.date_range("2020", periods=400)).demand,
        pd.Series(LOG, dtype="Int64"),
        pd.Series(LOG, dtype="category"),
    ],
)
def test_every_kind_of_column_gives_the_same_plan(column):
    plain, other = shopkeeper(), shopkeeper()
    plain.load(LOG)
    other.load(column)
    assert np.array_equal(other.planned_policy, plain.planned_policy)
    assert not np.array_equal(other.planned_policy, np.eye(6)[::-1])


def test_a_short_log_says_that_it_certifies_nothing():
    learner = shopkeeper()
    with pytest.warns(UserWarning, match="baseline"):
        learner.load(LOG[:3])
    assert np.array_equal(learner.planned_policy, np.eye(6)[::-1])


@pytest.mark.parametrize("days", [0, 7, 150])
def test_a_saved_learner_carries_on_as_if_it_had_never_stopped(days):
    learner = shopkeeper()  # its baseline is a lambda, which pickle could not keep
    _, stock = trade(learner, LOG[:days])
    restored = pickle.loads(pickle.dumps(learner))
    assert trade(restored, LOG[days:], stock) == trade(learner, LOG[days:], stock)
    assert np.array_equal(restored.planned_policy, learner.planned_policy)
    assert not np.array_equal(restored.planned_policy, np.eye(6)[::-1])


def test_a_log_with_groups_credits_each_event_to_its_own_group():
    system, laws = classics.queue_events(5, rates=(0.3, 0.8), limit=2)
    rng = np.random.default_rng(1)
    held, speeds = rng.integers(6, size=5000), rng.integers(2, size=5000)
    events = [system.events[rng.choice(4, p=laws[speed])] for speed in speeds]
    learner = ct.EventLearner(system, [[0.1, 0.9]] * 6, solver="highs")
    with pytest.raises(ValueError, match="states"):
        learner.load(events)
    with pytest.raises(ValueError, match="4,?999"):
        learner.load(events, held[1:], speeds)
    learner.load(events, held, speeds)
    cost = ct.evaluate(system.cmdp(laws), learner.planned_policy).costs[0]
    assert 1.5 < cost <= learner.certificate().costs[0] <= 2 + 1e-9


# Learning


def test_the_certificate_bounds_every_law_within_the_intervals():
    system, learner = shop(), shopkeeper()
    learner.load(LOG)
    seen = np.bincount(LOG) / len(LOG)
    lower, upper = ct.confidence.kl_interval(seen, len(LOG), means=4, delta=0.1)
    box = {"A_eq": np.ones((1, 4)), "b_eq": 1, "bounds": np.c_[lower, upper]}
    directions = np.random.default_rng(2).normal(size=(40, 4))
    corners = [system.cmdp(linprog(c, **box).x) for c in directions]
    costs = [ct.evaluate(model, learner.planned_policy).costs[0] for model in corners]
    assert 0.1 < max(costs) <= learner.certificate().costs[0] + 1e-9 <= 0.15 + 2e-9


def test_two_budgets_bind_and_are_kept_with_groups_and_a_mask():
    def step(stock, order, demand):
        left, profit, short = sell(stock, order, demand)
        return left, profit, (short, order > 0)

    system = shop(step, [0.05, 0.27], group=lambda stock, order: order > 0)
    model = system.cmdp({True: LAW, False: binom.pmf(range(4), 3, 0.3)})
    baseline = np.eye(6)[[5, 4, 0, 0, 0, 0]]
    best, floor = ct.solve(model), ct.evaluate(model, baseline).reward
    learner = ct.EventLearner(system, baseline, solver="highs")
    run = ct.simulate(model, learner, 20_000, seed=0)
    assert (best.prices > 0).all()
    assert run.safe and not run.policies[:, ~model.available].any()
    assert run.policy_rewards[-1] - floor > 0.6 * (best.value - floor)


class Fixed:
    """One phase of one policy, whose feedback is kept."""

    wants_events = True

    def __init__(self, policy):
        self.policy = policy

    def next_phase(self):
        return self.policy, 10**6

    def record(self, feedback):
        self.totals = feedback.rewards.sum(), feedback.costs.sum()


@pytest.mark.parametrize("steps", [3, 60])
def test_simulate_agrees_in_distribution_with_a_walk(steps):
    """Several demands empty the shelf, so the moves alone do not give the events."""
    laws = {True: LAW, False: LAW[::-1]}
    model = shop(group=lambda stock, order: order > 0).cmdp(laws)
    policy = 0.5 * np.eye(6)[[1, 1, 0, 0, 0, 0]] + 0.5 * np.eye(6)[[2, 0, 0, 0, 0, 0]]
    rng, drawn, walked = np.random.default_rng(3), [], np.zeros((400, 2))
    bins = {key: np.cumsum(law) for key, law in (*laws.items(), *enumerate(policy, 2))}
    for totals in walked:
        stock = 0
        for first, second in rng.random((steps, 2)):
            order = int(bins[2 + stock].searchsorted(first))
            demand = int(bins[order > 0].searchsorted(second))
            stock, *outcome = sell(stock, order, demand)
            totals += outcome
        ct.simulate(model, learner := Fixed(policy), steps, rng)
        drawn.append(learner.totals)
    for weights in [1, 0], [0, 1], [1, 3], [1, -3]:  # the last two see the dependence
        samples = (np.round(np.dot(each, weights), 6) for each in (drawn, walked))
        assert ks_2samp(*samples).pvalue > 0.005


def lottery():
    """The bold arm is the better one, but looks unsafe until it has been tried."""

    def step(_, arm, luck):
        return 0, (arm == "bold") * 1.0, arm == "bold" and luck == "bad"

    system = ct.EventMDP(
        step, [0], ["shy", "bold"], ["good", "bad"], 0.1, group=lambda _, arm: arm
    )
    return system, system.cmdp({"shy": [0.5, 0.5], "bold": [0.95, 0.05]})


@pytest.mark.parametrize("seed", range(3))
def test_a_rarely_tried_group_is_learned(seed):
    system, model = lottery()
    learner = ct.EventLearner(system, [[0.999, 0.001]], solver="highs")
    run = ct.simulate(model, learner, 10**5, seed)
    assert run.safe and run.policy_rewards[-1] > 0.95


@pytest.mark.parametrize("length", [1, 3])
def test_a_path_that_may_never_lead_back_is_left_out_of_the_plan(length):
    def step(place, action, event):
        if place == "lost" or (place == length and event == "slip"):
            return "lost", 0, 0
        if place > 0 or action == "climb":
            return (place + 1) % (length + 1), 0, 0
        return 0, action == "work", action == "work" and event == "dear"

    places, actions = [*range(length + 1), "lost"], ["rest", "work", "climb"]
    system = ct.EventMDP(step, places, actions, ["cheap", "dear", "slip"], 0.2)
    learner = ct.EventLearner(system, lambda place: "rest", solver="highs")
    learner.load(["cheap", "dear"] * 1000 + ["slip"])
    _, work, climb = learner.planned_policy[0]
    assert 0.35 < work < 0.4 and climb == 0  # at the true law, 0.4 spends the budget


def test_a_state_that_cannot_be_reached_draws_no_plan_to_it():
    def step(place, action, event):
        if place == "paradise":
            return place, 2, 0
        return place, action == "work", action == "work" and event == "dear"

    places = ["home", "paradise"]
    system = ct.EventMDP(step, places, ["rest", "work"], ["cheap", "dear"], 0.2)
    learner = ct.EventLearner(system, lambda place: "rest", solver="highs")
    learner.load(["cheap", "dear"] * 1000)
    assert 0.35 < learner.planned_policy[0, 1] < 0.4


def test_a_group_that_the_baseline_never_tries_is_named():
    with pytest.warns(UserWarning, match="bold"):
        ct.EventLearner(lottery()[0], lambda _: "shy")


# Three other problems. Each gives EventMDP's arguments, and the law of the events.


def reservoir():
    """Sell water, but seldom run dry or spill over the dam."""

    def step(level, release, rain):
        after = level - release + rain
        return min(after, 8), release**0.5, (after == 0, max(after - 8, 0))

    law = {0: 0.5, 1: 0.2, 2: 0.2, 5: 0.1}
    options = {"available": lambda level, release: release <= level}
    return (step, range(9), range(4), list(law), [0.01, 0.03]), options, law


def hotel():
    """Accept bookings for four rooms, and seldom turn a member away."""

    def step(taken, rule, event):
        if event == "checkout":
            return max(taken - 1, 0), 0, 0
        accepted = taken < 4 and rule in ("anyone", event)
        price = {"member": 60, "tourist": 100}[event]
        return taken + accepted, price * accepted, event == "member" and not accepted

    law = {"checkout": 0.4, "member": 0.25, "tourist": 0.35}
    rules = ["anyone", "member", "tourist", "nobody"]
    return (step, range(5), rules, list(law), 0.05), {}, law


def sensor():
    """Keep a reading fresh on a solar battery. The state is (charge, age)."""

    def step(state, action, event):
        (charge, age), (sun, heard) = state, event
        sent = action == "send"
        after = min(charge - sent + sun, 3), 0 if sent and heard else min(age + 1, 4)
        return after, -age, (charge == 0, sent)

    law = dict(zip(classics.TOSSES, classics.coins(0.4, 0.7), strict=True))
    states = list(product(range(4), range(5)))
    options = {"available": lambda state, action: state[0] > 0 or action == "wait"}
    return (step, states, ["wait", "send"], list(law), [0.05, 0.36]), options, law


def independent_optimum(step, states, actions, budgets, law, available=lambda *_: True):
    """The occupation-measure LP, written straight from the step function."""
    pairs = [pair for pair in product(states, actions) if available(*pair)]
    flow = np.zeros((len(states), len(pairs)))
    means = np.zeros((1 + np.size(budgets), len(pairs)))
    for j, (state, action) in enumerate(pairs):
        flow[states.index(state), j] -= 1
        for event, chance in law.items():
            after, reward, costs = step(state, action, event)
            flow[states.index(after), j] += chance
            means[:, j] += chance * np.append(reward, costs)
    balance = np.vstack([flow, np.ones(len(pairs))]), [0] * len(states) + [1]
    return linprog(-means[0], means[1:], budgets, *balance)


@pytest.mark.parametrize("problem", [reservoir, hotel, sensor])
def test_other_problems_agree_with_an_independent_lp_and_are_learned(problem):
    (step, states, actions, events, budgets), options, law = problem()
    system = ct.EventMDP(step, states, actions, events, budgets, **options)
    model = system.cmdp(law)
    theirs = independent_optimum(step, states, actions, budgets, law, **options)
    assert theirs.ineqlin.marginals.min() < -1e-3, "a budget should bind"
    assert ct.solve(model, "highs").value == pytest.approx(-theirs.fun, abs=1e-6)

    baseline = ct.safe_baseline(model, model.costs, budgets)
    learner = ct.EventLearner(system, baseline, solver="highs")
    rows = np.random.default_rng(4).choice(len(law), 50_000, p=list(law.values()))
    learner.load([events[row] for row in rows])
    plan, floor = (ct.evaluate(model, p) for p in (learner.planned_policy, baseline))
    assert (plan.costs <= budgets).all()
    assert plan.reward - floor.reward > 0.5 * (-theirs.fun - floor.reward)
