"""The baseline: check one, build one, and choose how long to play it (Chapter 12)."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ._core import (
    Booleans,
    Floats,
    Outline,
    Performance,
    Program,
    checks,
    markov,
    solvers,
    unichain,
)
from .model import CMDP, policy_for, reachable_pairs, signals_of
from .planning import InfeasibleError, common_pairs, scaled_lp

__all__ = ["safe_baseline", "suggest_h"]

_QUICK = 100  # steps: a baseline that settles sooner than this needs no rival


def safe_baseline(
    transitions: Any,
    cost_bounds: ArrayLike,
    budgets: ArrayLike,
    *,
    keep_slack: float = 0.5,
    available: ArrayLike | None = None,
    cost_scales: ArrayLike | None = None,
) -> Floats:
    """Build an (S, A) policy that tries every action and is certainly within budget.

    Its occupation measure holds as large a share of the uniform policy's as the
    budgets allow when every cost is at its upper bound. That leaves rare states
    uniform, which can make a trap of a long queue. Where it would be slow to settle,
    the result is instead (1 - ε) cautious + ε uniform in every state. Warns if, from
    some start, the expected cost of 10⁶ steps may still be over a budget by 5%.

    Args:
        transitions: As for `CMDP`. Or the model, for its mask, names and scales too.
        cost_bounds: (m, S, A), or (S, A) for one budget: what you know that each mean
            cost does not exceed. Put infinity, or the top of the scale, where you know
            nothing.
        budgets: (m,), or a number for one.
        keep_slack: The share, in [0, 1), of the largest possible slack to leave
            unspent. Slack lets the robust LP have a solution sooner.
        available: As for `CMDP`.
        cost_scales: As for `CMDP`.

    Raises:
        InfeasibleError: If there is no such policy. The message says why.
    """
    outline = Outline(
        transitions, budgets, cost_bounds, available=available, cost_scales=cost_scales
    )
    bounds = outline.read_cost_bounds(cost_bounds)
    if not 0 <= checks.number("keep_slack", keep_slack) < 1:
        raise ValueError(f"keep_slack is {keep_slack}, but must lie in [0, 1).")
    nothing = np.full(outline.available.shape, outline.units.low[0])
    worst = CMDP(outline.transitions, nothing, bounds, budgets, **outline.known)
    program, signals, units = scaled_lp(worst, signals_of(worst), common_pairs(worst))
    if not len(bounds):
        return program.dynamics.uniform
    signals[0] = -signals[1:].mean(axis=0)  # to be cautious is to spend little

    cheapest = program.closest(signals[1:])
    slack = (units.limits - cheapest).min()
    if slack < -1e-9:
        raise InfeasibleError(
            f"No policy is certainly safe: under cost_bounds the closest attainable "
            f"costs are {units.costs(cheapest)}, and the budgets are "
            f"{units.budgets.tolist()}. Tighten the bounds or raise the budgets."
        )
    target = units.limits - keep_slack * slack
    best = _mix_occupations(program, signals, target)
    if best is None or best.chain.hitting_time > _QUICK or best.overruns:
        rival = _mix_policies(program, signals, target, (1 - keep_slack) * slack)
        if rival and (best is None or _is_worse(best, rival)):
            best = rival
    if best is None:
        raise InfeasibleError(
            f"Every safe policy that we can find leaves some action untried: under "
            f"cost_bounds the costs {units.costs(cheapest)} all but use up a budget. "
            "Tighten the bounds or raise the budgets."
        )
    best.warn_if_slow("At cost_bounds, the baseline", units)
    return best.policy


def _mix_occupations(
    program: Program, signals: Floats, target: Floats
) -> Performance | None:
    """y = rest + share * the uniform policy's measure, with the largest share."""
    kernel = program.dynamics.transitions
    uniform = program.dynamics.uniform
    spread = markov.chain(kernel, uniform).occupation()
    costs = np.c_[signals[1:, program.allowed], markov.averages(signals[1:], spread)]
    column = np.append(np.zeros(len(kernel)), 1)  # the share counts towards the total
    balance = sparse.hstack([program.balance, column[:, None]]).tocsr()
    gains = np.append(np.zeros(program.allowed.sum()), 1)
    answer = solvers.Highs(balance, target).optimise(gains, costs)
    if answer is None or answer[0][-1] < 1e-9:
        return None
    occupation = answer[0][-1] * spread
    occupation[program.allowed] += answer[0][:-1].clip(0)
    return _if_safe(
        program, signals, markov.recover(occupation, uniform), program.limits
    )


def _mix_policies(
    program: Program, signals: Floats, target: Floats, room: float
) -> Performance | None:
    """(1 - ε) cautious + ε uniform, with the largest ε that is safe and drains."""
    dynamics = program.dynamics
    tight = Program("highs", dynamics, target - room / 2, program.allowed)
    found = tight.solve(signals)
    cautious = found and unichain.best(tight, signals, found)
    if not cautious:
        return None
    cautious = Performance(program, signals, cautious.policy)  # at the real limits
    best, low, high = None, -9.0, 0.0  # log10 of ε
    for _ in range(12):
        middle = (low + high) / 2
        share = 10**middle
        policy = (1 - share) * cautious.policy + share * dynamics.uniform
        mixed = _if_safe(program, signals, policy, target - 1e-9)
        if mixed and not _is_worse(mixed, cautious):
            best = mixed
            low = middle
        else:
            high = middle
    return best


def _is_worse(one: Performance, other: Performance) -> bool:
    """Is `one` much the slower to settle, or alone in running over a budget?"""
    slower = one.chain.hitting_time > max(_QUICK, 4 * other.chain.hitting_time)
    return slower or (one.overruns and not other.overruns)


def _if_safe(
    program: Program, signals: Floats, policy: Floats, limits: Floats
) -> Performance | None:
    performance = Performance(program, signals, policy)
    safe = (performance.gains[:, 1:] <= limits + 1e-10).all()
    return performance if safe and (policy[program.allowed] > 0).all() else None


def suggest_h(
    model: CMDP, baseline: ArrayLike, *, visits: float = 10, ignore: float = 0.001
) -> int:
    """Suggest h: a baseline phase should visit the rarest pair about `visits` times.

    The answer is (visits + B) / ρ, rounded up. Here ρ is the baseline's least
    occupation and B, as in `bounds.poisson_span`, is the most visits that a bad
    starting state can cost. Only the transitions are used.

    The rarest states, which together hold at most the share `ignore` of the time, count
    towards neither. So from any of the other states, every pair of theirs that the
    baseline tries is expected at least `visits` times.
    """
    policy = policy_for(model, "baseline", baseline)
    visits = checks.positive("visits", visits)
    if not 0 <= checks.number("ignore", ignore) < 1:
        raise ValueError(f"ignore is {ignore}, but must lie in [0, 1).")
    chain, _ = baseline_reach(model, policy)
    law = chain.laws[0]
    rare = np.quantile(law, ignore, weights=law, method="inverted_cdf") if ignore else 0
    kept = model.available & (law >= rare)[:, None]
    occupation = chain.occupation()[kept]
    span = visit_span(model, chain, kept)
    with np.errstate(over="ignore"):
        h = (visits + span) / occupation[occupation > 0].min()
    if not h <= checks.MAX_STEPS:
        raise ValueError(
            f"h would be {h:.2g} steps, as the baseline is slow to settle or all but "
            "never tries some pair. Raise ignore, or use safe_baseline."
        )
    return math.ceil(h - 1e-9)


def visit_span(model: CMDP, chain: markov.Chain, pairs: Booleans) -> float:
    """B, over the marked `pairs`: as the pair that is counted, and as the first."""
    states = np.flatnonzero(pairs.any(axis=1))
    ahead = model.transitions[pairs] @ chain.allowance(np.eye(len(pairs))[states]).T
    spans = []
    for pair, (state, action) in enumerate(np.argwhere(pairs)):
        g = chain.policy[state, action] * ahead[:, states.searchsorted(state)]
        g[pair] += 1
        spans.append(np.ptp(g))
    return float(max(spans))


def baseline_chain(transitions: Floats, baseline: Floats) -> markov.Chain:
    """The baseline's chain, which must have one recurrent class."""
    chain = markov.chain(transitions, baseline)
    classes = chain.classes
    if len(classes) > 1:
        raise ValueError(
            f"baseline has {len(classes)} recurrent classes, but must have one: it "
            f"never leads from state {classes[0][0]} to state {classes[1][0]}, or "
            "back. Give some probability to actions that join them."
        )
    return chain


def baseline_reach(
    model: CMDP | Outline, baseline: Floats
) -> tuple[markov.Chain, Booleans]:
    """That chain, and the pairs that can be reached from it. Warns of untried ones."""
    chain = baseline_chain(model.transitions, baseline)
    members = chain.classes[0]
    reachable = reachable_pairs(model, members[0])
    untried = reachable.copy()
    untried[members] &= baseline[members] == 0
    for state, action in checks.first(untried):
        checks.warn(
            f"The baseline never tries {untried.sum()} reachable state-action pair(s) "
            f"in the long run, the first being state {state}, action "
            f"{action}. Learning stays safe, but may never find the optimum."
        )
    return chain, reachable
