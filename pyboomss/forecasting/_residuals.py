"""A fit's errors in sample."""

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.methods._expectation import expected_lags
from pyboomss.terms._setup import Setup
from pyboomss.terms._window import Window


def explained(
    setup: Setup, params: FloatArray, cutoff: int | None = None
) -> tuple[FloatArray, FloatArray]:
    """The transformed target and the regression's share of it, NaN in rows that are not usable."""
    history, window = setup.history, Window.ending(setup, cutoff or setup.history.last)
    y, share = window.explained(params)
    feedback = setup.candidates.feedback(history.names[-1], params[1:])
    if feedback.any() and not history.treatment.invents:
        observed = history.observed[-1, window.start : window.cutoff + 1]
        expected = expected_lags(y - share, observed, feedback)
        share[expected.rows] += expected.shifts[:, 1:] @ feedback
    y[~window.usable] = share[~window.usable] = np.nan
    return y, share


def innovations(resid: FloatArray, phi: FloatArray, scattered: bool = False) -> FloatArray:
    """The residuals less their autoregression; NaN where a selected lag is not there.

    Of `scattered` readings, each is less what remains of the one before.
    """
    shocks = resid.copy()
    if scattered and phi.any():
        rows = np.flatnonzero(~np.isnan(resid))
        shocks[rows] -= np.append(np.nan, phi[0] ** np.diff(rows) * resid[rows[:-1]])
        return shocks
    for lag in np.flatnonzero(phi) + 1:
        shocks[lag:] -= phi[lag - 1] * resid[:-lag]
        shocks[:lag] = np.nan
    return shocks
