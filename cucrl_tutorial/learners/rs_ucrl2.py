"""RS-UCRL2, which is Algorithm 2 (Chapter 9): a penalty in place of the constraint."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks, markov
from ..observations import Plan
from .cucrl import CUCRL


class RSUCRL2(CUCRL):
    """Optimism about reward - penalty · costs, on C-UCRL's timetable."""

    stall_advice = ""  # its regret is against an optimum that it does not aim for

    def __init__(self, *given: Any, penalty: ArrayLike, **known: Any) -> None:
        weights = checks.non_negative("penalty", penalty)
        super().__init__(*given, **known)
        if weights.ndim:
            checks.shaped("penalty", weights, self.setting.units.limits.shape, "(m,)")
        self.setting.options["penalty"] = weights

    def make_plan(self) -> Plan:
        means = self.evidence.means()
        setting = self.setting
        penalty = (
            setting.options["penalty"] * setting.units.span[1:] / setting.units.span[0]
        )
        # The bonus is as printed, though it is made for feedback of range 1.
        began = self.timetable.episode_start + 1  # the paper's t_k
        logarithm = math.log(2 * means[0].size * began / setting.delta)
        bonus = np.sqrt(7 * logarithm / (2 * np.maximum(self.evidence.counts, 1)))
        signals = np.zeros_like(means)  # with no costs, no budget can bind
        signals[0] = means[0] - np.tensordot(penalty, means[1:], 1) + bonus
        found = self.planner.program.solve(signals)
        if found:
            return Plan(markov.recover(found.occupation, setting.baseline))
        return Plan(setting.baseline, feasible=False)  # the solvers failed, and said so
