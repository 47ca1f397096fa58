"""Lone spikes among readings whose states are learned.

Student errors make a large shock cheap, but a shock lasts. To allow for a spike, the fit would take
the errors for white and hand all that persists to the states. So spikes are set aside first.
"""

from dataclasses import replace

import numpy as np

from pyboomss._types import BoolArray, FloatArray
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.methods._estimate import Estimate
from pyboomss.methods._group_prior import prior_fit
from pyboomss.methods._plan import Plan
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
from pyboomss.process._state_list import with_states
from pyboomss.process._stationarity import made_stationary
from pyboomss.series._gross_outliers import without_readings

_SUSPECT = 5.0  # times the median error
_MOST = 0.2  # of the readings; more are how the series behaves


def lone_spikes(setup: Setup, plan: Plan) -> BoolArray:
    """By time. The last reading is none, as it may begin a change of level."""
    window, fit = prior_fit(setup, plan)
    history, rows = setup.history, slice(window.start, window.cutoff + 1)
    read = np.zeros(len(history.y), dtype=bool)
    read[rows] = window.usable & history.observed[-1, rows]
    times, out = np.flatnonzero(read), np.zeros_like(read)
    errors, _ = _by_the_others(window, fit, read, out)
    out[times[:-1]] = (abs(errors) > _SUSPECT * np.median(abs(errors)))[:-1]
    if not out.any() or out.sum() > _MOST * len(times):
        return np.zeros_like(read)

    # Spikes hide in the noise that they make, so they are judged by a fit without the suspects.
    cleaner = without_readings(history, out).filled(window.cutoff)
    _, fit = prior_fit(replace(setup, history=cleaner), plan)
    out, reach = np.zeros_like(read), reach_of(_median_process(window, fit))
    for turn in range(ROUNDS + 1):
        errors, lone = _by_the_others(window, fit, read, out)
        probabilities = outlier_probabilities(errors)
        worst = worst_suspects(errors, lone, probabilities, reach)[:-1]
        if turn == ROUNDS or not worst.any():
            break
        out[times[:-1][worst]] = True
    out[times] &= probabilities > LIKELY_OUTLIER
    return out


def _by_the_others(
    window: Window, fit: Estimate, read: BoolArray, out: BoolArray
) -> tuple[FloatArray, BoolArray]:
    """By reading, with those `out` left out: its error over its sd, and whether it is lone."""
    rows = slice(window.start, window.cutoff + 1)
    y, share = window.explained(fit.params)
    readings = Readings((read & ~out)[rows], window.shock_sizes)
    found = surprises(Filter(_median_process(window, fit), readings), (y - share)[:, None])
    return (found.shifts / found.sds.clip(1e-300))[read[rows]], found.lone[read[rows]]


def _median_process(window: Window, fit: Estimate) -> Process:
    setup, draws = window.setup, fit.state_draws
    assert draws is not None
    feedback = setup.candidates.feedback(setup.history.names[-1], fit.params[1:])
    errors = Process(
        made_stationary(np.median(fit.ar_draws.spread_out(fit.ar_draws.values), axis=0)),
        float(np.median(fit.ar_draws.sigma)),
        feedback=made_stationary(np.trim_zeros(feedback, "b")),
        unit=float(np.median(draws.sigma)),
    )
    return with_states(errors, setup.states, np.median(draws.spread_out(draws.values), axis=0))
