"""A model's errors on readings that it has not seen. The fits are quick ones, on NumPy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pyboomss._parallel import one_blas_thread, with_warnings
from pyboomss._progress import working
from pyboomss._streams import Stream, derive_seed
from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.errors import InputError
from pyboomss.intervals._band import BLOCKS, HeldOutErrors
from pyboomss.intervals._calibration import LEVELS, MOST_OVERLAPPING, Calibration, HeldOut
from pyboomss.methods._estimate import Estimate
from pyboomss.methods._fitting import Fitter, fit_seconds
from pyboomss.methods._plan import Plan
from pyboomss.predict._observation import Observation
from pyboomss.predict._paths import Paths, shares_for
from pyboomss.predict._predictor import Forecaster, Predictor
from pyboomss.predict._simulation import Simulator
from pyboomss.predict.covariates._forecast import CovariateForecaster
from pyboomss.samplers.native._effort import part_of_job
from pyboomss.series.fills._history import History

_RECENT, _FEWEST_ERRORS, _PATHS = 365, 10, 200
_PARTS = 3  # of the rows, of which at most one is held out


def recent_steps(setup: Setup, cutoff: int, h: int, required: bool) -> int:
    """The steps before `cutoff` to calibrate on; 0 if the history is too short."""
    rows, spacing = cutoff + 1 - setup.first_row, setup.history.calendar.spacing or 1
    wanted = max(_RECENT * min(spacing, 5), 2 * (h + _FEWEST_ERRORS * spacing))
    count = min(wanted, rows // _PARTS, rows - setup.rows_needed)
    needed = _FEWEST_ERRORS * spacing + (h if required else 1)
    if count < needed and required:
        raise InputError(
            f"Conformal intervals {h} steps ahead need at least {_PARTS * needed} rows to "
            f"calibrate on, and there are {rows}. Leave out intervals, or use a shorter horizon."
        )
    return count if count >= needed else 0


@dataclass(frozen=True)
class Recent:
    """The forecasts just before `cutoff`, on which those from it are calibrated."""

    setup: Setup
    plan: Plan
    known: IntArray
    cutoff: int
    h: int
    size: int | None = None  # of a window that slides

    def held_out(
        self, required: bool, levels: Sequence[float] = (), final: Estimate | None = None
    ) -> HeldOut | None:
        """None where the history does not allow any. `final` is the fit up to `cutoff`."""
        steps = recent_steps(self.setup, self.cutoff, self.h, required)
        if steps == 0 or ((outcome := self.setup.history.outcome) and outcome.is_event):
            return None
        try:
            delayed = replace(self, setup=self.setup.with_delays(self.known))
            seconds = fit_seconds(self.setup, self.plan)
            with one_blas_thread(), part_of_job(seconds), working("Calibrating"):
                return with_warnings(partial(delayed._held_out, steps, levels, final))[0]
        except InputError:  # gaps may leave the earlier fit too few rows
            if required:
                raise
            return None

    def _held_out(self, steps: int, levels: Sequence[float], final: Estimate | None) -> HeldOut:
        history, h = self.setup.history, self.h
        start = self.cutoff - steps
        stride = math.ceil(min(h, steps) / MOST_OVERLAPPING)
        cutoffs = np.arange(self.cutoff - 1, start - 1, -stride)[::-1]
        # Whether a reading comes after `cutoff` is not yet known.
        cutoffs = np.union1d(history.worth_scoring(cutoffs, h), cutoffs[cutoffs + h > self.cutoff])
        window = Window.ending(self.setup.with_common_terms(start), start, self.size)
        whole = Window.ending(self.setup, self.cutoff, self.size)
        fit = Fitter(self.plan.quick()).fit(window, self._seed)
        forecasts = self._forecasts(window, fit, cutoffs, _PATHS, shares_for(levels))

        # The final fit has seen these errors, and its intervals already make up for some of them.
        final = final or Fitter(self.plan.quick()).fit(whole, self._seed)
        ratios = self._widths(whole, final) / self._widths(window, fit)
        # Calm readings can narrow them only so far. Beyond that it has learned, and will err less.
        ratios = ratios.clip(math.sqrt(1 - 1 / _PARTS))
        wider = Calibration(ratios[:, None].repeat(len(LEVELS), axis=1))
        forecasts = wider.applied(forecasts, history.outcome)

        actual = readings_after(history.unlinked(), cutoffs, h)
        all_rows = Window.ending(self.setup, self.cutoff)
        unfair = _beyond_judging(all_rows, window.offered & ~fit.active, start, start, self.cutoff)
        actual[unfair.take(cutoffs[:, None] + np.arange(1, h + 1) - start, mode="clip")] = np.nan
        forecasts = Observation(history, self.cutoff).bounded(forecasts)
        return HeldOut(cutoffs, actual, forecasts, history.outcome)

    def _widths(self, window: Window, fit: Estimate) -> FloatArray:
        """By step from `cutoff`."""
        shares = np.array([0.05, 0.15, 0.85, 0.95])
        forecast = self._forecasts(window, fit, np.array([self.cutoff]), 5 * _PATHS, shares)
        return (forecast.draws[0] @ np.sign(shares - 0.5)).clip(1e-150)

    def _forecasts(
        self, window: Window, fit: Estimate, cutoffs: IntArray, count: int, shares: FloatArray
    ) -> Paths:
        predictor = Predictor(window.setup, fit, count, self._seed)
        rng = np.random.default_rng(self._seed)
        forecaster = Forecaster(predictor, CovariateForecaster(window), self.known)
        each = [
            forecaster.paths(cutoff, forecaster.recorded(cutoff, self.h), rng).at(shares)
            for cutoff in cutoffs.tolist()
        ]
        return Paths.stacked(each)

    @property
    def _seed(self) -> int:
        return derive_seed(self.plan.settings.seed, Stream.CALIBRATION)


def readings_after(
    history: History, cutoffs: IntArray, h: int, scale: str = "transformed"
) -> FloatArray:
    """windows x steps, NaN where there is none."""
    actual = np.append(history.actual(scale)[: history.last + 1], np.nan)
    return actual.take(cutoffs[:, None] + np.arange(1, h + 1), mode="clip")


def held_out_errors(window: Window, plan: Plan, whole: Estimate) -> HeldOutErrors:
    """Of simulating each block of the training data, from a fit to the others."""
    setup = window.setup
    actual = setup.history.actual("transformed")
    blocks = np.array_split(window.start + np.flatnonzero(window.usable), BLOCKS)
    simulated = np.full(len(actual), np.nan)
    with part_of_job(fit_seconds(setup, plan)), working("Fitting for the band"):
        for number, block in enumerate(blocks):
            start, stop = int(block[0]), int(block[-1]) + 1
            seed = derive_seed(plan.settings.seed, Stream.HELD_OUT, number)
            try:
                fit = Fitter(plan.quick()).fit(window.without(start, stop), seed)
            except InputError as error:
                raise InputError(
                    f"A band needs fits to 3/4 of the data. {error} Or pass level=None."
                ) from error
            seen = window.start if number else window.cutoff
            unfair = _beyond_judging(window, whole.selected & ~fit.active, seen, start, stop - 1)
            mean = Simulator(setup, fit, seed).mean(start, stop)
            simulated[start:stop] = np.where(unfair, np.nan, mean)
    errors = actual - simulated
    steps = np.flatnonzero(np.isfinite(errors))
    return HeldOutErrors(steps, simulated[steps], errors[steps])


def _beyond_judging(
    window: Window, unlearned: BoolArray, seen: int, first: int, last: int
) -> BoolArray:
    """By time: whether a term acts that was constant in training, as a step's is before it.

    `seen` is any time of the training data.
    """
    which = np.flatnonzero(unlearned)
    if len(which) == 0:
        return np.zeros(last + 1 - first, dtype=bool)
    constant = window.columns(which, seen, seen + 1)
    return np.asarray(~np.isclose(window.columns(which, first, last + 1), constant).all(axis=0))
