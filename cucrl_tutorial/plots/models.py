"""Pictures of a small model, and of a policy."""

from collections import defaultdict

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.path import Path
from numpy.typing import ArrayLike

from .._core import checks
from ..model import CMDP, policy_for
from .style import axes

# Neutral shades, so that an action is never mistaken for an algorithm.
_SHADES = ("#D5DBE1", "#3B4A5A", "#94A3B3", "#EADCB8", "#8C6D31")


def plot_policy(model: CMDP, policy: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw each state's action probabilities as a stacked bar.

    The bars carry the actions' names, for `ax.legend()` or `fig.legend()`.
    """
    shares = policy_for(model, "policy", policy)
    ax = axes(ax)
    places = np.arange(model.n_states)
    few = model.n_actions <= len(_SHADES)
    for a, name in enumerate(model.action_names):
        shade = _SHADES[a] if few else colormaps["cividis_r"](a / (model.n_actions - 1))
        bars = ax.bar(
            places,
            shares[:, a],
            bottom=shares[:, :a].sum(axis=1),
            color=shade,
            label=_literal(name),
        )
        if model.n_states <= 8:
            labels = [f"{p:.2f}" if p >= 0.08 else "" for p in shares[:, a]]
            ink = "white" if sum(to_rgb(shade)) < 1.5 else "black"
            ax.bar_label(bars, labels, label_type="center", color=ink, fontsize=9)
    ticks = places[:: 1 + (model.n_states - 1) // 16]
    ax.set_xticks(ticks, [_literal(model.state_names[s]) for s in ticks])
    ax.set(xlabel="state", ylabel="probability", ylim=(0, 1))
    return ax


def plot_model(model: CMDP, *, ax: Axes | None = None) -> Axes:
    """Draw a model of up to four states as a graph, with each action's means."""
    states = checks.whole("the number of states", model.n_states, 1, 4)
    ax = axes(ax)
    first = np.pi / 2 if states == 3 else np.pi
    angles = first - 2 * np.pi * np.arange(states) / states
    places = np.exp(1j * angles)  # points of the plane, as complex numbers
    labels = defaultdict(list)
    for s, a, target in np.argwhere(model.transitions > 0):
        chance = model.transitions[s, a, target]
        name = _literal(model.action_names[a])
        name += f" (p = {chance:.2g})" if chance < 1 else ""
        costs = ", ".join(_brief(c) for c in model.costs[:, s, a])
        labels[s, target].append(
            f"{name}\nr = {_brief(model.rewards[s, a])}, c = {costs}"
        )

    along = np.linspace(0, 1, 200)
    for (s, target), texts in labels.items():
        here = places[s]
        there = places[target]
        if s == target:
            away = here
            path = here + away * (0.3 - 0.22 * np.exp(2j * np.pi * along))
        else:
            away = 1j * (there - here) / abs(there - here)
            path = here + (there - here) * along + away * along * (1 - along)
        path = path[(abs(path - here) > 0.24) & (abs(path - there) > 0.26)]
        line = Path(np.c_[path.real, path.imag])
        arrow = FancyArrowPatch(path=line, arrowstyle="-|>", mutation_scale=11)
        arrow.set(color=_SHADES[1], linewidth=1.3)
        ax.add_patch(arrow)
        spot = path[len(path) // 2] + 0.08 * away
        ax.text(
            spot.real,
            spot.imag,
            "\n".join(texts),
            fontsize=9,
            ha=("right", "center", "left")[round(away.real) + 1],
            va=("top", "center", "bottom")[round(1.2 * away.imag) + 1],
            multialignment="center",
        )
    for place, name in zip(places, model.state_names, strict=True):
        centre = place.real, place.imag
        ax.add_patch(Circle(centre, 0.23, fc=_SHADES[0], ec=_SHADES[1], zorder=3))
        ax.text(*centre, _literal(name), ha="center", va="center", zorder=4)
    ax.update_datalim([(-2.3, places.imag.min() - 0.7), (2.3, places.imag.max() + 0.8)])
    ax.autoscale_view()
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax


def _brief(mean: float) -> str:
    return f"{mean:.2g}" if abs(mean) < 10 else f"{mean:,.0f}"


def _literal(name: str) -> str:
    """Keep matplotlib from reading a name as mathematics."""
    return name.replace("$", r"\$")
