"""An LP whose plans cannot be slow to settle (Chapter 14).

The plain LP may give time to a far corner of the model, such as a full queue, and join
it to the rest by a trickle of flow. Its policy then takes ages to get there, and ages
to come back. So let the LP choose among *round trips* only. On entering state s, with
probability 1 / H(s), the plan hands over to the baseline. That runs until it reaches
its commonest state, the root, and there the plan resumes. After t steps, of which N(s)
were in s::

    H(s) = 1 + t^(1/4) + sqrt(N(s))

If the baseline gets back in under six steps, handing over costs little, and the last
term shrinks in proportion.

The answer is still an occupation measure of the real model, and pays for the baseline's
steps too, so it is as safe as any other. But it can count on time in a little-known
state only by really going there often, and by paying for the way back.
"""

from functools import cached_property

import numpy as np

from .._core import Floats, Optimum, Program, markov


class RoundTrips:
    """Stands in for the `plain` program, given the (S,) `visits` N so far."""

    def __init__(self, plain: Program, baseline: Floats, visits: Floats) -> None:
        self.plain = plain
        self.baseline = baseline
        self.visits = visits
        self.transitions = plain.dynamics.transitions
        self.chain = markov.chain(self.transitions, baseline, quick=True)

    def are_needed(self, occupation: Floats) -> bool:
        """Is this measure's policy split, or much slower than the baseline's?"""
        policy = markov.recover(occupation, self.baseline)
        chain = markov.chain(self.transitions, policy, quick=True)
        patience = 2 * self.chain.hitting_time + self.visits.sum() ** 0.5
        return chain.n_classes > self.chain.n_classes or chain.hitting_time > patience

    def solve(self, signals: Floats) -> Optimum | None:
        """As `Program.solve`. The baseline's copy of a state has its mean signals."""
        means = (signals * self.baseline).sum(axis=2, keepdims=True)
        found = self._program.solve(np.hstack(np.broadcast_arrays(signals, means)))
        if found is None:
            return None
        own, handed_over = np.split(found.occupation, 2)
        occupation = own + handed_over.sum(axis=1, keepdims=True) * self.baseline
        return found._replace(occupation=occupation)

    @cached_property
    def _program(self) -> Program:
        """The LP on two copies of each state: the plan's, and then the baseline's."""
        plain = self.plain
        moves = self.transitions
        inside = plain.allowed.any(axis=1)
        root = np.arange(len(moves)) == (self.chain.laws.sum(axis=0) * inside).argmax()
        stay = self.visits**0.5 * min(1, self.chain.hitting_time / 6)
        handing_over = ~root / (1 + self.visits.sum() ** 0.25 + stay)
        following = np.broadcast_to(self.chain.matrix[:, None], moves.shape)
        plans = np.dstack([moves * (1 - handing_over), moves * handing_over])
        baselines = np.dstack([following * root, following * ~root])
        available = np.tile(plain.dynamics.available, (2, 1))
        dynamics = markov.Dynamics(np.vstack([plans, baselines]), available)
        allowed = np.tile(plain.allowed, (2, 1))
        return Program(plain.solver, dynamics, plain.limits, allowed)
