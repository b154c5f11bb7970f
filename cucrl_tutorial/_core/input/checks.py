"""Turn what the user typed into clean values, or say which entry is wrong."""

import math
import numbers
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Booleans, Floats, Integers

MAX_STEPS = 10**15  # counts pass through float64, which is exact up to 9e15
ONE_HOT = " For a list of one action for each state, pass np.eye(A)[actions]."
ROW_TOLERANCE = 1e-5  # admits float32, and probabilities typed to six places


def floats(name: str, value: Any) -> Floats:
    """Return a fresh float array, with NaN for any masked entry."""
    try:
        values = np.asanyarray(value)
        if values.dtype.kind == "c":
            raise TypeError("it holds complex numbers")
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        return np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be a rectangular array of real numbers: {error}"
        ) from None


def array(name: str, value: ArrayLike) -> Floats:
    """Return a fresh float array with no NaN or infinity."""
    result = floats(name, value)
    reject(name, result, ~np.isfinite(result), "must be a finite number")
    return result


def non_negative(name: str, value: ArrayLike) -> Floats:
    values = array(name, value)
    reject(name, values, values < 0, "cannot be negative")
    return values


def first(marks: Booleans) -> list[tuple[Any, ...]]:
    """The index of the first marked entry, in a list that is empty if there is none."""
    if not np.count_nonzero(marks):
        return []
    return [np.unravel_index(marks.argmax(), marks.shape)]


def reject(name: str, values: NDArray[Any], bad: Booleans, rule: str) -> None:
    """Raise on the first entry that `bad` marks."""
    for index in first(bad):
        raise ValueError(f"{entry(name, index)} is {values[index]}, but {rule}.")


def entry(name: str, index: Sequence[Any]) -> str:
    return f"{name}[{', '.join(map(str, index))}]" if len(index) else name


def within(
    name: str,
    values: Floats,
    low: float = 0,
    high: float = 1,
    advice: str = "",
) -> Floats:
    """Check that `values` lie in [low, high], and remove rounding, even float32's."""
    least = low - 1e-7 * abs(low) - 1e-12 * abs(high)
    most = high + 1e-7 * abs(high) + 1e-12 * abs(low)
    inside = (values >= least) & (values <= most)
    reject(name, values, ~inside, f"must lie in [{low:g}, {high:g}]{advice}")
    return values.clip(low, high)


def shaped(
    name: str,
    value: Any,
    shape: tuple[int, ...],
    symbols: str = "(S, A)",
    hint: str = "",
) -> Floats:
    values = np.asarray(value)
    if values.shape != shape:
        raise ValueError(
            f"{name} has shape {values.shape}, but must have shape {symbols} = {shape}."
            + hint
        )
    return values


def table(name: str, value: Any) -> Any:
    """Check that `value` is some (S, A) table, which then sets the sizes."""
    shape = floats(name, value).shape
    if len(shape) != 2 or 0 in shape:
        raise ValueError(
            f"{name} has shape {shape}, but must have shape (S, A).{ONE_HOT}"
        )
    return value


def marks(name: str, value: Any) -> Booleans:
    values = array(name, value)
    reject(name, values, values * (1 - values) != 0, "must be True or False")
    return values > 0


def counts(
    name: str, value: Any, shape: tuple[int, ...], symbols: str = "(S, A)"
) -> Integers:
    values = shaped(name, value, shape, symbols)
    reject(name, values, values != abs(values) // 1, "must be a whole number from 0 up")
    return values.astype(np.int64)


def distributions(
    name: str, values: Floats, hint: str = "", unused: Booleans | int = 0
) -> Floats:
    """Check that each row is a law, or else `unused` and 0. Remove any rounding."""
    if not values.min() >= 0:
        reject(name, values, np.isnan(values), "must be a finite number")
        reject(name, values, values < -1e-12, "a probability cannot be negative")
        values.clip(0, None, out=values)
    totals = values.sum(-1) + unused
    # Rows that are right to machine precision stay as they are, so that checking
    # twice (copying or unpickling a model) changes nothing.
    errors = abs(totals - 1)
    if errors.max() > 1e-14:
        for index in first(errors > ROW_TOLERANCE):
            raise ValueError(
                f"{entry(name, index)} sums to {totals[index]:.10g}, "
                f"but must sum to 1.{hint}"
            )
        values /= np.where(errors > 1e-14, totals, 1)[..., None]
    return values


def policy(
    name: str, value: ArrayLike, available: Booleans, names: Sequence[Any]
) -> Floats:
    """Return an (S, A) policy that uses only the `available` actions."""
    shares = shaped(name, floats(name, value), available.shape, hint=ONE_HOT)
    distributions(name, shares)
    for s, a in first(shares > available):
        raise ValueError(
            f"{name}[{s}, {a}] is {shares[s, a]:g}, but action {names[1][a]} is not "
            f"available in state {names[0][s]}."
        )
    return shares


def whole(name: str, value: Any, least: int = 0, most: int = MAX_STEPS) -> int:
    """Accept 1000, 1e3 and NumPy's integers; refuse 2.5, True and "7"."""
    if type(value) is int and least <= value <= most:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and least <= value <= most and value == int(value)):
        raise ValueError(
            f"{name} is {value if is_number else repr(value)}, but must be a whole "
            f"number from {least:,} to {most:,}."
        )
    return int(value)


def number(name: str, value: Any) -> float:
    if type(value) is float and math.isfinite(value):
        return value
    return float(shaped(name, array(name, value), (), "of one number"))


def positive(name: str, value: Any) -> float:
    if not number(name, value) > 0:
        raise ValueError(f"{name} is {value}, but must be positive.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if np.ndim(value) or value not in (True, False):
        raise ValueError(f"{name} is {value!r}, but must be True or False.")
    return bool(value)


def delta(value: Any, name: str = "delta") -> float:
    if not 0 < number(name, value) < 1:
        raise ValueError(f"{name} is {value}, but must lie strictly between 0 and 1.")
    return float(value)


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value.lower() not in options:
        listed = " or ".join(map(repr, options))
        raise ValueError(f"{name} is {value!r}, but must be {listed}.")
    return value.lower()


def instance(name: str, value: Any, kind: type, part: str = "") -> None:
    """If `value` holds what was wanted as its attribute `part`, say so."""
    if not isinstance(value, kind):
        hint = f" Pass its .{part}." if getattr(value, part, None) else ""
        raise ValueError(
            f"{name} is a {type(value).__name__}, but must be a single {kind.__name__}."
            + hint
        )


def text(**texts: object) -> None:
    for name, value in texts.items():
        if not isinstance(value, str) or not value.strip():
            raise ValueError(f"{name} must be a non-empty string, not {value!r}.")


def generator(name: str, value: Any) -> np.random.Generator:
    if isinstance(value, float):
        value = whole(name, value)
    try:
        return np.random.default_rng(value)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} is {value!r}, but must be a whole number from 0 up, "
            "a numpy.random.Generator or None."
        ) from None


def warn(message: str | Warning) -> None:
    """Issue a warning that points at the user's own line."""
    frame = sys._getframe()
    level = 1
    package = str(Path(__file__).parents[2]) + os.sep
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, stacklevel=level)
