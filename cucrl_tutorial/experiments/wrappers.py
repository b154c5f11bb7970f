"""Run each of the book's algorithms in one call, for one seed or for many."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from .._core import OPTIONS, Seed, checks, sampling
from ..learners import CUCRL, OPUCRL, CertifiedUCRL
from ..learners.rs_ucrl2 import RSUCRL2
from ..model import CMDP, align_with, options_of, policy_for, require_model
from .loop import MAX_EPISODES, simulate
from .run import Run

_Result = TypeVar("_Result")


def cucrl(
    model: CMDP,
    baseline: ArrayLike,
    h: int,
    episodes: int,
    delta: float = 0.1,
    seed: Seed = None,
    solver: str = "cbc",
    *,
    bound: str = "hoeffding",
    explore: str = "always",
    repair: bool = True,
    warm_up: int = 0,
    learner: type[CUCRL] = CUCRL,
    cost_bounds: ArrayLike | None = None,
) -> Run:
    """Run C-UCRL on `model` for K = `episodes` episodes, or h K (K + 1) / 2 steps.

    This builds a `CUCRL`, which describes the other arguments, and passes it to
    `simulate`. `learner` may be a subclass. The defaults are the paper's algorithm.
    """
    # A subclass may know only arrays, and only the options that it has a use for.
    policy = policy_for(model, "baseline", baseline)
    known = options_of(model)
    if cost_bounds is not None:
        known["cost_bounds"] = align_with(model, "cost_bounds", cost_bounds)
    _check_timetable(model, h, episodes, warm_up)
    known.update(bound=bound, explore=explore, repair=repair, warm_up=warm_up)
    given = model.transitions, model.budgets, policy
    agent = learner(*given, h=h, delta=delta, solver=solver, **known)
    return simulate(model, agent, seed=seed, episodes=episodes)


def rs_ucrl2(
    model: CMDP,
    baseline: ArrayLike,
    penalty: ArrayLike,
    h: int,
    episodes: int,
    delta: float = 0.1,
    seed: Seed = None,
    solver: str = "cbc",
) -> Run:
    """Run RS-UCRL2 (Algorithm 2), which ignores the budgets and charges for costs.

    On C-UCRL's timetable, it maximises the estimate of reward - `penalty` · costs plus
    the bonus sqrt(7 log(2 S A t / δ) / (2 max(1, N))), where t is the number of the
    episode's first step. `penalty` is a number or (m,). Regret is measured against the
    best policy within the budgets, so overspending can make it negative.
    """
    _check_timetable(model, h, episodes)
    agent = RSUCRL2(
        model, model.budgets, baseline, penalty=penalty, h=h, delta=delta, solver=solver
    )
    return simulate(model, agent, seed=seed, episodes=episodes)


def op_ucrl(
    model: CMDP,
    baseline: ArrayLike,
    steps: int,
    delta: float = 0.1,
    seed: Seed = None,
    solver: str = "cbc",
    *,
    cost_bounds: ArrayLike | None = None,
) -> Run:
    """Run OP-UCRL (Chapter 14) on `model` for `steps` steps.

    This builds an `OPUCRL`, which describes the other arguments, and passes it to
    `simulate`. The learner chooses how long each episode is, so seeds differ in their
    number of episodes. `Run.feasible` is false in those that follow the baseline.
    """
    require_model(model)
    given = model, model.budgets, baseline
    agent = OPUCRL(*given, delta=delta, solver=solver, cost_bounds=cost_bounds)
    return simulate(model, agent, checks.whole("steps", steps, 1), seed)


def certified_ucrl(
    model: CMDP,
    baseline: ArrayLike,
    h: int,
    episodes: int,
    delta: float = 0.1,
    seed: Seed = None,
    solver: str = "cbc",
    *,
    possible: ArrayLike | None = None,
    cost_bounds: ArrayLike | None = None,
) -> Run:
    """Run Certified UCRL for K = `episodes` episodes, or h K (K + 1) / 2 steps.

    This builds a `CertifiedUCRL`, which describes the other arguments and never sees
    the transitions, and passes it to `simulate`. The run's `feasible` says which plans
    were certified, and a warning says if none was.
    """
    _check_timetable(model, h, episodes)
    known = {name: getattr(model, name) for name in OPTIONS}
    known.update(delta=delta, solver=solver, possible=possible, cost_bounds=cost_bounds)
    given = model.n_states, model.n_actions, model.budgets, baseline
    agent = CertifiedUCRL(*given, h=h, patience=episodes, **known)
    return simulate(model, agent, seed=seed, episodes=episodes)


def replicate(
    algorithm: Callable[..., _Result],
    model: CMDP,
    baseline: ArrayLike,
    seeds: Iterable[int],
    n_jobs: int | None = None,
    *,
    progress: bool = True,
    **options: Any,
) -> list[_Result]:
    """Return ``algorithm(model, baseline, seed=seed, **options)`` for each seed.

    The results are in the order of `seeds`, and the same for any `n_jobs` (-1 for all
    cores). Inside ``joblib.parallel_config(backend="dask")`` they run on a Dask
    cluster. A progress bar appears after a second, unless `progress` is False. Each
    run's warnings are issued here, wherever it ran.
    """
    # These two are slow to import, and only this function needs them.
    from joblib import Parallel, delayed
    from tqdm.auto import tqdm

    if not isinstance(seeds, Iterable):
        raise ValueError(f"seeds is {seeds!r}, but must list them, as range(30) does.")
    if "seed" in options:
        raise ValueError("seed is set for each run from seeds; leave it out.")
    # A shared Generator would make the results depend on n_jobs.
    numbers = [checks.whole(f"seeds[{i}]", s, 0, 2**128) for i, s in enumerate(seeds)]
    if n_jobs is not None:
        n_jobs = checks.whole("n_jobs", n_jobs, -(2**15), 2**15)
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # the multiprocessing backend hands back all results at once
        parallel = Parallel(n_jobs=n_jobs)
    runs = parallel(
        delayed(_with_warnings)(algorithm, model, baseline, seed=seed, **options)
        for seed in numbers
    )
    if progress:
        runs = tqdm(runs, total=len(numbers), unit="run", delay=1, leave=False)
    results = []
    for result, caught in runs:
        results.append(result)
        for warning in caught:
            checks.warn(warning)
    return results


def _with_warnings(call: Callable[..., Any], /, *args: Any, **named: Any) -> Any:
    """A job's result and its warnings, which another process could not show us."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        return call(*args, **named), [each.message for each in caught]


def _check_timetable(model: CMDP, h: int, episodes: int, warm_up: int = 0) -> None:
    require_model(model)
    h = checks.whole("h", h, 1)
    episodes = checks.whole("episodes", episodes, 1, MAX_EPISODES)
    steps = h * episodes * (episodes + 1) // 2 + checks.whole("warm_up", warm_up)
    if steps > checks.MAX_STEPS:
        raise ValueError(
            f"h = {h:,} and episodes = {episodes:,} make {steps:.3g} steps, but the "
            f"limit is {checks.MAX_STEPS:.0e}."
        )
    sampling.check_horizon(model.n_states, steps)
