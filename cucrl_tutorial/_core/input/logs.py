"""Read the columns of a log, and name the first row that is wrong."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..arrays import Floats, Integers
from . import checks
from .labels import Names


def numbers(name: str, value: Any, rows: int | None) -> Floats:
    """A column of `rows` numbers, or of any length."""
    try:
        column = checks.floats(name, value)
    except ValueError:
        for row, cell in enumerate(value if np.iterable(value) else ()):
            try:
                float(cell)
            except (TypeError, ValueError):
                raise ValueError(
                    f"{name}[{row}] is {cell!r}, but must be a number, or else the "
                    "name of a state or action in the model that the learner was given."
                ) from None
        raise
    column = column[:, 0] if column.shape[1:] == (1,) else column
    if column.ndim != 1 or rows not in (None, len(column)):
        wanted = "n" if rows is None else f"{rows:,}"
        raise ValueError(
            f"{name} has shape {column.shape}, but must be a column of {wanted} rows."
        )
    return column


def indices(name: str, value: Any, names: Names, rows: int | None) -> Integers:
    """A column of states or actions, by their numbers or their `names`."""
    with suppress(TypeError):  # a cell may be a list, and `numbers` says so
        places = {label: i for i, label in enumerate(names) if names.count(label) == 1}
        if not places.keys().isdisjoint(value):
            value = [places.get(cell, cell) for cell in value]
        elif any(label.isdecimal() and int(label) != i for label, i in places.items()):
            checks.warn(
                f"The numbers in {name} are read as positions, from 0. If they are the "
                f"names, which begin {names[:5]}, pass them as text."
            )
    column = numbers(name, value, rows)
    count = len(names)
    rule = f"must be a whole number from 0 to {count - 1}"
    checks.reject(name, column, ~np.isin(column, np.arange(count)), rule)
    return column.astype(np.int64)


def cost_columns(costs: Any, rows: int, m: int | None = None) -> list[Any]:
    """Split a column, an (n, m) table or a list of m columns. A square is (n, m)."""
    table = costs if isinstance(costs, np.ndarray) else np.ma.array(costs, dtype=object)
    if m is None:
        m = 1 if table.ndim != 2 else table.shape[len(table) == rows]
    if (table.ndim == 1 and m == 1) or table.size == 0 == rows * m:
        return [table.ravel()] * m
    if table.shape not in ((rows, m), (m, rows)):
        raise ValueError(
            f"costs has shape {table.shape}, but must have shape (n, m) = {(rows, m)}: "
            "a row for each step, and a column for each budget."
        )
    return list(table.T if table.shape == (rows, m) else table)
