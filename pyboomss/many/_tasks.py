"""What is done for each series, with a model that is given or that is chosen for it."""

import hashlib
import multiprocessing
import os
import re
import threading
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm.auto import tqdm

from pyboomss._types import FilePath
from pyboomss.auto._model import AutoSpikeSlabAR
from pyboomss.backtesting._results import BacktestResults
from pyboomss.backtesting._schedule import Schedule, WindowOptions
from pyboomss.errors import InputError
from pyboomss.forecasting._known import describe_known, known_steps
from pyboomss.forecasting._options import ForecastOptions
from pyboomss.many._running import first_that_works
from pyboomss.many._series import SeriesForecast
from pyboomss.methods._fitting import planned
from pyboomss.methods._plan import FitOptions, Plan
from pyboomss.model import SpikeSlabAR
from pyboomss.process._state_list import checked_states
from pyboomss.results._results import SpikeSlabARResults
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
        usual: Keywords = {} if self.auto or windows else {"chains": 4}  # as in `fit`
        options = FitOptions.among(usual | self.of_fit)
        if not self.auto:
            # What is wrong with the backend is no fault of any series, and is said once.
            has_states = bool(checked_states(self.of_model.get("states")))
            options.method_and_backend(has_states, bool(checked_signs(self.of_model.get("signs"))))

        def prepare(rows: pd.DataFrame) -> tuple[Plan, str]:
            model = self._model(rows)
            setup = model._setup
            if windows is not None:
                Schedule.of(setup, windows, ahead)
            if isinstance(model, AutoSpikeSlabAR):
                plan = model._plan(options)
            else:
                _, plan, _ = planned(setup, setup.history.last, options)
            owners = setup.history.owners
            return plan, describe_known(owners, known_steps(owners, ahead.known))

        tasks = {name: partial(prepare, rows) for name, rows in series.items()}
        plan, futures = first_that_works(tasks)
        settled = {"backend": plan.settings.backend, "seed": plan.settings.seed}
        return replace(self, of_fit=usual | self.of_fit | settled), plan, futures

    def backtest(self, rows: pd.DataFrame, h: int, checkpoint: Path | None) -> BacktestResults:
        return self._model(rows).backtest(h, **self.of_fit, checkpoint=checkpoint, progress=False)

    def fit(self, rows: pd.DataFrame, job: Keywords) -> SpikeSlabARResults:
        """`job` is what an automatic model is chosen for."""
        model = self._model(rows)
        if isinstance(model, AutoSpikeSlabAR):
            return model.fit(**job, **self.of_fit, progress=False)
        return model.fit(**self.of_fit)

    def forecast(self, rows: pd.DataFrame, keywords: Keywords) -> SeriesForecast:
        job: Keywords = {
            name: keywords[name] for name in ("h", "known", "until") if name in keywords
        }
        fit = self.fit(rows, job)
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
