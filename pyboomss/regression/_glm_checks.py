"""Whether the data suit a logit, probit, Poisson or quantile regression."""

import numpy as np

from pyboomss._checks import quoted
from pyboomss._types import FloatArray
from pyboomss.display._summary import Check
from pyboomss.regression._independence import independence
from pyboomss.regression._inputs import ModelMatrix
from pyboomss.regression._quantile_scale import suitable_scale
from pyboomss.samplers._diagnostics import BY_CHANCE
from pyboomss.samplers._draws import Draws
from pyboomss.samplers._families import Family
from pyboomss.samplers._glm_families import Binomial, GlmFamily, Quantile
from pyboomss.series.frames._frames import INTERCEPT

_NOTICEABLE_DISPERSION, _NOTICEABLE_SHARE, _MOST_SCALE_RATIO = 1.1, 0.02, 3.0
_ROWS_SEARCHED = 5000


def data_checks(
    family: GlmFamily, matrix: ModelMatrix, draws: Draws, fitted: FloatArray
) -> list[Check]:
    """`fitted` is on the scale of the response."""
    y, sizes = matrix.y, matrix.sizes
    if isinstance(family, Quantile):
        return [*_quantile_checks(family, y, y - fitted), independence(matrix, y > fitted)]
    assert sizes is not None
    if not isinstance(family, Binomial):
        cure = "Add what is missing, or allow for it with SpikeSlabAR(outcome='counts')."
        scaled = (y - fitted) / np.sqrt(1 + fitted)
        return [_dispersion(y - fitted, fitted, cure), independence(matrix, scaled)]
    checks, several = [_separation(matrix, draws)], sizes > 1
    errors, variances = y - sizes * fitted, sizes * fitted * (1 - fitted)
    if several.any():
        cure = "A row's trials may not be independent."
        checks.append(_dispersion(errors[several], variances[several], cure))
    return [*checks, independence(matrix, errors / np.sqrt(1 + variances))]


def grave_checks(family: Family, matrix: ModelMatrix, draws: Draws) -> list[Check]:
    """Those that a user must hear of at once, if they fail."""
    if isinstance(family, Quantile):
        return _quantile_checks(family, matrix.y, matrix.y - matrix.X @ draws.mean)[:1]
    return [_separation(matrix, draws)] if isinstance(family, Binomial) else []


def _dispersion(errors: FloatArray, variances: FloatArray, cure: str) -> Check:
    """By a score test, which rows of very few expected events cannot upset."""
    variances = variances.clip(1e-100, 1e100)
    score = (errors**2 - variances).sum() / np.sqrt((2 * variances**2 + variances).sum())
    ratio = np.mean(errors**2 / variances)
    detail = f"the counts vary {ratio:.3g} times as much as the model allows"
    if score < BY_CHANCE or ratio < _NOTICEABLE_DISPERSION:
        return Check("Dispersion", True, f"{detail}, which is no sign of overdispersion.")
    harm = "They are overdispersed, so too much is selected and the intervals are too narrow."
    return Check("Dispersion", False, f"{detail}. {harm} {cure}")


def _separation(matrix: ModelMatrix, draws: Draws) -> Check:
    """Whether the commonest model has a direction that makes no row less likely, and some more."""
    from scipy.optimize import linprog

    present = np.packbits(draws.values != 0, axis=1)
    _, first, visits = np.unique(present, axis=0, return_index=True, return_counts=True)
    beta = draws.spread_out(draws.values[first[visits.argmax()]])
    X, columns = matrix.X[:, beta != 0], np.flatnonzero(beta)
    signed = np.r_[X[matrix.y > 0], -X[matrix.y != matrix.sizes]]
    # The rows that fit worst rule a direction out, and those that fit best show it.
    order = np.argsort(signed @ beta[columns])
    signed /= np.abs(signed).max(axis=0)
    some = signed[np.union1d(order[:_ROWS_SEARCHED], order[-_ROWS_SEARCHED:])]
    direction = np.zeros(len(columns))
    if len(columns):
        found = linprog(-some.sum(axis=0), -some, np.zeros(len(some)), bounds=(-1, 1))
        direction = found.x if found.success else direction
    margins = signed @ direction
    if margins.min() < -1e-7 or margins.max() < 1e-5:
        return Check("Separation", True, "the selected columns do not separate the classes.")
    names = [matrix.columns[j] for j in columns[np.abs(direction) > 1e-7]]
    detail = (
        f"the classes are perfectly separated, in some rows or all, by "
        f"{quoted([name for name in names if name != INTERCEPT] or names)}. Only the prior keeps "
        "those coefficients finite, so trust their signs and not their sizes."
    )
    return Check("Separation", False, detail)


def _quantile_checks(family: Quantile, y: FloatArray, residuals: FloatArray) -> list[Check]:
    wanted, share = family.quantile, float(np.mean(residuals <= 0))
    by_chance = BY_CHANCE * np.sqrt(wanted * (1 - wanted) / len(residuals))
    near = bool(abs(share - wanted) <= max(by_chance, _NOTICEABLE_SHARE))
    cure = " With a fixed scale, the answer depends on the units of y. Pass scale='auto'."
    ratio = suitable_scale(family, y, residuals) / family.scale
    suits = 1 / _MOST_SCALE_RATIO < ratio < _MOST_SCALE_RATIO
    under = f"{share:.1%} of the data lie under the fitted {wanted:g} quantile."
    if not near:
        under += " Many values may be tied, or the intercept left out." if suits else cure
    scale = f"the residuals call for {ratio:.2g} times the scale in use"
    if not suits:
        scale += f", so too {'much' if ratio > 1 else 'little'} is selected"
    return [Check("Quantile", near, under), Check("Scale", suits, f"{scale}.{cure * (not suits)}")]
