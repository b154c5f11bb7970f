"""Say when a run has gone wrong in a way that `Run.safe` does not show.

Both alarms use the model's true means, so noisy feedback cannot set them off.
"""

import numpy as np

from .._core import Floats, Integers, checks
from ..model import CMDP, fitted_units
from .run import Run


def warn_of_overspending(model: CMDP, counts: Integers, starts: Integers) -> None:
    """Find each cost's worst stretch of phases, from their (n, S, A) `counts`.

    A stretch may be 10% over budget. On top of that it may spend the budget of 4,000
    steps, or 100 times the largest cost of one step, whichever is more.
    """
    units = fitted_units(model)
    steps = np.append(0, counts.sum(axis=(1, 2)).cumsum())
    for i, budget in enumerate(model.budgets):
        span = units.span[1 + i]
        size = units.sizes[i] * units.span[1 + i]
        spent = np.append(0, np.tensordot(counts, model.costs[i]).cumsum())
        excess = spent - (budget + 0.1 * size) * steps
        last = (excess - np.minimum.accumulate(excess)).argmax()
        first = excess[: last + 1].argmin()
        if excess[last] - excess[first] > max(4000 * size, 100 * span):
            length = steps[last] - steps[first]
            checks.warn(
                "Every policy was safe in the long run, but some cannot settle "
                f"quickly. For {length:,} steps from step {steps[first]:,}, in "
                f"state {model.state_names[starts[first]]}, cost {i} averaged "
                f"{(spent[last] - spent[first]) / length:.3g} against a budget of "
                f"{budget:.4g}. Try ruling out the actions that linger in costly "
                "states, with available, or lowering the budget."
            )


def warn_of_stalling(model: CMDP, run: Run, best: Floats, advice: str) -> None:
    """Did the second half bring no better plan, and no news of the `best` measure?

    The last plan must give up a fifth of what the worst did, and nine tenths of what
    the plan at half time did. And pairs that hold a quarter of `best` must have added
    under 10% to their counts since then.
    """
    half = run.steps.searchsorted(run.steps[-1] / 2, side="right") - 1
    if half < 0 or run.steps[-1] < 20_000:
        return
    gaps = run.optimum - run.policy_rewards
    rounding = 1e-4 * fitted_units(model).span[0]
    poor = gaps[-1] > max(gaps.max() / 5, 0.9 * gaps[half]) + rounding
    stagnant = best * (run.counts <= 1.1 * run.episode_counts[: half + 1].sum(axis=0))
    if poor and stagnant.sum() > 0.25:
        s, a = np.unravel_index(stagnant.argmax(), stagnant.shape)
        checks.warn(
            f"Learning has stalled. The last plan loses {gaps[-1]:.3g} a step, and the "
            "second half of the run hardly tried the pairs that the optimum needs, "
            f"such as action {model.action_names[a]} in state "
            f"{model.state_names[s]}. {advice}"
        )
