"""What is known of a problem before its rewards and costs are."""

from typing import Any

import numpy as np

from ..arrays import Booleans, Floats
from . import checks, labels, tables
from .units import Units

OPTIONS = "state_names", "action_names", "available", "reward_scale", "cost_scales"


class Outline:
    """The names, the mask, the units and the transitions, checked.

    Args:
        source: The transitions. Or a model, whose own `OPTIONS` are then the defaults.
            Or None, and then the first of the `others` gives the sizes.
        others: The caller's (S, A) tables. If no names are given, the first data frame
            among them supplies them.
        options: Any of `OPTIONS`, as for `CMDP`.
    """

    def __init__(self, source: Any, budgets: Any, *others: Any, **options: Any) -> None:
        states, actions, available, *scales = (
            getattr(source, name, None) if options.get(name) is None else options[name]
            for name in OPTIONS
        )
        if source is None:
            self.transitions: Any = None
            pairs = np.shape(others[0])
        else:
            self.transitions = tables.transitions(
                getattr(source, "transitions", source)
            )
            pairs = self.transitions.shape[:2]
        frames = [
            frame for each in (*others, available) for frame in labels.frames(each)
        ]
        first = frames[0] if frames else None
        self.names = (
            labels.names("state_names", states, pairs[0], getattr(first, "index", ())),
            labels.names(
                "action_names", actions, pairs[1], getattr(first, "columns", ())
            ),
        )
        self.available = tables.mask(self.align("available", available), pairs)
        if labels.frames(source):  # an (A, S) frame for each state
            aligned = labels.align("transitions", source, *reversed(self.names))
            self.transitions = tables.transitions(aligned)
        if source is not None:
            tables.check_laws(self.transitions, self.available)
        self.units = Units(budgets, *scales)
        reward_scale = tuple(self.units.scales[0].tolist())
        checked = *self.names, self.available, reward_scale, self.units.scales[1:]
        self.known: dict[str, Any] = dict(zip(OPTIONS, checked, strict=True))

    def align(self, name: str, table: Any) -> Any:
        return labels.align(name, table, *self.names)

    def read_policy(self, name: str, value: Any) -> Floats:
        return checks.policy(name, self.align(name, value), self.available, self.names)

    def read_cost_bounds(self, value: Any) -> Floats:
        """Return (m, S, A) bounds on the mean costs. Infinity or None says nothing."""
        if value is None:
            value = np.full((len(self.units.budgets), *self.available.shape), np.inf)
        values = self.align("cost_bounds", value)
        return tables.costs("cost_bounds", values, None, self.available, self.units)

    def read_possible(self, value: Any, needed: Booleans) -> Booleans:
        """Return `possible` as (S, A, S). Each `needed` pair must lead somewhere."""
        states, actions = self.available.shape
        cube = states, actions, states
        value = labels.align("possible", value, self.names[0], self.names[0])
        marks = (
            np.ones(cube, bool) if value is None else checks.marks("possible", value)
        )
        if marks.shape not in (cube, (states, states)):
            raise ValueError(
                f"possible has shape {marks.shape}, but must have shape (S, A, S) = "
                f"{cube}, or (S, S) = {(states, states)} for all actions alike."
            )
        allowed = marks.reshape(states, -1, states) & self.available[..., None]
        for state, action in checks.first(needed & ~allowed.any(axis=2)):
            raise ValueError(
                f"possible leaves action {action} in state {state} with no next state. "
                "Allow one, even if that state is never entered."
            )
        return allowed
