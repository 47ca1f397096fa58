"""The same model for each series of a long frame, side by side."""

import hashlib
import multiprocessing
import os
import re
import threading
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
from tqdm.auto import tqdm

from pyboomss._checks import quoted, unknown_name, warn
from pyboomss._parallel import check_client, check_n_jobs, run_on_cluster, run_tasks, with_warnings
from pyboomss._progress import counting
from pyboomss._types import Data, FilePath
from pyboomss.backtesting._results import BacktestResults
from pyboomss.backtesting._schedule import Schedule, WindowOptions
from pyboomss.design._spec import Spec
from pyboomss.errors import BackendUnavailableError, InputError, PyboomssError
from pyboomss.forecasting._known import describe_known, known_steps
from pyboomss.forecasting._options import ForecastOptions
from pyboomss.many._results import ManyBacktestResults, ManyForecastResults, SeriesForecast
from pyboomss.many._splitting import split_exog, split_series
from pyboomss.methods._fitting import planned
from pyboomss.methods._plan import FitOptions, Plan
from pyboomss.model import SpikeSlabAR
from pyboomss.process._state_list import checked_states
from pyboomss.samplers._backends import versions

if TYPE_CHECKING:
    from distributed import Client

Keywords = dict[str, Any]
_OF_THE_MODEL = Spec.keywords()


class _Outcome(NamedTuple):
    result: Any
    error: str | None
    warnings: list[str]


def backtest_many(
    frame: Data,
    h: int = 5,
    *,
    id: str = "unique_id",
    time: str = "ds",
    target: str = "y",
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
        The keywords of `SpikeSlabAR` and of its `backtest`.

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
    windows, ahead = WindowOptions.among(options), ForecastOptions.among(options, h=h)
    series = split_series(frame, str(id), str(time), str(target))
    plan, futures = _rehearse(series, model, backtest, ahead, windows)
    backtest |= _settled(plan) | {"h": h, "progress": False}
    folder = None if checkpoint is None else _checkpoint_folder(checkpoint)
    tasks = {
        name: partial(_backtest, rows, model, backtest, folder and folder / _file_name(name))
        for name, rows in series.items()
    }
    done = _run_all(tasks, n_jobs, client, progress)
    return ManyBacktestResults(str(target), plan, futures, *done, versions(plan.settings.backend))


def forecast_many(
    frame: Data,
    h: int = 5,
    *,
    exog: Data | None = None,
    id: str = "unique_id",
    time: str = "ds",
    target: str = "y",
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
    model, fit, forecast = _shared_out(
        "forecast_many", {"chains": 4, **options, "seed": seed}, *steps
    )
    ahead = ForecastOptions.among(options, h=h)
    series = split_series(frame, str(id), str(time), str(target))
    later = split_exog(exog, str(id), str(time), list(series))
    plan, futures = _rehearse(series, model, fit, ahead)
    fit |= _settled(plan)
    tasks = {
        name: partial(_forecast, rows, model, fit, forecast | {"h": h, "exog": later.get(name)})
        for name, rows in series.items()
    }
    done = _run_all(tasks, n_jobs, client, progress)
    return ManyForecastResults(str(target), plan, futures, *done, versions(plan.settings.backend))


def _run_all(
    tasks: Mapping[Hashable, Callable[[], Any]],
    n_jobs: int,
    client: "Client | None",
    progress: bool,
) -> tuple[dict[Hashable, Any], dict[Hashable, str]]:
    """By series: the results, and the causes of the failures."""
    guarded = [partial(_attempt, task) for task in tasks.values()]
    if client is None:
        running = run_tasks(guarded, n_jobs)
    else:
        lost = _Outcome(None, "Each worker that took up this series died.", [])
        running = run_on_cluster(guarded, client, lost)
    outcomes = {}
    with counting(len(tasks), "series", progress) as bar:
        for name, outcome in zip(tasks, running, strict=True):
            outcomes[name] = outcome
            bar.update()

    results = {name: each.result for name, each in outcomes.items() if each.error is None}
    errors = {name: each.error for name, each in outcomes.items() if each.error is not None}
    if not results:
        raise _nothing_works(errors)
    warned: dict[str, list[Hashable]] = {}
    for name, outcome in outcomes.items():
        for message in dict.fromkeys(outcome.warnings):
            warned.setdefault(message, []).append(name)
    for message, names in warned.items():
        warn(f"Series {quoted(names)}: {message}")
    for name, error in errors.items():
        warn(f"Series {name!r} failed and was left out: {error}")
    return results, errors


def _attempt(task: Callable[[], Any]) -> _Outcome:
    try:
        result, messages = with_warnings(task)
    except BackendUnavailableError:
        raise  # no fault of this series
    except PyboomssError as error:
        return _Outcome(None, str(error), [])
    except Exception as error:
        # Whatever one series runs into must not cost the work on all the others.
        return _Outcome(None, f"{type(error).__name__}: {error}", [])
    return _Outcome(result, None, messages)


def _model(rows: pd.DataFrame, options: Keywords) -> SpikeSlabAR:
    return SpikeSlabAR(rows.iloc[:, -1], rows.iloc[:, :-1], **options)


def _backtest(
    rows: pd.DataFrame, model: Keywords, backtest: Keywords, checkpoint: Path | None
) -> BacktestResults:
    if multiprocessing.parent_process() is not None:
        # Even a hidden bar takes a lock between processes, which Ctrl-C would leave behind.
        tqdm.set_lock(threading.RLock())
    return _model(rows, model).backtest(**backtest, checkpoint=checkpoint)


def _forecast(
    rows: pd.DataFrame, model: Keywords, fit: Keywords, forecast: Keywords
) -> SeriesForecast:
    result = _model(rows, model).fit(**fit)
    return SeriesForecast.of(result, result.forecast(**forecast), forecast.get("scale", "original"))


def _shared_out(caller: str, options: Keywords, *steps: list[str]) -> list[Keywords]:
    """For each step, those of its keywords that were given."""
    accepted = [name for step in steps for name in step]
    for name in options:
        if name not in accepted:
            own = ["id", "time", "target", "n_jobs", "client", "progress"]
            raise unknown_name(f"The keywords of {caller}", name, [*accepted, *own])
    return [{name: options[name] for name in step if name in options} for step in steps]


def _rehearse(
    series: Mapping[Hashable, pd.DataFrame],
    model: Keywords,
    fit: Keywords,
    ahead: ForecastOptions,
    windows: WindowOptions | None = None,
) -> tuple[Plan, str]:
    """The plan, and which futures are known, from the first series that suits the options.

    Nothing is sampled. A bad option suits no series, and so becomes one error before any work.
    """
    options = FitOptions.among(fit)
    # What is wrong with the backend is no fault of any series, and is said once.
    options.method_and_backend(bool(checked_states(model.get("states"))))

    def prepare(rows: pd.DataFrame) -> tuple[Plan, str]:
        setup = _model(rows, model)._setup
        if windows is not None:
            Schedule.of(setup, windows, ahead)
        owners = setup.history.owners
        _, plan, _ = planned(setup, setup.history.last, options)
        return plan, describe_known(owners, known_steps(owners, ahead.known))

    errors = {}
    for name, rows in series.items():
        outcome = _attempt(partial(prepare, rows))
        if outcome.error is None:
            return outcome.result
        errors[name] = outcome.error
    raise _nothing_works(errors)


def _settled(plan: Plan) -> Keywords:
    """What must not be chosen anew by each worker."""
    return {"backend": plan.settings.backend, "seed": plan.settings.seed}


def _nothing_works(errors: Mapping[Hashable, str]) -> InputError:
    name, first = next(iter(errors.items()))
    if len(set(errors.values())) == 1:
        return InputError(first)
    return InputError(f"All {len(errors):,} series failed. The first is {name!r}: {first}")


def _checkpoint_folder(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"checkpoint must be the name of a folder; got {path!r}.")
    folder = Path(path).expanduser().absolute()  # a worker may have another working folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the checkpoint folder {path}: {error.strerror}. Many series need a "
            "folder, not a file."
        ) from error
    return folder


def _file_name(name: Hashable) -> str:
    """Safe for any id, and distinct even where the file system ignores case."""
    digest = hashlib.sha256(ascii(name).encode()).hexdigest()[:16]
    return f"{re.sub(r'[^A-Za-z0-9]+', '_', str(name))[:40]}-{digest}.checkpoint"
