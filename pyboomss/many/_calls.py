"""The same model for each series of a long frame, side by side."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from pyboomss._checks import Options, switch, warn
from pyboomss._parallel import check_client, check_n_jobs
from pyboomss._result import Result
from pyboomss._signatures import with_shared
from pyboomss._types import Data, FilePath, Known
from pyboomss.auto._model import check_goal, refuse_unknown
from pyboomss.backtesting._schedule import WindowOptions
from pyboomss.design._pooled import Goal, Pooled
from pyboomss.design._spec import Spec
from pyboomss.errors import InputError
from pyboomss.many._base import ManyResults
from pyboomss.many._groups import Totals, checked_groupings, columns_of, sums_of
from pyboomss.many._models import Keywords
from pyboomss.many._pool import Pool, Pooling, Series, Sharing
from pyboomss.many._results import (
    ManyBacktestResults,
    ManyFitResults,
    ManyForecastResults,
    ManySimulationResults,
)
from pyboomss.many._running import Done, each_with_its_series, run_all
from pyboomss.many._splitting import key_columns, split_exog, split_series, without
from pyboomss.many._tasks import Work, checkpoint_folder, file_name
from pyboomss.many._totals import Hierarchy
from pyboomss.methods._plan import FitOptions, Plan
from pyboomss.predict._options import ForecastOptions
from pyboomss.predict.covariates._known import NO_COVARIATES
from pyboomss.samplers._backends import versions

if TYPE_CHECKING:
    from distributed import Client

_OF_THE_MODEL = Spec.keywords()
_AS_GIVEN = "each is known as far as its future was given, and is forecast from there"


@dataclass(frozen=True)
class _Call(Options):
    """What every call on many series takes.

    Parameters
    ----------
    frame : pandas or polars frame
        One row for each series and time. Columns that are not named here are covariates.
    id, time, target : str
        The columns that hold the series' names, the times and the target.
        A list of columns can name a series together.
    auto : bool
        Choose a model for each series, as `AutoSpikeSlabAR` does.
    pool : bool or an earlier pooled result
        Learn from the set what its series share, and fit each under that. A new or short series
        then leans on the others. A result gives these series what its own set showed.
    client : dask.distributed.Client, optional
        A cluster to run on, in place of `n_jobs`.
    """

    id: str | Sequence[str] = "unique_id"
    time: str = "ds"
    target: str = "y"
    auto: bool = False
    pool: bool | ManyResults = False
    n_jobs: int = 1
    client: "Client | None" = None
    progress: bool = True
    seed: int | None = FitOptions.seed

    def __post_init__(self) -> None:
        check_client(self.client, check_n_jobs(self.n_jobs))
        if isinstance(self.pool, Result) and not isinstance(self.pool, ManyResults):
            raise InputError(
                f"pool takes a result of many series; got a {type(self.pool).__name__}."
            )
        if not isinstance(self.pool, ManyResults):
            self._settle(pool=switch("pool", self.pool))

    def split(self, frame: Data, kept: Sequence[str] = ()) -> dict[Hashable, pd.DataFrame]:
        return split_series(frame, self.id, str(self.time), str(self.target), kept)

    def attempt(self, tasks: Mapping[Hashable, Any]) -> Done:
        return run_all(tasks, self.n_jobs, self.client, self.progress)

    def prepared(
        self,
        work: Work,
        series: Series,
        ahead: ForecastOptions,
        goal: Goal = "forecast",
        windows: WindowOptions | None = None,
    ) -> "_Prepared":
        sharing = None
        pooled: dict[Hashable, Pooled] = {}
        if self.pool is not False:
            pooling = Pooling(work, goal, lambda tasks: self.attempt(tasks).results, ahead, windows)
            sharing, pooled = pooling.learned(series, self._earlier_pool(windows))
        work, plan, futures = work.rehearsed(series, ahead, windows, pooled)
        for message in each_with_its_series(sharing.notes if sharing else {}):
            warn(message)
        works = {name: replace(work, pooled=pooled.get(name)) for name in series}
        return _Prepared(self, work, works, plan, futures, sharing)

    def _earlier_pool(self, windows: WindowOptions | None) -> Pool | None:
        if not isinstance(self.pool, ManyResults):
            return None
        if windows is not None:
            raise InputError(
                "An earlier result may have seen what a backtest is to forecast. Put its series "
                "in the frame, and pass pool=True."
            )
        if self.pool._sharing is None or self.pool._sharing.pool is None:
            raise InputError("The result in pool was not pooled. Make it again with pool=True.")
        return self.pool._sharing.pool


class _Prepared(NamedTuple):
    call: _Call
    work: Work  # with nothing pooled
    works: dict[Hashable, Work]  # by series
    plan: Plan
    futures: str
    sharing: Sharing | None

    def run(self, tasks: Mapping[Hashable, Any]) -> tuple[Any, ...]:
        """The fields of the result."""
        return self.fields(self.call.attempt(tasks).announced())

    def fields(self, done: Done) -> tuple[Any, ...]:
        asked = str(self.call.target), self.plan, self.futures
        software = versions(self.plan.settings.backend)
        return *asked, done.results, done.errors, software, self.work.auto, self.sharing

    def with_futures_as_given(self) -> "_Prepared":
        """As the automatic model takes them, unless `known` is named."""
        is_so = self.work.auto and self.futures != NO_COVARIATES
        return self._replace(futures=_AS_GIVEN) if is_so else self


@with_shared(_Call, rest="options")
def backtest_many(
    frame: Data,
    h: int = ForecastOptions.h,
    *,
    checkpoint: FilePath | None = None,
    **options: Any,
) -> ManyBacktestResults:
    """Backtest each series of a long frame.

    Without `pool`, each result equals that of `SpikeSlabAR(y, X).backtest(h, seed=seed)` on that
    series alone. A series that fails is reported in `errors`; only if all fail is there an
    `InputError`.

    Parameters
    ----------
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
    call = _Call.among(options)
    own = [*FitOptions.names(), *WindowOptions.names(), "known", "level", "intervals"]
    model, backtest = _shared_out("backtest_many", options, _OF_THE_MODEL, own)
    windows = WindowOptions.among(options)
    ahead = ForecastOptions.among(options, h=h)
    series = call.split(frame)
    work = Work(switch("auto", call.auto), model, backtest)
    folder = None if checkpoint is None else checkpoint_folder(checkpoint)
    if options.get("known") is None:
        ahead = replace(ahead, known=work.stored_known(series, folder))
    ready = call.prepared(work, series, ahead, windows=windows)
    tasks = {}
    for name, rows in series.items():
        path = folder and folder / file_name(name)
        tasks[name] = partial(ready.works[name].backtest, rows, h, ahead.known, path)
    return ManyBacktestResults(*ready.run(tasks))


@with_shared(_Call, rest="options")
def forecast_many(
    frame: Data,
    h: int = ForecastOptions.h,
    *,
    exog: Data | None = None,
    totals: Totals = False,
    **options: Any,
) -> ManyForecastResults:
    """Fit and forecast each series of a long frame, in the manner of `backtest_many`.

    Parameters
    ----------
    exog : pandas or polars frame, optional
        The covariates' future values; without an id column, all series share them. By default they
        come from the later rows of `frame`, in which the target is missing.
    totals : bool or list of str
        True adds the series "total". Columns, as in ["region"], add a subtotal for each of their
        values too, and are no covariates; [["region", "kind"]] adds one for each combination. The
        means add up, and the parts' forecasts take in what the sums' own histories say.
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
    call = _Call.among(options)
    steps = _OF_THE_MODEL, FitOptions.names(), ForecastOptions.names()
    model, fit, forecast = _shared_out("forecast_many", options, *steps)
    known = options.get("known")
    ahead = ForecastOptions.among(options, h=h, known="all" if known is None else known)
    forecast |= {"h": h} if ahead.until is None else {}
    groupings = checked_groupings(totals)
    if groupings is not None and ahead.scale != "original":
        raise InputError("Totals are sums in the target's own units. Leave out scale, or totals.")
    labels = columns_of(groupings or [])
    labelled = call.split(frame, labels)
    sums = {} if groupings is None else sums_of(labelled, groupings, key_columns(call.id))
    series = without(labelled, labels)
    later = without(split_exog(exog, call.id, str(call.time), list(series)), labels)
    ready = call.prepared(Work(switch("auto", call.auto), model, fit), series, ahead)
    ready = ready.with_futures_as_given() if known is None else ready
    if sums:
        hierarchy = Hierarchy(series, later, sums, forecast, call.attempt)
        done, kept = hierarchy.forecast(ready.works, ready.work, ready.plan.settings.seed)
        return replace(ManyForecastResults(*ready.fields(done)), _totals=kept)
    tasks = {
        name: partial(ready.works[name].forecast, rows, forecast | {"exog": later.get(name)})
        for name, rows in series.items()
    }
    return ManyForecastResults(*ready.run(tasks))


@with_shared(_Call, rest="options")
def fit_many(
    frame: Data,
    h: int | None = None,
    *,
    known: Known | None = None,
    goal: Goal = "forecast",
    **options: Any,
) -> ManyFitResults:
    """Fit each series of a long frame, and keep the fits.

    Parameters
    ----------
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
    call = _Call.among(options)
    model, fit = _shared_out("fit_many", options, _OF_THE_MODEL, FitOptions.names())
    check_goal(goal, h, known)
    named = "all" if known is None else known
    if not switch("auto", call.auto) and (h, str(named), goal) != (None, "all", "forecast"):
        raise InputError("h, known and goal serve to choose a model. Pass auto=True with them.")
    ahead = ForecastOptions(ForecastOptions.h if h is None else h, known=named)
    series = call.split(frame)
    ready = call.prepared(Work(bool(call.auto), model, fit), series, ahead, goal)
    ready = ready.with_futures_as_given() if known is None and goal == "forecast" else ready
    job = {"h": h, "known": known, "goal": goal}
    tasks = {name: partial(ready.works[name].fit, rows, job) for name, rows in series.items()}
    return ManyFitResults(*ready.run(tasks))


@with_shared(_Call, rest="options")
def simulate_many(
    frame: Data,
    *,
    exog: Data | None = None,
    observed: Data | None = None,
    level: Sequence[float] | None = (95,),
    **options: Any,
) -> ManySimulationResults:
    """Fit each series of a long frame, and run it from its covariates alone.

    Parameters
    ----------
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
    call = _Call.among(options)
    steps = _OF_THE_MODEL, FitOptions.names()
    model, fit = _shared_out("simulate_many", options, *steps)
    series = call.split(frame)
    later = split_exog(exog, call.id, str(call.time), list(series))
    readings = {} if observed is None else call.split(observed)
    ahead = ForecastOptions(level=level)
    ready = call.prepared(Work(switch("auto", call.auto), model, fit), series, ahead, "simulate")
    tasks = {}
    for name, rows in series.items():
        own = readings[name][str(call.target)].dropna() if name in readings else ()
        keywords = {"exog": later.get(name), "level": level, "observed": own if len(own) else None}
        tasks[name] = partial(ready.works[name].simulate, rows, keywords)
    return ManySimulationResults(*ready.run(tasks))


def _shared_out(caller: str, options: Keywords, *steps: list[str]) -> list[Keywords]:
    """For each step, those of its keywords that were given."""
    accepted = [name for step in steps for name in step]
    own = [name for name in _Call.names() if name not in accepted]
    refuse_unknown(caller, options, [*accepted, *own])
    return [{name: options[name] for name in step if name in options} for step in steps]
