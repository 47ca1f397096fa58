"""The readings in doubt."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray
from pyboomss.design._window import Window
from pyboomss.methods._estimate import Estimate
from pyboomss.predict._sample import typical_process
from pyboomss.process._filter import Filter
from pyboomss.process._outlier_probability import (
    LIKELY_OUTLIER,
    ROUNDS,
    outlier_probabilities,
    reach_of,
    surprises,
    worst_suspects,
)
from pyboomss.process._process import Process
from pyboomss.process._readings import Readings
from pyboomss.process._stationarity import made_stationary
from pyboomss.series._gross_outliers import gross_outliers, set_aside, without_readings


class Outliers(NamedTuple):
    """By time of the history."""

    flagged: BoolArray
    expected: FloatArray  # by the other readings, on the transformed scale
    probabilities: FloatArray
    errors: FloatArray  # each over its sd; zero where there is no reading to judge


def outliers_of(window: Window, fit: Estimate) -> Outliers:
    """A wrong reading makes its neighbours look wrong, so the worst are taken out by turns."""
    setup, history = window.setup, window.setup.history
    process = typical_process(setup, fit)
    process = replace(process, phi=made_stationary(process.phi))
    rows = slice(window.start, window.cutoff + 1)
    gross = set_aside(history) | gross_outliers(history, history.last, setup.candidates.longest)
    gross[history.last + 1 :] = False
    judged = np.zeros(len(gross), dtype=bool)
    judged[rows] = window.usable & history.observed[-1, rows] | gross[rows]
    reach = reach_of(process)

    out = gross.copy()
    for turn in range(ROUNDS + 1):
        expected, sds, lone = _by_the_others(window, fit, process, out)
        errors = np.where(judged, (history.values[-1] - expected) / sds, 0.0)
        probabilities = gross.astype(float)
        probabilities[judged & ~gross] = outlier_probabilities(errors[judged & ~gross])
        worst = worst_suspects(errors[judged], lone[judged], probabilities[judged], reach)
        if turn == ROUNDS or not worst.any():
            break
        out[np.flatnonzero(judged)[worst]] = True
    return Outliers(out & (probabilities > LIKELY_OUTLIER), expected, probabilities, errors)


def _by_the_others(
    window: Window, fit: Estimate, process: Process, out: BoolArray
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """By time, with the readings `out` left out: `surprises`, with the expected value first."""
    history = window.setup.history
    if (out & history.observed[-1]).any():
        # A straight line will do for a fill, as the filter corrects it.
        plain = replace(history.treatment, season_length=None)
        history = without_readings(replace(history, treatment=plain), out)
        history = history.filled(history.learned or history.last)
        window = replace(window, setup=replace(window.setup, history=history))
    rows = slice(window.start, window.cutoff + 1)
    y, share = window.explained(fit.params)
    readings = Readings(window.usable & history.observed[-1, rows], window.shock_sizes)
    found = surprises(Filter(process, readings), (y - share)[:, None])
    expected, sds = history.values[-1].copy(), np.ones(len(out))
    lone = np.zeros(len(out), dtype=bool)
    expected[rows] = y + found.shifts
    sds[rows] = found.sds.clip(1e-300)
    lone[rows] = found.lone
    return expected, sds, lone
