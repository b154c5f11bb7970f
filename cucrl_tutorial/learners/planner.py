"""From bounds on rewards and costs to a policy that really has the LP's occupation."""

from .._core import TOLERANCE, Floats, Optimum, Program, markov
from ..baselines import baseline_reach
from ..observations import Plan
from .round_trips import RoundTrips
from .setting import Setting


class Planner:
    """Plans with known transitions. Signals and limits are on the scale [0, 1]."""

    def __init__(self, setting: Setting) -> None:
        self.transitions = setting.transitions
        self.baseline = setting.baseline
        # Optimism would draw every plan to states that cannot be reached, so the LP
        # keeps to the `reachable` pairs.
        chain, reachable = baseline_reach(setting, self.baseline)
        self.baseline_occupation = chain.occupation()
        dynamics = markov.Dynamics(self.transitions, setting.available)
        self.program = Program(
            setting.solver, dynamics, setting.units.limits, reachable
        )

    def repaired(
        self, found: Optimum, share: float, signals: Floats, visits: Floats
    ) -> Plan:
        """A policy for `found` that is safe from every start, if `signals` are bounds.

        If the LP's own policy is not, mix in a `share` of the baseline's measure
        (Chapter 6). On a long queue, the baseline may join the parts too faintly. Then
        plan among round trips. The last resort is the baseline.
        """
        policy = self._attaining(found.occupation)
        if policy is not None:
            return Plan(policy)
        mixed = (1 - share) * found.occupation + share * self.baseline_occupation
        policy = self._attaining(mixed)
        if policy is None:
            other = RoundTrips(self.program, self.baseline, visits).solve(signals)
            policy = self._attaining(other.occupation) if other else None
        return Plan(self.baseline if policy is None else policy, repaired=True)

    def _attaining(self, target: Floats) -> Floats | None:
        """The policy of `target`, if it has that measure from every start.

        Costs differ by at most the total variation distance. This also catches a chain
        that is held together only by links too faint for the solver.
        """
        policy = markov.recover(target, self.baseline)
        chain = markov.chain(self.transitions, policy, quick=True)
        distance = abs(chain.occupation() - target).sum() / 2
        return policy if chain.n_classes == 1 and distance <= TOLERANCE else None
