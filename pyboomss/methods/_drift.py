"""Whether the target drifts too slowly for its error lags to follow.

Any slow column can then pass for a cause. A level takes the drift up instead.
"""

import math
from functools import reduce

import numpy as np

from pyboomss._least_squares import stepwise
from pyboomss._types import BoolArray, IntArray
from pyboomss.design._design import Design
from pyboomss.methods._whitening import (
    Autoregression,
    StepwiseFit,
    cochrane_orcutt,
    fitted_to,
    inflation,
    penalty_of,
    picked_from,
    squared_errors,
    stepwise_fit_on,
)
from pyboomss.process._readings import Readings

_FEWEST_ROWS = 50
_SEARCH = 4  # twice the usual cost of the log of the number, as drift makes chance fits better
# A column is slow if errors with this one lag would so inflate its coefficient's variance.
_SLOW_ERRORS, _SLOW = np.array([0.95]), 4.0
_FOLLOWS_DRIFT = 0.9  # lags whose coefficients add up to more act as a level themselves
# A gain is the share of a surprise that a level takes up. The least is over the number of rows.
_LEAST_IN_ROWS, _MOST, _GAINS = 20, 0.1, 3


def drifts(design: Design, screened: StepwiseFit) -> bool:
    """Whether a level is plainly needed, as the fit stands or in the place of one of its inputs."""
    if design.n < _FEWEST_ROWS or _persistence(design, screened) > _FOLLOWS_DRIFT:
        return False
    if not design.window.setup.history.owners or inflation(design, _SLOW_ERRORS) < _SLOW:
        return False
    offers = _offers(design, screened)
    with_searched = _cost_of_search(design, screened) + screened.fit.cost
    # An input's place may be filled by columns that were not picked while it was there.
    columns = reduce(np.union1d, (picked_from(design, each) for each in offers))
    if not np.array_equal(columns, screened.columns):
        screened = stepwise_fit_on(design, columns, screened.readings)

    least = _LEAST_IN_ROWS / design.n
    gains = np.geomspace(least, max(_MOST, 2 * least), _GAINS)
    levels = [_beside_level(design, screened, gain) for gain in gains]
    penalty = penalty_of(design)
    for offered in offers:
        kept = np.isin(columns, offered)
        with_level = min(_cost_with(each, kept, penalty) for each in levels)
        is_needed = with_level + np.log(design.n) < _cost_with(screened.fit, kept, penalty)
        if is_needed and with_level < min(screened.fit.cost, with_searched + penalty):
            return True
    return False


def _persistence(design: Design, screened: StepwiseFit) -> float:
    """Of the errors' lags, and of the terms of the target's past by their share of its variance."""
    target = design.window.setup.history.names[-1]
    is_own = np.array([target in inputs for inputs in _inputs(design)])[screened.columns]
    gram = design.gram
    covariances = gram[-1] - gram[0] * gram[0, -1] / gram[0, 0]
    share = (screened.fit.beta * is_own) @ covariances[screened.columns] / covariances[-1]
    return float(1 - (1 - screened.fit.phi.sum()) * (1 - share))


def _inputs(design: Design) -> list[list[str]]:
    """By column; the intercept has none."""
    setup = design.window.setup
    return [[], *(setup.inputs_of(setup.candidates.terms[j]) for j in design.active.tolist())]


def _beside_level(design: Design, screened: StepwiseFit, gain: float) -> Autoregression:
    """A level's filter soon becomes exponential smoothing. Gaps are passed over."""
    from scipy.signal import lfilter

    observed = screened.readings.observed
    rows = screened.series[observed, 1:]
    rows = rows - rows[: math.ceil(1 / gain)].mean(axis=0)
    series = np.ones_like(screened.series)
    series[observed, 1:] = lfilter([1, -1], [1, gain - 1], rows, axis=0)
    phi, penalty = screened.fit.phi, penalty_of(design)
    if not phi.any():
        return fitted_to(series[observed][-len(screened.fit.rows) :], phi, penalty)
    return cochrane_orcutt(series, Readings(observed), len(phi), penalty)


def _offers(design: Design, screened: StepwiseFit) -> list[IntArray]:
    """The design's columns; and the same without each covariate of the stepwise fit in turn.

    Terms that were searched for are in none, as the best of thousands can fit any drift.
    """
    setup, inputs = design.window.setup, _inputs(design)
    names = np.array(setup.candidates.names)[design.active]
    is_plain = np.r_[True, ~np.isin(names, list(setup.candidates.searched))]
    used = {name for j in screened.columns[screened.fit.beta != 0].tolist() for name in inputs[j]}
    left_out = [None, *(name for name in dict.fromkeys(setup.history.owners) if name in used)]
    return [np.flatnonzero(is_plain & [name not in own for own in inputs]) for name in left_out]


def _cost_of_search(design: Design, screened: StepwiseFit) -> float:
    """Each searched term of the fit pays for all that it was chosen from."""
    candidates = design.window.setup.candidates
    used = design.active[screened.columns[1:] - 1][screened.fit.beta[1:] != 0]
    return _SEARCH * sum(np.log(candidates.searched.get(candidates.names[j], 1)) for j in used)


def _cost_with(fit: Autoregression, kept: BoolArray, penalty: float) -> float:
    """If only those columns are on offer, and the errors' lags stay as they are."""
    kept, n = np.append(kept, True), len(fit.rows)
    gram = fit.gram[np.ix_(kept, kept)]
    beta = stepwise(gram, n, 1, penalty)
    misfit = n * np.log(squared_errors(gram, beta) / squared_errors(fit.gram, fit.beta))
    return fit.cost + misfit + penalty * (np.count_nonzero(beta) - np.count_nonzero(fit.beta))
