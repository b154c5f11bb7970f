"""In a simulation the truth is known, so check what a learner has to take on trust.

The transitions are not compared. A learner that was given wrong ones gets no warning.
"""

from .._core import checks, markov
from ..model import CMDP, fitted_units, names_of, units_of
from .setting import Setting


def check_description(model: CMDP, setting: Setting) -> None:
    """Refuse a learner whose scales, names or actions do not suit the model."""
    true = units_of(model)
    told = setting.units
    available = setting.available
    if len(told.budgets) != len(true.budgets):
        raise ValueError(
            f"The model has {len(true.budgets)} budgets, and the learner "
            f"{len(told.budgets)}."
        )
    for (i,) in checks.first((told.low > true.low) | (told.high < true.high)):
        name = f"cost_scales[{i - 1}]" if i else "reward_scale"
        raise ValueError(
            f"The model's {name} is {true.scales[i].tolist()}, but the learner's is "
            f"{told.scales[i].tolist()}. Give the learner the model's scales."
        )
    checks.shaped("baseline", available, model.available.shape)
    for own, theirs in zip(setting.names, names_of(model), strict=True):
        if own != theirs and set(own) == set(theirs):
            raise ValueError(
                f"The learner has the order {own[:10]}, but the model {theirs[:10]}. "
                "Give the learner the model, or its state_names and action_names."
            )
    for s, a in checks.first(available & ~model.available):
        raise ValueError(
            f"The model rules out action {a} in state {s}, but the learner was not "
            "told. Give it the model's available."
        )


def check_costs(model: CMDP, setting: Setting) -> None:
    """Refuse a baseline that is over budget, and warn of any other false premise."""
    rounding = 1e-9 * fitted_units(model).span[1:]
    ceilings = model.budgets + rounding
    costs = markov.chain(model.transitions, setting.baseline).gains(model.costs)
    start = model.initial_state
    for (i,) in checks.first(costs[start] > ceilings):
        raise ValueError(
            f"baseline is over budget: its average cost {i} is {costs[start, i]:.10g}, "
            f"and budgets[{i}] is {model.budgets[i]:.10g}."
        )
    too_low = model.costs > setting.cost_bounds + rounding[:, None, None]
    for index in checks.first(too_low & model.available):
        checks.warn(
            f"{checks.entry('costs', index)} is {model.costs[index]:g}, above the "
            f"{setting.cost_bounds[index]:g} of the learner's cost_bounds, so its "
            "guarantee does not hold."
        )
    # A baseline with several recurrent classes may be safe only on average over them.
    near = markov.reachable(model.transitions, start)
    for (state,) in checks.first((costs > ceilings).any(axis=1) & near):
        checks.warn(
            f"From state {state} the baseline costs {costs[state].round(6)}, and the "
            f"budgets are {model.budgets}. The guarantee holds only while the run "
            "keeps away from there."
        )
