"""A normal approximation to phi within one model of the joint sampler.

It only shapes a proposal, so an error here costs acceptances and leaves the posterior as it is.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pyboomss._types import BoolArray, FloatArray
from pyboomss.process._stationarity import is_stationary
from pyboomss.samplers.native._structures import Gram, Noise, Slab
from pyboomss.samplers.native._vector_ops import cholesky, slab_block
from pyboomss.samplers.native.joint._lagged import pair_numbers, terms_of
from pyboomss.samplers.native.joint._moves import Errors

_NEWTON_STEPS = 8


class PhiFit(NamedTuple):
    centre: FloatArray
    root: FloatArray  # of the covariance; the identity at lags that are out
    beta: FloatArray
    sigma: float
    log_weight: float


def approximate_phi(
    gram: Gram, slab: Slab, noise: Noise, errors: Errors, model: BoolArray, phi: FloatArray
) -> PhiFit:
    """Newton's method from `phi`, with beta profiled out."""
    p, q, (first, second) = len(slab.mean), len(phi), errors.pairs
    members, lags = model[:p].nonzero()[0], model[p:].nonzero()[0]
    terms = terms_of(gram, np.append(members, p))
    pair_of = pair_numbers(q)[lags + 1]
    prior, prior_mean = slab_block(slab, members), slab.mean[members]
    pull, precision = prior @ prior_mean, errors.precision[lags]
    phi, root = phi.copy(), np.eye(q)
    for step in range(_NEWTON_STEPS):
        taps = np.concatenate(((1.0,), -phi))
        filtered = terms @ (taps[first] * taps[second] * (1.0 + (first != second)))
        factor = cholesky(prior + filtered[:-1, :-1])
        beta = _solve(factor, filtered[-1, :-1] + pull)
        ss = noise.prior_ss + max(
            filtered[-1, -1] + prior_mean @ pull - beta @ (filtered[-1, :-1] + pull), 0
        )
        variance, away = ss / noise.df, phi[lags] - errors.slab.mean[lags]
        if len(lags) == 0:
            break
        combination = np.concatenate((-beta, (1.0,)))
        with_errors = (combination @ terms)[:, pair_of]
        products = (with_errors.T @ combination).T
        mixed = 2 * with_errors[:-1] @ taps
        curvature = products[:, lags + 1] / variance + np.diag(precision)
        profiled = curvature - mixed.T @ _solve(factor, mixed) / variance
        lower, indefinite = lapack.dpotrf(profiled, lower=1)
        spread = lapack.dtrtri(cholesky(curvature) if indefinite else lower, lower=1)[0].T
        root[np.ix_(lags, lags)] = spread
        whitened = spread.T @ (products @ taps / variance - precision * away)
        if whitened @ whitened < 0.05 or step == _NEWTON_STEPS - 1:
            break
        for length in 0.5 ** np.arange(10):
            trial = phi.copy()
            trial[lags] += length * spread @ whitened
            if is_stationary(trial):
                phi = trial
                break
    log_odds = np.concatenate((slab.log_odds[members], errors.slab.log_odds[lags]))
    log_weight = (
        log_odds[np.isfinite(log_odds)].sum()
        + np.log(cholesky(prior).diagonal() / factor.diagonal()).sum()
        + (np.log(precision) - precision * away**2).sum() / 2
        + np.log(root.diagonal()).sum()
        - noise.df / 2 * np.log(ss)
    )
    coefficients = np.zeros(p)
    coefficients[members] = beta
    return PhiFit(phi, root, coefficients, np.sqrt(variance), log_weight)


def _solve(factor: FloatArray, right: FloatArray) -> FloatArray:
    return lapack.dpotrs(factor, right, lower=1)[0] if len(factor) else right
