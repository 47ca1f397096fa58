"""The solo method: each column's inclusion probability in closed form, with no MCMC.

Column j alone has the spike and slab; every other column has the same normal prior with variance
tau^2 sigma^2, and is integrated out, as is sigma. One eigendecomposition then serves all columns
and every tau. Since the covariates' step needs phi and phi's needs residuals, the two alternate.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from pyboomss._types import BoolArray, FloatArray
from pyboomss.design._design import Design
from pyboomss.errors import InputError
from pyboomss.methods._estimate import (
    Carried,
    Estimate,
    error_prior,
    estimate,
    regression,
    regression_prior,
    select_lags,
)
from pyboomss.methods._plan import Plan
from pyboomss.methods._selection import MATERIAL, Selection, default_threshold
from pyboomss.methods._stepwise_rows import rows_of
from pyboomss.process._stationarity import made_stationary
from pyboomss.samplers._draws import Draws
from pyboomss.samplers.native._prior import build_prior
from pyboomss.samplers.native._structures import DataGram, Noise, Slab
from pyboomss.samplers.native.linear._posterior import (
    condition,
    draw_coefficients,
    draw_sigma,
    log_model_weight,
)

_ROUNDS, _TWINS = 20, 0.9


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
    rows, series = rows_of(design, carried), design.series()
    prior, ar_prior = regression_prior(plan.prior, design, True), error_prior(plan.ar_prior, design)
    slab, noise = build_prior(prior, regression(design, intercept=True))
    if (count := rows.filterable().sum()) < 3:
        raise InputError(f"The gaps leave too few rows with {rows.q} predecessors. Lower ar_lags.")
    noise = noise._replace(df=count + prior.prior_df)
    threshold = plan.threshold_among(len(design.active))
    beta, phi, lags, seen = rows.beta, np.zeros(rows.q), None, set()
    for _ in range(_ROUNDS):
        main = _Step(rows.filtered(series, beta, phi), slab, noise, threshold)
        if rows.q == 0:
            break
        problem, ar_threshold = rows.errors(main.mean), default_threshold(plan.ar_threshold, rows.q)
        lags = _Step(problem.rows(), *build_prior(ar_prior, problem), ar_threshold)
        previous, beta, phi = phi, main.mean, made_stationary(lags.mean)
        state = (main.chosen.tobytes(), lags.chosen.tobytes())
        if state in seen and np.abs(phi - previous).max() < 1e-3:
            break
        seen.add(state)
    rng, kept = np.random.default_rng(plan.settings.seed), plan.settings.niter - plan.settings.burn
    draws, terms = main.outcome(main.mean, kept, rng)
    ar_draws, none = draws.part(0, 0), select_lags(plan, draws.part(0, 0))
    ar_draws, own = rows.per_step(*lags.outcome(phi, kept, rng)) if lags else (ar_draws, none)
    return estimate(design, draws, ar_draws, terms, own, (1, 1))


def _stand_in(rows: FloatArray, chosen: BoolArray, free: BoolArray) -> int | None:
    """The best of some near-copies that carry a material part of the fit, if all were left out.

    Each adds nothing to the others, which is what the screen asks.
    """
    basis = linalg.orth(rows[:, :-1][:, chosen]) if chosen.any() else rows[:, :0]
    out = np.flatnonzero(free & ~chosen)
    left = rows[:, np.append(out, -1)]
    left -= basis @ (basis.T @ left)
    left /= np.linalg.norm(left, axis=0).clip(1e-300)
    shares = (left[:, -1] @ left[:, :-1]) ** 2
    if len(out) < 2 or shares.max() < MATERIAL:
        return None
    has_twin = np.sort(np.abs(left[:, shares.argmax()] @ left[:, :-1]))[-2] > _TWINS
    return int(out[shares.argmax()]) if has_twin else None


class _Step:
    """One screening, and the exact posterior given the columns that pass it."""

    def __init__(self, rows: FloatArray, slab: Slab, noise: Noise, threshold: float) -> None:
        self.inclusion, self.noise = solo_inclusion(rows, slab, noise), noise
        self.chosen: BoolArray = (self.inclusion > threshold) | (slab.log_odds == np.inf)
        self.threshold, self.refitted, gram = threshold, False, DataGram.of(rows.T)
        while (best := _stand_in(rows, self.chosen, np.isfinite(slab.log_odds))) is not None:
            trial = self.chosen | (np.arange(len(self.chosen)) == best)
            with_it, without = (
                log_model_weight(gram, slab, noise, m, 0.0) for m in (trial, self.chosen)
            )
            if special.expit(with_it - without) <= max(threshold, 0.5):
                break
            self.chosen, self.refitted = trial, True
        self.members = np.flatnonzero(self.chosen)
        self.factor, self.fit, self.ss, _ = condition(gram, slab, noise.prior_ss, self.members)
        self.mean = np.zeros(len(self.chosen))
        if len(self.members):
            self.mean[self.members] = linalg.solve_triangular(
                self.factor, self.fit, trans=1, lower=True
            )

    def outcome(
        self, centre: FloatArray, count: int, rng: np.random.Generator
    ) -> tuple[Draws, Selection]:
        """Independent draws for the intervals, centred so that the estimates need no seed."""
        sigma = np.array([draw_sigma(self.noise, self.ss, rng) for _ in range(count)])
        values = draw_coefficients(self.factor, self.fit, sigma, rng)
        values += centre[self.members] - values.mean(axis=0)
        draws = Draws(self.members, values, sigma, None, self.inclusion[None, None])
        return draws, Selection(self.threshold, self.chosen, draws.mean, self.refitted)
