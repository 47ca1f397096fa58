"""The target and its parts at every step, given the readings on both sides."""

from typing import NamedTuple

import numpy as np

from pyboomss._streams import Stream, derive_seed
from pyboomss._types import FloatArray
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.forecasting._conditioning import Conditioned
from pyboomss.forecasting._covariate_forecast import CovariateForecaster
from pyboomss.forecasting._known import known_steps
from pyboomss.forecasting._origin import Forecaster
from pyboomss.forecasting._predictor import Predictor
from pyboomss.methods._estimate import Estimate
from pyboomss.process._process import ERRORS, NOISE
from pyboomss.process._smoother import smooth, uncertainty
from pyboomss.process._state_list import finds_height, names_of
from pyboomss.series._gaps import gap_runs

# The longer the series, the less its draws differ, and the more each costs.
_DRAWS, _STEPS_IN_ALL = (4, 100), 200_000
_PATHS, _READINGS_AFTER = 1000, 3


class Smooth(NamedTuple):
    """By step, from the target's first value to its last, on the transformed scale."""

    mean: FloatArray  # of the target less any noise
    sds: FloatArray
    parts: dict[str, FloatArray]  # they sum to `mean` and the noise


def draws_for(steps: int) -> int:
    return int(np.clip(_STEPS_IN_ALL // steps, *_DRAWS))


def smoothed(setup: Setup, fit: Estimate, seed: int) -> Smooth:
    history = setup.history
    conditioned = Conditioned(setup, fit, draws_for(history.last + 1 - history.first), seed)
    stretch = conditioned.stretch(history.first, history.last)
    early = np.arange(history.first, history.last + 1) < conditioned.first_row
    parts = {name: np.zeros(len(early)) for name in (*names_of(setup.states), ERRORS, NOISE)}
    shifts, variances = [], np.zeros(len(early))
    count = len(conditioned.processes)
    for filtered, residuals in conditioned.filters(stretch):
        found = smooth(filtered, residuals)
        found.paths.parts[NOISE][early] = 0.0  # there it stood for the lags that have not begun
        shifts.append((found.shifts - found.paths.parts[NOISE])[:, 0])
        variances += uncertainty(filtered).variances / count
        for name, path in found.paths.parts.items():
            parts[name] += path[:, 0] / count
    mean = stretch.y + np.mean(shifts, axis=0)
    sds = np.sqrt(variances + np.var(shifts, axis=0))

    read = stretch.readings.observed
    mean[early] = stretch.y[early]
    sds[early] = np.where(read[early], 0.0, stretch.y[read].std())
    if NOISE not in names_of(setup.states):
        sds[read] = 0.0
        del parts[NOISE]
    target = history.names[-1]
    if any(target in term.reads and not term.plain for term in conditioned.read_by):
        _bridge_gaps(setup, fit, seed, mean, sds)

    if finds_height(setup.states):
        parts[next(iter(parts))] += fit.central_params[0]
    rest = sum(path for name, path in parts.items() if name != NOISE)
    return Smooth(mean, sds, {"terms": mean - rest, **parts})


def _bridge_gaps(setup: Setup, fit: Estimate, seed: int, mean: FloatArray, sds: FloatArray) -> None:
    """Where the target's past enters a ramp or a memory, no linear filter can follow it in a gap.

    Paths run through each gap instead, and are corrected by how they miss the next few readings.
    """
    history = setup.history
    predictor = Predictor(setup, fit, _PATHS, seed)
    covariates = CovariateForecaster(Window.ending(setup, history.last))
    forecaster = Forecaster(predictor, covariates, known_steps(history.owners, "all"))
    observed = history.observed[-1, : history.last + 1]
    for start, stop in zip(*(each.tolist() for each in gap_runs(observed)), strict=True):
        if start <= max(setup.first_row, predictor.memory):
            continue
        after = stop + np.flatnonzero(observed[stop : stop + _READINGS_AFTER])
        futures = forecaster.recorded(start - 1, after.max(initial=stop - 1) + 1 - start)
        rng = np.random.default_rng(derive_seed(seed, Stream.PATHS, start))
        _, paths = forecaster.paths(start - 1, futures, rng)
        misses = np.c_[np.ones(_PATHS), paths[:, after - start] - history.values[-1, after]]
        inside = paths[:, : stop - start]
        slopes = np.linalg.lstsq(misses, inside, rcond=None)[0]
        gap = slice(start - history.first, stop - history.first)
        mean[gap] = slopes[0]
        sds[gap] = (inside - misses @ slopes).std(axis=0)
