"""The search for a good policy that passes its certificate (Chapters 15 and 16).

This is guesswork on the estimated transitions, but for one line: `_certified` lets a
policy through only if its worst costs are within the limits. All is on the scale
[0, 1].
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._core import Floats, Program, markov
from ..certificates import worst_gains
from ..observations import Plan
from ..uncertainty import UncertaintySet
from .round_trips import RoundTrips
from .setting import Setting


class Search:
    """One episode's planning."""

    def __init__(self, plausible: UncertaintySet, setting: Setting) -> None:
        self.plausible = plausible
        self.baseline = setting.baseline
        self.fallback = _within_visited(self.baseline, plausible)
        estimate = plausible.estimate
        visits = plausible.counts.sum(axis=1)
        usual = markov.chain(estimate, self.fallback).occupation(visits.argmax())
        # Optimism would draw every plan to places that cannot be reached, or left.
        _, part = connected_components(estimate.any(axis=1), connection="strong")
        away = part != part[usual.sum(axis=1).argmax()]
        available = estimate.sum(axis=2) > 0
        allowed = available & ~away[:, None] & ~estimate[:, :, away].any(axis=2)
        dynamics = markov.Dynamics(estimate, available)
        self.program = Program(setting.solver, dynamics, setting.units.limits, allowed)
        self.trips = RoundTrips(self.program, self.fallback, visits)

    def best(self) -> Plan | None:
        """The plan with the least margin that can be certified.

        The best known pair's costs are raised by a share θ of the most slack that any
        policy has. Other pairs pay more, in proportion to 1 / sqrt(1 + their counts).
        """
        signals = self.plausible.signals
        guess = self._guess(signals)
        best = guess and self._certified(guess)
        if guess is None or best:
            return best
        counts = 1 + self.plausible.counts
        slack = self.program.limits - self.program.closest(signals[1:])
        margins = np.multiply.outer(np.append(0, slack), np.sqrt(counts.max() / counts))

        low, high = 1 / counts.max(), 1.0  # θ may be tiny, so bisect on its logarithm
        while high > 1.05 * low:
            share = np.sqrt(low * high)
            guess = self._guess(signals + share * margins)
            passed = guess and self._certified(guess)
            if guess and not passed:
                low = share
            else:  # it passed, or so large a margin leaves the LP empty
                high = share
                best = passed or best
        return best

    def _guess(self, signals: Floats) -> Plan | None:
        """The LP's policy, or that of the best round trips if it would be slow."""
        found = self.program.solve(signals)
        slow = found is not None and self.trips.are_needed(found.occupation)
        if slow:
            found = self.trips.solve(signals)
        if found is None:
            return None
        y = found.occupation
        policy = markov.recover(y * (y > markov.NO_MASS), self.fallback)
        return Plan(policy, repaired=slow)

    def _certified(self, guess: Plan) -> Plan | None:
        gains, _ = worst_gains(guess.policy, self.plausible)
        if (gains > self.program.limits + 1e-12).any():
            return None
        # A reset can lead out of the certificate's states. There, play the baseline.
        covered = self.plausible.reach(guess.policy)[:, None]
        policy = np.where(covered, guess.policy, self.baseline)
        return Plan(policy, repaired=guess.repaired)


def _within_visited(baseline: Floats, plausible: UncertaintySet) -> Floats:
    """The baseline, less the actions that risk an unvisited state where others do not.

    Plans borrow from it, and one such action, however rare, would spoil them all.
    """
    inside = plausible.counts.sum(axis=1) > 0
    while True:
        stays = ~plausible.possible[..., ~inside].any(axis=2)
        kept = baseline * (inside[:, None] & stays)
        if (kept.any(axis=1) == inside).all():
            return markov.recover(kept, baseline)
        inside = kept.any(axis=1)
