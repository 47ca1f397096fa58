"""The exact posterior of a small Gaussian regression, by visiting every model.

This is the referee between the samplers, so it states the formulas in the plainest way and shares
none of their algebra.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pyboomss._checks import whole_number
from pyboomss._result import Result
from pyboomss._types import BoolArray, Data, FloatArray
from pyboomss.display._summary import Summary
from pyboomss.errors import InputError
from pyboomss.regression._base import models_frame
from pyboomss.regression._fitting import chosen_model
from pyboomss.regression._signatures import DataArguments, takes
from pyboomss.samplers._draws import Shifts
from pyboomss.samplers._families import GAUSSIAN
from pyboomss.samplers._priors import SelectionPrior
from pyboomss.samplers._problem import Problem
from pyboomss.samplers.native._prior import build_prior
from pyboomss.samplers.native._structures import Noise, Slab
from pyboomss.storage._schema import stored

MAX_FREE_COLUMNS = 22
_CHUNK, _MODELS_KEPT = 2**13, 1000


@stored("ExactPosterior")
@dataclass(frozen=True, repr=False, eq=False)
class ExactPosterior(Result):
    """Posterior summaries with no Monte Carlo error."""

    inclusion_probabilities: pd.Series
    params: pd.Series
    sd: pd.Series
    residual_sd: float
    _models: BoolArray
    _probabilities: FloatArray
    notes: list[str] = field(default_factory=list)

    def top_models(self, count: int = 10) -> pd.DataFrame:
        """The most probable models, up to a thousand.

        Parameters
        ----------
        count : int
            How many.

        Returns
        -------
        DataFrame
            The columns, size and probability of each.
        """
        best = slice(whole_number("count", count, 1))
        return models_frame(
            [self.params.index[m] for m in self._models[best]], self._probabilities[best]
        )

    def _summarize(self) -> Summary:
        table = {"mean": self.params, "sd": self.sd, "inc_prob": self.inclusion_probabilities}
        facts = {"Residual sd": f"{self.residual_sd:.4g}"}
        tables = {"Coefficients": pd.DataFrame(table)}
        return Summary("Exact spike-and-slab posterior", facts, tables, notes=self.notes)


@takes(DataArguments)
def enumerate_models(
    y: Data | str,
    X: Data | None = None,
    *,
    prior: SelectionPrior | None = None,
    **shared: Any,
) -> ExactPosterior:
    """The exact posterior of `lm_spike` with Gaussian errors, for up to 22 free columns.

    Parameters
    ----------
    prior : SpikeSlabPrior or another of the priors, optional
        Used as it is. By default the one that `lm_spike` would take.

    Returns
    -------
    ExactPosterior
        Summaries with no Monte Carlo error.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, X = pb.simulate(p=3, q=0, beta=[3, -3])
    >>> pb.enumerate_models(y, X).top_models(1)["columns"].item()
    ('x1', 'x2')
    """
    given = {**shared, "y": y, "X": X, "prior": prior}
    model = chosen_model(GAUSSIAN, given, "numpy")
    matrix = model.matrix
    exact = exact_posterior(*matrix.posed(model.prior, GAUSSIAN), matrix.columns, matrix.shifts())
    return replace(exact, notes=matrix.notes)


def exact_posterior(
    problem: Problem,
    prior: SelectionPrior,
    columns: Sequence[str | int],
    shifts: Shifts | None = None,
) -> ExactPosterior:
    slab, noise = build_prior(prior, problem)
    free = int(np.isfinite(slab.log_odds).sum())
    if free > MAX_FREE_COLUMNS:
        raise InputError(
            f"Enumeration takes up to {MAX_FREE_COLUMNS} columns that are free to enter or leave; "
            f"there are {free}. Use lm_spike, or force some in or out."
        )
    p, top = problem.p, -np.inf
    totals = np.zeros(3 * p + 2)
    best_models, best_weights = np.empty((0, p), dtype=bool), np.empty(0)
    for models in _all_models(slab.log_odds):
        log_weights, moments = _visit(problem.gram, slab, noise, models, shifts or {})
        if log_weights.max() > top:
            totals, top = totals * np.exp(top - log_weights.max()), log_weights.max()
        if np.isfinite(top):
            totals += np.exp(log_weights - top) @ moments
        best_models, best_weights = np.r_[best_models, models], np.r_[best_weights, log_weights]
        kept = np.argsort(-best_weights, kind="stable")[:_MODELS_KEPT]
        best_models, best_weights = best_models[kept], best_weights[kept]
    if not np.isfinite(top):
        raise InputError("The columns that are forced in are collinear. Raise diagonal_shrinkage.")
    inclusion, mean, second = (totals[2:] / totals[0]).reshape(3, p)
    return ExactPosterior(
        pd.Series(inclusion.clip(0, 1), columns, name="inclusion_probability"),
        pd.Series(mean, columns, name="params"),
        pd.Series(np.sqrt((second - mean**2).clip(0)), columns, name="sd"),
        float(totals[1] / totals[0]),
        best_models,
        np.exp(best_weights - top) / totals[0],
    )


def _all_models(log_odds: FloatArray) -> Iterator[BoolArray]:
    """Every model, in chunks that share a size."""
    free = np.flatnonzero(np.isfinite(log_odds))
    sizes = np.zeros(1, dtype=np.int8)
    for _ in free:
        sizes = np.concatenate([sizes, sizes + 1])
    for size in range(len(free) + 1):
        codes = np.flatnonzero(sizes == size)
        for chunk in np.array_split(codes, -(-len(codes) // _CHUNK)):
            models = np.tile(log_odds == np.inf, (len(chunk), 1))
            models[:, free] = (chunk[:, None] >> np.arange(len(free))) & 1
            yield models


def _visit(
    gram: FloatArray, slab: Slab, noise: Noise, models: BoolArray, shifts: Shifts
) -> tuple[FloatArray, FloatArray]:
    """Each model's log weight, and its row [1, E sigma, indicators, E beta, E beta^2]."""
    count, p = models.shape
    g = models.nonzero()[1].reshape(count, -1)
    block = g[:, :, None], g[:, None, :]
    omega = (slab.weight * slab.base[:p, :p] + np.diag(slab.ridge))[block]
    b = slab.mean[g]
    sign, log_det_omega = np.linalg.slogdet(omega)
    regular = sign > 0
    if not (slab.ridge > 0).all() and g.size:
        scale = np.sqrt(np.einsum("mii->mi", omega))
        regular = np.linalg.eigvalsh(omega / scale[:, :, None] / scale[:, None, :])[:, 0] > 1e-12
    precision = np.where(regular[:, None, None], omega + gram[block], np.eye(g.shape[1]))
    covariance = np.linalg.inv(precision)
    pull = np.einsum("mij,mj->mi", omega, b)
    v = gram[g, p] + pull
    m = np.linalg.solve(precision, v[:, :, None])[:, :, 0]
    ss = noise.prior_ss + (gram[p, p] + (b * pull).sum(axis=1) - (m * v).sum(axis=1)).clip(0)

    log_prior = models @ np.where(np.isfinite(slab.log_odds), slab.log_odds, 0.0)
    log_det_ratio = np.where(regular, log_det_omega, -np.inf) - np.linalg.slogdet(precision)[1]
    # BoomSpikeSlab's exponent is one less than the textbook's.
    log_weights = log_prior + log_det_ratio / 2 - (noise.df / 2 - 1) * np.log(ss)

    for place, shift in shifts.items():
        uncentring = np.eye(g.shape[1]) - (g == place)[:, :, None] * shift[g][:, None, :]
        m = np.einsum("mij,mj->mi", uncentring, m)
        covariance = uncentring @ covariance @ uncentring.transpose(0, 2, 1)
    first, second = np.zeros((2, count, p))
    variance = _sigma_moment(2, ss, noise)[:, None] * np.einsum("mii->mi", covariance)
    first[models], second[models] = m.ravel(), (m**2 + variance).ravel()
    return log_weights, np.c_[np.ones(count), _sigma_moment(1, ss, noise), models, first, second]


def _sigma_moment(power: int, ss: FloatArray, noise: Noise) -> FloatArray:
    """E sigma^power, where sigma^2 is inverse gamma and below the upper limit."""
    shape, lower = noise.df / 2, (noise.df - power) / 2
    moment = (ss / 2) ** (power / 2) * np.exp(special.gammaln(lower) - special.gammaln(shape))
    floor = ss / (2 * noise.upper_limit**2)
    mass = special.gammaincc(shape, floor)
    with np.errstate(all="ignore"):
        # Far into the tail the mass underflows, and the excess over the floor is exponential.
        in_tail = (ss / 2 / (floor + floor / (floor - shape + 1))) ** (power / 2)
        return np.where(mass > 1e-280, moment * special.gammaincc(lower, floor) / mass, in_tail)
