"""The pooled bound (Chapter 14): one margin for the cost of all past steps together.

Costs here are on the scale [0, 1].
"""

import numpy as np

from .._core import Floats, markov
from ..confidence import pooled_margin
from ..observations import Observations


class PooledBound:
    """Bounds the costs of any measure, from (m, S, A) bounds on the pairs' costs.

    Attributes:
        past: (S, A) share of the steps so far that each pair took.
        past_costs: (m,) upper bounds on the costs of `past`.
        saving: (m,) how far they lie below the sum of the pairs' upper bounds.
    """

    def __init__(
        self, data: Observations, lower: Floats, upper: Floats, means: int, delta: float
    ) -> None:
        self.lower = lower
        self.upper = upper
        self.limits = data.units.limits
        steps = max(int(data.counts.sum()), 1)
        self.past = data.counts / steps
        margin = pooled_margin(upper, data.counts, means, delta) / steps
        self.past_costs = markov.averages(data.means()[1:], self.past) + margin
        self.saving = np.maximum(markov.averages(upper, self.past) - self.past_costs, 0)

    def costs(self, occupation: Floats) -> Floats:
        """(m,): pair by pair, or the past's plus the most that the change can cost."""
        change = occupation - self.past
        extra = np.maximum(self.upper * change, self.lower * change).sum(axis=(1, 2))
        by_pair = markov.averages(self.upper, occupation)
        return np.minimum(by_pair, self.past_costs + extra)

    def towards(self, safe: Floats, bold: Floats) -> Floats:
        """The last measure on the line from `safe` to `bold` known to be safe."""
        start = np.minimum(self.costs(safe), self.limits)
        end = self.costs(bold)
        over = end > self.limits + 1e-9
        shares = (self.limits - start)[over] / (end - start)[over]
        return safe + float(shares.min(initial=1)) * (bold - safe)
