"""The true model, as `simulate` uses it: to draw feedback, and to judge each policy."""

from functools import lru_cache
from typing import Any

import numpy as np

from .._core import Floats, checks, sampling
from ..model import align_with, policy_for, signals_of, units_of
from ..observations import Feedback, Vetted


class World:
    """A walk that goes on from phase to phase."""

    def __init__(self, model: Any, learner: Any, rng: np.random.Generator) -> None:
        self.with_moves = getattr(learner, "wants_moves", False)
        self.with_events = getattr(learner, "wants_events", False)
        self._feedback = Vetted if hasattr(learner, "check_premises") else Feedback
        if self.with_events and not hasattr(model, "draw_events"):
            raise ValueError("The learner wants events. Use EventMDP.cmdp(law).")
        self.model = model
        self.rng = rng
        self.state = model.initial_state
        units = units_of(model)
        self.means = signals_of(model)
        self._low = units.low[:, None, None]
        self._span = units.span[:, None, None]
        self._chances = units.inward(self.means).clip(0, 1)
        # Keep the last two policies, since a baseline comes back in every episode.
        self._prepared = lru_cache(maxsize=2)(self._prepare)

    def prepare(self, policy: Any) -> tuple[sampling.Sampler, Floats]:
        """Check `policy`. Return its sampler, and its (S, 1 + m) long-run averages."""
        shares = checks.floats("policy", align_with(self.model, "policy", policy))
        return self._prepared(shares.tobytes(), shares.shape)

    def play(self, sampler: sampling.Sampler, steps: int) -> Feedback:
        """Walk on. Without events, each reward or cost is at one end of its scale."""
        moves = None
        if self.with_moves or self.with_events:
            moves = np.zeros(self.model.transitions.shape, np.int64)
        counts, self.state = sampler.draw(self.state, steps, self.rng, moves)
        if self.with_events:
            return self.model.draw_events(moves, self.rng)
        tops = self.rng.binomial(counts, self._chances)
        totals = tops * self._span + counts * self._low
        return self._feedback(counts, totals[0], totals[1:], moves)

    def _prepare(self, entries: bytes, shape: Any) -> tuple[sampling.Sampler, Floats]:
        policy = policy_for(self.model, "policy", np.frombuffer(entries).reshape(shape))
        sampler = sampling.Sampler(self.model.transitions, policy)
        return sampler, sampler.chain.gains(self.means)
