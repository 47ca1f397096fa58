"""What is done for each series, with a model that is given or that is chosen for it."""

import hashlib
import os
import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd

from pyboomss._parallel import with_warnings
from pyboomss._types import Exog, FilePath, Known, Scale
from pyboomss.auto._model import AutoSpikeSlabAR
from pyboomss.backtesting._checkpoint import Checkpoint
from pyboomss.backtesting._results import BacktestResults
from pyboomss.backtesting._schedule import Schedule, WindowOptions
from pyboomss.design._pooled import Pooled
from pyboomss.design._setup import beyond_r
from pyboomss.errors import InputError
from pyboomss.many._constant import (
    constant_forecast,
    constant_paths,
    counted,
    counted_history,
    stays_constant,
)
from pyboomss.many._models import Keywords, Model, Models
from pyboomss.many._running import first_that_works
from pyboomss.many._series import PATHS, SeriesForecast, SeriesPaths
from pyboomss.methods._fitting import planned
from pyboomss.methods._plan import CHAINS_OF_A_FIT, FitOptions, Plan
from pyboomss.predict._options import ForecastOptions
from pyboomss.predict.covariates._known import describe_known, known_steps
from pyboomss.process._state_list import checked_states
from pyboomss.results._results import SpikeSlabARResults
from pyboomss.series.fills._history import History
from pyboomss.series.frames._options import SeriesOptions
from pyboomss.terms._signed import checked_signs

_SHOWS_NO_CHANGE = 6  # readings; a pooled series with fewer may be the same by chance


@dataclass(frozen=True)
class Work(Models):
    """The tasks."""

    def rehearsed(
        self,
        series: Mapping[Hashable, pd.DataFrame],
        ahead: ForecastOptions,
        windows: WindowOptions | None = None,
        pooled: Mapping[Hashable, Pooled] | None = None,
    ) -> tuple["Work", Plan, str]:
        """With what no worker may choose anew; the plan; and which futures are known, in words.

        No fit is made. A bad option suits no series, and so becomes one error before any work.
        """
        usual: Keywords = {} if self.auto or windows else {"chains": CHAINS_OF_A_FIT}
        options = FitOptions.among(usual | self.of_fit)
        if not self.auto:
            # What is wrong with the backend is no fault of any series, and is said once.
            has_states = bool(checked_states(self.of_model.get("states")))
            has_signs = bool(checked_signs(self.of_model.get("signs")))
            counts = SeriesOptions.among(self.of_model).counts
            options.method_and_backend(beyond_r(counts, has_states, has_signs))

        def prepare(work: Work, rows: pd.DataFrame) -> tuple[Plan, str]:
            model = work._model(rows, self._spare(ahead.h) if windows else 0)
            options = FitOptions.among(usual | work._options_for(model))
            setup = model._setup
            if windows is not None:
                Schedule.of(setup, windows, ahead)
            if isinstance(model, AutoSpikeSlabAR):
                plan = model._plan(options)
            else:
                # Each series gets its own repairs, and its own note of them.
                method, _ = options.method_and_backend(setup.beyond_r)
                _, plan, _ = planned(setup, setup.history.last, replace(options, method=method))
            owners = setup.history.owners
            return plan, describe_known(owners, known_steps(owners, ahead.known))

        tasks = {name: partial(prepare, self, rows) for name, rows in series.items()}
        try:
            plan, futures = first_that_works(tasks)
        except InputError:
            stand_ins = self._stand_ins(series, pooled or {})
            if not stand_ins:
                raise
            tasks = {name: partial(prepare, *each) for name, each in stand_ins.items()}
            plan, futures = first_that_works(tasks)
        settled = {"backend": plan.settings.backend, "seed": plan.settings.seed}
        if plan.settings.backend == "r" and options.may_repair:
            settled["backend"] = "auto"  # to name R is to ask for the paper's method
        return replace(self, of_fit=usual | self.of_fit | settled), plan, futures

    def _stand_ins(
        self, series: Mapping[Hashable, pd.DataFrame], pooled: Mapping[Hashable, Pooled]
    ) -> dict[Hashable, tuple["Work", pd.DataFrame]]:
        """To rehearse on, where all the series are too short to stand alone, or constant."""
        if pooled:
            return {name: (replace(self, pooled=own), series[name]) for name, own in pooled.items()}
        if not all(self._stays_constant(rows.iloc[:, -1]) for rows in series.values()):
            return {}
        bare = replace(self, of_model={"lags": 0, "ar_lags": 0, "freq": self._options.freq})
        return {
            name: (bare, rows.assign(**{rows.columns[-1]: counted(rows.iloc[:, -1])}))
            for name, rows in series.items()
        }

    def stored_known(self, series: Mapping[Hashable, pd.DataFrame], folder: Path | None) -> Known:
        """That of the first checkpoint in `folder`, so that all the series go on alike."""
        for name, rows in series.items():
            if folder and (path := folder / file_name(name)).exists():
                with suppress(InputError):  # that series will report it
                    model, _ = with_warnings(partial(self._model, rows))
                    return Checkpoint(path).known(model._setup.history.owners)
        return []

    def backtest(
        self, rows: pd.DataFrame, h: int, known: Known, checkpoint: Path | None
    ) -> BacktestResults:
        """`known` is for a series that has no checkpoint yet, unless the user named one."""
        model = self._model(rows, self._spare(h))
        keywords = self._options_for(model)
        if keywords.get("known") is None and not (checkpoint and checkpoint.exists()):
            keywords["known"] = known
        return model.backtest(h, **keywords, checkpoint=checkpoint, progress=False)

    def fit(self, rows: pd.DataFrame, job: Keywords) -> SpikeSlabARResults:
        """`job` is what an automatic model is chosen for."""
        return self._fitted(self._model(rows), job)

    def forecast(self, rows: pd.DataFrame, keywords: Keywords) -> SeriesForecast:
        y = rows.iloc[:, -1]
        ahead = ForecastOptions.among(keywords)
        if self._stays_constant(y, ahead.scale):
            return constant_forecast(y, ahead, self._options)
        fit = self._fitted(self._model(rows), _job_of(keywords), keywords["exog"])
        return SeriesForecast.of(fit, fit.forecast(**keywords), ahead.scale)

    def history(self, rows: pd.DataFrame) -> History:
        """For its times."""
        y = rows.iloc[:, -1]
        if self._stays_constant(y):
            return counted_history(y, self._options)
        return self._model(rows)._setup.history

    def paths(
        self, y: pd.Series, X: pd.DataFrame, keywords: Keywords, times: pd.Index
    ) -> SeriesPaths:
        """`forecast`, with the paths at its last `times`. Of a part, or of a sum."""
        if self._stays_constant(y):
            found = constant_paths(y, ForecastOptions.among(keywords), self._options, len(times))
        else:
            model = self._model_of(y, X if X.shape[1] else None)
            fit = self._fitted(model, _job_of(keywords), keywords["exog"])
            of_paths = {name: value for name, value in keywords.items() if name != "level"}
            draws = fit.forecast_paths(**of_paths, draws=PATHS)
            found = SeriesPaths.of(fit, fit.forecast(**keywords), draws, len(times))
        if not pd.Index(found.kept.forecasts["ds"].tail(len(times))).equals(times):
            raise InputError("Its forecast is not for the others' times. Name the step with freq.")
        return found

    def simulate(self, rows: pd.DataFrame, keywords: Keywords) -> SeriesForecast:
        fit = self.fit(rows, {"goal": "simulate"})
        return SeriesForecast.of_simulation(fit, fit.simulate(**keywords))

    @property
    def _options(self) -> SeriesOptions:
        return SeriesOptions.among(self.of_model)

    def _spare(self, h: int) -> int:
        """The rows that a backtest's windows take."""
        windows = WindowOptions.among(self.of_fit)
        return h + ((windows.n_windows or 1) - 1) * windows.step_size

    def _stays_constant(self, y: pd.Series, scale: Scale = "original") -> bool:
        """Among counts, the others show how likely a run of zeros is to end."""
        if self.pooled and (self.pooled.outcome or (y.any() and y.count() < _SHOWS_NO_CHANGE)):
            return False
        return stays_constant(y, self._options, scale)

    def _fitted(self, model: Model, job: Keywords, exog: Exog = None) -> SpikeSlabARResults:
        """`exog` is the future that it will get."""
        if isinstance(model, AutoSpikeSlabAR):
            return model.fit(**model._job_with(exog, job), **self.of_fit, progress=False)
        return model.fit(**self._options_for(model))


def _job_of(keywords: Keywords) -> Keywords:
    return {name: keywords[name] for name in ("h", "known", "until") if name in keywords}


def checkpoint_folder(path: FilePath) -> Path:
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


def file_name(name: Hashable) -> str:
    """Safe for any id, and distinct even where the file system ignores case."""
    digest = hashlib.sha256(ascii(name).encode()).hexdigest()[:16]
    return f"{re.sub(r'[^A-Za-z0-9]+', '_', str(name))[:40]}-{digest}.checkpoint"
