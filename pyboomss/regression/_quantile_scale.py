"""The scale that suits a quantile regression, where R takes it to be 1."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from pyboomss._streams import Stream, derive_seed
from pyboomss._types import FloatArray
from pyboomss.regression._inputs import ModelMatrix
from pyboomss.samplers._glm_families import Quantile
from pyboomss.samplers._priors import SelectionPrior
from pyboomss.samplers._sampling import sample
from pyboomss.samplers._settings import Settings

_ROUNDS, _SETTLED, _ITERATIONS, _DRAWS = 6, 0.9, 300, 10


def suitable_scale(family: Quantile, residuals: FloatArray) -> float:
    """That at which the posterior's spread is the estimate's own, by the errors' density there.

    The likeliest scale is smaller, by up to three times at the 0.9 quantile, and selects noise.
    `residuals` are by row, on the last axis.
    """
    share, z = family.quantile, ndtri(family.quantile)
    # The width over which to take the density is Hall and Sheather's.
    width = (5.76 * np.exp(-z * z) / (2 * np.pi * (2 * z * z + 1) * residuals.shape[-1])) ** (1 / 3)
    shares = np.clip([share - width, share, share + width], 0, 1)
    low, middle, high = np.quantile(residuals, shares)
    by_density = share * (1 - share) * (high - low) / np.ptp(shares)
    return float(2 * max(by_density, family.check_loss(residuals - middle).mean()))


def estimated_scale(
    matrix: ModelMatrix, prior: SelectionPrior, family: Quantile, seed: int
) -> Quantile:
    """From short fits, which run on NumPy whatever the backend, until it stops falling."""
    scale = suitable_scale(family, matrix.y)
    for number in range(_ROUNDS):
        family = replace(family, scale=scale)
        own_seed = derive_seed(seed, Stream.CALIBRATION, number)
        settings = Settings("numpy", _ITERATIONS, _ITERATIONS // 2, seed=own_seed, family=family)
        draws = sample(*matrix.posed(prior, family), settings).draws
        # The residuals of draws, unlike those of their mean, are not flattered by overfitting.
        some = draws.values[:: len(draws.values) // _DRAWS] * scale
        scale = suitable_scale(family, matrix.y - some @ matrix.X[:, draws.used].T) or scale
        if scale > _SETTLED * family.scale:
            break
    return replace(family, scale=scale)
