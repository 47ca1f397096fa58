"""A fit's errors in sample."""

from dataclasses import replace

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.methods._estimate import Estimate
from pyboomss.predict._sample import typical_process
from pyboomss.process._autoregression import shocks_of
from pyboomss.process._expectation import expected_lags
from pyboomss.process._filter import Filter
from pyboomss.process._innovations import Innovations, innovations_of
from pyboomss.process._likelihood import Counts
from pyboomss.process._link_parameters import level_course
from pyboomss.process._readings import Readings
from pyboomss.process._shocks import shape_of
from pyboomss.process._working import Cavity, Working, in_hindsight

_STILL_VAGUE = 4.0  # the variance of a link whose states are not yet known


def explained(window: Window, params: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The transformed target and the regression's share of it, NaN in rows that are not usable."""
    history = window.setup.history
    y, share = window.explained(params)
    feedback = window.setup.candidates.feedback(history.names[-1], params[1:])
    if feedback.any() and not (history.treatment.invents or history.link):
        observed = history.observed[-1, window.start : window.cutoff + 1]
        expected = expected_lags(y - share, observed, feedback)
        share[expected.rows] += expected.shifts[:, 1:] @ feedback
    y[~window.usable] = np.nan
    share[~window.usable] = np.nan
    return y, share


def innovations(window: Window, fit: Estimate) -> Innovations:
    """In the window's usable rows."""
    if window.setup.history.link:
        return _innovations_of_counts(window, fit)
    process = typical_process(window.setup, fit)
    if window.stride > 1 and not window.setup.history.calendar.spacing:
        process = replace(process, feedback=np.zeros(0))  # the lags of those rows were read
    y, share = window.explained(fit.params)
    return innovations_of(process, Readings(window.usable, window.shock_sizes), y - share)


def working_readings(window: Window, fit: Estimate) -> tuple[Working, FloatArray]:
    """Of the counts in the usable rows, under the typical draw; and the terms' share, by row."""
    counts = Counts.of(window.setup.history, window.times)
    process, readings = typical_process(window.setup, fit), Readings(window.usable)
    shares = window.explained(fit.central_params)[1]
    shares += level_course(process, counts.outcome, np.arange(len(shares)))
    likelihood = counts.likelihood(fit.typical_dispersion)
    return in_hindsight(process, readings, likelihood, shares[window.usable]), shares


def _innovations_of_counts(window: Window, fit: Estimate) -> Innovations:
    """In the counts' own units."""
    working, shares = working_readings(window, fit)
    counts, readings = working.likelihood.counts, Readings(window.usable)
    filtered = Filter(typical_process(window.setup, fit), readings.working(working.variances))
    surprises = filtered.whiten((readings.by_step(working.values) - shares)[:, None])[:, 0]
    ahead = Cavity(working.values - surprises * filtered.sds, filtered.sds**2 - working.variances)
    mean, variance = ahead.moments(counts, fit.typical_dispersion)
    errors, sds = np.full((2, len(shares)), np.nan)
    errors[window.usable] = np.where(ahead.variance < _STILL_VAGUE, counts.y - mean, np.nan)
    sds[window.usable] = np.sqrt(variance.clip(1e-300))
    return Innovations(errors, sds)


def shock_shape(setup: Setup, fit: Estimate, count: int, weighted: bool) -> FloatArray:
    """The fit's own shocks, in sigmas, as the means of `count` equal shares of them.

    Real errors are mostly small and sometimes huge. Normal ones would cross ramps far too often.
    If `weighted`, they are without the volatility, which the caller puts back.
    """
    assert setup.history.learned is not None
    window = Window.ending(setup, setup.history.learned)
    y, share = explained(window, fit.params)
    phi = np.trim_zeros(fit.ar_params, "b")
    shocks = shocks_of(y - share, phi)
    if weighted:
        shocks *= window.weights[len(phi) :]
    return shape_of(shocks, count) / fit.ar_draws.sigma.mean()
