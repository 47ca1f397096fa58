"""How a model's weight changes when one column flips. Works on numbers and on arrays alike."""

from typing import Any

import numpy as np

# Below this share of its own length, a column is a combination of those already in.
SINGULAR = 1e-12
# Rank-one updates gather rounding error, so the tableau is rebuilt after this many.
REFRESH_AFTER = 128
MAX_MODEL_SIZE = 2000
TOO_LARGE = "The sampler reached a model with more than 2,000 columns that are not forced in."


def swap_key(key: Any, column_key: Any) -> Any:
    """A swap's odds depend only on the members that stay. Negative, so as to be no model's key."""
    return -2 - (key ^ column_key)


def log_flip_ratio(
    prior_log_odds: Any,
    pivot: Any,
    prior_pivot: Any,
    ss_change: Any,
    ss: Any,
    exponent: float,
    variance: float,
) -> Any:
    """Log of (weight after the flip / weight now).

    A pivot is the factor by which the flip multiplies a determinant, negative for a column that
    is in. Sigma is integrated out, unless `variance` is positive and gives sigma^2.
    """
    if variance > 0:
        misfit = ss_change / (2 * variance)
    else:
        misfit = exponent * np.log1p(np.maximum(ss_change / ss, 1e-15 - 1))
    return np.sign(pivot) * prior_log_odds + np.log(prior_pivot / pivot) / 2 - misfit


def off_zero_ss_change(
    prior_mean: Any,
    prior_diagonal: Any,
    pivot: Any,
    response: Any,
    pull: Any,
    mean_shift: Any,
    shift_size: Any,
    response_shift: Any,
) -> Any:
    """The change in SS for a column j whose prior mean b_j is not zero.

    Its flip also moves X_g'y + Omega_g b_g, by w = Omega_gj b_j. The last four arguments are
    Omega_jg b_g, m'w, w'P^-1 w, and the tableau's column j times w.
    """
    direction = 2.0 * (pivot > 0) - 1.0
    own = prior_diagonal * prior_mean
    moved = response - direction * response_shift + (pivot > 0) * own
    prior_term = prior_mean * (own + 2 * direction * pull)
    return prior_term - 2 * direction * mean_shift - shift_size - moved * moved / pivot
