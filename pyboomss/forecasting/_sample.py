"""The draws of a fit that its paths are made from."""

from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.design._setup import Setup
from pyboomss.forecasting._recursion import Regression
from pyboomss.methods._estimate import Estimate

_FEWEST_DRAWS = 50


class Sample(NamedTuple):
    """One row for each draw."""

    regression: Regression
    phi: FloatArray
    sigma: FloatArray
    nu: FloatArray | None  # of Student errors

    @classmethod
    def of(cls, setup: Setup, fit: Estimate, count: int) -> "Sample":
        """`count` draws, spread evenly over the chains."""
        ar_draws = fit.ar_draws
        rows = np.arange(count) * len(ar_draws.sigma) // count
        phi = ar_draws.spread_out(ar_draws.values[rows])
        if fit.widening > 1:
            phi = np.tile(fit.ar_params, (count, 1))
        nu = None if ar_draws.tail_thickness is None else ar_draws.tail_thickness[rows]
        regression = central_regression(setup, fit)
        regression = regression._replace(coefficients=_coefficients(setup, fit, count))
        return cls(regression, phi, ar_draws.sigma[rows] * fit.widening, nu)


def central_regression(setup: Setup, fit: Estimate) -> Regression:
    """The terms that a fit forecasts with, and one row of coefficients."""
    columns = fit.columns_in_use
    terms = [setup.candidates.terms[j - 1] for j in columns[1:].tolist()]
    return Regression(terms, fit.central_params[None, columns])


def _coefficients(setup: Setup, fit: Estimate, count: int) -> FloatArray:
    """The intervals belong to the model that gives the forecast: only draws within it count."""
    draws, columns = fit.draws, fit.columns_in_use
    outside = ~np.isin(draws.used, columns)
    within = np.flatnonzero(~draws.values[:, outside].any(axis=1))
    if not fit.averages and len(within) < _FEWEST_DRAWS:
        return np.tile(fit.params[columns], (count, 1))
    coefficients = draws.columns(columns)[within[np.arange(count) * len(within) // count]]
    if setup.offer and not fit.averages:
        coefficients += fit.params[columns] - coefficients.mean(axis=0)
    return coefficients
