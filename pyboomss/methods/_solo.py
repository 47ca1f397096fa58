"""The solo method: each column's inclusion probability in closed form, with no MCMC.

Column j alone has the spike and slab; every other column has the same normal prior with variance
tau^2 sigma^2, and is integrated out, as is sigma. One eigendecomposition then serves all columns
and every tau. Since the covariates' step needs phi and phi's needs residuals, the two alternate.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from pyboomss._types import BoolArray, FloatArray
from pyboomss.errors import InputError
from pyboomss.methods._estimate import (
    Carried,
    Estimate,
    default_threshold,
    error_prior,
    error_regression,
    estimate,
    regression,
    regression_prior,
)
from pyboomss.methods._plan import Plan
from pyboomss.samplers._draws import Draws
from pyboomss.samplers._priors import Prior
from pyboomss.samplers._problem import Problem
from pyboomss.samplers.native._joint import made_stationary
from pyboomss.samplers.native._posterior import condition, draw_coefficients, draw_sigma
from pyboomss.samplers.native._prior import build_prior
from pyboomss.samplers.native._structures import DataGram, Noise, Slab
from pyboomss.terms._design import Design

_ROUNDS, _ROWS_AT_ONCE = 20, 10_000


class Spectrum(NamedTuple):
    """X = U diag(sqrt(values)) vectors', with `fit` = U'y and y'y = `total`."""

    values: FloatArray
    vectors: FloatArray
    fit: FloatArray
    total: float

    @classmethod
    def of(cls, X: FloatArray, y: FloatArray) -> "Spectrum":
        wide = X.shape[1] > len(X)
        values, basis = linalg.eigh(X @ X.T if wide else X.T @ X)
        kept = values > 1e-13 * values.max(initial=0.0)
        values, basis = values[kept], basis[:, kept]
        if wide:
            return cls(values, X.T @ basis / np.sqrt(values), y @ basis, float(y @ y))
        return cls(values, basis, (y @ X) @ basis / np.sqrt(values), float(y @ y))

    def residual_ss(self, tau2: float) -> float:
        """y'My, where M = (I + tau^2 XX')^-1."""
        outside = max(self.total - float(self.fit @ self.fit), 0.0)
        return float(outside + self.fit**2 @ (1 / (1 + tau2 * self.values)))

    def likeliest_tau2(self, noise: Noise) -> float:
        def cost(log_tau2: float) -> float:
            tau2 = np.exp(log_tau2)
            ss = noise.prior_ss + self.residual_ss(tau2)
            return np.log1p(tau2 * self.values).sum() + noise.df * np.log(ss)

        middle = -np.log(self.values.mean())
        bounds = (middle - 8, middle + 12)
        return np.exp(optimize.minimize_scalar(cost, bounds=bounds, method="bounded").x)


def solo_log_bayes_factors(
    spectrum: Spectrum, tau2: float, slab_variance: FloatArray, noise: Noise
) -> FloatArray:
    """For each column, log p(y | it has the slab) - log p(y | it is zero)."""
    values, vectors = spectrum.values, spectrum.vectors
    shrink = 1 / (1 + tau2 * values)
    xmx, xmy = vectors**2 @ (values * shrink), vectors @ (np.sqrt(values) * shrink * spectrum.fit)
    # Sherman-Morrison takes column j's own tau^2 x x' back out of M.
    rest = (1 - tau2 * xmx).clip(1e-15)
    information, score = xmx / rest, xmy / rest
    ss_without = noise.prior_ss + spectrum.residual_ss(tau2) + tau2 * xmy * score
    explained = score**2 / (information + 1 / slab_variance)
    share = (explained / ss_without).clip(max=1 - 1e-15)
    return -np.log1p(slab_variance * information) / 2 - noise.df / 2 * np.log1p(-share)


def solo_inclusion(rows: FloatArray, slab: Slab, noise: Noise) -> FloatArray:
    """Inclusion probabilities for the regression [X, y]; forced columns are projected out."""
    inclusion, free = (slab.log_odds > 0).astype(float), np.isfinite(slab.log_odds)
    forced = (
        linalg.orth(rows[:, :-1][:, slab.log_odds == np.inf])
        if np.inf in slab.log_odds
        else rows[:, :0]
    )
    # Each column is measured in its own slab's sd, so that one tau suits them all.
    precision = (slab.weight * slab.base.diagonal()[:-1] + slab.ridge)[free]
    X, y = rows[:, :-1][:, free] / np.sqrt(precision), rows[:, -1]
    X -= forced @ (forced.T @ X)
    if free.any():
        spectrum = Spectrum.of(X, y - forced @ (forced.T @ y))
        noise = noise._replace(df=noise.df - forced.shape[1])
        tau2 = spectrum.likeliest_tau2(noise) if len(spectrum.values) else 0.0
        evidence = solo_log_bayes_factors(spectrum, tau2, np.ones(free.sum()), noise)
        inclusion[free] = special.expit(slab.log_odds[free] + evidence)
    return inclusion


def fit_solo(plan: Plan, design: Design, carried: Carried, n_jobs: int) -> Estimate:
    # Solo asks what each column adds to all the others, and a copy adds nothing.
    design = design.without_redundant()
    q, series = design.window.setup.ar_lags, design.series()
    prior, ar_prior = regression_prior(plan.prior, design, True), error_prior(plan.ar_prior, design)
    slab, noise = build_prior(prior, regression(design, intercept=True))
    complete = design.window.complete(q)[q:]
    if complete.sum() < 3:
        raise InputError(f"The gaps leave too few rows with {q} predecessors. Lower ar_lags.")
    noise = noise._replace(df=complete.sum() + prior.prior_df)
    threshold = default_threshold(plan.threshold, len(design.active))
    phi, lags, seen = np.zeros(q), None, set()
    for _ in range(_ROUNDS):
        main = _Step(_filtered_rows(series, phi, complete), slab, noise, threshold)
        if q == 0:
            break
        lags = _lag_step(error_regression(design, main.mean), ar_prior, plan.ar_threshold)
        previous, phi = phi, made_stationary(lags.mean)
        state = (main.chosen.tobytes(), lags.chosen.tobytes())
        if state in seen and np.abs(phi - previous).max() < 1e-3:
            break
        seen.add(state)
    rng, count = np.random.default_rng(plan.settings.seed), plan.settings.niter - plan.settings.burn
    draws = main.draws(main.mean, count, rng)
    return estimate(
        plan, design, draws, lags.draws(phi, count, rng) if lags else draws.part(0, 0), (1, 1)
    )


def _filtered_rows(series: FloatArray, phi: FloatArray, complete: BoolArray) -> FloatArray:
    """Rows with the Gram matrix of the filtered data, which is all that a screening uses.

    A long series is folded into a triangular factor as it goes, so that it is never held twice.
    """
    q, width = len(phi), len(series)
    rows, length = np.empty((0, width)), max(_ROWS_AT_ONCE, 2 * width)
    for start in range(0, len(complete), length):
        if start:
            rows = linalg.qr(rows, mode="r")[0][:width]
        stop = min(start + length, len(complete))
        part = series[:, start + q : stop + q].copy()
        for lag in np.flatnonzero(phi) + 1:
            part -= phi[lag - 1] * series[:, start + q - lag : stop + q - lag]
        rows = np.concatenate([rows, part.T[complete[start:stop]]])
    return rows


def _lag_step(problem: Problem, prior: Prior, threshold: float | None) -> "_Step":
    return _Step(
        problem.rows(), *build_prior(prior, problem), default_threshold(threshold, problem.p)
    )


class _Step:
    """One screening, and the exact posterior given the columns that pass it."""

    def __init__(self, rows: FloatArray, slab: Slab, noise: Noise, threshold: float) -> None:
        self.inclusion, self.noise = solo_inclusion(rows, slab, noise), noise
        self.chosen: BoolArray = (self.inclusion > threshold) | (slab.log_odds == np.inf)
        self.members = np.flatnonzero(self.chosen)
        self.factor, self.fit, self.ss, _ = condition(
            DataGram.of(rows.T), slab, noise.prior_ss, self.members
        )
        self.mean = np.zeros(len(self.chosen))
        if len(self.members):
            self.mean[self.members] = linalg.solve_triangular(
                self.factor, self.fit, trans=1, lower=True
            )

    def draws(self, centre: FloatArray, count: int, rng: np.random.Generator) -> Draws:
        """Independent draws for the intervals, centred so that the estimates need no seed."""
        sigma = np.array([draw_sigma(self.noise, self.ss, rng) for _ in range(count)])
        values = draw_coefficients(self.factor, self.fit, sigma, rng)
        values += centre[self.members] - values.mean(axis=0)
        return Draws(self.members, values, sigma, None, self.inclusion[None, None])
