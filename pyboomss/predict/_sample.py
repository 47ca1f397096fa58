"""The draws of a fit that its paths are made from."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray, IntArray
from pyboomss.design._setup import Setup
from pyboomss.methods._estimate import Estimate
from pyboomss.predict._recursion import Regression
from pyboomss.process._process import Process
from pyboomss.process._state_list import with_states
from pyboomss.process._stationarity import made_stationary
from pyboomss.terms._candidates import Candidates

_FEWEST_DRAWS, _DRAWS_FOR_MEDIAN = 50, 200


class Sample(NamedTuple):
    """One row for each draw."""

    regression: Regression
    phi: FloatArray
    sigma: FloatArray
    nu: FloatArray | None  # of Student errors
    states: FloatArray  # their parameters
    unit: FloatArray  # of the process
    dispersion: FloatArray  # zero but for counts

    @classmethod
    def of(cls, setup: Setup, fit: Estimate, count: int) -> "Sample":
        """`count` draws, spread evenly over the chains."""
        ar_draws, state_draws = fit.ar_draws, fit.state_draws
        rows = np.arange(count) * len(ar_draws.sigma) // count
        regression = central_regression(setup, fit)
        regression = regression._replace(coefficients=_coefficients(setup, fit, count))
        phi = ar_draws.spread_out(ar_draws.values[rows])
        if fit.widening > 1:
            phi = np.tile(fit.ar_params, (count, 1))
        sigma = ar_draws.sigma[rows] * fit.widening
        nu = None if ar_draws.tail_thickness is None else ar_draws.tail_thickness[rows]
        dispersion = np.zeros(count) if fit.dispersion is None else fit.dispersion[rows]
        if state_draws is None:
            return cls(regression, phi, sigma, nu, np.zeros((count, 0)), sigma, dispersion)
        states = state_draws.spread_out(state_draws.values[rows])
        return cls(regression, phi, sigma, nu, states, state_draws.sigma[rows], dispersion)

    @classmethod
    def centred(cls, setup: Setup, fit: Estimate, count: int) -> "Sample":
        """So few draws would miss the fit's own coefficients by chance, so they are moved there."""
        sample = cls.of(setup, fit, count)
        terms, coefficients = sample.regression
        offset = central_regression(setup, fit).coefficients - coefficients.mean(axis=0)
        return sample._replace(regression=Regression(terms, coefficients + offset))

    def take(self, rows: IntArray) -> "Sample":
        terms, coefficients = self.regression
        return Sample(
            Regression(terms, coefficients[rows]),
            self.phi[rows],
            self.sigma[rows],
            None if self.nu is None else self.nu[rows],
            self.states[rows],
            self.unit[rows],
            self.dispersion[rows],
        )

    def process(self, setup: Setup, rows: int | slice) -> Process:
        """Of one draw, or the batch of several.

        An explosive draw would blow up over a gap, so there it is taken to fade slowly.
        """
        # The lags of counts are plain columns, and no part of the process.
        candidates = Candidates.of([] if setup.history.link else self.regression.terms, None)
        feedback = candidates.feedback(setup.history.names[-1], self.regression.slopes[rows])
        errors = Process(
            made_stationary(self.phi[rows]),
            self.sigma[rows],
            feedback=made_stationary(feedback),
            unit=self.unit[rows],
        )
        return with_states(errors, setup.states, self.states[rows])


def typical_process(setup: Setup, fit: Estimate) -> Process:
    """The one to go with `params`.

    With states it is the draw nearest the median: a mean could lie between two explanations.
    """
    feedback = setup.candidates.feedback(setup.history.names[-1], fit.params[1:])
    feedback = made_stationary(np.trim_zeros(feedback, "b"))
    if not setup.is_filtered:
        sigma = float(fit.ar_draws.sigma.mean())
        return Process(fit.ar_params, sigma, feedback=feedback, unit=sigma)
    sample = Sample.of(setup, fit, _DRAWS_FOR_MEDIAN)
    values = np.c_[sample.phi, sample.sigma, sample.states]
    away = (values - np.median(values, axis=0)) / values.std(axis=0).clip(1e-300)
    nearest = int(abs(away).sum(axis=1).argmin())
    process = sample.process(setup, nearest)
    return process if setup.history.link else replace(process, feedback=feedback)


def central_regression(setup: Setup, fit: Estimate, columns: IntArray | None = None) -> Regression:
    """The terms that a fit forecasts with, and one row of coefficients."""
    columns = fit.columns_in_use if columns is None else columns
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
