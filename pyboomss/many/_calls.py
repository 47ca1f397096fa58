"""The same model for each series of a long frame, side by side."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from pyboomss._checks import switch, unknown_name
from pyboomss._parallel import check_client, check_n_jobs
from pyboomss._types import Data, FilePath, Known
from pyboomss.auto._model import Goal, check_goal
from pyboomss.backtesting._schedule import WindowOptions
from pyboomss.design._spec import Spec
from pyboomss.errors import InputError
from pyboomss.many._results import (
    ManyBacktestResults,
    ManyFitResults,
    ManyForecastResults,
    ManySimulationResults,
)
from pyboomss.many._running import run_all
from pyboomss.many._splitting import split_exog, split_series
from pyboomss.many._tasks import Keywords, Work, checkpoint_folder, file_name
from pyboomss.methods._plan import FitOptions
from pyboomss.predict._options import ForecastOptions
from pyboomss.predict.covariates._known import NO_COVARIATES
from pyboomss.samplers._backends import versions

if TYPE_CHECKING:
    from distributed import Client

_OF_THE_MODEL = Spec.keywords()
_AS_GIVEN = "each is known as far as its future was given, and is forecast from there"


def backtest_many(
    frame: Data,
    h: int = 5,
    *,
    id: str | Sequence[str] = "unique_id",
    time: str = "ds",
    target: str = "y",
    auto: bool = False,
    n_jobs: int = 1,
    client: "Client | None" = None,
    checkpoint: FilePath | None = None,
    progress: bool = True,
    seed: int | None = 1,
    **options: Any,
) -> ManyBacktestResults:
    """Backtest each series of a long frame.

    Each result equals that of `SpikeSlabAR(y, X).backtest(h, seed=seed)` on that series alone. A
    series that fails is reported in `errors`; only if all fail is there an `InputError`.

    Parameters
    ----------
    frame : pandas or polars frame
        One row for each series and time. Columns that are not named here are covariates.
    h : int
        Steps ahead.
    id, time, target : str
        The columns that hold the series' names, the times and the target.
        A list of columns can name a series together.
    auto : bool
        Choose a model for each series, as `AutoSpikeSlabAR` does.
    n_jobs : int
        Workers, or -1 for every core. The result does not depend on it.
    client : dask.distributed.Client, optional
        A cluster to run on, in place of `n_jobs`.
    progress : bool
        Show a bar on a terminal.
    seed : int or None
        Fixes the result on a backend. None picks one, which the result records.
    checkpoint : path, optional
        A folder, which gets one checkpoint for each series.
    **options
        The keywords of `SpikeSlabAR` and of its `backtest`. No covariate's future is read unless
        `known` names it, or the checkpoints were begun so.

    Returns
    -------
    ManyBacktestResults
        A backtest for each series.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, X = pb.simulate(n=200, p=2)
    >>> frame = X.assign(y=y, unique_id=["a", "b"] * 100, ds=y.index // 2)
    >>> pb.backtest_many(frame, h=1, n_windows=3, backend="numpy", niter=200).ids
    ['a', 'b']
    """
    check_client(client, check_n_jobs(n_jobs))
    own = [*FitOptions.names(), *WindowOptions.names(), "known", "level", "intervals"]
    model, backtest = _shared_out("backtest_many", options | {"seed": seed}, _OF_THE_MODEL, own)
    windows = WindowOptions.among(options)
    ahead = ForecastOptions.among(options, h=h)
    series = split_series(frame, id, str(time), str(target))
    work = Work(switch("auto", auto), model, backtest)
    folder = None if checkpoint is None else checkpoint_folder(checkpoint)
    if options.get("known") is None:
        ahead = replace(ahead, known=work.stored_known(series, folder))
    work, plan, futures = work.rehearsed(series, ahead, windows)
    tasks = {
        name: partial(work.backtest, rows, h, ahead.known, folder and folder / file_name(name))
        for name, rows in series.items()
    }
    done = run_all(tasks, n_jobs, client, progress)
    software = versions(plan.settings.backend)
    return ManyBacktestResults(str(target), plan, futures, *done, software, work.auto)


def forecast_many(
    frame: Data,
    h: int = 5,
    *,
    exog: Data | None = None,
    id: str | Sequence[str] = "unique_id",
    time: str = "ds",
    target: str = "y",
    auto: bool = False,
    n_jobs: int = 1,
    client: "Client | None" = None,
    progress: bool = True,
    seed: int | None = 1,
    **options: Any,
) -> ManyForecastResults:
    """Fit and forecast each series of a long frame, in the manner of `backtest_many`.

    Parameters
    ----------
    frame : pandas or polars frame
        One row for each series and time. Columns that are not named here are covariates.
    h : int
        Steps ahead.
    id, time, target : str
        The columns that hold the series' names, the times and the target.
        A list of columns can name a series together.
    auto : bool
        Choose a model for each series, as `AutoSpikeSlabAR` does.
    n_jobs : int
        Workers, or -1 for every core. The result does not depend on it.
    client : dask.distributed.Client, optional
        A cluster to run on, in place of `n_jobs`.
    progress : bool
        Show a bar on a terminal.
    seed : int or None
        Fixes the result on a backend. None picks one, which the result records.
    exog : pandas or polars frame, optional
        The covariates' future values; without an id column, all series share them. By default they
        come from the later rows of `frame`, in which the target is missing.
    **options
        The keywords of `SpikeSlabAR`, of its `fit` and of `forecast`.

    Returns
    -------
    ManyForecastResults
        A forecast for each series, and what its fit selected.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, X = pb.simulate(n=200, p=2)
    >>> frame = X.assign(y=y, unique_id=["a", "b"] * 100, ds=y.index // 2)
    >>> len(pb.forecast_many(frame, h=3, known=[], backend="numpy", niter=200).forecasts)
    6
    """
    check_client(client, check_n_jobs(n_jobs))
    steps = _OF_THE_MODEL, FitOptions.names(), ForecastOptions.names()
    model, fit, forecast = _shared_out("forecast_many", options | {"seed": seed}, *steps)
    known = options.get("known")
    ahead = ForecastOptions.among(options, h=h, known="all" if known is None else known)
    forecast |= {"h": h} if ahead.until is None else {}
    series = split_series(frame, id, str(time), str(target))
    later = split_exog(exog, id, str(time), list(series))
    work, plan, futures = Work(switch("auto", auto), model, fit).rehearsed(series, ahead)
    tasks = {
        name: partial(work.forecast, rows, forecast | {"exog": later.get(name)})
        for name, rows in series.items()
    }
    done = run_all(tasks, n_jobs, client, progress)
    software = versions(plan.settings.backend)
    if work.auto and known is None and futures != NO_COVARIATES:
        futures = _AS_GIVEN
    return ManyForecastResults(str(target), plan, futures, *done, software, work.auto)


def fit_many(
    frame: Data,
    h: int | None = None,
    *,
    known: Known | None = None,
    goal: Goal = "forecast",
    id: str | Sequence[str] = "unique_id",
    time: str = "ds",
    target: str = "y",
    auto: bool = False,
    n_jobs: int = 1,
    client: "Client | None" = None,
    progress: bool = True,
    seed: int | None = 1,
    **options: Any,
) -> ManyFitResults:
    """Fit each series of a long frame, and keep the fits.

    Parameters
    ----------
    frame, id, time, target, auto, n_jobs, client, progress, seed
        As for `backtest_many`.
    h, known, goal
        With `auto`: the job that each model is chosen for, as in `AutoSpikeSlabAR.fit`.
    **options
        The keywords of `SpikeSlabAR` and of its `fit`.

    Returns
    -------
    ManyFitResults
        A fit for each series.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, X = pb.simulate(n=200, p=2)
    >>> frame = X.assign(y=y, unique_id=["a", "b"] * 100, ds=y.index // 2)
    >>> pb.fit_many(frame, lags=0, backend="numpy", niter=200)["a"].nobs
    100
    """
    check_client(client, check_n_jobs(n_jobs))
    model, fit = _shared_out(
        "fit_many", options | {"seed": seed}, _OF_THE_MODEL, FitOptions.names()
    )
    check_goal(goal, h, known)
    named = "all" if known is None else known
    if not switch("auto", auto) and (h, str(named), goal) != (None, "all", "forecast"):
        raise InputError("h, known and goal serve to choose a model. Pass auto=True with them.")
    ahead = ForecastOptions(ForecastOptions.h if h is None else h, known=named)
    series = split_series(frame, id, str(time), str(target))
    work, plan, futures = Work(bool(auto), model, fit).rehearsed(series, ahead)
    job = {"h": h, "known": known, "goal": goal}
    tasks = {name: partial(work.fit, rows, job) for name, rows in series.items()}
    done = run_all(tasks, n_jobs, client, progress)
    software = versions(plan.settings.backend)
    if work.auto and known is None and goal == "forecast" and futures != NO_COVARIATES:
        futures = _AS_GIVEN
    return ManyFitResults(str(target), plan, futures, *done, software, work.auto)


def simulate_many(
    frame: Data,
    *,
    exog: Data | None = None,
    observed: Data | None = None,
    level: Sequence[float] | None = (95,),
    id: str | Sequence[str] = "unique_id",
    time: str = "ds",
    target: str = "y",
    auto: bool = False,
    n_jobs: int = 1,
    client: "Client | None" = None,
    progress: bool = True,
    seed: int | None = 1,
    **options: Any,
) -> ManySimulationResults:
    """Fit each series of a long frame, and run it from its covariates alone.

    Parameters
    ----------
    frame, id, time, target, auto, n_jobs, client, progress, seed
        As for `backtest_many`.
    exog : pandas or polars frame, optional
        Later values of the covariates, as for `forecast_many`.
    observed : pandas or polars frame, optional
        A long frame with later readings of the target, on which each simulation is scored.
    level : list of float or None
        Of the bands, in percent.
    **options
        The keywords of `SpikeSlabAR` and of its `fit`.

    Returns
    -------
    ManySimulationResults
        A simulation for each series, and what its fit selected.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, X = pb.simulate(n=200, p=2)
    >>> frame = X.assign(y=y, unique_id=["a", "b"] * 100, ds=y.index // 2)
    >>> len(pb.simulate_many(frame, level=None, lags=0, backend="numpy", niter=200).simulations)
    200
    """
    check_client(client, check_n_jobs(n_jobs))
    steps = _OF_THE_MODEL, FitOptions.names()
    model, fit = _shared_out("simulate_many", options | {"seed": seed}, *steps)
    series = split_series(frame, id, str(time), str(target))
    later = split_exog(exog, id, str(time), list(series))
    readings = {} if observed is None else split_series(observed, id, str(time), str(target))
    ahead = ForecastOptions(level=level)
    work, plan, futures = Work(switch("auto", auto), model, fit).rehearsed(series, ahead)
    tasks = {}
    for name, rows in series.items():
        own = readings[name][str(target)].dropna() if name in readings else ()
        keywords = {"exog": later.get(name), "level": level, "observed": own if len(own) else None}
        tasks[name] = partial(work.simulate, rows, keywords)
    done = run_all(tasks, n_jobs, client, progress)
    software = versions(plan.settings.backend)
    return ManySimulationResults(str(target), plan, futures, *done, software, work.auto)


def _shared_out(caller: str, options: Keywords, *steps: list[str]) -> list[Keywords]:
    """For each step, those of its keywords that were given."""
    accepted = [name for step in steps for name in step]
    for name in options:
        if name not in accepted:
            own = ["id", "time", "target", "auto", "n_jobs", "client", "progress"]
            raise unknown_name(f"The keywords of {caller}", name, [*accepted, *own])
    return [{name: options[name] for name in step if name in options} for step in steps]
