"""What the learners that play only certified plans share (Chapters 15 and 16)."""

import numpy as np
from numpy.typing import ArrayLike

from .._core import Floats, markov
from ..certificates import Certificate, certificate_of
from ..observations import Plan
from ..uncertainty import UncertaintySet
from .certified_planner import Search
from .interface import Learner


class CertifyingLearner(Learner):
    """An algorithm adds `uncertainty_set`, and a timetable."""

    def uncertainty_set(self) -> UncertaintySet:
        """The models that the data leave plausible."""
        raise NotImplementedError

    def make_plan(self) -> Plan:
        """Guess and certify. With no certified plan, keep to the baseline.

        The timetable's notes are told whether the next episode should explore first.
        """
        plausible = self.uncertainty_set()
        plan = Search(plausible, self.setting).best()
        self.timetable.notes["explore"] = plan is None or self._lags(plausible)
        if plan is None:
            return Plan(self.setting.baseline, feasible=False)
        self.timetable.notes["ever_certified"] = True
        return plan

    def certificate(self, policy: ArrayLike | None = None) -> Certificate:
        """`certify` an (S, A) policy, by default the latest plan, on all the data.

        Data seen since the plan was made can lift its bound a little over a budget.
        The certificate on which it was played still holds.
        """
        policy = self.planned_policy if policy is None else policy
        shares = self.setting.read_policy("policy", policy)
        return certificate_of(shares, self.uncertainty_set(), self.setting.units)

    def allowance(self) -> Floats:
        """Return `certificate().allowance`, which goes with `certificate().costs`."""
        return self.certificate().allowance

    def _lags(self, plausible: UncertaintySet) -> bool:
        """Has a pair under 2 sqrt(n) samples, where the baseline would have made n?"""
        baseline = self.setting.baseline
        counts = plausible.counts
        chain = markov.chain(plausible.estimate, baseline, quick=True)
        occupation = chain.occupation(counts.sum(axis=1).argmax())
        expected = self.evidence.counts.sum() * occupation
        return bool((counts + 1 <= 2 * np.sqrt(expected)).any())
