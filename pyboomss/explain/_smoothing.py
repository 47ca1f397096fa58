"""The target and its parts at every step, given the readings on both sides."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyboomss._streams import Stream, derive_seed
from pyboomss._types import FloatArray
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.methods._estimate import Estimate
from pyboomss.predict._conditioning import Conditioned, Stretch, draws_for
from pyboomss.predict._predictor import Forecaster, Predictor
from pyboomss.predict.covariates._forecast import CovariateForecaster
from pyboomss.predict.covariates._known import known_steps
from pyboomss.process._process import ERRORS, NOISE
from pyboomss.process._smoother import smooth, uncertainty
from pyboomss.process._state_list import finds_height, names_of
from pyboomss.series.fills._fills import fill
from pyboomss.series.fills._history import History
from pyboomss.series.grid._gaps import gap_runs
from pyboomss.terms._term import reads_of

_TRIED_GAPS = 40
_PATHS, _READINGS_AFTER = 1000, 3


class Smooth(NamedTuple):
    """By step, from the target's first value to its last, on the transformed scale."""

    mean: FloatArray  # of the target less any noise
    sds: FloatArray
    parts: dict[str, FloatArray]  # they sum to `mean` and the noise


def smoothed(setup: Setup, fit: Estimate, seed: int) -> Smooth:
    history = setup.history
    conditioned = Conditioned(setup, fit, draws_for(history.last + 1 - history.first), seed)
    stretch = conditioned.stretch(history.first, history.last)
    early = np.arange(history.first, history.last + 1) < conditioned.first_row
    parts = {name: np.zeros(len(early)) for name in (*names_of(setup.states), ERRORS, NOISE)}
    shifts = []
    variances, of_fills = np.zeros((2, len(early)))
    count = conditioned.count
    from_fills = _errors_of_fills(conditioned, stretch)
    if history.link:
        return _of_the_link(conditioned, stretch, from_fills)
    for filtered, residuals in conditioned.filters(stretch):
        found = smooth(filtered, residuals)
        found.paths.parts[NOISE][early] = 0.0  # there it stood for the lags that have not begun
        shifts.append((found.shifts - found.paths.parts[NOISE])[:, 0])
        variances += uncertainty(filtered).variances / count
        for name, path in found.paths.parts.items():
            parts[name] += path[:, 0] / count
        if from_fills.any():
            # The readings round a gap show some of those errors, and only the rest counts.
            moved = smooth(filtered, from_fills)
            of_fills += np.mean((moved.shifts - moved.paths.parts[NOISE]) ** 2, axis=1) / count
    mean = stretch.y + np.mean(shifts, axis=0)
    variances += np.var(shifts, axis=0)

    read = stretch.readings.observed
    mean[early] = stretch.y[early]
    variances[early] = stretch.y[read].var()
    target = history.names[-1]
    is_bent = any(target in term.reads and not term.plain for term in conditioned.read_by)
    if is_bent and not history.outcome:  # whose paths are of counts
        _bridge_gaps(setup, fit, seed, mean, variances)
    sds = np.sqrt(variances + of_fills)
    sds[read & early] = 0.0
    if NOISE not in names_of(setup.states):
        sds[read] = 0.0
        del parts[NOISE]

    if finds_height(setup.states):
        parts[next(iter(parts))] += fit.central_params[0]
    rest = sum(path for name, path in parts.items() if name != NOISE)
    return Smooth(mean, sds, {"terms": mean - rest, **parts})


def _of_the_link(conditioned: Conditioned, stretch: Stretch, from_fills: FloatArray) -> Smooth:
    """No reading shows it exactly, so it has a spread at every step."""
    shares = conditioned.sample.regression.coefficients @ stretch.columns
    by_draw, variances = [], np.mean(from_fills**2, axis=1)
    for filtered, residuals in conditioned.filters(stretch):
        by_draw.append(smooth(filtered, residuals).paths.parts)
        variances += uncertainty(filtered).variances / conditioned.count
    names = [*names_of(conditioned.setup.states), ERRORS]
    paths = np.array([[own[name][:, 0] for name in names] for own in by_draw])
    paths[:, 0] += conditioned.course(stretch.times)  # any level comes first
    links = shares + paths.sum(axis=1)
    parts = {"terms": shares.mean(axis=0), **dict(zip(names, paths.mean(axis=0), strict=True))}
    if finds_height(conditioned.setup.states):
        parts["terms"] -= conditioned.fit.central_params[0]
        parts[names[0]] += conditioned.fit.central_params[0]
    return Smooth(links.mean(axis=0), np.sqrt(variances + links.var(axis=0)), parts)


def _errors_of_fills(conditioned: Conditioned, stretch: Stretch) -> FloatArray:
    """steps x tries: how far the terms' share may be off, where it rests on filled covariates."""
    setup, history = conditioned.setup, conditioned.setup.history
    read = [history.position[name] for name in reads_of(conditioned.read_by)]
    gappy = [j for j in read if j != history.target and not history.observed[j, history.span].all()]
    if not gappy:
        return np.zeros((len(stretch.y), 1))
    coefficients = conditioned.sample.regression.coefficients.mean(axis=0)
    errors = []
    for number in range(_TRIED_GAPS):
        values = history.values.copy()
        for series in gappy:
            values[series] += _error_of_fill(history, series, (number + 1) / (_TRIED_GAPS + 1))
        other = replace(setup, history=replace(history, values=values))
        columns = conditioned.stretch(stretch.start, history.last, other.source).columns
        errors.append(coefficients @ (columns - stretch.columns))
    return np.transpose(errors)


def _error_of_fill(history: History, series: int, share: float) -> FloatArray:
    """By time, in a covariate's gaps: its fill's error, had they come this share of the way on."""
    values, observed = history.values[series], history.observed[series]
    first, last = np.flatnonzero(observed)[[0, -1]]
    span, errors = slice(first, last + 1), np.zeros(len(values))
    offset = round(share * (last + 1 - first))
    hidden = ~observed
    hidden[span] |= np.roll(hidden[span], offset)
    hidden[[first, last]] = False
    season = history.seasons[series]
    missed = (values - fill(values, ~hidden, season, len(values))) * observed
    errors[span] = np.roll(missed[span], -offset)
    # The season was learned from the hidden values too, and some of them were fills themselves.
    cycles = (last + 1 - first) / len(season)
    optimism = (cycles + 1) / (cycles - 1) if len(season) > 1 else 1.0
    return errors * ~observed * np.sqrt(optimism / observed[span].mean())


def _bridge_gaps(
    setup: Setup, fit: Estimate, seed: int, mean: FloatArray, variances: FloatArray
) -> None:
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
        paths = forecaster.paths(start - 1, futures, rng).draws.T
        misses = np.c_[np.ones(_PATHS), paths[:, after - start] - history.values[-1, after]]
        inside = paths[:, : stop - start]
        slopes = np.linalg.lstsq(misses, inside, rcond=None)[0]
        gap = slice(start - history.first, stop - history.first)
        mean[gap] = slopes[0]
        variances[gap] = (inside - misses @ slopes).var(axis=0)
