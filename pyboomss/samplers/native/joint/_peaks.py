"""The peaks of a process's posterior, each with its model and a normal approximation.

They only shape proposals, so an error here costs acceptances and leaves the posterior as it is.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, softmax

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.process._filter import solve
from pyboomss.samplers.native._mode_search import NEGLIGIBLE

TAILS = 6.0  # the degrees of freedom of a proposal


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
        number = choose(self.shares, rng)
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
        return self.peaks[choose(self.shares * (apart == apart.min()), rng)]


def choose(weights: FloatArray, rng: np.random.Generator) -> int:
    cumulative = weights.cumsum()
    return int(cumulative.searchsorted(rng.random() * cumulative[-1], "right"))
