"""The two jobs that a model can be chosen for: how each is tried out of sample, and scored."""

import math
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pyboomss._parallel import one_blas_thread
from pyboomss._types import FloatArray, IntArray
from pyboomss.auto._candidates import BRIEF, CandidateModel
from pyboomss.backtesting._schedule import Schedule
from pyboomss.backtesting._windows import Outcomes, run_block
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.methods._fitting import Fitter, fit_seconds
from pyboomss.methods._plan import Plan
from pyboomss.predict._observation import on_shared_scale
from pyboomss.predict._paths import Paths, shares_for
from pyboomss.predict._simulation import Simulator
from pyboomss.results._fit import Fit
from pyboomss.samplers.native._effort import part_of_job
from pyboomss.series.fills._history import History
from pyboomss.series.frames._outcomes import Outcome
from pyboomss.terms._candidates import Candidates
from pyboomss.terms._training import evenly

_HELD_OUT = 0.4  # of the readings, the latest
_WINDOWS, _MOST_OVERLAPPING = 60, 4
_ENOUGH_APART = 20  # forecasts, for two folds to tell what the covariates do
FEW = 8  # forecasts that do not overlap; on less evidence, no model is given up
_PIECES = 8  # of a simulated block
_PATHS = 300
_WHOLE = 20  # the work on a model, with its searches, over the iterations of one fold
_MARGIN, _NARROW_MARGIN, _MARGIN_OF_COUNTS = 0.4, 0.25, 0.6
_SHORT, _LONG = 400, 1500  # readings
_SCORED = np.array([0.1, 0.5, 0.9])


class Fold(NamedTuple):
    """One fit, to the readings in [start, cutoffs[0]], and a forecast from each cutoff."""

    start: int
    cutoffs: IntArray
    learned: int | None = None  # an earlier cutoff, if the terms and their prior are of that one


class FoldForecasts(NamedTuple):
    """A model's forecasts in a fold, on the scale that all models share."""

    paths: Paths  # windows x steps, as quantiles
    candidates: Candidates | None = None
    outcomes: Outcomes | None = None


@dataclass(frozen=True)
class Forecasting:
    h: int
    known: IntArray
    levels: tuple[float, ...] = ()  # that the user asks for
    outcome: Outcome | None = None
    fewest_readings: ClassVar[int] = 12

    def margin(self, evidence: float) -> float:
        """The share by which losses must differ to tell models apart, on so many forecasts.

        A wide average forecasts best. But one that took in the models without the known
        covariates would water down what is said of those.
        """
        wide = _MARGIN_OF_COUNTS if self.outcome else _MARGIN
        usual = _NARROW_MARGIN if (self.known >= self.h).any() else wide
        return usual * max(FEW / evidence, 1.0)

    @property
    def shares(self) -> FloatArray:
        """At which its forecasts have their quantiles."""
        return shares_for(self.levels)

    def forecasts_apart(self, history: History, start: int, cutoff: int) -> float:
        """How many that do not overlap the held-out readings have room for."""
        return (cutoff - _edges(_readings(history, start, cutoff), 1)[0]) / self.h

    def folds(self, history: History, start: int, cutoff: int) -> list[Fold]:
        """The latest first."""
        readings = _readings(history, start, cutoff)
        apart = self.forecasts_apart(history, start, cutoff)
        count = _count_of_folds(apart, len(readings), bool(history.owners))
        windows = math.ceil(np.clip(_MOST_OVERLAPPING * apart, FEW, _WINDOWS) / count)
        folds = []
        for first, stop in pairwise(_edges(readings, count)):
            times = np.arange(first, stop)
            times = times[readings[np.searchsorted(readings, times, "right")] <= times + self.h]
            pieces = np.array_split(times, min(windows, max(len(times), 1)))
            places = zip(pieces, evenly(len(pieces)), strict=True)
            chosen = [piece[int(share * len(piece))] for piece, share in places if len(piece)]
            folds += [Fold(start, np.array(chosen))] * bool(chosen)
        return folds[::-1]

    def forecasts(self, model: CandidateModel, fold: Fold) -> FoldForecasts:
        learned = int(fold.cutoffs[0]) if fold.learned is None else fold.learned
        setup, plan, _ = model.learned(fold.start, learned, self.known)
        plan = model.sampling(plan, **quick(model, learned))
        cutoffs, count = fold.cutoffs + model.offset, len(fold.cutoffs)
        schedule = Schedule(
            self.h, cutoffs, None, count, False, self.known, list(self.levels), "posterior"
        )
        with part_of_whole(setup, plan):
            outcomes = run_block(setup, plan, schedule, range(count), paths=_PATHS)
        paths = outcomes.forecasts
        paths = paths if setup.history.outcome else on_shared_scale(paths, setup.history)
        return FoldForecasts(paths, setup.candidates, outcomes)

    def losses(self, forecasts: Paths, actual: FloatArray) -> FloatArray:
        """By window: the mean quantile loss, which rewards both the forecast and its interval.

        Events have Brier's score. Counts have the ranked probability score of their roots, so that
        one outbreak does not decide.
        """
        if self.outcome and self.outcome.is_event:
            return _means_where_read((actual - forecasts.mean) ** 2, actual)
        if self.outcome:
            roots = replace(forecasts, draws=np.sqrt(np.floor(forecasts.draws + 0.5).clip(0)))
            return _means_where_read(roots.crps(np.sqrt(actual.clip(0))), actual)
        errors = actual[..., None] - forecasts.quantiles(_SCORED)
        losses = np.maximum(_SCORED * errors, (_SCORED - 1) * errors).mean(axis=-1)
        return _means_where_read(losses, actual)


@dataclass(frozen=True)
class Simulating:
    """A simulated block is cut into windows of `h` steps, so that it is scored like forecasts."""

    h: int
    fewest_readings: ClassVar[int] = 40
    shares: ClassVar[FloatArray] = np.array([0.5])

    def margin(self, evidence: float) -> float:
        """Its errors last for years, so two blocks tell little, into however many windows."""
        return 1.0

    @classmethod
    def of(cls, history: History) -> "Simulating":
        edges = _edges(_readings(history, history.first, history.last), 2)
        return cls(max(int(np.diff(edges).min()) // _PIECES, 1))

    def folds(self, history: History, start: int, cutoff: int) -> list[Fold]:
        edges = _edges(_readings(history, start, cutoff), 2)
        blocks = [np.arange(first, stop - self.h + 1, self.h) for first, stop in pairwise(edges)]
        return [Fold(start, cutoffs) for cutoffs in blocks[::-1]]

    def forecasts(self, model: CandidateModel, fold: Fold) -> FoldForecasts:
        cutoff = int(fold.cutoffs[0])
        setup, plan, _ = model.learned(fold.start, cutoff)
        plan = model.sampling(plan, **quick(model, cutoff))
        with part_of_whole(setup, plan):
            window = Window.ending(setup, cutoff + model.offset)
            estimate = Fitter(plan).fit(window, plan.settings.seed)
        return FoldForecasts(
            self.simulated(Fit(setup, plan, estimate), fold.cutoffs + model.offset)
        )

    def simulated(self, fit: Fit, cutoffs: IntArray) -> Paths:
        """From the beginning, as `simulate` runs, or target lags would get a fresh start."""
        times = cutoffs[:, None] + np.arange(1, self.h + 1)
        with one_blas_thread():
            simulator = Simulator(fit.setup, fit.estimate, fit.plan.settings.seed)
            start = min(simulator.reach()[0], int(times.min()))
            stop, transform = int(times.max()) + 1, fit.history.treatment.transform
            if fit.history.link:
                mean = simulator.counts(start, stop).mean
            elif transform.is_automatic:
                mean = transform.inverse(simulator.smeared(simulator.mean(start, stop)))
            else:
                mean = simulator.mean(start, stop)
        return Paths.of(mean[times - start, None])

    def losses(self, forecasts: Paths, actual: FloatArray) -> FloatArray:
        """By window: the root mean squared error."""
        return np.sqrt(_means_where_read((actual - forecasts.mean) ** 2, actual))


Job = Forecasting | Simulating


def part_of_whole(setup: Setup, plan: Plan) -> AbstractContextManager[None]:
    """Whether to compile is judged by all the folds of a model, not by one."""
    return part_of_job(_WHOLE * fit_seconds(setup, plan.sampling(**BRIEF)))


def quick(model: CandidateModel, cutoff: int) -> dict[str, Any]:
    """How to sample in a fold."""
    # On a short record, covariates and states trade places slowly; but an iteration costs little.
    is_slow = model.covariates and model.setup.states and cutoff < _SHORT
    niter = BRIEF["niter"] * (2 if is_slow else 1)
    return BRIEF | {"niter": min(niter, model.options.niter or niter)}


def _count_of_folds(apart: float, readings: int, has_covariates: bool) -> int:
    """Each is a fit, which pays only where it has something more to learn than the last."""
    if apart >= _WINDOWS and readings >= _LONG:
        return 1
    if has_covariates:
        return 2 if apart >= _ENOUGH_APART else 3
    return 2 if apart >= FEW else 1


def _readings(history: History, start: int, cutoff: int) -> IntArray:
    return start + np.flatnonzero(history.observed[-1, start : cutoff + 1])


def _edges(readings: IntArray, count: int) -> list[int]:
    """Of so many blocks of the held-out readings."""
    shares = np.linspace(1 - _HELD_OUT, 1, count + 1)
    return readings[np.round(shares * (len(readings) - 1)).astype(int)].tolist()


def _means_where_read(values: FloatArray, actual: FloatArray) -> FloatArray:
    """By row; NaN where nothing was read. A forecast that is no number is infinitely wrong."""
    read = ~np.isnan(actual)
    values = np.where(read, np.where(np.isnan(values), np.inf, values), 0.0)
    counts = read.sum(axis=1)
    return values.sum(axis=1) / np.where(counts > 0, counts, np.nan)
