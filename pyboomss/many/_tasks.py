"""What is done for each series, with a model that is given or that is chosen for it."""

import hashlib
import multiprocessing
import os
import re
import threading
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from pyboomss._checks import warn
from pyboomss._parallel import with_warnings
from pyboomss._types import Exog, FilePath, Known
from pyboomss.auto._model import AutoSpikeSlabAR
from pyboomss.backtesting._checkpoint import Checkpoint
from pyboomss.backtesting._results import BacktestResults
from pyboomss.backtesting._schedule import Schedule, WindowOptions
from pyboomss.design._setup import beyond_r, prepare
from pyboomss.design._spec import Spec, TermOptions
from pyboomss.display.plots._forecasts import recent
from pyboomss.errors import InputError
from pyboomss.many._running import first_that_works
from pyboomss.many._series import SeriesForecast
from pyboomss.methods._fitting import planned
from pyboomss.methods._plan import CHAINS_OF_A_FIT, FitOptions, Plan
from pyboomss.model import SpikeSlabAR
from pyboomss.predict._options import ForecastOptions
from pyboomss.predict._paths import Paths
from pyboomss.predict.covariates._known import describe_known, known_steps
from pyboomss.process._state_list import checked_states
from pyboomss.results._results import SpikeSlabARResults
from pyboomss.series.frames._options import SeriesOptions
from pyboomss.series.later._future import next_steps
from pyboomss.series.later._moments import horizon_until
from pyboomss.terms._signed import checked_signs

Keywords = dict[str, Any]


@dataclass(frozen=True)
class Work:
    """Each `rows` holds one series, with the target last."""

    auto: bool
    of_model: Keywords
    of_fit: Keywords  # or of the backtest

    def rehearsed(
        self,
        series: Mapping[Hashable, pd.DataFrame],
        ahead: ForecastOptions,
        windows: WindowOptions | None = None,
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

        def prepare(rows: pd.DataFrame) -> tuple[Plan, str]:
            model = self._model(rows)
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

        tasks = {name: partial(prepare, rows) for name, rows in series.items()}
        plan, futures = first_that_works(tasks)
        settled = {"backend": plan.settings.backend, "seed": plan.settings.seed}
        if plan.settings.backend == "r" and options.may_repair:
            settled["backend"] = "auto"  # to name R is to ask for the paper's method
        return replace(self, of_fit=usual | self.of_fit | settled), plan, futures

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
        keywords = dict(self.of_fit)
        if keywords.get("known") is None and not (checkpoint and checkpoint.exists()):
            keywords["known"] = known
        return self._model(rows).backtest(h, **keywords, checkpoint=checkpoint, progress=False)

    def fit(self, rows: pd.DataFrame, job: Keywords, exog: Exog = None) -> SpikeSlabARResults:
        """`job` is what an automatic model is chosen for, and `exog` the future it will get."""
        model = self._model(rows)
        if isinstance(model, AutoSpikeSlabAR):
            return model.fit(**model._job_with(exog, job), **self.of_fit, progress=False)
        return model.fit(**self.of_fit)

    def forecast(self, rows: pd.DataFrame, keywords: Keywords) -> SeriesForecast:
        y, series = rows.iloc[:, -1], SeriesOptions.among(self.of_model)
        ahead = ForecastOptions.among(keywords)
        # A sum of its values is not constant, unless they are zero.
        is_kept = str(y.name) not in (series.aggregate or {}) or not y.any()
        if (
            is_constant(y)
            and is_kept
            and not series.counts
            and (ahead.scale == "original" or not series.transform)
        ):
            return constant_forecast(y, ahead, series)
        job: Keywords = {
            name: keywords[name] for name in ("h", "known", "until") if name in keywords
        }
        fit = self.fit(rows, job, keywords["exog"])
        return SeriesForecast.of(fit, fit.forecast(**keywords), keywords.get("scale", "original"))

    def simulate(self, rows: pd.DataFrame, keywords: Keywords) -> SeriesForecast:
        fit = self.fit(rows, {"goal": "simulate"})
        return SeriesForecast.of_simulation(fit, fit.simulate(**keywords))

    def _model(self, rows: pd.DataFrame) -> SpikeSlabAR | AutoSpikeSlabAR:
        if multiprocessing.parent_process() is not None:
            # Even a hidden bar takes a lock between processes, which Ctrl-C would leave behind.
            tqdm.set_lock(threading.RLock())
        kind = AutoSpikeSlabAR if self.auto else SpikeSlabAR
        return kind(rows.iloc[:, -1], rows.iloc[:, :-1], **self.of_model)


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


def is_constant(y: pd.Series) -> bool:
    """Whether it has never changed, like an item that has never sold."""
    return bool(pd.api.types.is_numeric_dtype(y) and y.count() > 1 and y.nunique() == 1)


def constant_forecast(y: pd.Series, ahead: ForecastOptions, given: SeriesOptions) -> SeriesForecast:
    """No model can be fitted to it, so a count of its rows stands in to find the times."""
    counts = y * 0 + np.arange(len(y))
    options = SeriesOptions(freq=given.freq, stamps=given.stamps)
    spec = Spec(TermOptions(lags=0, ar_lags=0), options)
    history = with_warnings(lambda: prepare(counts, None, spec))[0].history
    h = ahead.h if ahead.until is None else horizon_until(history, ahead.until, None)
    times = history.labels(next_steps(history, h, None)[0]).rename("ds")

    value = float(y.dropna().iloc[0])
    table = Paths.of(np.full((h, 1), value)).table(ahead.levels, times, median=True).reset_index()
    note = f"{y.name!r} has always been {value:g}, and is forecast to stay so. No model was fitted."
    warn(note)
    nothing = pd.Series(dtype=float)
    checks = pd.DataFrame({"passed": pd.Series(dtype=bool), "detail": pd.Series(dtype=str)})
    return SeriesForecast(table, value, nothing, nothing, [], checks, [note], {}, recent(y, h))
