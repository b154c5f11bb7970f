"""Measure Certified UCRL. performance.md records the figures and how to read them.

python tests/benchmarks/unknown_transitions.py [study ...]
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np

from cucrl_tutorial import (
    CMDP,
    InfeasibleError,
    certified_ucrl,
    confidence,
    cucrl,
    evaluate,
    examples,
    op_ucrl,
    recover_policy,
    simulate,
    solve,
)
from cucrl_tutorial._core import sampling

sys.path.insert(0, str(Path(__file__).parents[1]))
import classics
import unknown
from square_root import alarmed, long_run_costs, queue_family, worst_episode


class Trusting:
    """C-UCRL with Chapter 14's bounds, which takes its estimate of P for the truth."""

    wants_moves = True

    def __init__(self, budgets, baseline, h):
        self.budgets, self.baseline, self.h = budgets, baseline, h
        self.moves, self.totals, self.phases = 0, 0, 0

    def next_phase(self):
        if self.phases < 2 or self.phases % 2:  # episode 1 has no plan
            return self.baseline, self.h
        pooled = self.moves.sum(axis=1, keepdims=True) + 1
        moves = self.moves + pooled / pooled.sum()  # an untried action copies the other
        counts = moves.sum(axis=2)
        level = {"means": self.totals.size, "delta": 0.1}
        _, upper = confidence.kl_interval(self.totals / counts, counts, **level)
        guess = CMDP(moves / counts[..., None], upper[0], upper[1:], self.budgets)
        try:
            policy = recover_policy(solve(guess, "highs").occupation, self.baseline)
        except InfeasibleError:
            policy = self.baseline
        return policy, self.phases // 2 * self.h

    def record(self, feedback):
        self.moves = self.moves + feedback.moves
        self.totals = self.totals + np.array([feedback.rewards, *feedback.costs])
        self.phases += 1


def machine(seeds=50, h=1000, episodes=50):
    model, baseline = (problem := unknown.machine()).cmdp, problem.baseline
    steps = h * episodes * (episodes + 1) // 2
    for name in "trusting", "certified":
        runs = [
            simulate(model, Trusting(model.budgets, baseline, h), steps, seed)
            if name == "trusting"
            else certified_ucrl(model, baseline, h, episodes, seed=seed, solver="highs")
            for seed in range(seeds)
        ]
        shares = np.array([run.policy_rewards[-1] / run.optimum for run in runs])
        print(
            f"{name}: {sum(not run.safe for run in runs)} of {seeds} unsafe; last plan "
            f"{shares.mean():.1%} of the optimum, least {shares.min():.1%}, "
            f"{(shares >= 0.95).sum()} runs at 95% or more"
        )


def regret(seeds=10):
    queue = classics.queue(5, limit=2), np.tile([0.1, 0.1, 0.8], (6, 1))
    door = classics.admission(10), np.full((11, 2), 0.5)
    for name, problem, h, episodes, possible in [
        ("three states", examples.three_state(), 800, 30, None),
        ("small grid", examples.small_grid(), 20_000, 20, None),
        ("machine", unknown.machine(), 1000, 50, None),
        ("queue", examples.Problem(*queue), 1000, 30, None),
        ("admission", examples.Problem(*door), 5000, 25, door[0].transitions > 0),
    ]:
        given = problem.cmdp, problem.baseline, h, episodes
        theirs = [cucrl(*given, seed=seed, solver="highs") for seed in range(seeds)]
        scale = np.mean([run.pseudo_regret[-1] for run in theirs])
        began, options = time.process_time(), {"solver": "highs", "possible": possible}
        runs = [certified_ucrl(*given, seed=seed, **options) for seed in range(seeds)]
        regrets = np.array([run.pseudo_regret[-1] for run in runs])
        print(
            f"{name}: regret {regrets.mean():,.0f}, which is "
            f"{regrets.mean() / scale:.2f} of C-UCRL's; "
            f"{sum(not run.safe for run in runs)} unsafe; "
            f"{(time.process_time() - began) / seeds:.2f} s a run"
        )


def random(seeds=1000, h=5000, episodes=8):
    scores = {kind: [] for kind in unknown.KINDS}
    for seed in range(seeds):
        kind, rng = unknown.KINDS[seed % 3], np.random.default_rng(seed)
        model, baseline = (p := unknown.random_problem(kind, rng)).cmdp, p.baseline
        possible = model.transitions > 0 if seed % 2 else None
        options = {"h": h, "episodes": episodes, "seed": rng, "possible": possible}
        run, alarms = alarmed(certified_ucrl, p, **options)
        costs = long_run_costs(model.transitions, model.costs, run.policies)
        unsafe = (costs > model.budgets + 1e-6).any()
        gain = run.policy_rewards[-1] - evaluate(model, baseline).reward
        stalled = run.feasible.any() and "stall" in alarms
        row = unsafe, run.feasible.any(), gain > 0.01, stalled, "stretch" in alarms
        scores[kind].append([1, *row])
    print("runs, unsafe, certified a plan, beat the baseline, then stalled, stretch")
    for kind, rows in {**scores, "all": np.vstack([*scores.values()])}.items():
        print(f"{kind}: {np.sum(rows, axis=0)}")


def lakes(seeds=4, h=100_000, episodes=34):
    for side in 4, 5, 6, 8:
        results = []
        for seed in range(seeds):
            problem, known = unknown.lake(side, seed)
            options = {"h": h, "episodes": episodes, "seed": seed} | known
            ours = alarmed(certified_ucrl, problem, **options)
            options = {"seed": seed, "cost_bounds": known["cost_bounds"]}
            told = alarmed(op_ucrl, problem, steps=10**6, **options)
            for run, alarms in ours, told:
                share = run.policy_rewards[-1] / run.optimum
                results.append(
                    f"{share:.0%}{'' if run.safe else ' unsafe'} {alarms or ''}"
                )
        print(
            f"side {side}: certified {results[::2]}, OP-UCRL {results[1::2]}",
            flush=True,
        )


def queues(h=2000, episodes=31):
    for name, problem in queue_family().items():
        model = problem.cmdp
        options = {"h": h, "episodes": episodes, "possible": model.transitions > 0}
        run, alarms = alarmed(certified_ucrl, problem, seed=0, **options)
        start = evaluate(model, problem.baseline).reward
        gain = (run.policy_rewards[-1] - start) / (run.optimum - start)
        worst = worst_episode(model, run)
        print(f"{name}: {gain:.0%} of the gain, worst episode {worst:.2f}, {alarms}")


def size(states=250, actions=4):
    problem = examples.random_problem(states, actions, seed=0)
    began = time.process_time()
    run = certified_ucrl(problem.cmdp, problem.baseline, 10**6, 5, 0.1, 0, "highs")
    seconds = (time.process_time() - began) / 5
    print(f"{run.feasible.sum()} of 5 plans certified, {seconds:.1f} s an episode")


def draws(steps=10**9, repeats=200):
    for states in 3, 16:
        problem = examples.random_problem(states, 4, seed=0)
        given, rng = (
            (problem.cmdp.transitions, problem.baseline),
            np.random.default_rng(0),
        )
        sampler = sampling.Sampler(*given)
        seconds = np.zeros(2)
        for _ in range(repeats):
            for i, moves in enumerate([None, np.zeros(given[0].shape, np.int64)]):
                began = time.process_time()
                sampler.draw(0, steps, rng, moves)
                seconds[i] += time.process_time() - began
        print(f"{states} states: moves take {seconds[1] / seconds[0]:.2f} of the time")


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # many runs are meant to be hard
    studies = machine, regret, random, lakes, queues, size, draws
    parts = {part.__name__: part for part in studies}
    for name in sys.argv[1:] or parts:
        began = time.process_time()
        parts[name]()
        print(f"[{name}: {time.process_time() - began:.0f} s of CPU]\n", flush=True)
