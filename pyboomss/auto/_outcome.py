"""Whether a target counts something, as far as its readings show."""

from dataclasses import replace

import numpy as np

from pyboomss.series.fills._history import History, Treatment
from pyboomss.series.frames._outcomes import Outcome

_SMALL = 10  # counts; a tenth of the readings must lie under it
# The variance from one reading to the next, over that of Poisson counts.
_STEADIEST, _NOISIEST = 0.5, 3.0
_MEDIAN_SQUARE = 0.455  # of a standard normal


def with_outcome_seen(history: History, cutoff: int) -> Treatment:
    """Models of counts pay only where some are small, or chance alone makes much of the noise."""
    values, treatment = history.actual("original")[: cutoff + 1], history.treatment
    y = values[~np.isnan(values)]
    if len(y) < 2 or (y < 0).any() or (y % 1).any():
        return treatment
    if y.max() <= 1:
        return replace(treatment, outcome=Outcome("binary"))
    sums = y[1:] + y[:-1]
    squares = np.diff(y)[sums > 0] ** 2 / sums[sums > 0]  # about 1 for Poisson counts
    is_too_steady = squares.mean() < _STEADIEST
    is_like_poisson = np.median(squares) / _MEDIAN_SQUARE < _NOISIEST
    if not is_too_steady and (np.quantile(y, 0.1) < _SMALL or is_like_poisson):
        return replace(treatment, outcome=Outcome("counts"))
    return replace(treatment, rounded=True)
