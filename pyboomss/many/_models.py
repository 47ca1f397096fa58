"""The model of one series among many: alone, or under what its set has shown."""

import multiprocessing
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from pyboomss.auto._model import AutoSpikeSlabAR
from pyboomss.backtesting._schedule import Schedule, WindowOptions
from pyboomss.design._pooled import Pooled
from pyboomss.design._setup import Setup
from pyboomss.design._spec import Spec
from pyboomss.design._window import Window
from pyboomss.errors import InputError
from pyboomss.many._lessons import Lesson
from pyboomss.methods._fitting import Fitter, planned
from pyboomss.methods._plan import FitOptions
from pyboomss.model import SpikeSlabAR
from pyboomss.predict._options import ForecastOptions
from pyboomss.process._state_list import checked_states, finds_height
from pyboomss.process._states import Level
from pyboomss.results._fit import Fit
from pyboomss.series.fills._history import History
from pyboomss.terms._clock import clock_of

Keywords = dict[str, Any]
Model = SpikeSlabAR | AutoSpikeSlabAR


class Survey(NamedTuple):
    """A series before any fit."""

    history: History  # with the outcome that it shows
    cutoff: int  # its last time, or the first cutoff of its backtest

    @property
    def clock(self) -> np.ndarray:
        return clock_of(self.history.times)


class _PooledAuto(AutoSpikeSlabAR):
    def __init__(
        self, y: pd.Series, X: pd.DataFrame | None, pooled: Pooled, **keywords: Any
    ) -> None:
        self._pooled = pooled
        super().__init__(y, X, **keywords)


class _PooledGiven(SpikeSlabAR):
    def __init__(
        self, y: pd.Series, X: pd.DataFrame | None, pooled: Pooled, **keywords: Any
    ) -> None:
        self._pooled = pooled
        super().__init__(y, X, **keywords)


@dataclass(frozen=True)
class Models:
    """Each `rows` holds one series, with the target last."""

    auto: bool
    of_model: Keywords
    of_fit: Keywords  # or of the backtest
    pooled: Pooled | None = None  # for one series

    def survey(
        self,
        rows: pd.DataFrame,
        ahead: ForecastOptions,
        windows: WindowOptions | None,
        until: float,
    ) -> Survey:
        """Its outcome and slumps are those that show by its cutoff, or by `until` if sooner."""
        model = self._fitting(rows.iloc[:, -1], rows.iloc[:, :-1], spare=0)
        cutoff = _first_cutoff(model._setup, ahead, windows)
        if isinstance(model, AutoSpikeSlabAR):
            history = model._setup.history
            seen = min(cutoff, max(last_step(history, until), history.first))
            return Survey(model._as_seen(seen, self._of_a_brief_fit)[1].history, cutoff)
        return Survey(model._setup.history, cutoff)

    def lesson(self, rows: pd.DataFrame, until: float) -> Lesson:
        """From a brief fit to the readings up to that time."""
        model = self._model(rows)
        history = model._setup.history
        cutoff = min(last_step(history, until), history.last)
        if isinstance(model, AutoSpikeSlabAR):
            setup, plan = model._as_pooled(cutoff, self._of_a_brief_fit)
        else:
            setup, plan, _ = planned(model._setup, cutoff, FitOptions.among(self._of_a_brief_fit))
        cutoff = setup.history.learned or 0
        estimate = Fitter(plan.quick()).fit(Window.ending(setup, cutoff), plan.settings.seed)
        return Lesson.of(Fit(setup, plan, estimate, setup.history.last - cutoff))

    @property
    def _of_a_brief_fit(self) -> Keywords:
        """Its seed is always the same, so the call's own seed repeats the result."""
        own = {name: each for name, each in self.of_fit.items() if name in FitOptions.names()}
        if not FitOptions.among(own).may_repair:
            own.setdefault("method", "joint" if self.auto else "two-stage")
        return own | {"backend": "numpy", "seed": FitOptions.seed}

    def _options_for(self, model: Model) -> Keywords:
        if isinstance(model, SpikeSlabAR) and model._setup.leans_on_pool:
            return self.of_fit | {"method": "joint", "backend": "numpy"}
        return dict(self.of_fit)

    def _model(self, rows: pd.DataFrame, spare: int = 0) -> Model:
        return self._model_of(rows.iloc[:, -1], rows.iloc[:, :-1], spare)

    def _model_of(self, y: pd.Series, X: pd.DataFrame | None, spare: int = 0) -> Model:
        """So many `spare` rows at the end cannot be trained on."""
        return self._fitting(y, X, spare) if self.pooled else self._with(y, X, self.of_model)

    def _fitting(self, y: pd.Series, X: pd.DataFrame | None, spare: int) -> Model:
        """The model as given. In a series that is too short for its lags, a level stands in."""
        if self.auto:
            return self._with(y, X, self.of_model)
        offer = Spec.among(self.of_model).offer
        states = checked_states(offer.states)
        states = states if finds_height(states) else (Level(), *states)
        short = self.of_model | {"states": states, "ar_lags": 0, "target_lags": 0}
        for keywords in (self.of_model, short):
            with suppress(InputError):
                model = self._with(y, X, keywords)
                Window.ending(model._setup, max(model._setup.history.last - spare, 0))
                return model
        return self._with(y, X, short | {"lags": int(offer.causal)})

    def _with(self, y: pd.Series, X: pd.DataFrame | None, keywords: Keywords) -> Model:
        if multiprocessing.parent_process() is not None:
            # Even a hidden bar takes a lock between processes, which Ctrl-C would leave behind.
            tqdm.set_lock(threading.RLock())
        if self.pooled is None:
            return (AutoSpikeSlabAR if self.auto else SpikeSlabAR)(y, X, **keywords)
        return (_PooledAuto if self.auto else _PooledGiven)(y, X, self.pooled, **keywords)


def _first_cutoff(setup: Setup, ahead: ForecastOptions, windows: WindowOptions | None) -> int:
    """A series with too few rows for its windows will get what there is room for."""
    if windows is None:
        return setup.history.last
    try:
        return int(Schedule.of(setup, windows, ahead).cutoffs[0])
    except InputError:
        return setup.history.first


def last_step(history: History, until: float) -> int:
    """Up to that time on the clock; -1 if there is none."""
    return int(np.sum(clock_of(history.times) <= until)) - 1
