"""The scale that suits a quantile regression, where R takes it to be 1.

A quantile does not depend on how far out a gross outlier lies, so nothing here may.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from pyboomss._least_squares import stepwise, winsorized
from pyboomss._streams import Stream, derive_seed
from pyboomss._types import FloatArray
from pyboomss.regression._model import Regression
from pyboomss.samplers._glm_families import Quantile
from pyboomss.samplers._priors import Prior, SelectionPrior
from pyboomss.samplers._settings import Settings

_ROUNDS, _SETTLED, _ITERATIONS, _DRAWS = 6, 0.9, 300, 10
_MOST_RATIO = 2.0  # of two scales; the posterior sds differ by its root
_GROSS = 30  # times the typical distance: 20 sds, for a normal


def suitable_scale(family: Quantile, y: FloatArray, residuals: FloatArray) -> float:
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
    reach = _reach(y, residuals - np.median(residuals))
    by_loss = family.check_loss((residuals - middle).clip(-reach, reach)).mean()
    return float(2 * max(by_density, by_loss))


def without_gross_outliers(y: FloatArray) -> FloatArray:
    away = y - np.median(y)
    return y[np.abs(away) <= _reach(y, away)]


def resistant_prior(prior: SelectionPrior, y: FloatArray) -> tuple[SelectionPrior, list[str]]:
    """R's prior is built from the mean and sd of y. Here without gross outliers; and a note."""
    tame = without_gross_outliers(y)
    if len(tame) == len(y) or not isinstance(prior, Prior):
        return prior, []
    figures: dict[str, Any] = {"mean_y": float(tame.mean()), "sdy": float(tame.std(ddof=1)) or None}
    unset = {name: value for name, value in figures.items() if getattr(prior, name) is None}
    note = (
        f"The prior takes the mean and sd of y without its gross outliers "
        f"({len(y) - len(tame):,} of {len(y):,}). The fit itself uses every row."
    )
    return replace(prior, **unset), [note] * bool(unset)


def _reach(y: FloatArray, deviations: FloatArray) -> float:
    """Beyond which a deviation is gross. Tied values of y count once, lest they make it zero."""
    _, distinct = np.unique(y, return_index=True)
    return _GROSS * float(np.median(np.abs(deviations[..., distinct])))


def suits(ratio: float) -> bool:
    """Whether a scale will do, if the residuals call for so many times as much."""
    return 1 / _MOST_RATIO < ratio < _MOST_RATIO


def scale_ratio(model: Regression) -> float:
    """What a quick, robust fit's residuals call for, over the scale in use."""
    matrix, family = model.matrix, model.family
    assert isinstance(family, Quantile)
    rows = winsorized(matrix.centred().centred_rows())
    residuals = matrix.y - rows[:, :-1] @ stepwise(rows.T @ rows, len(rows))
    return suitable_scale(family, matrix.y, residuals) / family.scale


def with_estimated_scale(
    model: Regression, prepare: Callable[[Regression], Regression] = lambda model: model
) -> Regression:
    """From short fits of the `prepare`d model, on NumPy, until the scale stops falling."""
    matrix, family = model.matrix, model.family
    assert isinstance(family, Quantile)
    scale = suitable_scale(family, matrix.y, matrix.y)
    for number in range(_ROUNDS):
        family = replace(family, scale=scale)
        seed = derive_seed(model.settings.seed, Stream.CALIBRATION, number)
        settings = Settings("numpy", _ITERATIONS, _ITERATIONS // 2, seed=seed, family=family)
        draws = prepare(model._replace(settings=settings)).sample().draws
        # The residuals of draws, unlike those of their mean, are not flattered by overfitting.
        some = draws.values[:: len(draws.values) // _DRAWS]
        residuals = matrix.y - some @ matrix.X[:, draws.used].T
        scale = suitable_scale(family, matrix.y, residuals) or scale
        if scale > _SETTLED * family.scale:
            break
    return model.sampling(family=replace(family, scale=scale))
