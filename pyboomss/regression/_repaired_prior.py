"""R's default prior, and what replaces it where it would change the answer.

R's slab is laid out about zero in every column, with the mean of y for the first coefficient, and
is as strong beside precise data as beside noisy ones. The repaired prior is R's for the centred
columns. Its intercept is always in, at the level of the data, and it cannot swell the errors.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyboomss._least_squares import stepwise, winsorized
from pyboomss._types import FloatArray
from pyboomss.regression._differences import INCLUSION, Difference, gravest, worst_column
from pyboomss.regression._inputs import ModelMatrix
from pyboomss.regression._model import Regression
from pyboomss.samplers._draws import Draws
from pyboomss.samplers._families import ErrorFamily, Family
from pyboomss.samplers._glm_families import Quantile
from pyboomss.samplers._multinomial import Multinomial, MultinomialLogitSpikeSlabPrior
from pyboomss.samplers._priors import Prior, SelectionPrior, SpikeSlabPrior
from pyboomss.samplers._zellner import LogitZellnerPrior, PoissonZellnerPrior

_MOST_COST = 0.05  # the share that the slab, or the guess of sigma, may add to the squared errors
_FINEST_OF_SD, _FINEST_OF_SIZE = 1e-5, 1e-6  # of y: smaller errors are lost in sums of squares
_NEAR_ZERO = 0.4  # a column's mean, over its root mean square
# Two priors give different answers if R-squared, an inclusion probability or sigma moves so far.
_R_SQUARED, _PROBABILITY, _SIGMA_RATIO = 0.02, 0.4, 1.25
_SLIGHT = 0.1  # an inclusion probability may move only so far under a prior that is plainly wrong
_CLEAR = 0.9  # the probability that a column is in, or that it is out
# A clear effect may move by a fifth of itself, held between one posterior sd and two.
_SHARE, _FEWEST_SDS, _MOST_SDS = 0.2, 1.0, 2.0
_SDS_THROUGH_ZERO = 3.0  # or so far, if R's line passes through zero, which the data then allow
_TRIFLE = 0.01  # of an effect
# Sigma over the sd of y: where y is a sum of its columns; and what may pass for zero there.
_IDENTITY, _NEXT_TO_NONE = 1e-4, 0.1
_DOUBTFUL, _SECOND_LOOK = 0.5, 1500  # a share of a material difference; draws


class Harm(NamedTuple):
    """What a prior does to the answer."""

    repaired: Regression
    draws: Draws  # rough ones, of the repaired model
    difference: Difference | None  # None if the sampler cannot work under the prior as it is

    def __str__(self) -> str:
        if self.difference is None:
            return "the columns are too far from zero to compute with"
        under_it, repaired = self.difference.figures()
        return f"{self.difference.subject} is about {under_it} with it, and {repaired} without"


def harm_of_prior(model: Regression) -> Harm | None:
    """None if the prior leaves the answer as it is, or has a mean that the user gave."""
    if (repaired := with_repaired_prior(model)) is model or _is_all_but(model, repaired):
        return None
    try:
        draws = repaired.approximate()
    except (np.linalg.LinAlgError, OverflowError):  # the fit itself will name the cause
        return None
    try:
        given = model.approximate()
        if model.family.conjugate and _is_doubtful(model, given, draws):
            given, draws = model.approximate(_SECOND_LOOK), repaired.approximate(_SECOND_LOOK)
    except (np.linalg.LinAlgError, OverflowError):
        return Harm(repaired, draws, None)
    difference = gravest(_differences(model, given, draws))
    if not difference.is_material or _fits_better(model, given, draws):
        return None
    return Harm(repaired, draws, difference)


def _is_doubtful(model: Regression, given: Draws, repaired: Draws) -> bool:
    """A short walk can miss a mode, or stay too long in one."""
    return any(abs(each.size) > _DOUBTFUL for each in _differences(model, given, repaired))


def with_repaired_prior(model: Regression) -> Regression:
    """`model` itself, if its prior is not one that R lays out from the data."""
    matrix, prior, settings = model
    kinds = Prior | LogitZellnerPrior | PoissonZellnerPrior | MultinomialLogitSpikeSlabPrior
    if not isinstance(prior, kinds) or prior.optional_coefficient_estimate is not None:
        return model
    chances = prior.prior_inclusion_probabilities
    level = matrix.constant_column
    if level is not None and isinstance(chances, tuple) and chances[level] == 0:
        return model
    matrix = matrix.centred()
    if isinstance(prior, MultinomialLogitSpikeSlabPrior):
        if level is None:
            return model
        prior = _with_intercepts_in(matrix, prior, model.family)
    else:
        centre = model.family.level(matrix.y, matrix.sizes)
        if not np.isfinite(centre):  # all the outcomes are alike
            return model
        prior = _about_level(matrix, _weakened(matrix, prior, model.family), centre)
    if settings.tuning.initial_value is not None:
        start = list(settings.tuning.initial_value)
        for place, shift in matrix.shifts().items():
            start[place] += float(shift @ start)
        settings = replace(settings, tuning=replace(settings.tuning, initial_value=tuple(start)))
    return Regression(matrix, prior, settings)


def _is_all_but(model: Regression, repaired: Regression) -> bool:
    """Whether a linear model's columns are about centred already, and nothing else would change."""
    matrix = model.matrix
    if not model.family.conjugate or matrix.constant_column != 0 or matrix.X[0, 0] != 1:
        return False
    for name in ("prior_information_weight", "sdy"):
        if vars(model.prior).get(name) != vars(repaired.prior).get(name):
            return False
    X, centres = matrix.X, repaired.matrix.centres
    assert centres is not None
    return bool((len(X) * centres**2 <= _NEAR_ZERO**2 * np.einsum("ij,ij->j", X, X)).all())


def _about_level(matrix: ModelMatrix, prior: SelectionPrior, centre: float) -> SelectionPrior:
    means = np.zeros(len(matrix.columns))
    chances = prior._chances(len(means))
    if (level := matrix.constant_column) is not None:
        means[level] = centre / matrix.X[0, level]
        chances[level] = 1.0
    if isinstance(prior, LogitZellnerPrior) and prior.prior_success_probability is None:
        assert matrix.sizes is not None
        # R takes the share of the rows that have any success, however many trials they hold.
        prior = replace(prior, prior_success_probability=matrix.y.sum() / matrix.sizes.sum())
    return replace(
        prior,
        optional_coefficient_estimate=means.tolist(),
        prior_inclusion_probabilities=chances.tolist(),
    )


def _with_intercepts_in(
    matrix: ModelMatrix, prior: MultinomialLogitSpikeSlabPrior, family: Family
) -> SelectionPrior:
    assert isinstance(family, Multinomial)
    problem, _ = matrix.posed(prior, family)
    independent = prior._as_independent(*family.parts(problem.rows()))
    chances = independent._chances(problem.p)
    chances[matrix.intercepts] = 1.0
    return replace(independent, prior_inclusion_probabilities=chances.tolist())


def _weakened(matrix: ModelMatrix, prior: SelectionPrior, family: Family) -> SelectionPrior:
    """Until it costs a least-squares fit little. Options that the user set stay as they are."""
    if not (isinstance(prior, SpikeSlabPrior) and isinstance(family, ErrorFamily | Quantile)):
        return prior
    rows = matrix.centred_rows() if family.conjugate else winsorized(matrix.centred_rows())
    X, y = rows[:, :-1], rows[:, -1]
    gram = rows.T @ rows
    beta = stepwise(gram, len(y), first=int(matrix.constant_column == 0))
    variance = family.unit**2 if isinstance(family, Quantile) else np.mean((y - X @ beta) ** 2)
    rounding = max(_FINEST_OF_SD * y.std(), _FINEST_OF_SIZE * np.abs(y).max())
    allowed = _MOST_COST * len(y) * max(variance, rounding**2)
    if allowed == 0:
        return prior

    beta[matrix.intercepts] = 0.0
    together = beta @ gram[:-1, :-1] @ beta / len(y)
    apart = beta**2 @ gram.diagonal()[:-1] / len(y)
    size = (1 - prior.diagonal_shrinkage) * together + prior.diagonal_shrinkage * apart
    weight = SpikeSlabPrior.prior_information_weight
    if prior.prior_information_weight == weight and weight * size > allowed:
        prior = replace(prior, prior_information_weight=float(allowed / size))
    guess_weight = prior.prior_df * (1 - prior.expected_r2)
    is_default = prior.sdy is None and prior.prior_df == Prior.prior_df
    if is_default and guess_weight * matrix.y.var() > allowed:
        prior = replace(prior, sdy=float(np.sqrt(allowed / guess_weight)))
    return prior


def _differences(model: Regression, given: Draws, repaired: Draws) -> list[Difference]:
    matrix, names = model.matrix, model.matrix.coefficient_names
    is_slope = np.ones(len(names), dtype=bool)
    is_slope[matrix.intercepts] = False
    is_in, is_out = repaired.inclusion > _CLEAR, repaired.inclusion < 1 - _CLEAR
    if is_slope.any():  # or else the intercept is the whole answer
        is_in &= is_slope

    sds, sizes = repaired.spread_out(repaired.values.std(axis=0)).clip(1e-300), abs(repaired.mean)
    allowed = np.clip(_SHARE * sizes, _FEWEST_SDS * sds, _MOST_SDS * sds)
    if is_slope.any() and (given.inclusion[matrix.intercepts] < 0.5).any():
        allowed = _SDS_THROUGH_ZERO * sds
    means, chances = (given.mean, repaired.mean), (given.inclusion, repaired.inclusion)
    means_apart = np.ptp(means, axis=0) / np.maximum(allowed, _TRIFLE * sizes)
    chances_apart = np.ptp(chances, axis=0) / (_SLIGHT if _is_saturated(model) else _PROBABILITY)
    # Among a linear model's many near-copies, either prior is as good a guess at a doubtful one.
    judged = is_slope & (is_in | is_out) if model.family.conjugate else is_slope
    differences = [
        worst_column("coefficient", names, means, means_apart, is_in),
        worst_column(INCLUSION, names, chances, chances_apart, judged),
    ]
    if isinstance(model.family, ErrorFamily) and not _has_no_errors(matrix, given, repaired):
        sigmas = given.sigma.mean(), repaired.sigma.mean()
        unit = max(np.log(_SIGMA_RATIO), _MOST_SDS * np.log(repaired.sigma).std())
        differences.append(Difference(np.ptp(np.log(sigmas)) / unit, "residual sd", None, *sigmas))
    if model.family.conjugate:
        fits = _r_squared(matrix, given.mean), _r_squared(matrix, repaired.mean)
        differences.append(Difference((fits[1] - fits[0]) / _R_SQUARED, "R-squared", None, *fits))
    return differences


def _is_saturated(model: Regression) -> bool:
    """If every row has a success, R takes the chance of one to be 1, which is plainly wrong."""
    prior = model.prior
    is_unset = isinstance(prior, LogitZellnerPrior) and prior.prior_success_probability is None
    return is_unset and bool(model.matrix.y.all())


def _has_no_errors(matrix: ModelMatrix, given: Draws, repaired: Draws) -> bool:
    sd = matrix.y.std()
    return bool(repaired.sigma.mean() < _IDENTITY * sd and given.sigma.mean() < _NEXT_TO_NONE * sd)


def _fits_better(model: Regression, given: Draws, repaired: Draws) -> bool:
    """The prior as given can, where its columns stand in for an intercept."""
    if not model.family.conjugate or given.sigma.mean() > _SIGMA_RATIO * repaired.sigma.mean():
        return False
    fits = _r_squared(model.matrix, given.mean), _r_squared(model.matrix, repaired.mean)
    return fits[0] - fits[1] > _R_SQUARED


def _r_squared(matrix: ModelMatrix, beta: FloatArray) -> float:
    return float(1 - np.mean((matrix.y - matrix.X @ beta) ** 2) / matrix.y.var())
