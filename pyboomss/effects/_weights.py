"""A synthetic control: weights on the controls that add up to one, and an offset.

It is the mean of two estimates that err in different ways. One interpolates between the controls.
The other may extrapolate, as it must for a region that grows faster than all the rest.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import softmax

from pyboomss._types import FloatArray

# The ridge regressions average over these, by their marginal likelihood.
_PERSISTENCES = (0.0, 0.5, 0.8, 1.0)
_SIGNAL_TO_NOISE = np.logspace(-1.5, 1, 6)  # across times
_WIDER_SIGNAL_TO_NOISE = np.logspace(-2, 2, 9)  # across controls, which are as a rule more
_PART_OF_THE_LEVEL = 0.5  # its prior sd, over that of all the earlier changes together
_TINY, _LEAST = 1e-12, 1e-200


class Weights(NamedTuple):
    by_control: FloatArray
    offsets: FloatArray  # by later step

    def predict(self, later: FloatArray) -> FloatArray:
        return later @ self.by_control + self.offsets


def synthetic_control(y: FloatArray, earlier: FloatArray, later: FloatArray) -> Weights:
    """`earlier` and `later` are the controls, as steps x controls. `y` goes with the first."""
    distances = _distances(y, earlier)
    ridge = _by_ridge(y, earlier, len(later), distances)
    convex = _by_differences(y, earlier, later, distances)
    return Weights((ridge.by_control + convex.by_control) / 2, (ridge.offsets + convex.offsets) / 2)


def volatility(y: FloatArray, earlier: FloatArray) -> float:
    """How far `y` moves from its neighbours in a step. A fit's residuals would flatter it."""
    gaps = y - earlier @ _nearness(_distances(y, earlier))
    return float(np.sqrt(np.mean(np.diff(gaps) ** 2)))


def _distances(y: FloatArray, earlier: FloatArray) -> FloatArray:
    """By control: the mean squared step of its difference from `y`."""
    squares = np.mean(np.diff(earlier - y[:, None], axis=0) ** 2, axis=0)
    return squares + _TINY * (np.median(squares) or 1.0)


def _nearness(distances: FloatArray) -> FloatArray:
    return (1 / distances) / (1 / distances).sum()


def _by_ridge(y: FloatArray, earlier: FloatArray, steps: int, distances: FloatArray) -> Weights:
    """The posterior mean of weights that are shrunk toward their nearness, with AR(1) errors."""
    prior = _nearness(distances)
    centre = earlier @ prior
    columns = np.c_[y - centre, (earlier - centre[:, None]) * np.sqrt(prior)]
    log_likelihoods = []
    weights = []
    offsets = []
    for persistence in _PERSISTENCES:
        white, log_determinant = _whitened(columns, persistence)
        fading = persistence ** np.arange(1, steps + 1)
        for log_likelihood, slopes in _ridges(white[:, 1:], white[:, :1], _SIGNAL_TO_NOISE):
            shifts = np.sqrt(prior) * slopes[:, 0]
            own = prior + shifts - prior * shifts.sum()
            gaps = y - earlier @ own
            log_likelihoods.append(log_likelihood - log_determinant / 2)
            weights.append(own)
            offsets.append(fading * gaps[-1] + (1 - fading) * _mean_of(gaps, persistence))
    shares = softmax(log_likelihoods)
    return Weights(shares @ np.array(weights), shares @ np.array(offsets))


def _ridges(
    columns: FloatArray, targets: FloatArray, ratios: FloatArray
) -> Iterator[tuple[float, FloatArray]]:
    """For each ratio of signal to noise: the log likelihood of the targets' mean, and the slopes.

    Both have had an intercept taken out.
    """
    freedom = len(columns) - 1
    left, singular, right = np.linalg.svd(columns, full_matrices=False)
    along = left.T @ targets
    unreached = np.sum((targets - left @ along).mean(axis=1) ** 2)
    for ratio in ratios:
        variance = ratio * freedom / max(singular @ singular, _LEAST)
        inflation = 1 + variance * singular**2
        squares = max(unreached + np.sum(along.mean(axis=1) ** 2 / inflation), _LEAST)
        log_likelihood = -(np.log(inflation).sum() + freedom * np.log(squares)) / 2
        yield log_likelihood, right.T @ ((variance * singular / inflation)[:, None] * along)


def _whitened(columns: FloatArray, persistence: float) -> tuple[FloatArray, float]:
    """By Prais and Winsten, less the intercept; and what both add to the log determinant."""
    first = np.sqrt(1 - persistence**2) * columns[:1]
    white = np.r_[first, columns[1:] - persistence * columns[:-1]]
    intercept = np.full(len(white), np.sqrt((1 - persistence) / (1 + persistence)))
    intercept[0] = 1.0
    square = intercept @ intercept
    return white - np.outer(intercept, intercept @ white) / square, float(np.log(square))


def _mean_of(gaps: FloatArray, persistence: float) -> float:
    """By generalized least squares, in which only the two ends count in full."""
    weights = np.full(len(gaps), 1 - persistence)
    weights[[0, -1]] = 1.0
    return float(np.average(gaps, weights=weights))


def _by_differences(
    y: FloatArray, earlier: FloatArray, later: FloatArray, distances: FloatArray
) -> Weights:
    """After synthetic difference in differences (Arkhangelsky et al., 2021).

    The controls' weights are positive and shrunk. The earlier times' are those by which the
    controls' own past best predicts their later values, so a gap may fade, last or grow.
    """
    differences = earlier - y[:, None]
    by_control = _convex(differences - differences.mean(axis=0), len(y) * distances)
    gaps = y - earlier @ by_control
    # Regions may also converge or drift apart, so that a level tells of the change to come.
    changes = earlier[:-1] - earlier[-1]
    levels = earlier.mean(axis=0)
    spread = changes.var(axis=1).sum()
    # Of series that were centred, the levels are only rounding errors.
    unit = _PART_OF_THE_LEVEL * np.sqrt(spread / max(levels.var(), _TINY * spread, _LEAST))
    level = np.clip(y.mean(), levels.min(), levels.max())  # the controls tell of no others
    own = np.r_[gaps[:-1] - gaps[-1], unit * (level - levels @ by_control)]
    columns = np.vstack([changes, unit * levels, later - earlier[-1]]).T
    columns = (columns - _nearness(distances) @ columns) / np.sqrt(distances)[:, None]
    past, future = np.split(columns, [len(y)], axis=1)
    log_likelihoods, offsets = [], []
    for used in (slice(-1), slice(None)):
        for log_likelihood, by_time in _ridges(past[:, used], future, _WIDER_SIGNAL_TO_NOISE):
            log_likelihoods.append(log_likelihood)
            offsets.append(gaps[-1] + own[used] @ by_time)
    return Weights(by_control, softmax(log_likelihoods) @ np.array(offsets))


def _convex(errors: FloatArray, penalties: FloatArray) -> FloatArray:
    """The w >= 0 that adds up to one, and has the least |errors w|^2 + sum(penalties w^2).

    Without the sum's constraint but with a row that asks for it, the answer differs only in scale.
    """
    rows = np.r_[errors, np.diag(np.sqrt(penalties))]
    norms = np.linalg.norm(rows, axis=0)
    wanted = np.r_[np.zeros(len(rows)), 1.0]
    found = nnls(np.vstack([rows, np.full(len(norms), norms.min())]) / norms, wanted)[0] / norms
    return np.asarray(found / found.sum())
