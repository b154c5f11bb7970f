"""Confidence bounds on the mean of feedback in [0, 1] (Chapters 3, 11 and 14)."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from ._core import Floats, checks

__all__ = ["kl_interval", "kl_level", "kl_upper", "radius"]

_GROWTH = 1.1  # the KL bound pays once for each block of counts [1.1^(j-1), 1.1^j)


def radius(
    counts: ArrayLike,
    steps: int,
    *,
    n_states: int,
    n_actions: int,
    n_budgets: int,
    delta: float,
) -> Floats:
    """The paper's radius (Lemma 1), for each entry N of `counts`::

        sqrt( log(S A (m + 1) π² t³ / (3 δ)) / (2 max(1, N)) )

    Here t is `steps`, the number taken so far. With probability at least 1 - δ, every
    estimate of a reward or cost is within its radius of the mean at every t.
    """
    seen = checks.non_negative("counts", counts)
    t = checks.whole("steps", steps, 1)
    union = _means(n_states, n_actions, n_budgets) * math.pi**2 * t**3 / 3
    logarithm = math.log(union) - math.log(checks.delta(delta))
    return np.sqrt(logarithm / 2 / np.maximum(seen, 1))


def kl_level(
    counts: ArrayLike, *, n_states: int, n_actions: int, n_budgets: int, delta: float
) -> Floats:
    """The level L that `kl_upper` needs for each entry N of `counts`::

        L = 1.1 log(S A (m + 1) j (j + 1) / δ),   where 1.1^(j-1) <= N < 1.1^j

    With probability at least 1 - δ, every mean reward and cost is below its upper
    bound at every count. The level does not depend on the time.
    """
    seen = np.maximum(checks.non_negative("counts", counts), 1)
    block = np.floor(np.log(seen) / math.log(_GROWTH)) + 1
    union = _means(n_states, n_actions, n_budgets) * block * (block + 1)
    return _GROWTH * (np.log(union) - math.log(checks.delta(delta)))


def kl_upper(estimates: ArrayLike, counts: ArrayLike, level: ArrayLike) -> Floats:
    """The largest q in [0, 1] with N kl(estimate, q) <= level, entry by entry.

    kl(p, q) = p log(p / q) + (1 - p) log((1 - p) / (1 - q)). Where N = 0 it is 1.
    """
    levels = checks.array("level", level)
    checks.reject("level", levels, levels <= 0, "must be positive")
    means = checks.within("estimates", checks.array("estimates", estimates))
    seen = checks.non_negative("counts", counts)
    known = (seen > 0) & (means < 1)
    p = np.where(known, means, 0)
    allowed = levels / np.maximum(seen, 1)

    # In x = log((1 - p) / (1 - q)) the divergence is convex and increasing. Newton's
    # method from above therefore never drops below the root: stopping early is safe.
    x = (allowed - xlogy(p, p)) / (1 - p)
    for _ in range(60):
        gap = -(1 - p) * np.expm1(-x)  # q - p
        divergence = (1 - p) * x - p * np.log1p(gap / np.maximum(p, 1e-300))
        step = np.maximum(divergence - allowed, 0) * (p + gap) / gap
        if (step <= 1e-9 * x).all():
            break
        x = x - step
    return np.where(known, np.minimum(p + gap, 1), 1.0)


def kl_interval(
    estimates: ArrayLike, counts: ArrayLike, *, means: int, delta: float
) -> tuple[Floats, Floats]:
    """The least and the greatest q with N kl(estimate, q) <= L, entry by entry::

        L = log(2 M / δ) + ½ log N

    Here M is `means`, the number of means that are estimated. With probability at least
    1 - δ, all of them lie in their intervals at every count (Chapter 14). Where N = 0
    the interval is [0, 1].
    """
    seen = checks.non_negative("counts", counts)
    odds = math.log(2 * checks.whole("means", means, 1)) - math.log(checks.delta(delta))
    level = odds + np.log(np.maximum(seen, 1)) / 2
    upper = kl_upper(estimates, seen, level)
    # The lower end is the mirror image, as kl(p, q) = kl(1 - p, 1 - q).
    mirrored = 1 - np.clip(estimates, 0, 1, dtype=float)
    return 1 - kl_upper(mirrored, seen, level), upper


def pooled_margin(upper: Floats, counts: Any, means: int, delta: float) -> Floats:
    """(m,): how far each total drawn may lie below the sum of its samples' means.

    That is sqrt(U log(U M² / (100 δ²))), where U is 100 plus the sum over the samples
    of q (1 - q), and q = min(upper, ½). `upper` is (m, S, A) bounds on the means, and
    `counts` is (S, A). Each margin ever fails with probability at most δ / M.
    """
    q = np.minimum(upper, 0.5)
    spread = 100 + (counts * q * (1 - q)).sum(axis=(1, 2))
    odds = math.log(means) - math.log(delta)
    return np.sqrt(spread * (np.log(spread / 100) + 2 * odds))


def _means(n_states: int, n_actions: int, n_budgets: int) -> int:
    """How many means are estimated: S A (m + 1)."""
    return (
        checks.whole("n_states", n_states, 1)
        * checks.whole("n_actions", n_actions, 1)
        * (checks.whole("n_budgets", n_budgets) + 1)
    )
