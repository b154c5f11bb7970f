"""From a policy to its occupation measure, and back (Chapters 1 and 2).

The occupation measure y(s, a) is the long-run share of steps in which action a is
taken in state s. The average reward is the sum of r(s, a) y(s, a), and likewise each
average cost.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ._core import TOLERANCE, Floats, Outline, checks, markov, summary
from .model import CMDP, policy_for, signals_of, start_for

__all__ = ["Evaluation", "evaluate", "recover_policy", "recurrent_classes"]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The exact long-run averages of one policy from one state.

    Attributes:
        reward: The average reward.
        costs: (m,) average costs.
        occupation: (S, A) share of steps spent on each state and action.
        allowance: (m,) how far each total cost can run ahead of its average. For every
            n, the expected total of n steps is at most n * costs + allowance. It is
            v(start) - min v, where v solves the Poisson equation (Chapter 6).
    """

    reward: float
    costs: Floats
    occupation: Floats
    allowance: Floats = field(default_factory=lambda: np.zeros(0))

    def __repr__(self) -> str:
        return summary("Evaluation", **vars(self))


def evaluate(
    model: CMDP, policy: ArrayLike, start: int | str | None = None
) -> Evaluation:
    """Compute the long-run averages of an (S, A) `policy`, with no simulation.

    The chain may be periodic or have several recurrent classes. In the second case
    the answer depends on `start`, by default the model's initial state, and is the
    expectation over the class in which the chain ends up.
    """
    shares = policy_for(model, "policy", policy)
    state = start_for(model, start)
    chain = markov.chain(model.transitions, shares)
    occupation = chain.occupation(state)
    means = markov.averages(signals_of(model), occupation)
    allowance = chain.allowance(chain.per_state(model.costs))[:, state]
    return Evaluation(float(means[0]), means[1:], occupation, allowance)


def recurrent_classes(model: CMDP, policy: ArrayLike) -> list[list[int]]:
    """List the sets of states that `policy`, once inside, tours for ever."""
    shares = policy_for(model, "policy", policy)
    return [each.tolist() for each in markov.chain(model.transitions, shares).classes]


def recover_policy(occupation: ArrayLike, fallback: ArrayLike | None = None) -> Floats:
    """Return the (S, A) policy y(s, a) / Σ y(s, ·) of an (S, A) occupation measure.

    A state with no mass follows the policy `fallback`, by default the uniform one.
    """
    outline = Outline(None, [], checks.table("occupation", occupation))
    y = checks.array("occupation", outline.align("occupation", occupation))
    checks.reject("occupation", y, y < -TOLERANCE, "cannot be negative")
    if fallback is None:
        fallback = np.full(y.shape, 1 / y.shape[1])
    return markov.recover(y.clip(0), outline.read_policy("fallback", fallback))
