"""Read a model's tables in the forms that people write them.

Entries of unavailable pairs are never looked at. Their transitions become zero, and
their rewards and costs the lower end of the scale.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Booleans, Floats
from . import checks
from .units import Units

MAX_STATES = 4000
MAX_TRANSITION_ENTRIES = 64_000_000  # S * A * S, which is 512 MB
MAX_UNKNOWN_MOVES = 250_000  # S * A * S, where each move has an interval
_RULE_OUT = "To rule an action out in a state, pass available, an (S, A) mask."


def model_size(states: int, actions: int) -> None:
    if states > MAX_STATES or states * actions * states > MAX_TRANSITION_ENTRIES:
        raise ValueError(
            f"transitions would have {states:,} states and {actions:,} actions. The "
            f"limits are {MAX_STATES:,} states and {MAX_TRANSITION_ENTRIES:,} entries "
            "(S * A * S), because the array is dense. Merge or drop states."
        )


def mask(value: Any, pairs: tuple[int, ...]) -> Booleans:
    """Return `available` as (S, A) booleans."""
    if value is None:
        return np.ones(pairs, dtype=bool)
    marks = checks.shaped("available", checks.marks("available", value), pairs)
    for state in np.flatnonzero(~marks.any(axis=1)):
        raise ValueError(f"available leaves state {state} with no action. Allow one.")
    return marks > 0


def transitions(value: Any) -> Floats:
    """Return a fresh (S, A, S) array."""
    if sparse.issparse(value) and value.ndim == 2:
        rows, states = value.shape
        if not states or rows % states:
            raise ValueError(
                f"transitions is sparse with shape {value.shape}, but must have shape "
                "(S * A, S), with row s * A + a for state s and action a."
            )
        model_size(states, rows // states)
        value = value.toarray().reshape(states, -1, states)
    value = _dense("transitions", value)
    with suppress(TypeError, IndexError, KeyError):  # before any copy is made
        model_size(len(value), len(value[0]))
    values = checks.floats("transitions", value)
    shape = values.shape
    hint = ""
    if len(shape) == 3 and shape[0] == shape[2] and min(shape) > 0:
        return values
    if len(shape) == 3 and shape[1] == shape[2]:
        hint = " It looks like (A, S, S): pass np.transpose(transitions, (1, 0, 2))."
    raise ValueError(
        f"transitions has shape {shape}, but must have shape (S, A, S), "
        f"with at least one state and one action.{hint}"
    )


def check_laws(kernel: Floats, used: Booleans) -> None:
    """Check that each `used` pair has a law of the next state, and clear the others."""
    kernel[~used] = 0
    hint = ""
    if len(kernel) == used.shape[1] and np.allclose(kernel.sum(axis=1), 1):
        hint = " The next state belongs on the last axis."
    elif (used & ~kernel.any(axis=2)).any():
        hint = f" {_RULE_OUT}"
    checks.distributions("transitions", kernel, hint, ~used)


def _dense(name: str, value: Any) -> Any:
    """Fill in a sparse array, or a list of sparse (S, S) matrices, one an action."""
    if sparse.issparse(value):
        model_size(value.shape[0], 1)
        return value.toarray()
    boxed = isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1
    listed = boxed or isinstance(value, list | tuple)
    if not (listed and any(map(sparse.issparse, value))):
        return value
    states = max(np.shape(value[0]), default=0)
    for a, shape in enumerate(map(np.shape, value)):
        if shape != (states, states):
            raise ValueError(
                f"{name}[{a}] has shape {shape}, but a list of sparse matrices must "
                "hold one of shape (S, S) for each action."
            )
    model_size(states, len(value))
    return np.stack([sparse.csr_array(each).toarray() for each in value], axis=1)


def rewards(value: Any, kernel: Floats, used: Booleans, units: Units) -> Floats:
    """Return (S, A) means from (S, A) or (S, A, S)."""
    values = checks.floats("rewards", _dense("rewards", value))
    if values.shape not in (used.shape, kernel.shape):
        raise ValueError(
            f"rewards has shape {values.shape}, but must have shape (S, A) = "
            f"{used.shape}, or (S, A, S) = {kernel.shape} to depend on the next state. "
            "For one reward for each state, pass np.outer(rewards, np.ones(A))."
        )
    return _means("rewards", values, kernel, used, units, 0)


def costs(
    name: str, value: Any, kernel: Floats | None, used: Booleans, units: Units
) -> Floats:
    """Return (m, S, A) means, which may have been given for each next state.

    With no `kernel` they are upper bounds, and infinity is the top of the scale.
    """
    values = checks.floats(name, _dense(name, value))
    m = len(units.budgets)
    shapes = [used.shape] if kernel is None else [used.shape, kernel.shape]
    stacked = values.shape[1:] in shapes or values.shape == (0,)
    if not stacked and values.shape not in shapes:
        raise ValueError(
            f"{name} has shape {values.shape}, but must have shape (S, A) = "
            f"{used.shape} for one budget, or (m, S, A) = {(m, *used.shape)} for m. "
            f"For one cost for each state, pass np.outer({name}, np.ones(A))."
        )
    count = len(values) if stacked else 1
    if count != m:
        hint = ""
        if values.shape in shapes[1:] and stacked:
            hint = f" If {name} is one cost of shape (S, A, S), pass [{name}]."
        raise ValueError(
            f"budgets has shape {(m,)}, but must have shape {(count,)}: one number for "
            f"each table of {name}.{hint}"
        )
    means = [
        _means(f"{name}[{i}]" if stacked else name, table, kernel, used, units, 1 + i)
        for i, table in enumerate(values if stacked else [values])
    ]
    return np.reshape(means, (m, *used.shape))


def _means(
    name: str,
    values: Floats,
    kernel: Floats | None,
    used: Booleans,
    units: Units,
    signal: int,
) -> Floats:
    low, high = units.scales[signal]
    if kernel is None:
        values = np.where(values == np.inf, high, values)
    weights = kernel if values.ndim == 3 else None
    values = np.where(used if weights is None else weights > 0, values, low)
    finite = f"must be a finite number. {_RULE_OUT[:-1]}"
    checks.reject(name, values, ~np.isfinite(values), finite)
    values = units.check(name, values, signal)
    if weights is None:
        return values
    return np.where(used, (weights * values).sum(axis=2), low).clip(low, high)


def moves_size(states: int, actions: int) -> None:
    if states * actions * states > MAX_UNKNOWN_MOVES:
        raise ValueError(
            f"{states:,} states and {actions:,} actions make "
            f"{states * actions * states:,} transition probabilities to bound, but the "
            f"limit is {MAX_UNKNOWN_MOVES:,}. Merge or drop states."
        )
