"""The common movement of a set of series, as terms of the clock.

An index of the set is split into a drifting level, a season and passing shocks. Up to a cutoff,
each term is what the index did. After it, the level grows steadily and the season repeats.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, softmax

from pyboomss._types import FloatArray
from pyboomss.storage._schema import stored
from pyboomss.terms._term import CLOCK, Series, Term

COMMON = "common movement"
OF_THE_MEAN = ("common level", "common season", "common shocks")
_FEWEST, _MOST_HARMONICS = 4, 26
# The grid on which the likeliest model of an index is found.
_SHOCKS_SHARES = (0.0, 0.2, 0.5, 0.8, 0.95, 0.99)  # of the variance that is not the level's
_SEASON_VARIANCES = np.r_[0.0, np.geomspace(1e-2, 1e4, 13)]
_GROWTH_VARIANCES = (1e-3, 0.05, 2.0)
_STRETCHES = 6  # of the record, over each of which the growth is measured
_GROWTH_OFF = 0.3  # of itself; however steady it has been, it may not last


@stored("Common")
@dataclass(frozen=True, eq=False)
class Common(Term):
    """A path that is given up to its last time and straight from there, plus waves."""

    clock: FloatArray
    path: FloatArray
    slope: float
    periods: FloatArray  # on the clock
    amplitudes: FloatArray  # of the cosines, then of the sines
    variances: FloatArray  # of a forecast's error: constant, for each step, and for its square
    name: str = ""
    kind = "common"
    driver = COMMON
    timed = True

    def values(self, series: Series, start: int, stop: int) -> FloatArray:
        clock = series[CLOCK][..., start:stop]
        beyond = self.slope * (clock - self.clock[-1]).clip(0)
        waves = _waves(clock, self.periods) @ self.amplitudes
        return np.interp(clock, self.clock, self.path) + beyond + waves

    def variances_ahead(self, h: int) -> FloatArray:
        return np.vander(np.arange(1.0, h + 1), 3, increasing=True) @ self.variances


@stored("Movement")
@dataclass(frozen=True)
class Movement:
    """Indices of a set: first its mean, and then the main ways in which series depart from that."""

    clock: FloatArray
    indices: FloatArray  # index x time
    step: float  # on the clock
    cycles: tuple[float, ...]  # in steps

    def terms(self, until: float) -> list[Common]:
        """From the indices up to that time. The names are the same at any time."""
        seen = self.clock <= until
        clock, indices = self.clock[seen], self.indices[:, seen]
        if len(clock) < _FEWEST:  # the terms are then zero
            clock = np.linspace(0.0, self.step * (_FEWEST - 1), _FEWEST)
            indices = np.zeros((len(indices), _FEWEST))
        periods, shares = self._harmonics()
        mean, *others = (_split(clock, each, self.step, periods, shares) for each in indices)

        none, flat = np.zeros(0), np.zeros(len(clock))
        of_level, of_season, of_shocks = mean.variances
        ended = np.append(clock, clock[-1] + self.step / 2), np.append(mean.shocks, 0.0)
        terms = [
            Common(
                clock, mean.level, mean.growth / self.step, none, none, of_level, OF_THE_MEAN[0]
            ),
            Common(clock, flat, 0.0, periods, mean.amplitudes, of_season, OF_THE_MEAN[1]),
            Common(*ended, 0.0, none, none, of_shocks, OF_THE_MEAN[2]),
        ]
        if not self.cycles:
            del terms[1]
        for number, each in enumerate(others, start=1):
            waves, variances = (periods, each.amplitudes), each.variances.sum(axis=0)
            name = f"common pattern {number}"
            slope = each.growth / self.step
            terms.append(Common(clock, each.level, slope, *waves, variances, name))
        return terms

    def _harmonics(self) -> tuple[FloatArray, FloatArray]:
        """Their periods, and their shares of a season's variance: less for the faster ones."""
        periods, shares = [], []
        for cycle in self.cycles:
            orders = np.arange(1, min(int(cycle / 2), _MOST_HARMONICS) + 1)
            periods += (cycle * self.step / orders).tolist()
            shares += (1 / orders / (1 / orders).sum()).tolist()
        return np.array(periods), np.array(shares)


class _Split(NamedTuple):
    level: FloatArray
    growth: float  # in a step
    amplitudes: FloatArray
    shocks: FloatArray
    variances: FloatArray  # of the level, the season and the shocks, each as `Common` has them


def _split(
    clock: FloatArray, index: FloatArray, step: float, periods: FloatArray, shares: FloatArray
) -> _Split:
    """The mean over the shocks' share. The likeliest alone would often rule out any drift."""
    steps, waves = (np.diff(clock) / step).round().clip(1), _waves(clock, periods)
    fits = [_split_at(each, index, steps, waves, shares) for each in _SHOCKS_SHARES]
    weights = softmax([score for score, _ in fits])
    by_field = zip(*(split for _, split in fits), strict=True)
    return _Split._make(np.average(each, 0, weights) for each in by_field)


def _split_at(
    share: float, index: FloatArray, steps: FloatArray, waves: FloatArray, shares: FloatArray
) -> tuple[float, _Split]:
    """After its log likelihood. The changes have a banded covariance, so it takes no filter."""
    from scipy.linalg import cho_solve_banded, cholesky_banded

    rows = np.c_[steps, np.diff(waves, axis=0), np.diff(index)]
    factor = cholesky_banded([np.full(len(steps), -share), (1 - share) * steps + 2 * share])
    weighted = cho_solve_banded((factor, False), rows)
    gram = rows.T @ weighted
    score, priors = _likeliest_prior(gram, len(rows), np.tile(shares, 2))
    inflation = np.eye(len(priors)) + priors[:, None] * gram[:-1, :-1]
    covariance = np.linalg.solve(inflation, np.diag(priors))
    beta = covariance @ gram[:-1, -1]
    less_beta = np.append(-beta, 1.0)
    shocks = -share * np.diff(weighted @ less_beta, prepend=0.0, append=0.0)
    level = index - waves @ beta[1:] - shocks

    variance = max(gram[-1] @ less_beta, 0.0) / len(rows) * _usual_share(rows @ less_beta)
    # The last shock is told from the level only in part: by the gain of exponential smoothing.
    gain = 2 / (1 + np.sqrt(1 + 4 * share / (1 - share)))
    of_level = [gain * share, 1 - share, covariance[0, 0]]
    of_season = [np.mean(waves @ covariance[1:, 1:] * waves, axis=0).sum(), 0.0, 0.0]
    variances = variance * np.array([of_level, of_season, [share, 0.0, 0.0]])
    growth, unsteadiness = _latest_growth(level, steps, beta[0], variance * (1 - share))
    variances[0, 2] += unsteadiness + (_GROWTH_OFF * beta[0]) ** 2
    return score - np.log(factor[1]).sum(), _Split(level, growth, beta[1:], shocks, variances)


def _latest_growth(
    level: FloatArray, steps: FloatArray, usual: float, variance: float
) -> tuple[float, float]:
    """Also how far growth has varied, beyond what the level's shocks of this `variance` explain."""
    span, times = max(len(level) // _STRETCHES, 2), np.r_[0, steps.cumsum()]
    departures = (level[span:] - level[:-span]) / (times[span:] - times[:-span]) - usual
    total = float(np.mean(departures**2))
    lasting = max(total - variance / span, 0.0)
    return usual + departures[-1] * lasting / max(total, 1e-300), lasting


def _likeliest_prior(gram: FloatArray, n: int, shares: FloatArray) -> tuple[float, FloatArray]:
    """The variances of the growth and of the waves, after the log likelihood that they give."""
    found = []
    for growth in _GROWTH_VARIANCES:
        inflation = 1 + growth * gram[0, 0]
        rest = gram[1:, 1:] - growth * np.outer(gram[0, 1:], gram[0, 1:]) / inflation
        roots = np.sqrt(shares)
        values, axes = np.linalg.eigh(roots[:, None] * rest[:-1, :-1] * roots)
        spreads = 1 + np.outer(_SEASON_VARIANCES, values.clip(0))
        explained = _SEASON_VARIANCES * ((axes.T @ (roots * rest[:-1, -1])) ** 2 / spreads).sum(1)
        squares = (rest[-1, -1] - explained).clip(1e-300)
        scores = -(n * np.log(squares) + np.log(spreads).sum(axis=1) + np.log(inflation)) / 2
        best = int(scores.argmax())
        found.append((float(scores[best]), np.r_[growth, _SEASON_VARIANCES[best] * shares]))
    return max(found, key=lambda each: each[0])


def _usual_share(errors: FloatArray) -> float:
    """Of their variance, without a few holidays or crises that would widen every interval."""
    usual = (np.quantile(abs(errors), 0.8) / ndtri(0.9)) ** 2
    return float(min(usual / max(np.mean(errors**2), 1e-300), 1.0))


def _waves(clock: FloatArray, periods: FloatArray) -> FloatArray:
    angles = 2 * np.pi * (clock[..., None] % periods) / periods
    return np.concatenate([np.cos(angles), np.sin(angles)], axis=-1)
