"""Lone spikes among readings whose states are learned.

Student errors make a large shock cheap, but a shock lasts. To allow for a spike, the fit would take
the errors for white and hand all that persists to the states. So spikes are set aside first.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from pyboomss._types import BoolArray, FloatArray
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.methods._estimate import Estimate
from pyboomss.methods._group_prior import PriorFit, prior_fit
from pyboomss.methods._plan import Plan
from pyboomss.process._filter import Filter
from pyboomss.process._outlier_probability import Surprises, outliers_by_turns, reach_of, surprises
from pyboomss.process._process import Process
from pyboomss.process._readings import Readings
from pyboomss.process._state_list import with_states
from pyboomss.process._stationarity import made_stationary
from pyboomss.series.fills._gross_outliers import without_readings

_SUSPECT = 5.0  # times the median error
_MOST = 0.2  # of the readings; more are how the series behaves


def lone_spikes(setup: Setup, plan: Plan, first: PriorFit) -> BoolArray:
    """By time. The last reading is none, as it may begin a change of level."""
    window, fit = first
    history, rows = setup.history, slice(window.start, window.cutoff + 1)
    read = np.zeros(len(history.y), dtype=bool)
    read[rows] = window.usable & history.observed[-1, rows]
    times, out = np.flatnonzero(read), np.zeros_like(read)
    errors = _errors(window, fit, out)[1][read]
    out[times[:-1]] = (abs(errors) > _SUSPECT * np.median(abs(errors)))[:-1]
    if not out.any() or out.sum() > _MOST * len(times):
        return np.zeros_like(read)

    # Spikes hide in the noise that they make, so they are judged by a fit without the suspects.
    cleaner = without_readings(history, out).filled(window.cutoff)
    _, fit = prior_fit(replace(setup, history=cleaner), plan)
    judge, reach = partial(_errors, window, fit), reach_of(_median_process(window, fit))
    return outliers_by_turns(judge, read, np.zeros_like(read), reach, spare_last=True).flagged


def by_the_others(
    window: Window, fit: Estimate, process: Process, out: BoolArray
) -> tuple[FloatArray, Surprises]:
    """By time, with the readings `out` left out: what the others expect, and the surprises."""
    history, rows = window.setup.history, slice(window.start, window.cutoff + 1)
    y, share = window.explained(fit.params)
    readings = Readings(window.usable & (history.observed[-1] & ~out)[rows], window.shock_sizes)
    found = surprises(Filter(process, readings), (y - share)[:, None])
    expected, shifts, sds = history.values[-1].copy(), np.zeros(len(out)), np.ones(len(out))
    lone = np.zeros_like(out)
    expected[rows], shifts[rows] = y + found.shifts, found.shifts
    sds[rows], lone[rows] = found.sds.clip(1e-300), found.lone
    return expected, Surprises(shifts, sds, lone)


def _errors(
    window: Window, fit: Estimate, out: BoolArray
) -> tuple[FloatArray, FloatArray, BoolArray]:
    expected, found = by_the_others(window, fit, _median_process(window, fit), out)
    return expected, found.shifts / found.sds, found.lone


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
