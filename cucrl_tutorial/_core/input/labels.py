"""Find states and actions by their names, and read data frames by their labels.

Where one state or action is wanted, a number is a position, and a string or a tuple is
a name. pandas is never imported: a data frame is whatever has `columns`.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from ..arrays import Integers
from . import checks

Names = tuple[str, ...]


def numbered(count: int) -> Names:
    """The names that states or actions have if they are given none."""
    return tuple(map(str, range(count)))


def names(name: str, given: Any, count: int, labels: Iterable[Any]) -> Names:
    """The `given` names, or else a data frame's `labels`, or else the numbers."""
    if given is None:
        own = tuple(map(str, labels))
        is_named = len(own) == count and set(own) != set(numbered(count))
        return own if is_named else numbered(count)
    result = tuple(map(str, given))
    if len(result) != count:
        raise ValueError(f"{name} has {len(result)} names, but must have {count}.")
    return result


def position(name: str, value: Any, known: Names) -> int:
    """The number of one state or action."""
    if not isinstance(value, str | tuple):
        return checks.whole(name, value, 0, len(known) - 1)
    if known.count(str(value)) != 1:
        raise ValueError(
            f"{name} is {value!r}, but must be a whole number, or just one of the "
            f"names, which begin {known[:10]}. A learner knows the names if it is "
            "given the model, or state_names and action_names."
        )
    return known.index(str(value))


class Labels(tuple[Any, ...]):
    """The states, actions or events of an `EventMDP`, which may be anything hashable.

    A label may be given as itself or as text, so 3, 3.0 and "3" all find the label 3.
    """

    @cached_property
    def places(self) -> dict[Any, int]:
        return {key: i for i, label in enumerate(self) for key in (label, str(label))}

    def find(self, name: str, value: Any) -> int:
        try:
            return self.places[value]
        except (KeyError, TypeError):
            raise ValueError(f"{name} is {value!r}, which was not listed.") from None

    def find_all(self, name: str, column: Any) -> Integers:
        if (
            isinstance(column, str | Mapping)
            or frames(column)
            or not np.iterable(column)
        ):
            raise ValueError(f"{name} must be one column: a list, array or series.")
        found = [self.find(f"{name}[{row}]", cell) for row, cell in enumerate(column)]
        return np.array(found, dtype=np.int64)


def distinct(name: str, given: Any) -> Labels:
    with suppress(TypeError):
        result = Labels(islice(given, 10**7))
        if len(set(result)) == len(set(map(str, result))) == len(result) > 0:
            return result
    raise ValueError(f"{name} must list one or more hashable labels, each just once.")


def frames(table: Any) -> list[Any]:
    """The data frames that `table` is, or lists."""
    parts = table if isinstance(table, list | tuple) else [table]
    return [part for part in parts if hasattr(part, "columns")]


def align(name: str, table: Any, rows: Names, columns: Names) -> Any:
    """Put a data frame, or each of a list of them, in the order of the names."""
    if not frames(table):
        return table
    if isinstance(table, list | tuple):
        return [align(name, part, rows, columns) for part in table]
    across = _order(f"The columns of {name}", table.columns, columns)
    down = _order(
        f"The rows of {name}", getattr(table, "index", range(len(table))), rows
    )
    return np.asarray(table)[down][:, across]


def _order(subject: str, labels: Any, known: Names) -> Any:
    """Where each name is among the labels, which may be numbers in place of names."""
    found = list(map(str, labels))
    wanted = list(known)
    if found == wanted:
        return slice(None)
    if set(found) != set(wanted):  # forgive spaces and letter case
        found = [label.strip().casefold() for label in found]
        wanted = [name.strip().casefold() for name in wanted]
    for candidate in wanted, numbered(len(known)):
        if len(set(found)) == len(found) and sorted(found) == sorted(candidate):
            return [found.index(name) for name in candidate]
    mismatch = f"{subject} are labelled {found[:10]}, but the names are {wanted[:10]}."
    if set(found) & set(wanted) and known != numbered(len(known)):
        odd = sorted(set(found) ^ set(wanted))[:10]
        raise ValueError(f"{mismatch} Each must occur once, and these differ: {odd}.")
    checks.warn(f"{mismatch} They are read by position, as its .to_numpy() would be.")
    return slice(None)
