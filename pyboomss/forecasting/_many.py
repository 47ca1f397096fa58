"""The same model for each series of a long frame, side by side."""

import hashlib
import inspect
import multiprocessing
import os
import re
import threading
from collections.abc import Callable, Hashable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from tqdm.auto import tqdm

from pyboomss._checks import one_of, quoted, unknown_name, warn, whole_number
from pyboomss._parallel import (
    check_client,
    check_n_jobs,
    run_on_cluster,
    run_tasks,
    with_warnings,
)
from pyboomss._stored import FilePath
from pyboomss.errors import BackendUnavailableError, InputError, PyboomssError
from pyboomss.forecasting._backtest import make_schedule
from pyboomss.forecasting._backtest_results import BacktestResults
from pyboomss.forecasting._intervals import INTERVALS, SCALES, checked_levels
from pyboomss.forecasting._many_results import (
    ManyBacktestResults,
    ManyForecastResults,
    ManyRun,
    SeriesForecast,
)
from pyboomss.forecasting._many_series import split_exog, split_series
from pyboomss.forecasting._model import SpikeSlabAR
from pyboomss.forecasting._results import SpikeSlabARResults
from pyboomss.forecasting._unknown import describe_known, known_mask
from pyboomss.methods._estimate import Plan
from pyboomss.methods._fitting import make_plan
from pyboomss.samplers._backends import choose_backend, versions

Options = dict[str, Any]
_NOT_PASSED_ON = {"self", "y", "X", "h", "exog", "n_jobs", "checkpoint", "progress"}


class _Outcome(NamedTuple):
    result: Any
    error: str | None
    warnings: list[str]


def backtest_many(
    frame: Any,
    h: int = 5,
    *,
    id: str = "unique_id",
    time: str = "ds",
    target: str = "y",
    n_jobs: int = 1,
    client: Any = None,
    checkpoint: FilePath | None = None,
    progress: bool = True,
    seed: int | None = 1,
    **options: Any,
) -> ManyBacktestResults:
    """Backtest each series of a long pandas or polars frame, whose other columns are covariates.

    Each result equals that of `SpikeSlabAR(y, X).backtest(h, seed=seed)` on that series alone.
    A series that fails is reported in `errors`; only if all fail is there an `InputError`.

    n_jobs, client: worker processes on this machine, or a Dask `Client`.
    checkpoint: a folder, which gets one checkpoint for each series.
    options: the keywords of `SpikeSlabAR` and of its `backtest`.
    """
    runner = _Runner.checked(n_jobs, client, progress)
    model, backtest = _shared_out(
        "backtest_many", options | {"seed": seed}, SpikeSlabAR.__init__, SpikeSlabAR.backtest
    )
    _check_forecast_options(h, backtest)
    series = split_series(frame, str(id), str(time), str(target))

    def check(built: SpikeSlabAR) -> None:
        _call(make_schedule, built._history, backtest | {"h": h})

    plan, futures = _rehearse(series, model, backtest, backtest["known"], check)
    backtest |= _settled(plan) | {"h": h, "progress": False}
    folder = None if checkpoint is None else _checkpoint_folder(checkpoint)
    tasks = {
        name: partial(_backtest, rows, model, backtest, folder and folder / _file_name(name))
        for name, rows in series.items()
    }
    return ManyBacktestResults(runner.run(tasks, str(target), plan, futures))


def forecast_many(
    frame: Any,
    h: int = 5,
    *,
    exog: Any = None,
    id: str = "unique_id",
    time: str = "ds",
    target: str = "y",
    n_jobs: int = 1,
    client: Any = None,
    progress: bool = True,
    seed: int | None = 1,
    **options: Any,
) -> ManyForecastResults:
    """Fit and forecast each series of a long frame, in the manner of `backtest_many`.

    exog: a long frame of the covariates' future values; without an id column, all series share
        it. By default they come from the later rows of `frame`, in which the target is missing.
    options: the keywords of `SpikeSlabAR`, of its `fit` and of `forecast`.
    """
    runner = _Runner.checked(n_jobs, client, progress)
    steps = SpikeSlabAR.__init__, SpikeSlabAR.fit, SpikeSlabARResults.forecast
    model, fit, forecast = _shared_out("forecast_many", options | {"seed": seed}, *steps)
    _check_forecast_options(h, forecast)
    series = split_series(frame, str(id), str(time), str(target))
    later = split_exog(exog, str(id), str(time), list(series))
    plan, futures = _rehearse(series, model, fit, forecast["known"], lambda built: None)
    fit |= _settled(plan)
    tasks = {
        name: partial(_forecast, rows, model, fit, forecast | {"h": h, "exog": later.get(name)})
        for name, rows in series.items()
    }
    return ManyForecastResults(runner.run(tasks, str(target), plan, futures))


class _Runner(NamedTuple):
    n_jobs: int
    client: Any
    progress: bool

    @classmethod
    def checked(cls, n_jobs: Any, client: Any, progress: bool) -> "_Runner":
        check_client(client, check_n_jobs(n_jobs))
        return cls(int(n_jobs), client, progress)

    def run(
        self, tasks: Mapping[Hashable, Callable[[], Any]], target: str, plan: Plan, futures: str
    ) -> ManyRun:
        guarded = [partial(_attempt, task) for task in tasks.values()]
        if self.client is None:
            running = run_tasks(guarded, self.n_jobs)
        else:
            lost = _Outcome(None, "Each worker that took up this series died.", [])
            running = run_on_cluster(guarded, self.client, lost)
        bar = tqdm(
            running, total=len(tasks), unit="series", leave=False, disable=not self.progress or None
        )
        outcomes = dict(zip(tasks, bar, strict=True))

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
        return ManyRun(target, plan, futures, results, errors, versions(plan.settings.backend))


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


def _model(rows: pd.DataFrame, options: Options) -> SpikeSlabAR:
    return SpikeSlabAR(rows.iloc[:, -1], rows.iloc[:, :-1], **options)


def _backtest(
    rows: pd.DataFrame, model: Options, backtest: Options, checkpoint: Path | None
) -> BacktestResults:
    if multiprocessing.parent_process() is not None:
        # Even a hidden bar takes a lock between processes, which Ctrl-C would leave behind.
        tqdm.set_lock(threading.RLock())
    return _model(rows, model).backtest(**backtest, checkpoint=checkpoint)


def _forecast(
    rows: pd.DataFrame, model: Options, fit: Options, forecast: Options
) -> SeriesForecast:
    result = _model(rows, model).fit(**fit)
    return SeriesForecast.of(result, result.forecast(**forecast), forecast["scale"])


@cache
def _defaults(function: Callable[..., Any]) -> Options:
    return {name: each.default for name, each in inspect.signature(function).parameters.items()}


def _shared_out(caller: str, options: Options, *steps: Callable[..., Any]) -> list[Options]:
    """For each step, all its keywords: as given, or else at their defaults."""
    shares = [
        {
            name: options.get(name, default)
            for name, default in _defaults(step).items()
            if name not in _NOT_PASSED_ON
        }
        for step in steps
    ]
    accepted = [name for share in shares for name in share]
    for name in options:
        if name not in accepted:
            own = ["id", "time", "target", "n_jobs", "client", "progress"]
            raise unknown_name(f"The keywords of {caller}", name, [*accepted, *own])
    return shares


def _call(function: Callable[..., Any], first: Any, options: Options) -> Any:
    return function(first, **{k: v for k, v in options.items() if k in _defaults(function)})


def _check_forecast_options(h: Any, options: Options) -> None:
    whole_number("h", h, 1)
    checked_levels(options["level"])
    one_of("intervals", options["intervals"], INTERVALS)
    one_of("scale", options.get("scale", SCALES[0]), SCALES)


def _rehearse(
    series: Mapping[Hashable, pd.DataFrame],
    model: Options,
    fit: Options,
    known: Any,
    check: Callable[[SpikeSlabAR], None],
) -> tuple[Plan, str]:
    """The plan, and which futures are known, from the first series that suits the options.

    Nothing is sampled. A bad option suits no series, and so becomes one error before any work.
    """
    if fit["method"] == "two-stage":
        fit = fit | {"backend": choose_backend(fit["backend"])}

    def prepare(rows: pd.DataFrame) -> tuple[Plan, str]:
        built = _model(rows, model)
        check(built)
        history = built._history
        futures = describe_known(history, known_mask(history, known))
        return _call(make_plan, history.spec, fit), futures

    errors = {}
    for name, rows in series.items():
        outcome = _attempt(partial(prepare, rows))
        if outcome.error is None:
            return outcome.result
        errors[name] = outcome.error
    raise _nothing_works(errors)


def _settled(plan: Plan) -> Options:
    """What must not be chosen anew by each worker."""
    return {"backend": plan.settings.backend, "seed": plan.settings.seed}


def _nothing_works(errors: Mapping[Hashable, str]) -> InputError:
    name, first = next(iter(errors.items()))
    if len(set(errors.values())) == 1:
        return InputError(first)
    return InputError(f"All {len(errors):,} series failed. The first is {name!r}: {first}")


def _checkpoint_folder(path: Any) -> Path:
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
