"""Whether the answer of a logit, probit, Poisson or quantile fit is the data's own.

It may instead be that of a stuck chain of R's, or of a default prior that does not suit the data.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pyboomss.display._summary import Check
from pyboomss.errors import InputError
from pyboomss.regression._inputs import ModelMatrix
from pyboomss.regression._quantile_scale import without_wild_values
from pyboomss.regression._second_opinion import difference_between, native_draws
from pyboomss.samplers._draws import Draws
from pyboomss.samplers._glm_families import Poisson
from pyboomss.samplers._priors import Prior, SelectionPrior
from pyboomss.samplers._settings import Settings
from pyboomss.samplers._zellner import LogitZellnerPrior
from pyboomss.samplers.native._prior import build_prior
from pyboomss.samplers.native._vector_ops import slab_block

_FAR_IN_SDS = 2.0  # of the slab
# In posterior sds. Two samplers have one right answer, while any prior may move it a little.
_SAMPLERS_APART, _PRIORS_APART = 0.4, 2.0


class Finding(NamedTuple):
    check: Check
    better_draws: Draws | None  # if it failed: those that the cure would give


class _Doubt(NamedTuple):
    """About a default of R's prior."""

    what: str
    better: SelectionPrior
    cure: str


def r_findings(
    matrix: ModelMatrix, prior: SelectionPrior, settings: Settings, draws: Draws
) -> list[Finding]:
    if settings.backend != "r":
        return []
    ours = partial(native_draws, matrix, prior, settings)
    try:
        difference = difference_between(
            lambda _: draws, ours, matrix.coefficient_names, _SAMPLERS_APART
        )
    except InputError as error:  # which must not cost the user R's draws
        detail = f"R's answer is unchecked, as the NumPy sampler cannot fit these data. {error}"
        return [Finding(Check("R's sampler", False, detail), None)]
    if not difference.is_material:
        detail = "a short run of the NumPy sampler gives the same answer."
        return [Finding(Check("R's sampler", True, detail), None)]
    in_r, in_numpy = difference.figures()
    detail = (
        f"R's chain is stuck, too short or inexact here. The {difference.quantity} of "
        f"{difference.column!r} is {in_r} in R, and {in_numpy} in a run of the NumPy sampler on "
        "the same posterior. Pass backend='numpy'."
    )
    return [Finding(Check("R's sampler", False, detail), difference.second_draws)]


def prior_findings(matrix: ModelMatrix, prior: SelectionPrior, settings: Settings) -> list[Finding]:
    """A doubtful default fails only if the answer changes without it."""
    if isinstance(prior, LogitZellnerPrior):
        doubt = _doubtful_chance(matrix, prior)
    else:
        doubt = _doubtful_centre(matrix, prior, settings)
    if doubt is None:
        return []
    given = partial(native_draws, matrix, prior, settings)
    better = partial(native_draws, matrix, doubt.better, settings)
    try:
        difference = difference_between(given, better, matrix.columns, _PRIORS_APART)
    except InputError:
        detail = f"{doubt.what} Whether that changes the answer is unknown. Pass {doubt.cure}."
        return [Finding(Check("Prior", False, detail), None)]
    if not difference.is_material:
        detail = f"{doubt.what} That does not change the answer; {doubt.cure} avoids it."
        return [Finding(Check("Prior", True, detail), None)]
    with_it, without = difference.figures()
    detail = (
        f"the prior decides the answer. {doubt.what} The {difference.quantity} of "
        f"{difference.column!r} is {with_it} with that, and {without} without. Pass {doubt.cure}."
    )
    return [Finding(Check("Prior", False, detail), difference.second_draws)]


def _doubtful_chance(matrix: ModelMatrix, prior: LogitZellnerPrior) -> _Doubt | None:
    if prior.prior_success_probability is not None or not matrix.y.all():
        return None
    assert matrix.sizes is not None
    share = float(matrix.y.sum() / matrix.sizes.sum())
    shown = f"{share:.3g}" if share < 0.99 else repr(share)  # which must not round to 1
    what = (
        "R's default takes the chance of a success from the rows that have any, which is all of "
        f"them; the share of the trials is {shown}."
    )
    cure = f"prior=pb.LogitZellnerPrior(prior_success_probability={shown})"
    return _Doubt(what, replace(prior, prior_success_probability=share), cure)


def _doubtful_centre(
    matrix: ModelMatrix, prior: SelectionPrior, settings: Settings
) -> _Doubt | None:
    """R centres the first column's slab on the mean of y."""
    given = prior.optional_coefficient_estimate
    if not isinstance(prior, Prior) or prior.mean_y is not None or given is not None:
        return None
    family, centre = settings.family, matrix.y.mean()
    what = f"R's default centres {matrix.columns[0]!r} on the mean of y, {centre:.3g},"
    if isinstance(family, Poisson):
        assert matrix.sizes is not None
        better = float(np.log(matrix.y.sum() / matrix.sizes.sum()))
        what += f" where the log of the rate is {better:.3g}."
        cure = "prior=pb.PoissonZellnerPrior()"
    else:
        better = float(without_wild_values(matrix.y).mean())
        what += f" which a few wild values have moved from {better:.3g}."
        cure = "scale='auto'"
    problem, posed_prior = matrix.posed(prior, family)
    slab, _ = build_prior(posed_prior, problem)
    slab_sd = family.unit / np.sqrt(slab_block(slab, np.array([0])).item())
    if abs(centre - better) < _FAR_IN_SDS * slab_sd:
        return None
    return _Doubt(what, replace(prior, mean_y=better), cure)
