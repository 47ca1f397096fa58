"""A prior as numbers, once the data have filled in what it left to them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from pyboomss.regression._inputs import ModelMatrix
from pyboomss.samplers._families import Family
from pyboomss.samplers._multinomial import Multinomial
from pyboomss.samplers._priors import SelectionPrior
from pyboomss.samplers.native._prior import build_prior
from pyboomss.samplers.native._vector_ops import slab_block


class ResolvedPrior(NamedTuple):
    """Under the names of the elements of R's. Those for sigma are None in a family without one."""

    prior_inclusion_probabilities: pd.Series
    mu: pd.Series
    siginv: pd.DataFrame  # the slab's precision, which Gaussian errors divide by sigma squared
    max_flips: int
    sigma_guess: float | None = None
    prior_df: float | None = None
    sigma_upper_limit: float | None = None


def resolved_prior(matrix: ModelMatrix, prior: SelectionPrior, family: Family) -> ResolvedPrior:
    names, of_sigma = matrix.coefficient_names, []
    problem, prior = matrix.posed(prior, family)
    if isinstance(family, Multinomial):
        mean, diagonal, log_odds = family.slab(prior, problem)
        precision = np.diag(diagonal)
    else:
        slab, noise = build_prior(prior, problem)
        mean, precision, log_odds = slab.mean, slab_block(slab, np.arange(problem.p)), slab.log_odds
        if family.scalars:
            df = vars(prior)["prior_df"]
            of_sigma = [float(np.sqrt(noise.prior_ss / df)), df, noise.upper_limit]
    # The slopes' prior means are zero where the columns are centred, so only the precision moves.
    for place, shift in matrix.shifts().items():
        precision = precision + np.outer(precision[:, place], shift)
        precision = precision + np.outer(shift, precision[place])
    return ResolvedPrior(
        pd.Series(expit(log_odds), names, name="prior_inclusion_probability"),
        pd.Series(mean * family.unit, names, name="mu"),
        pd.DataFrame(precision / family.unit**2, names, names),
        prior.max_flips,
        *of_sigma,
    )
