"""Grid worlds, drawn as text (Chapter 10)."""

import os
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._core import checks, maps, tables
from .model import CMDP

__all__ = ["Grid", "grid_world"]

_Cell = tuple[int, int]
MOVES = {"north": (-1, 0), "east": (0, 1), "south": (1, 0), "west": (0, -1)}
_COSTS = {"X": 1.0} | {str(tenths): tenths / 10 for tenths in range(1, 10)}


@dataclass(frozen=True, eq=False)
class Grid:
    """A model made by `grid_world`, and where its states lie.

    Attributes:
        cmdp: The model. Its initial state is the origin.
        rows: The map's rows from the top, in upper case and without spaces.
        cells: The (row, column) of each state, counted from (0, 0) at the top left.
            The state of a cell is ``cells.index((row, column))``.
    """

    cmdp: CMDP
    rows: tuple[str, ...]
    cells: tuple[tuple[int, int], ...]

    def __repr__(self) -> str:
        title = f"Grid with {len(self.cells):,} states"
        return "\n  ".join([title, *map(" ".join, self.rows)])


def grid_world(
    map: str | os.PathLike[str], budget: ArrayLike, *, slip: float = 0.1
) -> Grid:
    """Build a grid world with one budget from a map such as this one::

        . . D
        . # 8
        . . O

    **Symbols**, in either case: ``O`` is the origin, ``D`` a destination, ``#`` a wall
    and ``.`` a free cell. ``1`` to ``9`` have mean cost 0.1 to 0.9, and ``X`` has cost
    1. A map has exactly one origin, and at least one destination.

    **Layout.** Each line is a row, from north to south, and all rows have equally many
    cells. A row has white space (tabs, or any Unicode spaces) between all of its cells
    or between none. White space around a row, blank lines around the map and a leading
    byte-order mark are ignored. Lines end in LF, CRLF or CR. Nothing else is allowed:
    there are no comments. A file is UTF-8, UTF-16 or, with a byte-order mark, UTF-32.

    **Spreadsheets.** A map may be saved as CSV, with commas or semicolons between the
    cells. Quotes, a first line ``sep=;``, blank rows, and empty columns on either side
    are ignored.

    **Model.** The states are the cells that can be reached from the origin, numbered in
    reading order. Other open cells are left out with a warning, and a destination
    among them is an error. Actions 0 to 3 aim north, east, south and west. A move goes
    as aimed with probability 1 - `slip`, and to each side with probability `slip` / 2.
    A move into a wall or off the map stays put. Every step taken from a cell has that
    cell's cost. Every step taken from a destination earns 1 and leads to the origin.

    Args:
        map: The text, or the path of a file. A string is a path if it has no line
            break and holds something other than symbols and white space.
        budget: The limit on the long-run average cost.
        slip: The probability, in [0, 1], of moving sideways.

    Raises:
        ValueError: If the map breaks a rule. The message gives the line and column in
            the text, both from 1, with a tab as one column.
        FileNotFoundError: If `map` names a file that does not exist.
    """
    chance = checks.within("slip", np.array(checks.number("slip", slip)))
    layout = maps.read(map)
    (origin,) = layout.find("O")
    cells = _states(layout, origin)
    state = {cell: s for s, cell in enumerate(cells)}

    moves = list(MOVES.values())
    transitions = np.zeros((len(cells), len(moves), len(cells)))
    rewards, costs = np.zeros((2, len(cells), len(moves)))
    for (i, j), s in state.items():
        costs[s] = _COSTS.get(layout.rows[i][j], 0)
        if layout.rows[i][j] == "D":
            rewards[s] = transitions[s, :, state[origin]] = 1
            continue
        ends = [state.get((i + down, j + right), s) for down, right in moves]
        for a in range(len(moves)):
            for turn, share in (0, 1 - chance), (-1, chance / 2), (1, chance / 2):
                transitions[s, a, ends[(a + turn) % len(moves)]] += share

    names = [str(cell) for cell in cells]
    model = CMDP(
        transitions, rewards, costs, np.ravel(budget), state[origin], names, [*MOVES]
    )
    return Grid(model, layout.rows, cells)


def _states(layout: maps.Map, origin: _Cell) -> tuple[_Cell, ...]:
    """The cells that can be reached from the origin, in reading order."""
    unseen = set(layout.find("D.X123456789"))
    reached = [origin]
    for i, j in reached:  # the list grows as it is read
        if layout.rows[i][j] != "D":
            near = unseen & {(i + down, j + right) for down, right in MOVES.values()}
            unseen -= near
            reached += near
    tables.model_size(len(reached), len(MOVES))
    for cell in layout.find("D"):
        if cell in unseen:
            raise ValueError(
                f"{layout.source}, {layout.places[cell]}: this destination cannot be "
                "reached from the origin. Walls or other destinations block every path."
            )
    if unseen:
        checks.warn(
            f"{layout.source}, {layout.places[min(unseen)]}: this cell cannot be "
            f"reached from the origin. All {len(unseen):,} such cell(s) are left out "
            "of the model. Open a path to them, or mark them #."
        )
    return tuple(sorted(reached))
