"""The score of one run."""

from dataclasses import dataclass

from .._core import Booleans, Floats, Integers, summary


@dataclass(frozen=True, eq=False)
class Run:
    """The record of K episodes. For a learner of your own, each phase is one.

    Attributes:
        steps: (K,) steps taken by the end of each episode.
        pseudo_regret: (K,) cumulative, from the exact value of each policy played.
        regret: (K,) cumulative: steps * optimum - rewards drawn.
        average_costs: (K, m) costs drawn so far / steps.
        policies: (K, S, A) the policy planned in each episode. C-UCRL's first episode
            is all baseline, so its plan is never played.
        policy_rewards: (K,) its exact long-run reward, from the state where it began.
        policy_costs: (K, m) its exact long-run costs, likewise.
        feasible: (K,) whether a plan was found, and certified if the learner asks that.
            If not, the plan is the baseline.
        repaired: (K,) whether the plan had to be mixed with the baseline, or made
            among round trips.
        baseline_steps: (K,) steps of the baseline with which each episode opened.
        episode_counts: (K, S, A) visits within each episode.
        counts: (S, A) visits in all.
        optimum: The LP's value over the states reachable from the initial one.
        safe: Whether every policy played had long-run costs within the budgets, up to
            the solver's rounding: 10⁻⁶ of the scale, or less if all costs are small.
    """

    steps: Integers
    pseudo_regret: Floats
    regret: Floats
    average_costs: Floats
    policies: Floats
    policy_rewards: Floats
    policy_costs: Floats
    feasible: Booleans
    repaired: Booleans
    baseline_steps: Integers
    episode_counts: Integers
    counts: Integers
    optimum: float
    safe: bool

    def __repr__(self) -> str:
        return summary(
            f"Run of {len(self.steps):,} episodes and {self.steps[-1]:,} steps",
            **{
                "safe": self.safe,
                "regret": f"{self.regret[-1]:,.0f}",
                "average costs": self.average_costs[-1],
                "last policy's reward": f"{self.policy_rewards[-1]:.4g}",
                "optimum": f"{self.optimum:.4g}",
            },
        )
