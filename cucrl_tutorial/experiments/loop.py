"""The loop in which any learner plays a model."""

from typing import Any

import numpy as np

from .._core import Floats, Seed, checks, sampling
from ..model import CMDP, require_model
from ..observations import Plan
from .run import Run
from .score import Score
from .world import World

MAX_EPISODES = 10**6
_MAX_RECORD = 25_000_000  # episodes * S * A; the two largest arrays then take 400 MB


def simulate(
    model: CMDP,
    learner: Any,
    steps: int | None = None,
    seed: Seed = None,
    *,
    episodes: int | None = None,
) -> Run:
    """Let `learner` play `model` from its initial state, and keep the score.

    Each phase is drawn in one go, as counts and totals. A reward or a cost is an
    independent draw from the two ends of its scale, with the model's mean. Warns if
    every policy was safe, and yet a long stretch of steps was well over a budget.

    A learner needs two methods. ``next_phase()`` returns an (S, A) policy and the
    number of steps to play it, and ``record(feedback)`` is then given their `Feedback`.
    It may also offer any of these hooks:

    ``wants_moves``
        If true, the feedback holds the moves too.
    ``wants_events``
        If true, it holds the events instead, and the rewards and costs are theirs. The
        model must come from `EventMDP.cmdp`.
    ``check_premises(model)``
        Called once with the truth, to raise or warn if an assumption is false.
    ``episode_status()`` and ``episode_plan(number)``
        The first returns the number of the next phase's episode, and whether that
        phase only explores. The second returns the plan of the present or the last
        episode: any object with a `policy`, and the flags `feasible` and `repaired`.
        Without them, each phase is an episode.
    ``stall_advice``
        What to try if learning stalls. With it, a run of 20,000 steps or more warns if
        its second half finds no better plan, and neglects pairs that the optimum needs.

    Args:
        model: The truth, which the learner never plans with.
        learner: Any object with the two methods.
        steps: When to stop. The last phase is cut short if need be.
        seed: For the model's draws.
        episodes: Stop after this many instead, or at whichever comes first.
    """
    require_model(model)
    world = World(model, learner, checks.generator("seed", seed))
    steps, episodes = _check_run(model, learner, steps, episodes)
    if hasattr(learner, "check_premises"):
        learner.check_premises(model)
    has_episodes = hasattr(learner, "episode_status")

    score = Score(model)
    while score.steps < steps and len(score.episodes) < episodes:
        start = world.state
        sampler, gains, length = _next_phase(world, learner, steps, score)
        episode, exploring = learner.episode_status() if has_episodes else (0, False)
        feedback = world.play(sampler, length)
        score.add_phase(feedback, length, start, gains[start], exploring)
        learner.record(feedback)

        if not has_episodes:
            score.end_episode(Plan(sampler.policy), gains[start])
        elif learner.episode_status()[0] != episode or score.steps == steps:
            plan = learner.episode_plan(episode)
            if exploring:  # the plan was not played, and still has to be scored
                _, gains = world.prepare(plan.policy)
                start = world.state
            score.end_episode(plan, gains[start])

    return score.finish(getattr(learner, "stall_advice", ""))


def _check_run(model: CMDP, learner: Any, steps: Any, episodes: Any) -> tuple[int, int]:
    if isinstance(learner, type):
        raise ValueError(f"learner is the class {learner.__name__}. Pass an instance.")
    for method in "next_phase", "record":
        if not callable(getattr(learner, method, None)):
            raise ValueError(
                f"learner, a {type(learner).__name__}, has no {method} method."
            )
    if steps is None and episodes is None:
        raise ValueError("Say when to stop: give steps or episodes.")
    if steps is not None:
        sampling.check_horizon(model.n_states, checks.whole("steps", steps, 1))
    if episodes is not None:
        _check_room(model, checks.whole("episodes", episodes, 1))
    return int(steps or checks.MAX_STEPS), int(episodes or checks.MAX_STEPS)


def _check_room(model: CMDP, episodes: int) -> None:
    most = min(MAX_EPISODES, _MAX_RECORD // model.rewards.size)
    if episodes > most:
        raise ValueError(
            f"episodes is {episodes:,}, but a run keeps every policy, so the limit for "
            f"this model is {most:,}. Raise h, or play longer phases."
        )


def _next_phase(
    world: World, learner: Any, steps: int, score: Score
) -> tuple[sampling.Sampler, Floats, int]:
    """Ask the learner what to play, check it, and cut it short at `steps` in all."""
    episode = len(score.episodes) + 1
    left = steps - score.steps
    _check_room(world.model, episode)
    phase = learner.next_phase()
    source = f"{type(learner).__name__}.next_phase()"
    if not isinstance(phase, tuple | list) or len(phase) != 2:
        raise ValueError(
            f"{source} returned a {type(phase).__name__}, but must return "
            "(policy, steps)."
        )
    policy, length = phase
    if isinstance(length, int | float | np.number):
        length = min(length, left)
    try:
        sampler, gains = world.prepare(policy)
        length = checks.whole("steps", length, 1)
    except ValueError as error:
        raise ValueError(f"{source}, in episode {episode:,}: {error}") from None
    sampling.check_horizon(world.model.n_states, score.steps + length)
    return sampler, gains, length
