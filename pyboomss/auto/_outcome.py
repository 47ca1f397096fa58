"""Whether a target counts something, as far as its readings show."""

from dataclasses import replace

import numpy as np

from pyboomss.series.fills._history import History, Treatment
from pyboomss.series.frames._outcomes import Outcome

_SMALL = 10  # counts; a tenth of the readings must lie under it
# The variance from one reading to the next, over that of Poisson counts.
_LIKE_POISSON = 0.5, 5.0
_MEDIAN_SQUARE = 0.455  # of a standard normal


def with_outcome_seen(history: History, cutoff: int) -> Treatment:
    """Models of counts pay only where some are small, or chance alone makes much of the noise."""
    values, treatment = history.actual("original")[: cutoff + 1], history.treatment
    y = values[~np.isnan(values)]
    if (y < 0).any() or (y % 1).any():
        return treatment
    if y.max() <= 1:
        return replace(treatment, outcome=Outcome("binary"))
    squares = np.diff(y) ** 2 / (y[1:] + y[:-1]).clip(1)
    is_like_poisson = _LIKE_POISSON[0] < np.median(squares) / _MEDIAN_SQUARE < _LIKE_POISSON[1]
    if np.quantile(y, 0.1) < _SMALL or is_like_poisson:
        return replace(treatment, outcome=Outcome("counts"))
    return replace(treatment, rounded=True)
