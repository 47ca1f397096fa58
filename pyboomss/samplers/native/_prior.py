"""The prior that R would build from the options and the data, in the form the kernels take."""

import numpy as np
from scipy.special import logit

from pyboomss._types import FloatArray
from pyboomss.errors import InputError
from pyboomss.process._parameters import LagPrior
from pyboomss.samplers._direct import DirectSlab, SpikeSlabPriorDirect
from pyboomss.samplers._priors import (
    IndependentSpikeSlabPrior,
    Prior,
    SelectionPrior,
    SpikeSlabPrior,
)
from pyboomss.samplers._problem import Problem
from pyboomss.samplers._zellner import ZellnerPrior
from pyboomss.samplers.native._structures import Noise, Slab, column_keys


def lag_prior(ar_prior: Prior, q: int) -> LagPrior:
    """For the joint method: `lm.spike`'s prior for the lags of white noise, where sigma cancels."""
    if isinstance(ar_prior, SpikeSlabPrior):
        precision = np.full(q, float(ar_prior.prior_information_weight))
    else:
        assert isinstance(ar_prior, IndependentSpikeSlabPrior)
        precision = np.broadcast_to(np.array(ar_prior.prior_beta_sd or 10.0), q) ** -2.0
    mean = np.array(ar_prior.optional_coefficient_estimate or np.zeros(q), dtype=float)
    return LagPrior(logit(ar_prior._chances(q)), mean, precision)


def build_prior(prior: SelectionPrior, problem: Problem) -> tuple[Slab, Noise]:
    if isinstance(prior, DirectSlab):
        return _given_directly(prior, problem)
    base = problem.gram
    if isinstance(prior, ZellnerPrior):
        base, prior = prior._gram(problem), prior._as_gaussian(problem)
    assert isinstance(prior, Prior)
    p, n = problem.p, problem.n
    y_sd = problem.y_sd if prior.sdy is None else prior.sdy
    if prior.optional_coefficient_estimate is None:
        # R gives the first column the mean of y, whether or not it is an intercept.
        mean = np.zeros(p)
        mean[:1] = problem.y_mean if prior.mean_y is None else prior.mean_y
    else:
        mean = np.array(prior.optional_coefficient_estimate, dtype=float)

    if isinstance(prior, SpikeSlabPrior):
        information = prior.prior_information_weight / n
        weight = information * (1 - prior.diagonal_shrinkage)
        ridge = information * prior.diagonal_shrinkage * base.diagonal()[:p]
    else:
        assert isinstance(prior, IndependentSpikeSlabPrior)
        if prior.prior_beta_sd is None:
            x_sd = problem.column_sds() if prior.sdx is None else np.array(prior.sdx)
            beta_sd = 10 * y_sd / np.where(x_sd > 0, x_sd, 1.0)
        else:
            beta_sd = np.array(prior.prior_beta_sd, dtype=float)
        weight, ridge = 0.0, beta_sd**-2.0

    slab = _slab(prior, base, weight, ridge, mean)
    prior_ss = prior.prior_df * (1 - prior.expected_r2) * y_sd**2
    # Beyond this the sums of squares are zero or infinite, and a chain would never end.
    if not (1e-200 < prior_ss < 1e200 and np.isfinite(problem.gram.diagonal()).all()):
        raise InputError(
            f"The response's sd ({y_sd:g}), a column or prior_df is too extreme to compute with. "
            "Change the units."
        )
    return slab, Noise(float(n + prior.prior_df), float(prior_ss), float(prior.sigma_upper_limit))


def _given_directly(prior: DirectSlab, problem: Problem) -> tuple[Slab, Noise]:
    # The diagonal goes in the ridge, by which the samplers know that the slab is never singular.
    precision = np.pad(prior._precision, (0, 1))
    ridge = precision.diagonal()[:-1].copy()
    np.fill_diagonal(precision, 0.0)
    slab = _slab(prior, precision, 1.0, ridge, np.array(prior.coefficient_mean, dtype=float))
    if not isinstance(prior, SpikeSlabPriorDirect):  # whose families have no sigma
        return slab, Noise(problem.n + 1.0, 1.0, np.inf)
    prior_ss = float(prior.prior_df * prior.sigma_guess**2)
    return slab, Noise(float(problem.n + prior.prior_df), prior_ss, float(prior.sigma_upper_limit))


def _slab(
    prior: SelectionPrior, base: FloatArray, weight: float, ridge: FloatArray, mean: FloatArray
) -> Slab:
    log_odds = logit(prior._chances(len(mean)))
    off_zero = np.flatnonzero((mean != 0) & np.isfinite(log_odds))
    keys = column_keys(len(mean))
    return Slab(np.ascontiguousarray(base), float(weight), ridge, mean, log_odds, off_zero, keys)
