"""A learner as plain data: dicts, lists, strings, numbers and NumPy arrays.

The pickled state holds any attributes of a subclass, "_format", and "_data":

    arguments   the constructor's keyword arguments, but for the seed
    random      the state of the NumPy bit generator
    seen        "counts", "totals" (rewards, then costs, in the user's units), "moves",
                and "events" if any are counted
    timetable   the fields of the `Timetable`, with each `Plan` as a dict of its own
    bases       under "robust", HiGHS's last basis, so that ties break as before

An `EventLearner`'s arguments hold its `EventMDP`: tables and `Labels`, and no function.
To change what any of these means, raise `FORMAT` and convert older data in `restore`.
"""

import warnings
from dataclasses import asdict
from typing import Any

import numpy as np

from ..observations import Plan

FORMAT = 2
_PARTS = "setting", "evidence", "timetable", "planner"
_SEEN = "counts", "totals", "moves", "events"


def save(learner: Any) -> dict[str, Any]:
    setting = learner.setting
    seen = learner.evidence
    arguments = {
        "budgets": setting.units.budgets,
        "baseline": setting.baseline,
        "delta": setting.delta,
        "solver": setting.solver,
        "cost_bounds": setting.cost_bounds,
        **setting.known,
        **setting.options,
    }
    bases = {}
    if setting.transitions is not None:
        arguments["transitions"] = setting.transitions
        bases["robust"] = learner.planner.program.highs.basis
    data = {
        "arguments": arguments,
        "random": setting.rng.bit_generator.state,
        "seen": {name: getattr(seen, name) for name in _SEEN},
        "timetable": asdict(learner.timetable),
        "bases": bases,
    }
    added = {name: value for name, value in vars(learner).items() if name not in _PARTS}
    return {**added, "_format": FORMAT, "_data": data}


def restore(learner: Any, state: dict[str, Any]) -> None:
    added = dict(state)
    version = added.pop("_format")
    if version > FORMAT:
        raise ValueError(
            f"This learner was saved in format {version}, but this release reads "
            f"formats up to {FORMAT}. Upgrade cucrl_tutorial."
        )
    data = _from_format_1(added) if version == 1 else added.pop("_data")
    bits = getattr(np.random, data["random"]["bit_generator"])()
    bits.state = data["random"]
    # A subclass's constructor may take other arguments, so use the algorithm's own.
    classes: Any = type(learner).__mro__
    ours = (each for each in classes if each.__module__.startswith(__package__))
    with warnings.catch_warnings(action="ignore"):  # they were given the first time
        next(ours).__init__(
            learner, seed=np.random.Generator(bits), **data["arguments"]
        )
    vars(learner.evidence).update(data["seen"])
    vars(learner.timetable).update(data["timetable"])
    for name in "plan", "finished_plan":
        plan = data["timetable"][name]
        plan = Plan(plan["policy"], plan["feasible"], plan["repaired"])
        setattr(learner.timetable, name, plan)
    if basis := data["bases"].get("robust"):
        learner.planner.program.highs.basis = basis
    vars(learner).update(added)


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Take the private attributes, which format 1 held by name, out of `state`."""

    def take(*names: str) -> dict[str, Any]:
        return {name: state.pop(f"_{name}") for name in names}

    arguments = take("transitions", "budgets", "h", "delta", "bound", "explore")
    arguments |= take("repair", "warm_up")
    old = take("baseline", "program", "rng", "plan", "last_episode_plan")
    take("home", "baseline_occupation")  # these follow from the arguments
    timetable = take("steps", "episode", "episode_start", "phase_end", "exploring")
    timetable["plan"] = vars(old["plan"])
    timetable["finished_plan"] = vars(old["last_episode_plan"])
    solver = "cbc" if type(old["program"]).__name__ == "CbcProgram" else "highs"
    return {
        "arguments": arguments | {"baseline": old["baseline"].policy, "solver": solver},
        "random": old["rng"].bit_generator.state,
        "seen": take("counts", "totals"),
        "timetable": timetable,
        "bases": {"robust": getattr(old["program"], "_basis", None)},
    }
