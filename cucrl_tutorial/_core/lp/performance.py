"""What a policy really earns and spends, and how long it takes to settle.

Signals and limits here are on the scale [0, 1].
"""

from functools import cached_property

import numpy as np

from .. import markov
from ..arrays import TOLERANCE, Floats
from ..input import checks
from ..input.units import Units
from .program import Program

HORIZON, OVERRUN = 10**6, 0.05  # the cost of this many steps may be this far over


class Performance:
    """One (S, A) policy, on an LP's (1 + m, S, A) signals and against its limits.

    Attributes:
        gains: (S, 1 + m) long-run averages from each start.
        within: (S,) from which starts the long-run costs are within the limits.
    """

    def __init__(self, program: Program, signals: Floats, policy: Floats) -> None:
        self.policy = policy
        self.limits = program.limits
        self._costs = signals[1:]
        self.chain = markov.chain(program.dynamics.transitions, policy, quick=True)
        self.gains = self.chain.gains(signals)
        self.within = np.all(self.gains[:, 1:] <= self.limits + TOLERANCE, axis=1)

    @cached_property
    def peaks(self) -> Floats:
        """(S, m): bounds on the expected average costs of the first `HORIZON` steps."""
        allowance = self.chain.allowance(self.chain.per_state(self._costs))
        return self.gains[:, 1:] + allowance.T / HORIZON

    @property
    def overruns(self) -> bool:
        """May those be well over a limit, from some start?"""
        return bool((self.peaks > (1 + OVERRUN) * self.limits + TOLERANCE).any())

    def warn_if_slow(self, name: str, units: Units) -> None:
        """Warn if `peaks` are over a budget by `OVERRUN` of it, in the user's units."""
        excess = self.peaks - self.limits - OVERRUN * units.sizes
        for start, i in checks.first(excess >= excess.max(initial=TOLERANCE)):
            checks.warn(
                f"{name} is within the budgets in the long run, but cannot settle "
                f"quickly. From state {start} that takes about "
                f"{self.chain.hitting_times[start]:.2g} steps. So over {HORIZON:,} "
                f"steps cost {i} may average "
                f"{units.costs(self.peaks[start].clip(0, 1))[i]:.4g}, against a budget "
                f"of {units.budgets[i]:.4g}."
            )
