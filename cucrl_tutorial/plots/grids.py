"""A picture of a grid world, with a policy and the time that it spends in each cell."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgb
from matplotlib.patches import Circle, FancyArrow, Patch
from numpy.typing import ArrayLike

from .._core import Floats, checks
from ..grids import MOVES, Grid
from ..model import align_with, policy_for, signals_of, units_of
from .style import axes

_GROUND = LinearSegmentedColormap.from_list("cost", ["#F6F4EE", "#F3CF7A", "#E8964A"])
_WALL, _INK, _TIME = "#3B4A5A", "#1B2430", "#8FB4D6"


def plot_grid(
    grid: Grid,
    policy: ArrayLike | None = None,
    occupation: ArrayLike | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw a grid's map. Walls are dark, and the more orange a cell the more it costs.

    Args:
        grid: From `grid_world`.
        policy: (S, A). Each action is an arrow whose length grows with its probability.
            Actions with probability under 0.02 are left out.
        occupation: (S, A) or (S,) shares of time, or counts. Each cell gets a disc
            whose area is in proportion. Arrows fade where the time is under 2% of the
            busiest cell's, so that the routes in use stand out.
    """
    checks.instance("grid", grid, Grid, "grid")
    model = grid.cmdp
    pairs = model.rewards.shape
    shares = np.zeros(pairs)
    if policy is not None:
        shares = policy_for(model, "policy", policy)
    occupation = align_with(model, "occupation", occupation)
    time = None if occupation is None else _relative_time(occupation, pairs)

    ax = axes(ax)
    height = len(grid.rows)
    width = len(grid.rows[0])
    cost = units_of(model).inward(signals_of(model))[1]
    ground = np.full((height, width, 3), to_rgb(_WALL))
    ground[tuple(np.transpose(grid.cells))] = _GROUND(cost.max(axis=1))[:, :3]
    edges = np.arange(width + 1) - 0.5, np.arange(height + 1) - 0.5
    ax.pcolormesh(*edges, ground, edgecolors="white", linewidth=min(1, 16 / width))

    size = min(13, 90 / max(height, width))
    bare = policy is None and time is None
    marks: list[Patch] = []
    for s, (i, j) in enumerate(grid.cells):
        symbol = grid.rows[i][j]
        if time is not None:
            marks.append(Circle((j, i), 0.4 * time[s] ** 0.5, fc=_TIME, lw=0))
        if symbol != "D":  # there, every action does the same
            faint = time is not None and time[s] < 0.02
            marks += _arrows(j, i, shares[s], alpha=0.2 if faint else 1)
        if symbol != ".":
            middle = bare or symbol == "D"
            ax.text(
                j - (0 if middle else 0.33),
                i - (0 if middle else 0.31),
                f"0.{symbol}" if symbol.isdigit() and bare else symbol,
                fontsize=size * (1 if middle else 0.75),
                fontweight="bold" if symbol in "OD" else "normal",
                color=_INK,
                ha="center",
                va="center_baseline",
            )
    if marks:
        ax.add_collection(PatchCollection(marks, match_original=True))
    ax.set(xlim=(-0.5, width - 0.5), ylim=(height - 0.5, -0.5), aspect="equal")
    ax.set_axis_off()
    return ax


def _relative_time(occupation: ArrayLike, pairs: tuple[int, ...]) -> Floats:
    """(S,) time in each state, as a share of the busiest state's."""
    time = checks.array("occupation", occupation)
    checks.reject("occupation", time, time < -1e-6, "cannot be negative")
    if time.shape != pairs[:1]:
        time = checks.shaped("occupation", time, pairs).sum(axis=1)
    return time.clip(0) / max(time.max(), 1e-300)


def _arrows(x: int, y: int, shares: Floats, alpha: float) -> list[FancyArrow]:
    arrows = []
    for share, (down, right) in zip(shares, MOVES.values(), strict=True):
        if share >= 0.02:
            scale = share**0.5
            arrows.append(
                FancyArrow(
                    x,
                    y,
                    0.47 * scale * right,
                    0.47 * scale * down,
                    width=0.06 * scale,
                    head_width=0.22 * scale,
                    head_length=0.2 * scale,
                    length_includes_head=True,
                    facecolor=(_INK, alpha),
                    linewidth=0,
                )
            )
    return arrows
