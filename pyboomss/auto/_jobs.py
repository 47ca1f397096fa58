"""The two jobs that a model can be chosen for: how each is tried out of sample, and scored."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pyboomss._parallel import one_blas_thread
from pyboomss._types import FloatArray, IntArray
from pyboomss.auto._contenders import Contender
from pyboomss.backtesting._schedule import Schedule
from pyboomss.backtesting._windows import Outcomes, run_block
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.forecasting._average import Member
from pyboomss.forecasting._calibration import LEVELS, quantile_at
from pyboomss.forecasting._simulation import Simulator
from pyboomss.methods._fitting import Fitter, fit_seconds
from pyboomss.methods._plan import Plan
from pyboomss.samplers.native._effort import part_of_job
from pyboomss.series._floored_log import unlogged
from pyboomss.series._history import History
from pyboomss.terms._candidates import Candidates
from pyboomss.terms._training import evenly

FEWEST_READINGS = 40
_HELD_OUT = 0.4  # of the readings, the latest
_WINDOWS, _ENOUGH_APART = 60, 10
_PIECES = 8  # of a simulated block
_ITERATIONS, _PATHS = 300, 300
_WHOLE = 20  # the work on a model, with its searches, over the iterations of one trial
_SCORED = (0.1, 0.5, 0.9)
# The bounds of these intervals stand for the whole distribution.
_FINE_LEVELS = tuple(float(level) for level in (*range(0, 100, 8), 99))


class Fold(NamedTuple):
    """One fit, to the readings in [start, cutoffs[0]], and a forecast from each cutoff."""

    start: int
    cutoffs: IntArray


class Trial(NamedTuple):
    """A contender's forecasts in a fold, on the scale that all contenders share."""

    mean: FloatArray  # windows x steps
    quantiles: FloatArray  # windows x steps x the job's shares
    candidates: Candidates | None = None
    outcomes: Outcomes | None = None


@dataclass(frozen=True)
class Forecasting:
    h: int
    known: IntArray
    levels: tuple[float, ...] = ()  # that the user asks for
    # A few dozen forecasts cannot tell apart models whose losses differ by less than this share.
    margin: ClassVar[float] = 0.25

    @property
    def shares(self) -> FloatArray:
        """At which a trial has its quantiles."""
        tails = (100 - np.array(self._all_levels)) / 200
        return np.r_[tails[:0:-1], 1 - tails]

    @property
    def _all_levels(self) -> list[float]:
        return sorted({*_FINE_LEVELS, *LEVELS, *self.levels})

    def sampling(self, contender: Contender) -> dict[str, Any]:
        return _quick(contender)

    def folds(self, history: History, start: int, cutoff: int) -> list[Fold]:
        """The latest first. Where a fold holds many forecasts that do not overlap, two will do."""
        readings = _readings(history, start, cutoff)
        span = cutoff - _edges(readings, 1)[0]
        count = 2 if span >= 2 * _ENOUGH_APART * self.h else 3
        folds = []
        for first, stop in pairwise(_edges(readings, count)):
            times = np.arange(first, stop)
            times = times[readings[np.searchsorted(readings, times, "right")] <= times + self.h]
            pieces = np.array_split(times, min(_WINDOWS // count, max(len(times), 1)))
            places = zip(pieces, evenly(len(pieces)), strict=True)
            chosen = [piece[int(share * len(piece))] for piece, share in places if len(piece)]
            folds += [Fold(start, np.array(chosen))] * bool(chosen)
        return folds[::-1]

    def trial(self, contender: Contender, fold: Fold) -> Trial:
        setup, plan, _ = contender.learned(
            fold.start, int(fold.cutoffs[0]), self.known, **self.sampling(contender)
        )
        cutoffs, count = fold.cutoffs + contender.offset, len(fold.cutoffs)
        schedule = Schedule(
            self.h, cutoffs, None, count, False, self.known, self._all_levels, "posterior"
        )
        with part_of_whole(setup, plan):
            outcomes = run_block(setup, plan, schedule, range(count), paths=_PATHS)
        bounds = unlogged(setup.history, outcomes.bounds)
        quantiles = np.concatenate([bounds[:, :, :0:-1, 0], bounds[..., 1]], axis=-1)
        mean = unlogged(setup.history, outcomes.mean)
        outcomes = replace(outcomes, bounds=outcomes.bounds[:, :, :0])
        return Trial(mean, quantiles, setup.candidates, outcomes)

    def losses(self, trial: Trial, actual: FloatArray) -> FloatArray:
        """By window: the mean quantile loss, which rewards both the forecast and its interval."""
        losses = np.zeros(actual.shape)
        for share in _SCORED:
            errors = actual - quantile_at(trial.quantiles, self.shares, share)
            losses += np.maximum(share * errors, (share - 1) * errors) / len(_SCORED)
        return _means_where_read(losses, actual)


@dataclass(frozen=True)
class Simulating:
    """A simulated block is cut into windows of `h` steps, so that it is scored like forecasts."""

    h: int
    margin: ClassVar[float] = 1.0  # its errors last for years, so two blocks tell far less

    @classmethod
    def of(cls, history: History) -> "Simulating":
        edges = _edges(_readings(history, history.first, history.last), 2)
        return cls(max(int(np.diff(edges).min()) // _PIECES, 1))

    def folds(self, history: History, start: int, cutoff: int) -> list[Fold]:
        edges = _edges(_readings(history, start, cutoff), 2)
        blocks = [np.arange(first, stop - self.h + 1, self.h) for first, stop in pairwise(edges)]
        return [Fold(start, cutoffs) for cutoffs in blocks[::-1]]

    def trial(self, contender: Contender, fold: Fold) -> Trial:
        cutoff = int(fold.cutoffs[0])
        setup, plan, _ = contender.learned(fold.start, cutoff, **_quick(contender, times=3))
        with part_of_whole(setup, plan):
            window = Window.ending(setup, cutoff + contender.offset)
            estimate = Fitter(plan).fit(window, plan.settings.seed)
        return self.simulated(Member(setup, plan, estimate), fold.cutoffs + contender.offset)

    def simulated(self, fit: Member, cutoffs: IntArray) -> Trial:
        """From the beginning, as `simulate` runs, or target lags would get a fresh start."""
        times = cutoffs[:, None] + np.arange(1, self.h + 1)
        with one_blas_thread():
            simulator = Simulator(fit.setup, fit.estimate, fit.plan.settings.seed)
            start = min(simulator.reach()[0], int(times.min()))
            mean = simulator.mean(start, int(times.max()) + 1)
        mean = unlogged(fit.setup.history, mean[times - start])
        return Trial(mean, mean[..., None])

    def losses(self, trial: Trial, actual: FloatArray) -> FloatArray:
        """By window: the root mean squared error."""
        return np.sqrt(_means_where_read((actual - trial.mean) ** 2, actual))


Job = Forecasting | Simulating


def part_of_whole(setup: Setup, plan: Plan) -> AbstractContextManager[None]:
    """Whether to compile is judged by all the trials of a model, not by one."""
    one_trial = plan.sampling(chains=1, precision=None, niter=_ITERATIONS, burn=0, max_niter=None)
    return part_of_job(_WHOLE * fit_seconds(setup, one_trial))


def _quick(contender: Contender, times: int = 1) -> dict[str, Any]:
    """One short chain. Its Monte Carlo error is small beside that of a few dozen forecasts."""
    niter = min(times * _ITERATIONS, contender.options.niter or times * _ITERATIONS)
    return {"niter": niter, "burn": None, "chains": 1, "precision": None, "max_niter": None}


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
