"""The paper's theory as functions (Chapters 4 and 7).

Throughout, y* is the optimum, y₀ the baseline's occupation measure, α = r · (y* - y₀)
the reward that the baseline gives up, β = c · (y* - y₀) the cost that it saves and
σ = min (dᵢ - cᵢ · y₀) its slack. A bonus, e_r or e_c, is an upper confidence bound
minus the true mean, which can be as much as twice the radius.
"""

import math
from bisect import bisect_left

import numpy as np
from numpy.typing import ArrayLike

from ._core import Floats, checks, markov
from .baselines import baseline_chain, visit_span
from .model import CMDP, policy_for, signals_of, units_of
from .planning import best_occupation

__all__ = [
    "least_occupation",
    "lemma2_bound",
    "lemma3_bound",
    "mixing_time",
    "poisson_span",
    "proposition1_bound",
    "slack_bound",
    "theorem2_bound",
    "visit_bound",
]

_MAX_EPISODES = 10**7  # for the bounds that return an entry for each episode
_MAX_MIXING = 2**40  # rounding in a matrix power grows with the exponent


def lemma2_bound(
    alpha: float,
    beta: float,
    reward_bonus: ArrayLike,
    cost_bonus: ArrayLike,
    *,
    sharp: bool = False,
) -> float:
    """Lemma 2: the most reward lost by solving the robust LP, for one budget.

    As printed it is (2α / β) ‖e_c‖₁ + ‖e_r‖₁, for (S, A) bonuses e_r and e_c. With
    `sharp` it is (α / β) ‖e_c‖∞ + ‖e_r‖∞, which the same proof gives. Both need y₀ to
    meet the robust constraint.
    """
    ratio = checks.positive("alpha", alpha) / checks.positive("beta", beta)
    e_r = _sizes("reward_bonus", reward_bonus)
    e_c = _sizes("cost_bonus", cost_bonus)
    if e_c.size != e_r.size:
        raise ValueError(
            f"cost_bonus has shape {e_c.shape} and reward_bonus {e_r.shape}, but both "
            "must have shape (S, A). Lemma 2 is about one budget."
        )
    if sharp:
        return float(ratio * e_c.max() + e_r.max())
    return float(2 * ratio * e_c.sum() + e_r.sum())


def proposition1_bound(
    alpha: float, beta: float, radii: ArrayLike, *, n_budgets: int = 1
) -> float:
    """Proposition 1 as printed: 2 (2 α m / β + 1) Σ w(s, a), for (S, A) `radii` w.

    With one budget it bounds the reward that a plan loses, if y₀ meets the robust
    constraint. The paper leaves that condition out, and without it the bound can fail
    (Chapter 7). Prefer `slack_bound`.
    """
    ratio = checks.positive("alpha", alpha) / checks.positive("beta", beta)
    m = checks.whole("n_budgets", n_budgets, 1)
    return float(2 * (2 * ratio * m + 1) * _sizes("radii", radii).sum())


def slack_bound(
    alpha: float, slack: float, reward_bonus: ArrayLike, cost_bonus: ArrayLike
) -> float:
    """The most reward lost by solving the robust LP, for any number of budgets.

    It is ‖e_r‖∞ + α ε / σ, where ε is the largest entry of `cost_bonus`. Only the
    largest entry of each bonus matters, so they may have any shape. If ε > σ the
    robust LP may be empty, nothing is promised, and the answer is infinity.
    """
    loss = checks.number("alpha", _sizes("alpha", alpha))
    share = _sizes("cost_bonus", cost_bonus).max() / checks.positive("slack", slack)
    optimism = _sizes("reward_bonus", reward_bonus).max()
    return float(optimism + loss * share) if share <= 1 else math.inf


def least_occupation(model: CMDP, baseline: ArrayLike) -> float:
    """ρ = min y₀(s, a): the long-run share of steps spent on the rarest pair."""
    return float(_chain(model, baseline).occupation()[model.available].min())


def mixing_time(model: CMDP, baseline: ArrayLike, *, distance: float = 1 / 8) -> int:
    """ξ: the steps that the baseline needs to forget the pair at which it began.

    It is the least n >= 1 with ``½ Σ |Qⁿ(x, ·) - y₀| <= distance`` for every pair x,
    where Q is the baseline's chain on state-action pairs.

    Raises:
        ValueError: If the chain is periodic, and so never forgets.
    """
    chain = _chain(model, baseline)
    matrix = chain.matrix
    law = chain.laws[0]
    members = chain.classes[0]
    checks.delta(distance, "distance")
    period = _period(matrix[members][:, members])
    if period > 1:
        raise ValueError(
            f"baseline has period {period}, so it has no mixing time: it returns to a "
            f"state only after multiples of {period} steps. poisson_span, visit_bound "
            "and theorem2_bound need none."
        )
    first_step = model.transitions[model.available]

    def mixed(steps: int) -> bool:
        # Both laws split a state's mass by the policy, so states are enough.
        laws = first_step @ np.linalg.matrix_power(matrix, steps - 1)
        return bool(abs(laws - law).sum(axis=1).max() / 2 <= distance)

    enough = 1
    while not mixed(enough):
        enough *= 2
        if enough > _MAX_MIXING:
            raise ValueError(
                f"baseline is still further than distance = {distance} from its "
                f"occupation measure after {_MAX_MIXING:.1e} steps, which is the limit."
            )
    return bisect_left(range(enough), True, lo=enough // 2 + 1, key=mixed)


def poisson_span(model: CMDP, baseline: ArrayLike) -> float:
    """B: the most that the first step can shift a pair's expected number of visits.

    For each pair, let f be its indicator and g solve g - Q g = f - y₀(pair), where Q
    is the baseline's chain on pairs. B is the largest max g - min g.
    """
    return visit_span(model, _chain(model, baseline), model.available)


def lemma3_bound(
    model: CMDP, baseline: ArrayLike, *, h: int, episodes: int, delta: float = 0.1
) -> Floats:
    """Lemma 3 as printed: (K,) least visits to any pair when episode k plans::

        (k - 1) (ρ h - sqrt(72 ξ ρ h log(φ S A K / δ)))

    The paper's φ depends on where a baseline phase starts. That can be any state, so
    we take the worst, 1 / min Σₐ y₀(s, a). A negative entry promises nothing.
    """
    h = checks.whole("h", h, 1)
    delta = checks.delta(delta)
    k = _numbered(episodes)
    occupation = _exploring_occupation(model, baseline)
    expected = occupation[model.available].min() * h
    phi = 1 / occupation.sum(axis=1).min()
    logarithm = math.log(phi * occupation.size * len(k)) - math.log(delta)
    shortfall = math.sqrt(72 * mixing_time(model, baseline) * expected * logarithm)
    return (k - 1) * (expected - shortfall)


def visit_bound(
    model: CMDP, baseline: ArrayLike, *, h: int, episodes: int, delta: float = 0.1
) -> Floats:
    """(K,) least visits to any pair when episode k plans, by Azuma's inequality::

        k (ρ h - B) - B sqrt(k h log(S A π² k² / (6 δ)) / 2)

    With probability at least 1 - δ it holds for every k at once, wherever each
    baseline phase starts. A negative entry promises nothing.
    """
    h = checks.whole("h", h, 1)
    delta = checks.delta(delta)
    k = _numbered(episodes)
    occupation = _exploring_occupation(model, baseline)
    span = poisson_span(model, baseline)
    logarithm = np.log(occupation.size * math.pi**2 * k**2 / 6) - math.log(delta)
    shortfall: Floats = span * np.sqrt(k * h * logarithm / 2)
    return k * (float(occupation[model.available].min()) * h - span) - shortfall


def theorem2_bound(
    model: CMDP, baseline: ArrayLike, *, h: int, episodes: int, delta: float = 0.1
) -> float:
    """Theorem 2, corrected: the most pseudo-regret of `cucrl` after K episodes.

    With probability at least 1 - 2δ, and with the options at their defaults, it is::

        α h K  +  h k₀² / 2  +  (2/3) h K^(3/2) (2 (1 + α / σ) sqrt(L / ζ) + α)

    where ζ = ρ h - B, L = log(S A (m + 1) π² T³ / (3 δ)), T = h K (K + 1) / 2 and
    k₀ = L max(2 B² h / ζ², 4 / (ζ σ²)). These are on the scale [0, 1], where an answer
    above T promises nothing. The result is in the units of the reward.

    Raises:
        ValueError: Unless ρ, σ and ζ are positive, as the theorem assumes.
    """
    h = checks.whole("h", h, 1)
    delta = checks.delta(delta)
    episodes = checks.whole("episodes", episodes, 1)
    occupation = _exploring_occupation(model, baseline)
    units = units_of(model)
    signals = units.inward(signals_of(model))
    averages = markov.averages(signals, occupation)
    slacks = units.limits - averages[1:]
    for i in np.flatnonzero(slacks <= 1e-12):
        raise ValueError(
            "baseline has no slack: its average cost "
            f"{i} is {units.costs(averages[1:])[i]:.10g}, but must be below "
            f"budgets[{i}], which is {model.budgets[i]:.10g}."
        )
    rho = occupation[model.available].min()
    span = poisson_span(model, baseline)
    zeta = rho * h - span
    if zeta <= 1e-12 * span:
        raise ValueError(
            f"h is {h:,}, but the theorem needs h > B / ρ = {span / rho:,.10g}. "
            "suggest_h(model, baseline, ignore=0) gives such an h."
        )
    best = best_occupation(model, model.available)
    alpha = max(np.vdot(signals[0], best) - averages[0], 0)
    slack = slacks.min(initial=math.inf)

    steps = h * episodes * (episodes + 1) // 2
    means = occupation.size * (len(slacks) + 1)
    logarithm = math.log(means * math.pi**2 * steps**3 / 3) - math.log(delta)
    early = logarithm * max(2 * span**2 * h / zeta**2, 4 / (zeta * slack**2))
    rate = 2 * (1 + alpha / slack) * math.sqrt(logarithm / zeta) + alpha
    regret = h * (alpha * episodes + early**2 / 2 + 2 / 3 * rate * episodes**1.5)
    return float(regret * units.span[0])


def _chain(model: CMDP, baseline: ArrayLike) -> markov.Chain:
    policy = policy_for(model, "baseline", baseline)
    return baseline_chain(model.transitions, policy)


def _exploring_occupation(model: CMDP, baseline: ArrayLike) -> Floats:
    occupation = _chain(model, baseline).occupation()
    for state, action in np.argwhere((occupation == 0) & model.available):
        raise ValueError(
            f"baseline never tries state {state}, action {action} in the long run, so "
            "ρ is 0. This bound needs a baseline that keeps trying every pair."
        )
    return occupation


def _period(matrix: Floats) -> int:
    """The greatest common divisor of the cycle lengths of an irreducible chain."""
    depth = markov.distances(matrix > 0, 0).astype(int)
    source, target = matrix.nonzero()
    return int(np.gcd.reduce(depth[source] + 1 - depth[target]))


def _numbered(episodes: int) -> Floats:
    return np.arange(1.0, checks.whole("episodes", episodes, 1, _MAX_EPISODES) + 1)


def _sizes(name: str, value: ArrayLike) -> Floats:
    sizes = checks.non_negative(name, value)
    if not sizes.size:
        raise ValueError(f"{name} is empty, but must hold at least one number.")
    return sizes
