"""Runs of the NumPy sampler on the same posterior, to tell whether R's chain has found it."""

import math
from typing import NamedTuple

import numpy as np

from pyboomss._streams import Stream, derive_seed
from pyboomss.regression._differences import INCLUSION, Difference, gravest, worst_column
from pyboomss.regression._model import Regression
from pyboomss.samplers._diagnostics import moments_given_inclusion
from pyboomss.samplers._draws import Draws
from pyboomss.samplers._families import ErrorFamily
from pyboomss.samplers._sampling import Sample, error_factor, mixes_slowly

# A material difference: in an inclusion probability, in posterior sds, and in the log of an sd.
_PROBABILITY, _SDS, _LOG_SD = 0.08, 0.4, 0.4
_BY_CHANCE = 3.0  # Monte Carlo errors
_SHORT_RUN = 1000
_ROUGHLY = 0.15  # how near an approximate inclusion probability should come
_DOUBTFUL = 0.5  # of a material difference


class Disagreement(NamedTuple):
    difference: Difference
    of_numpy: Sample  # what backend="numpy" gives

    def __str__(self) -> str:
        in_r, in_numpy = self.difference.figures()
        return f"{self.difference.subject} is {in_r} in R, and {in_numpy} on NumPy"


def disagreement(model: Regression, of_r: Draws, n_jobs: int = 1) -> Disagreement | None:
    """By a whole run, if a quicker look leaves any doubt."""
    if _is_plainly_right(model, of_r):
        return None
    whole = model.sampling(backend="numpy").sample(n_jobs, settle=True)
    difference = _difference(model, of_r, whole.draws)
    return Disagreement(difference, whole) if difference.is_material else None


def _is_plainly_right(model: Regression, of_r: Draws) -> bool:
    if isinstance(model.family, ErrorFamily):
        # lm.spike is exact, and can only mix slowly or miss a mode.
        apart = np.abs(of_r.inclusion - model.approximate().inclusion).max()
        roughly = _ROUGHLY * error_factor(model.settings)
        return bool(apart < roughly) and not mixes_slowly(of_r, model.settings)
    niter = min(model.settings.niter, _SHORT_RUN)
    seed = derive_seed(model.settings.seed, Stream.SECOND_OPINION)
    short = model.sampling(
        backend="numpy", niter=niter, burn=niter // 10, chains=1, seed=seed, precision=None
    )
    return _difference(model, of_r, short.sample().draws).size < _DOUBTFUL


def _difference(model: Regression, of_r: Draws, ours: Draws) -> Difference:
    names, factor = model.matrix.coefficient_names, error_factor(model.settings)
    chances = of_r.inclusion, ours.inclusion
    means, sds = zip(*map(moments_given_inclusion, (of_r, ours)), strict=True)
    likely = (np.minimum(*chances) > 0.5) & (sds[1] > 0)
    unit = np.where(likely, sds[1], math.inf)
    # Only our own run's error is an excuse: R's answer is what the user would take away.
    allowed = np.maximum(factor * _PROBABILITY, _BY_CHANCE * ours.mcse)
    chances_apart = np.ptp(chances, axis=0) / allowed
    means_apart = np.ptp(means, axis=0) / (factor * _SDS * unit)
    sds_apart = abs(np.log((sds[0] / unit).clip(1e-3))) / (factor * _LOG_SD)
    return gravest(
        [
            worst_column(INCLUSION, names, chances, chances_apart, np.ones(len(names), dtype=bool)),
            worst_column("coefficient", names, (means[0], means[1]), means_apart, likely),
            worst_column("posterior sd", names, (sds[0], sds[1]), sds_apart, likely),
        ]
    )
