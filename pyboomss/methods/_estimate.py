"""What every method gives back, and the steps that they share."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.design._design import Design
from pyboomss.design._sums import RunningSums
from pyboomss.methods._plan import Plan
from pyboomss.methods._selection import (
    MATERIAL,
    MATERIAL_AMONG_TERMS,
    Selection,
    default_threshold,
    select,
)
from pyboomss.samplers._draws import Draws, Start
from pyboomss.samplers._priors import IndependentSpikeSlabPrior, Prior
from pyboomss.samplers._problem import Problem
from pyboomss.samplers.native.joint._filtered_chain import ModeSearch
from pyboomss.storage._schema import stored


@stored("Estimate")
@dataclass(frozen=True)
class Estimate:
    """A fit, in the user's units. Coefficients are the intercept's, then every candidate's."""

    draws: Draws
    ar_draws: Draws  # its sigma is that of the innovations
    params: FloatArray
    ar_params: FloatArray
    selected: BoolArray
    ar_selected: BoolArray
    active: BoolArray  # candidates that had data, and varied, in the window
    thresholds: tuple[float, float]
    thins: tuple[int, int]
    refitted: tuple[bool, bool]  # whether a threshold cost too much of the fit, which was made good
    widening: float  # of sigma, for what a threshold still costs
    averages: bool = False  # whether it forecasts by the mean over the draws, or else by `params`
    state_draws: Draws | None = None  # see `labels_of`; its sigma is the unit of the process
    first_row: int = 0  # of the window, where the states start
    dispersion: FloatArray | None = None  # draws, for counts

    @property
    def central_params(self) -> FloatArray:
        """The one set of coefficients that stands for its forecasts."""
        return self.draws.mean if self.averages else self.params

    @property
    def typical_dispersion(self) -> float:
        return 0.0 if self.dispersion is None else float(np.median(self.dispersion))

    @property
    def columns_in_use(self) -> IntArray:
        """Those that its forecasts read, from the intercept's."""
        selected = np.flatnonzero(np.r_[True, self.selected])
        return np.union1d(selected, self.draws.used) if self.averages else selected


@dataclass
class Carried:
    """What a method keeps for the next window: its sums, and where its samplers ended."""

    lagged_sums: RunningSums | None = None
    main: Start | None = None
    errors: Start | None = None
    stepwise: tuple[FloatArray, FloatArray] | None = None  # beta and phi, for treating the gaps
    modes: ModeSearch | None = None


def regression(design: Design, intercept: bool) -> Problem:
    first = 0 if intercept else 1
    gram, sds = design.gram[first:, first:], design.sds
    return Problem(
        gram, design.n, design.means[-1], sds[-1], partial(design.rows, first), sds[first:-1]
    )


def regression_prior(prior: Prior, design: Design, intercept: bool) -> Prior:
    """The user's prior for the active candidates, on the design's scale; any intercept is in."""
    prior = prior._subset(design.active.tolist())
    y_scale, x_scales = design.scales[-1], design.scales[1:-1]
    inclusion = _inclusion(prior, len(design.active))
    inclusion[design.fixed] = 1.0
    mean = np.array(prior.optional_coefficient_estimate or np.zeros(len(x_scales)))
    level = (
        design.means[-1] if prior.mean_y is None else (prior.mean_y - design.centres[-1]) / y_scale
    )
    first = 0 if intercept else 1
    changes: dict[str, Any] = {
        "prior_inclusion_probabilities": np.r_[1.0, inclusion][first:],
        "optional_coefficient_estimate": np.r_[level, mean * x_scales / y_scale][first:],
        "mean_y": None,
    }
    if isinstance(prior, IndependentSpikeSlabPrior):
        if prior.prior_beta_sd is not None:
            changes["prior_beta_sd"] = np.r_[10.0, np.array(prior.prior_beta_sd) * x_scales][first:]
        if prior.sdx is not None:
            changes["sdx"] = np.r_[1.0, np.array(prior.sdx) / x_scales][first:]
    return replace(_on_scale(prior, y_scale), **changes)


def error_prior(prior: Prior, design: Design) -> Prior:
    q = design.window.setup.ar_lags
    # Left alone, R would centre the first lag's prior on the mean of the residuals.
    return replace(
        _on_scale(prior, design.scales[-1]),
        prior_inclusion_probabilities=_inclusion(prior, q).tolist(),
        optional_coefficient_estimate=prior.optional_coefficient_estimate or [0.0] * q,
    )


def select_terms(plan: Plan, design: Design, draws: Draws, gram: FloatArray | None) -> Selection:
    """Among the intercept and the active candidates."""
    threshold = plan.threshold_among(len(design.active))
    material = MATERIAL_AMONG_TERMS if plan.many_terms else MATERIAL
    signs = np.r_[0, design.window.setup.term_signs[design.active]]
    return select(draws, threshold, np.r_[True, design.fixed], gram, material, signs)


def select_lags(plan: Plan, draws: Draws, gram: FloatArray | None = None) -> Selection:
    return select(draws, default_threshold(plan.ar_threshold, draws.p), False, gram)


def estimate(
    design: Design,
    draws: Draws,
    ar_draws: Draws,
    terms: Selection,
    lags: Selection,
    thins: tuple[int, int],
) -> Estimate:
    """Back from the design's scale to the user's."""
    count, y_scale = len(design.window.offered), design.scales[-1]
    places = np.r_[0, design.active + 1]

    def in_units(values: FloatArray, columns: IntArray | slice) -> FloatArray:
        values = values * (y_scale / design.scales[:-1][columns])
        values[..., 0] += design.centres[-1] - values @ design.centres[:-1][columns]
        return values

    params, selected = np.zeros(count + 1), np.zeros(count + 1, dtype=bool)
    params[places], selected[places] = in_units(terms.coefficients, slice(None)), terms.chosen
    batches = np.zeros((*draws.batches.shape[:2], count + 1))
    batches[:, :, places] = draws.batches
    values = in_units(draws.values, draws.used)
    sigma = draws.sigma * y_scale
    return Estimate(
        replace(draws, used=places[draws.used], values=values, sigma=sigma, batches=batches),
        replace(ar_draws, sigma=ar_draws.sigma * y_scale),
        params,
        np.where(lags.chosen, lags.coefficients, 0.0),
        selected[1:],
        lags.chosen,
        np.isin(np.arange(count), design.active),
        (terms.threshold, lags.threshold),
        thins,
        (terms.refitted, lags.refitted),
        # The errors' autoregression is fitted to the selected terms' own residuals.
        lags.widening if ar_draws.p else terms.widening,
        first_row=design.window.start,
    )


def _inclusion(prior: Prior, count: int) -> FloatArray:
    if prior.prior_inclusion_probabilities is not None:
        return np.array(prior.prior_inclusion_probabilities, dtype=float)[:count]
    # A lone candidate would otherwise be in for certain, whatever the data say.
    return np.full(count, min(prior.expected_model_size / max(count, 2), 1.0))


def _on_scale(prior: Prior, y_scale: float) -> Prior:
    sdy = None if prior.sdy is None else prior.sdy / y_scale
    return replace(prior, sigma_upper_limit=prior.sigma_upper_limit / y_scale, sdy=sdy)
