"""Adaptive conformal intervals (Gibbs and Candes, 2021), for each horizon on its own.

The half-width is a quantile of the recent absolute errors. Which quantile is steered by the
misses so far, so that coverage holds when the errors' size changes with the seasons.
"""

from collections.abc import Sequence

import numpy as np

from pyboomss._streams import Stream, derive_seed
from pyboomss._types import FloatArray, IntArray
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.errors import InputError
from pyboomss.forecasting._covariate_forecast import CovariateForecaster
from pyboomss.forecasting._origin import Forecaster
from pyboomss.forecasting._predictor import Predictor
from pyboomss.methods._fitting import Fitter, fit_seconds
from pyboomss.methods._plan import Plan
from pyboomss.samplers.native._effort import part_of_job
from pyboomss.series._history import History

_RECENT, _TRIAL, _FEWEST_ERRORS, _PATHS = 365, 500, 10, 200
_STEERING = 0.1  # a miss lowers the tail probability by this share of its target


def trial_forecasts(
    setup: Setup, plan: Plan, known: IntArray, cutoff: int, h: int, size: int | None
) -> tuple[IntArray, FloatArray]:
    """Out-of-sample forecasts from the cutoffs just before `cutoff`, to calibrate on.

    They come from one earlier fit, on NumPy whatever the backend, so that no R is needed.
    """
    rows, spacing = cutoff + 1 - setup.first_row, setup.history.calendar.spacing or 1
    count, needed = (
        min(_TRIAL * spacing, rows // 3, rows - setup.rows_needed),
        h + _FEWEST_ERRORS * spacing,
    )
    if count < needed:
        raise InputError(
            f"Conformal intervals {h} steps ahead need at least {3 * needed} rows to "
            f"calibrate on, and there are {rows}. Use intervals='posterior', or a shorter horizon."
        )
    seed = derive_seed(plan.settings.seed, Stream.CALIBRATION)
    window = Window.ending(setup, cutoff - count, size)
    with part_of_job(fit_seconds(setup, plan)):
        fit = Fitter(plan.sampling(backend="numpy", chains=1, precision=None)).fit(window, seed)
    predictor = Predictor(setup, fit, _PATHS, seed)
    forecaster = Forecaster(predictor, CovariateForecaster(window), known)
    cutoffs = np.arange(cutoff - count, cutoff)
    # Whether a reading comes after `cutoff` is not yet known.
    cutoffs = np.union1d(setup.history.worth_scoring(cutoffs, h), cutoffs[-h:])
    return cutoffs, np.array(
        [forecaster.mean(c, forecaster.recorded(c, h)) for c in cutoffs.tolist()]
    )


def conformal_bounds(
    history: History, cutoffs: IntArray, means: FloatArray, levels: Sequence[float]
) -> FloatArray:
    """cutoffs x steps x levels x (lo, hi). Each uses only the errors seen by its cutoff."""
    h, targets = means.shape[1], 1 - np.array(levels, dtype=float) / 100
    actual = np.append(history.actual("transformed")[: history.last + 1], np.full(h, np.nan))
    widths = np.empty((len(cutoffs), h, len(levels)))
    for step in range(h):
        errors = np.abs(actual[cutoffs + step + 1] - means[:, step])
        widths[:, step] = _half_widths(
            errors, np.searchsorted(cutoffs + step + 1, cutoffs, "right"), targets
        )
    # Steered apart, the levels could cross; the wider one gives way.
    widths = np.maximum.accumulate(widths, axis=2)
    return means[:, :, None, None] + widths[..., None] * [-1, 1]


def _half_widths(errors: FloatArray, revealed: IntArray, targets: FloatArray) -> FloatArray:
    """`revealed[i]` of the errors are known at forecast i."""
    widths, tails = np.full((len(errors), len(targets)), np.nan), targets.copy()
    seen: list[float] = []
    for i, (start, stop) in enumerate(zip(np.r_[0, revealed[:-1]], revealed, strict=True)):
        for j in range(start, stop):
            if not np.isnan(errors[j]):
                if len(seen) >= _FEWEST_ERRORS and not np.isnan(widths[j]).any():
                    tails += _STEERING * targets * (targets - (errors[j] > widths[j]))
                seen.append(errors[j])
        if seen:
            recent = np.sort(seen[-_RECENT:])
            rank = np.ceil((1 - tails) * (len(recent) + 1)).astype(int).clip(1, len(recent))
            # A tail below zero asks for an infinite interval; stretch the widest error instead.
            widths[i] = recent[rank - 1] * (1 + (-tails / targets).clip(0))
    return widths
