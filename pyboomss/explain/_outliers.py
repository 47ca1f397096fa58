"""The readings in doubt."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import expit

from pyboomss._types import BoolArray, FloatArray
from pyboomss.design._window import Window
from pyboomss.methods._estimate import Estimate
from pyboomss.methods._spikes import by_the_others
from pyboomss.predict._residuals import working_readings
from pyboomss.predict._sample import typical_process
from pyboomss.process._outlier_probability import Outliers, outliers_by_turns, reach_of
from pyboomss.process._process import Process
from pyboomss.process._stationarity import made_stationary
from pyboomss.series.fills._gross_outliers import gross_outliers, set_aside, without_readings

_WRONG = 0.1  # the counts of a series that are expected to be wrong


def outliers_of(window: Window, fit: Estimate) -> Outliers:
    setup, history = window.setup, window.setup.history
    if history.link:
        return _among_counts(window, fit)
    process = typical_process(setup, fit)
    process = replace(process, phi=made_stationary(process.phi))
    rows = slice(window.start, window.cutoff + 1)
    gross = set_aside(history) | gross_outliers(history, history.last, setup.candidates.longest)
    gross[history.last + 1 :] = False
    judged = np.zeros(len(gross), dtype=bool)
    judged[rows] = window.usable & history.observed[-1, rows] | gross[rows]
    judge = partial(_by_the_others, window, fit, process)
    return outliers_by_turns(judge, judged, gross, reach_of(process))


def _among_counts(window: Window, fit: Estimate) -> Outliers:
    """By each count's chance, given the others. A wrong one could as well be of any magnitude."""
    history, times = window.setup.history, window.times
    working, _ = working_readings(window, fit)
    counts = working.likelihood.counts
    if_wrong = 1 / ((counts.y + 1) * np.log(counts.y.max() + 2))
    if counts.outcome.is_binary:
        if_wrong = 1 / (counts.sizes + 1)
    mean, variance = working.cavity.moments(counts, fit.typical_dispersion)
    expected, probabilities, errors = np.zeros((3, len(history.times)))
    expected[times] = counts.outcome.link.forward(mean / counts.sizes)
    probabilities[times] = expit(np.log(_WRONG / len(times) * if_wrong) - working.log_chances)
    errors[times] = (counts.y - mean) / np.sqrt(variance.clip(1e-300))
    return Outliers(probabilities > 0.5, expected, probabilities, errors)


def _by_the_others(
    window: Window, fit: Estimate, process: Process, out: BoolArray
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """`by_the_others`, where the readings `out` are gone from the target's own lags too."""
    history, values = window.setup.history, window.setup.history.values[-1]
    if (out & history.observed[-1]).any():
        # A straight line will do for a fill, as the filter corrects it.
        plain = replace(history.treatment, season_length=None)
        history = without_readings(replace(history, treatment=plain), out)
        history = history.filled(history.learned or history.last)
        window = replace(window, setup=replace(window.setup, history=history))
    expected, found = by_the_others(window, fit, process, out)
    return expected, (values - expected) / found.sds, found.lone
