"""Watch learners on a grid, plan by plan (Chapter 10).

The output is plain HTML that carries its own script, `rovers.js`. It needs no kernel,
widget library or network, so it is the same in a notebook and on the built site.
"""

import json
from collections.abc import Mapping
from html import escape
from importlib.resources import files
from typing import Any

import numpy as np
from IPython.display import display

from ._core import checks
from .experiments import Run
from .grids import Grid
from .simulation import walk

__all__ = ["watch"]

_MAX_FRAMES = 60
_STEPS_SHOWN = 20  # of each plan


def watch(
    grid: Grid, runs: Mapping[str, Run], *, caption: str, alt: str, seed: int = 0
) -> None:
    """Display a rover for each run, side by side, with play, pause and a slider.

    Each panel has one episode's plan as arrows, the episode's visits as discs, and the
    true cost of every plan against the budget. A run keeps no trajectory, so the rover
    takes 20 fresh steps of the plan, from the episode's busiest cell. Plans that were
    never played are left out, and the slider stops at no more than 60 of the rest.
    Nothing moves until Play is pressed. If the reader's system asks for reduced motion,
    the plans then change but the rovers stand still.

    Args:
        grid: From `grid_world`.
        runs: Runs on that grid with the same timetable, each under its title.
        caption: The message, as plain text.
        alt: What happens, for a reader who cannot see it.
        seed: For the rovers' steps.
    """
    _check(grid, runs)
    checks.text(caption=caption, alt=alt)
    steps = next(iter(runs.values())).steps
    exploring = np.min([run.baseline_steps for run in runs.values()], axis=0)
    played = np.flatnonzero(np.diff(steps, prepend=0) > exploring)
    if len(played) < 2:
        raise ValueError(
            f"The runs play {len(played)} plan(s), but a slider needs two or more. "
            "Run more episodes."
        )
    stops = np.linspace(0, len(played) - 1, min(len(played), _MAX_FRAMES))
    shown = played[stops.round().astype(int)]
    rng = np.random.default_rng(seed)
    budget = float(grid.cmdp.budgets[0])
    scene = {
        "alt": alt,
        "rows": grid.rows,
        "cells": grid.cells,
        "ground": grid.cmdp.costs[0, :, 0].tolist(),
        "budget": budget,
        "played": (played + 1).tolist(),
        "frames": [{"episode": int(k) + 1, "steps": int(steps[k])} for k in shown],
        "learners": [
            {
                "title": str(title),
                "costs": run.policy_costs[played, 0].round(4).tolist(),
                # The tolerance of `Run.safe`, applied before rounding.
                "over": (run.policy_costs[played, 0] > budget + 1e-6).tolist(),
                "plans": [_plan(grid, run, k, rng) for k in shown],
            }
            for title, run in runs.items()
        ],
    }
    script = files(__package__).joinpath("rovers.js").read_text(encoding="utf-8")
    data = escape(json.dumps(scene, separators=(",", ":")))
    html = (
        '<figure class="cucrl-figure tex2jax_ignore mathjax_ignore" '
        'style="margin: 0.5em 0">'
        f'<cucrl-rovers data-scene="{data}" data-lm-suppress-shortcuts="true">'
        f"<p>{escape(alt)} (The animation needs scripts. In a notebook, run this cell.)"
        '</p></cucrl-rovers><figcaption style="line-height: 1.45; max-width: 48em">'
        f"{escape(caption)}</figcaption></figure><script>{script}</script>"
    )
    display({"text/html": html, "text/plain": caption}, raw=True)


def _plan(grid: Grid, run: Run, k: int, rng: np.random.Generator) -> dict[str, Any]:
    """Row k of a run, with its tables in whole per cent to keep the page light."""
    time = run.episode_counts[k].sum(axis=1)
    states, actions = walk(
        grid.cmdp, run.policies[k], int(time.argmax()), _STEPS_SHOWN, rng
    )
    return {
        "reward": round(float(run.policy_rewards[k]), 4),
        "policy": (100 * run.policies[k]).round().astype(int).tolist(),
        "time": (100 * (time / time.max())).round().astype(int).tolist(),
        "states": states.tolist(),
        "actions": actions.tolist(),
    }


def _check(grid: Grid, runs: Mapping[str, Run]) -> None:
    checks.instance("grid", grid, Grid, "grid")
    if not isinstance(runs, Mapping) or not runs:
        raise ValueError('runs must give each run a title, as in {"C-UCRL": run}.')
    first = next(iter(runs))
    for title, run in runs.items():
        checks.instance(f"runs[{title!r}]", run, Run)
        if run.counts.shape != grid.cmdp.rewards.shape:
            raise ValueError(
                f"runs[{title!r}] has (states, actions) = {run.counts.shape}, but the "
                f"grid has {grid.cmdp.rewards.shape}. Pass the grid that it ran on."
            )
        if not np.array_equal(run.steps, runs[first].steps):
            raise ValueError(
                f"runs[{title!r}] and runs[{first!r}] have different timetables. Give "
                "them the same h and episodes, or watch them one at a time."
            )
