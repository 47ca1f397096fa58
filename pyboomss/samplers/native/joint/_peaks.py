"""The peaks of a process's posterior, each with its model and a normal approximation.

They only shape proposals, so an error here costs acceptances and leaves the posterior as it is.
"""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, softmax

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.process._filter import solve
from pyboomss.process._parameters import Parameters
from pyboomss.samplers.native._mode_search import NEGLIGIBLE
from pyboomss.samplers.native.joint._marginal import Marginal, Weighed

TAILS = 6.0  # the degrees of freedom of a proposal
_SCORING_STEPS, _HALVINGS, _LONGEST_STEP, _NO_GAIN = 20, 6, 2.0, 0.03
_ROUNDS = 4  # of fitting the process and the model in turn
_NUDGE_OF_LOG, _NUDGE_OF_LAG = 1e-3, 1e-5
_SAME_PEAK = 2.0  # in sds
_FREE, _STEADY = 0.0, -5.0  # the logs of a drift, at the starts


class Peak(NamedTuple):
    model: BoolArray
    centre: FloatArray
    free: IntArray  # the parameters that are in
    precision: FloatArray  # among those
    log_mass: float


class Peaks:
    """A mixture of Student densities, one about each peak."""

    def __init__(self, peaks: list[Peak]) -> None:
        best = max(peak.log_mass for peak in peaks)
        self.peaks = [peak for peak in peaks if peak.log_mass > best - NEGLIGIBLE]
        self.shares = softmax([peak.log_mass for peak in self.peaks])
        self.factors = [np.linalg.cholesky(peak.precision) for peak in self.peaks]
        self.patterns = np.zeros((len(self.peaks), len(peaks[0].centre)), dtype=bool)
        for pattern, peak in zip(self.patterns, self.peaks, strict=True):
            pattern[peak.free] = True
        self.sizes = self.patterns.sum(axis=1)
        self.constants = (
            np.log(self.shares)
            + [np.log(factor.diagonal()).sum() for factor in self.factors]
            + gammaln((TAILS + self.sizes) / 2)
            - self.sizes / 2 * np.log(TAILS * np.pi)
        )

    def draw(self, rng: np.random.Generator) -> tuple[Peak, FloatArray]:
        number = pick(self.shares, rng)
        peak = self.peaks[number]
        step = solve(self.factors[number], rng.standard_normal(len(peak.free)), transposed=True)
        place = peak.centre.copy()
        place[peak.free] += step * np.sqrt(TAILS / rng.chisquare(TAILS))
        return peak, place

    def log_densities(self, place: FloatArray, included: BoolArray) -> FloatArray:
        """By peak, times its share."""
        densities = np.full(len(self.peaks), -np.inf)
        for number in np.flatnonzero((self.patterns == included).all(axis=1)):
            peak = self.peaks[number]
            away = (place - peak.centre)[peak.free] @ self.factors[number]
            fall = (TAILS + self.sizes[number]) / 2 * np.log1p(away @ away / TAILS)
            densities[number] = self.constants[number] - fall
        return densities

    def near(self, included: BoolArray, rng: np.random.Generator) -> Peak:
        """One of those whose lags differ least from these."""
        apart = (self.patterns != included).sum(axis=1)
        return self.peaks[pick(self.shares * (apart == apart.min()), rng)]


def pick(weights: FloatArray, rng: np.random.Generator) -> int:
    cumulative = weights.cumsum()
    return int(cumulative.searchsorted(rng.random() * cumulative[-1], "right"))


def find_peaks(marginal: Marginal, best_model: Callable[[Weighed], BoolArray]) -> Peaks:
    """From each start, climb in the model, the parameters and the choice of lags by turns."""
    found: list[Peak] = []
    forced = marginal.problem.slab.log_odds == np.inf
    for start in _starts(marginal.parameters):
        here = marginal.weigh(start, forced)
        if here is None:
            continue
        for turn in range(_ROUNDS):
            model = best_model(here)
            if turn and np.array_equal(model, here.model):
                break
            here = _Climb(marginal, marginal.weigh_point(here.point, model)).here
        for peak in _peaks_near(marginal, here, found):
            found = _with_peak(found, peak)
    return Peaks(found)


def _starts(parameters: Parameters) -> Iterator[FloatArray]:
    """Persistence may lie in any one state that drifts, or in the first lags."""
    steady = parameters.mean.copy()
    steady[parameters.drifts] = _STEADY
    first = parameters.first_lag
    steady[first:] = np.where(parameters.log_odds[first:] == np.inf, 1e-3, 0.0)
    for drift in parameters.drifts[:2]:
        yield np.where(np.arange(len(steady)) == drift, _FREE, steady)
    lags = first + np.flatnonzero(parameters.optional[first:])[: 2 if parameters.scattered else 1]
    for values in product((0.0, 0.7), repeat=len(lags)):
        if any(values) or len(parameters.drifts) == 0 or len(lags) == 0:
            start = steady.copy()
            start[lags] = values
            yield start


def _peaks_near(marginal: Marginal, here: Weighed, found: list[Peak]) -> Iterator[Peak]:
    """This peak and those with a lag more or less; and so on from any that is higher."""
    parameters = marginal.parameters
    height = -np.inf
    while True:
        climb = _Climb(marginal, here)
        own = climb.peak(parameters.included(climb.here.point.place))
        yield own
        # Between scattered readings a lag that is out is not a small one: each has its own start.
        if parameters.scattered or own.log_mass <= height or any(_same(own, p) for p in found):
            return
        height = own.log_mass
        others = climb.neighbours()
        yield from (peak for peak in others if peak.log_mass <= height)
        higher = [peak for peak in others if peak.log_mass > height]
        if not higher:
            return
        best = max(higher, key=lambda peak: peak.log_mass)
        if (there := marginal.weigh(best.centre, here.model)) is None:
            return
        here = there


def _with_peak(found: list[Peak], new: Peak) -> list[Peak]:
    return found if any(_same(new, peak) for peak in found) else [*found, new]


def _same(first: Peak, second: Peak) -> bool:
    if not (np.array_equal(first.free, second.free) and np.array_equal(first.model, second.model)):
        return False
    away = (first.centre - second.centre)[first.free]
    return bool(away @ second.precision @ away < _SAME_PEAK**2)


class _Climb:
    """Fisher's scoring, from `here` to the peak of its model and its lags."""

    def __init__(self, marginal: Marginal, here: Weighed) -> None:
        self.marginal = marginal
        self.parameters = marginal.parameters
        self.here = here
        included = self.parameters.included(here.point.place)
        for _ in range(_SCORING_STEPS):
            self._expand(np.flatnonzero(included))
            peak = self.peak(included)
            step = peak.centre - self.here.point.place
            if step[peak.free] @ peak.precision @ step[peak.free] < 2 * _NO_GAIN:
                break
            if not self._move(step / max(abs(step).max() / _LONGEST_STEP, 1.0)):
                break
        self.included = included

    def peak(self, included: BoolArray) -> Peak:
        """Of the quadratic that the log likelihood is near here, times the prior."""
        parameters, place = self.parameters, self.here.point.place
        free = np.flatnonzero(included)
        centre = place * included
        slope = self.gradient - self.information @ (centre - place)
        slope -= parameters.precision * (centre - parameters.mean)
        precision = (self.information + np.diag(parameters.precision))[np.ix_(free, free)]
        centre[free] += np.linalg.solve(precision, slope[free])
        step = centre - place
        gain = self.gradient @ step - step @ self.information @ step / 2
        volume = len(free) * np.log(2 * np.pi) - np.linalg.slogdet(precision)[1]
        height = self.here.log_likelihood + gain + parameters.log_prior(centre)
        return Peak(self.here.model, centre, free, precision, height + volume / 2)

    def neighbours(self) -> list[Peak]:
        optional = self.parameters.optional
        if optional.any():
            self._expand(np.flatnonzero(self.included | optional))
        flips = np.eye(len(optional), dtype=bool)[optional]
        return [self.peak(self.included ^ flip) for flip in flips]

    def _move(self, step: FloatArray) -> bool:
        """By `step`, halved until it gains."""
        for halvings in range(_HALVINGS):
            there = self.marginal.weigh(self.here.point.place + step / 2**halvings, self.here.model)
            if there is not None and there.log_weight > self.here.log_weight:
                self.here = there
                return True
        return False

    def _expand(self, wanted: IntArray) -> None:
        """The gradient and the information, from how each reading's error and its sd respond."""
        here, place = self.here, self.here.point.place
        sds = here.point.filter.sds
        self.gradient = np.zeros(len(place))
        of_errors, of_sds = np.zeros((2, len(place), len(sds)))
        for j in wanted:
            is_lag = j >= self.parameters.first_lag and not self.parameters.scattered
            nudge = _NUDGE_OF_LAG if is_lag else _NUDGE_OF_LOG
            there = self.marginal.weigh(place + nudge * (np.arange(len(place)) == j), here.model)
            if there is None:  # on the edge of the stationary region
                continue
            wider = there.point.filter.sds / sds
            self.gradient[j] = (there.log_likelihood - here.log_likelihood) / nudge
            of_errors[j] = (there.errors * wider - here.errors) / nudge
            of_sds[j] = np.log(wider) / nudge
        of_sds -= of_sds.mean(axis=1, keepdims=True)  # sigma takes up a change in them all
        variance = (here.errors @ here.errors + self.marginal.problem.noise.prior_ss) / len(sds)
        self.information = of_errors @ of_errors.T / variance + 2 * of_sds @ of_sds.T


def log_total(densities: FloatArray) -> float:
    return float(np.logaddexp.reduce(densities))
