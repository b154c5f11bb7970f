"""Learning curves, with a band across seeds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter
from numpy.typing import ArrayLike

from .._core import checks
from ..experiments import Run
from .style import COLORS, axes


def band(
    x: ArrayLike, curves: ArrayLike, *, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw the mean of `curves` (one a row), and shade the 10th to 90th percentile.

    `style` goes to matplotlib's `plot`: `label`, `color`, `linestyle` and so on.
    """
    ax = axes(ax)
    rows = np.atleast_2d(curves)
    places = np.asarray(x)
    (line,) = ax.plot(places, rows.mean(axis=0), **style)
    low, high = np.percentile(rows, [10, 90], axis=0)
    ax.fill_between(places, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    return ax


def budget_line(
    budget: float, *, ax: Axes | None = None, label: str | None = "budget"
) -> Axes:
    """Draw the budget as a dashed horizontal line."""
    ax = axes(ax)
    ax.axhline(budget, color=COLORS["budget"], ls="--", lw=1.2, label=label)
    return ax


def plot_regret(
    runs: Run | Sequence[Run],
    *,
    pseudo: bool = False,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw cumulative regret, or pseudo-regret, against steps as a `band`."""
    ax = _against_steps(runs, "pseudo_regret" if pseudo else "regret", ..., ax, style)
    ax.set_ylabel("pseudo-regret" if pseudo else "regret")
    ax.yaxis.set_major_formatter(EngFormatter(sep=""))
    return ax


def plot_average_cost(
    runs: Run | Sequence[Run], *, which: int = 0, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw the average so far of cost number `which` against steps as a `band`."""
    ax = _against_steps(runs, "average_costs", (..., which), ax, style)
    ax.set_ylabel("average cost so far")
    return ax


def _against_steps(
    runs: Run | Sequence[Run],
    field: str,
    index: Any,
    ax: Axes | None,
    style: dict[str, Any],
) -> Axes:
    runs = [runs] if isinstance(runs, Run) else runs
    checks.whole("the number of runs", len(runs), 1)
    # A warm-up gives each run its own timetable. Use the span that they all cover.
    steps = min((run.steps for run in runs), key=lambda taken: taken[-1])
    steps = steps[steps >= max(run.steps[0] for run in runs)]
    curves = [np.interp(steps, run.steps, getattr(run, field)[index]) for run in runs]
    ax = band(steps, curves, ax=ax, **style)
    ax.set_xlabel("steps")
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    return ax
