"""Whether to believe a fit."""

import numpy as np
from scipy.special import chdtrc

from pyboomss._types import FloatArray
from pyboomss.display._summary import Check
from pyboomss.methods._estimate import Estimate
from pyboomss.methods._plan import Plan
from pyboomss.regression._diagnostics import chain_agreement
from pyboomss.series._frames import INTERCEPT
from pyboomss.terms._setup import Setup

_SIGNIFICANCE, _NOTICEABLE, _PERSISTENT = 0.01, 0.05, 0.6


def innovations(resid: FloatArray, phi: FloatArray) -> FloatArray:
    """The residuals less their autoregression; NaN where a selected lag is not there."""
    shocks = resid.copy()
    for lag in np.flatnonzero(phi) + 1:
        shocks[lag:] -= phi[lag - 1] * resid[:-lag]
        shocks[:lag] = np.nan
    return shocks


def fit_checks(setup: Setup, plan: Plan, fit: Estimate, resid: FloatArray) -> list[Check]:
    checks, candidates = [], setup.candidates
    if not plan.traits.closed_form:
        cure = "The answer depends on the seed: pass precision=0.01 with backend='numpy'."
        lag_names = [f"error lag {lag + 1}" for lag in range(fit.ar_draws.p)]
        both = np.concatenate([fit.draws.batches, fit.ar_draws.batches], axis=2)
        checks.append(chain_agreement(both, [INTERCEPT, *candidates.names, *lag_names], cure))
    checks.append(_roots("AR roots", fit.ar_params, "the errors'"))
    if (feedback := candidates.feedback(setup.history.names[-1], fit.params[1:])).any():
        checks.append(_roots("Target lag roots", feedback, "the target's own"))
    checks.append(_white_noise(innovations(resid, fit.ar_params), plan, fit))
    if plan.traits.plain_regressions and len(candidates.names):
        checks.append(_first_stage(resid))
    return checks


def _roots(name: str, phi: FloatArray, whose: str) -> Check:
    # These are the inverses of the roots, so that no lags at all is the easy case.
    largest = np.abs(np.roots(np.r_[1, -phi])).max(initial=0.0)
    if largest == 0:
        return Check(name, True, "no lag is selected, so the errors are stationary.")
    detail = f"the smallest root of {whose} autoregression has modulus {1 / largest:.4f}"
    if largest < 1:
        return Check(name, True, f"{detail}, so it is stationary.")
    return Check(
        name,
        False,
        f"{detail}, so it is not stationary and forecasts can drift off. Model the changes "
        "of the target instead.",
    )


def _autocorrelations(values: FloatArray, lags: int) -> FloatArray:
    centred = np.nan_to_num(values - np.nanmean(values))
    products = np.array([centred[lag:] @ centred[: len(centred) - lag] for lag in range(lags + 1)])
    return products[1:] / products[0] if products[0] else np.zeros(lags)


def _white_noise(shocks: FloatArray, plan: Plan, fit: Estimate) -> Check:
    """Ljung and Box's test, written out because statsmodels' takes no gaps."""
    name = "Residual autocorrelation"
    n, fitted = int(np.isfinite(shocks).sum()), int(fit.ar_selected.sum())
    lags = min(fitted + 10, n // 2)
    if lags <= fitted:
        return Check(name, False, f"{n} residuals are too few to test.")
    correlations = _autocorrelations(shocks, lags)
    statistic = n * (n + 2) * (correlations**2 / (n - np.arange(1, lags + 1))).sum()
    p_value, worst = chdtrc(lags - fitted, statistic), int(np.abs(correlations).argmax())
    detail = (
        f"Ljung-Box p = {p_value:.2g} over {lags} lags; "
        f"the largest is {correlations[worst]:.2f}, at lag {worst + 1}."
    )
    # On long series the test finds correlations too small to matter.
    if p_value >= _SIGNIFICANCE or abs(correlations[worst]) < _NOTICEABLE:
        return Check(name, True, detail)
    cure = f"Offer more ar_lags or target_lags{plan.traits.cure_for_persistence}."
    return Check(name, False, f"{detail} {cure}")


def _first_stage(resid: FloatArray) -> Check:
    correlation = _autocorrelations(resid, 1)[0]
    detail = f"the regression's residuals have autocorrelation {correlation:.2f} at lag 1"
    if correlation < _PERSISTENT:
        return Check("Stage 1", True, detail + ".")
    return Check(
        "Stage 1",
        False,
        f"{detail}, which stage 1 takes to be zero. It then selects too much and forecasts poorly: "
        "use method='joint', or offer target_lags.",
    )
