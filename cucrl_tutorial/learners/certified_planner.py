"""The search for a good policy that passes its certificate (Chapters 15 and 16).

This is guesswork on the estimated transitions, but for one line: `_certified` lets a
policy through only if its worst costs are within the limits. All is on the scale
[0, 1].
"""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._core import Booleans, Floats, Program, markov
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
        estimate = plausible.estimate
        visits = plausible.counts.sum(axis=1)
        # Plans borrow from the baseline. One action that risks an unvisited state,
        # however rare, would spoil them all, so drop it wherever there is another.
        cautious = _staying(self.baseline, plausible.possible, visits > 0)
        self.fallback = markov.recover(cautious, self.baseline)
        usual = markov.chain(estimate, self.fallback).occupation(visits.argmax())
        # Optimism would draw every plan to places that cannot be reached, or left.
        _, part = connected_components(estimate.any(axis=1), connection="strong")
        connected = part == part[usual.sum(axis=1).argmax()]
        available = estimate.sum(axis=2) > 0
        allowed = _staying(available, estimate, connected)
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
        if guess is None:
            return None
        if best := self._certified(guess):
            return best
        counts = 1 + self.plausible.counts
        slack = self.program.limits - self.program.closest(signals[1:])
        margins = np.multiply.outer(np.append(0, slack), np.sqrt(counts.max() / counts))

        low, high = 1 / counts.max(), 1.0  # θ may be tiny, so bisect on its logarithm
        while high > 1.05 * low:
            share = np.sqrt(low * high)
            guess = self._guess(signals + share * margins)
            if guess is None:  # so large a margin leaves the LP empty
                high = share
            elif passed := self._certified(guess):
                high = share
                best = passed
            else:
                low = share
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


def _staying(actions: Any, moves: Any, inside: Booleans) -> Any:
    """Zero those of the (S, A) `actions` whose (S, A, S) `moves` can lead outside.

    A state that is left with no action counts as outside too, so repeat.
    """
    while True:
        stays = ~moves[..., ~inside].any(axis=2)
        kept = actions * (inside[:, None] & stays)
        if (kept.any(axis=1) == inside).all():
            return kept
        inside = kept.any(axis=1)
