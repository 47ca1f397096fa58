"""Whether to believe a fit."""

import numpy as np
from scipy.special import chdtrc

from pyboomss._checks import quoted
from pyboomss._correlations import lagged_correlations
from pyboomss._parallel import one_blas_thread
from pyboomss._types import FloatArray
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.display._summary import Check
from pyboomss.methods._estimate import Estimate
from pyboomss.methods._plan import Plan
from pyboomss.methods._repairs import needs_of
from pyboomss.methods._whitening import PERSISTENT
from pyboomss.predict._residuals import innovations
from pyboomss.process._stationarity import growth_of
from pyboomss.results._choice import Choice
from pyboomss.results._fit import Fit
from pyboomss.samplers._diagnostics import chain_agreement
from pyboomss.series.fills._gross_outliers import gross_outliers, listing

_SIGNIFICANCE, _NOTICEABLE = 0.01, 0.05
_MOST_INVENTED, _MOST_FROM_OUTLIERS = 0.05, 0.1
# How far chains may differ: in an input's probability, and in posterior sds of its share.
_INPUTS_APART, _SHARES_APART, _FEWEST_DRAWS = 0.25, 0.7, 20
_CURE_FOR_OUTLIERS = (
    "Gaussian errors let such readings move the fit. Correct or remove them, or pass "
    "error_distribution='student'."
)
_OR_AUTO = "Or let AutoSpikeSlabAR (--auto) choose the model."
# A copy leaves under this share of the target's variance, over enough of the latest rows to tell.
_COPY, _FEWEST_ROWS, _MOST_ROWS = 5e-4, 10, 20_000


def fit_checks(fit: Fit) -> list[Check]:
    setup, plan, estimate = fit.setup, fit.plan, fit.estimate
    checks = data_checks(setup)
    if not plan.traits.closed_form:
        # Counts hardly tell slight errors from none, and their chains wander among those lags.
        judge = chains_on_inputs if fit.history.link else _chains
        checks.append(judge(fit, "pass precision=0.01 with backend='numpy'."))
    checks.append(_roots("AR roots", estimate.ar_params, "the errors'"))
    feedback = setup.candidates.feedback(fit.target, estimate.params[1:])
    if feedback.any() and not fit.history.link:  # what counts feed back has a ceiling
        checks.append(_roots("Target lag roots", feedback, "the target's own"))

    trained = fit.whole_window.members()[0]
    with one_blas_thread():
        shocks = innovations(trained, estimate).standardized
    if trained.scattered:
        shocks = shocks[~np.isnan(shocks)]
    cure = cure_for_persistence(setup, plan, "more ar_lags or target_lags")
    white = _white_noise(shocks, estimate, cure)
    # A stride is not meant to describe the noise, and a simulation's band does not rest on that.
    checks.append(white._replace(passed=True) if setup.strides != (1,) else white)
    return [*checks, *_first_stage(fit), *_drift(fit), _outliers(fit)]


def automatic_checks(fit: Fit, choice: Choice) -> list[Check]:
    """The validation has judged the average, so one member's residuals prove nothing more."""
    return [
        choice.check,
        *data_checks(fit.setup),
        chains_on_inputs(fit),
        _outliers(fit),
    ]


def chains_on_inputs(fit: Fit, cure: str = "pass a larger niter.") -> Check:
    """A trend and two error lags can describe one cycle, and chains swap between them slowly."""
    check = _chains(fit, cure)
    if check.passed or not fit.setup.is_filtered:
        return check
    if not chain_agreement([fit.estimate.draws], list(fit.names), "").passed:
        return check
    detail = "they differ in what they call drift and what errors, but not on any input."
    return Check(check.name, True, detail)


def _chains(fit: Fit, cure: str) -> Check:
    names = [*fit.names, *(f"error lag {lag}" for lag in fit.lags)]
    draws = [fit.estimate.draws, fit.estimate.ar_draws]
    check = chain_agreement(draws, names, f"The answer depends on the seed: {cure}")
    if check.passed or not fit.plan.many_terms or any(each.has_copies for each in draws):
        return check
    if not _only_near_copies_differ(fit):
        return check
    detail = "they differ in their choice among near-copies, but not in what each input does."
    return Check(check.name, True, detail)


def _only_near_copies_differ(fit: Fit) -> bool:
    """Whether the chains agree on each input: that it is in, and on its share of the fit."""
    draws, terms = fit.estimate.draws, fit.setup.candidates.terms
    used, values = draws.used[1:] - 1, draws.values[:, 1:]
    parts = max(draws.chains, 2)
    if len(values) < _FEWEST_DRAWS * parts:
        return False
    inputs = [fit.setup.inputs_of(terms[j]) for j in used.tolist()]
    for name in {name for own in inputs for name in own}:
        is_in = values[:, [name in own for own in inputs]].any(axis=1)
        if np.ptp([part.mean() for part in np.array_split(is_in, parts)]) > _INPUTS_APART:
            return False
    drivers = np.array([terms[j].driver for j in used.tolist()])
    for driver in set(drivers.tolist()):
        own = values[:, drivers == driver]
        covariance = np.atleast_2d(np.cov(fit.window.recent(used[drivers == driver])))
        means = np.array([part.mean(axis=0) for part in np.array_split(own, parts)])
        between, within = (each - own.mean(axis=0) for each in (means, own))
        apart = ((between @ covariance) * between).sum(axis=1).max()
        if apart > _SHARES_APART**2 * ((within @ covariance) * within).sum(axis=1).mean():
            return False
    return True


def first_stage_failed(fit: Fit) -> bool:
    """Whether a two-stage fit has persistent residuals, or explosive lags of the target."""
    feedback = fit.setup.candidates.feedback(fit.target, fit.estimate.params[1:])
    if fit.plan.traits.plain_regressions and growth_of(feedback) >= 1:
        return True
    return not all(check.passed for check in _first_stage(fit))


def _outliers(fit: Fit) -> Check:
    """With Gaussian errors it fails if the readings in doubt carry much of the squared errors."""
    history, outliers = fit.history, fit.outliers
    if not outliers.flagged.any():
        return Check("Outliers", True, "no reading is at odds with those on both sides of it.")
    found = f"in doubt: {listing(history, outliers.flagged)}."
    if history.link:
        detail = f"{found} If they are wrong, correct them; an outbreak belongs in the data."
        return Check("Outliers", True, detail)
    if not fit.plan.settings.family.conjugate:
        return Check("Outliers", True, f"{found} Student errors give such readings little weight.")
    squares = outliers.errors**2
    unjudged = (squares[outliers.flagged] == 0).any()  # as in the first rows, which only lags read
    if squares[outliers.flagged].sum() < _MOST_FROM_OUTLIERS * squares.sum() and not unjudged:
        return Check("Outliers", True, f"{found} That is too little to move the fit.")
    return Check("Outliers", False, f"{found} {_CURE_FOR_OUTLIERS}")


def gross_outlier_check(setup: Setup, plan: Plan) -> list[Check]:
    """For a backtest, which has no one fit to judge the readings by."""
    history = setup.history
    gross = gross_outliers(history, history.last, setup.candidates.longest)
    if not (plan.settings.family.conjugate and gross.any()):
        return []
    detail = f"far beyond all the other readings: {listing(history, gross)}. {_CURE_FOR_OUTLIERS}"
    return [Check("Outliers", False, detail)]


def cure_for_persistence(setup: Setup, plan: Plan, offer: str) -> str:
    if setup.states:
        return f"Offer {offer}, or another of the states. {_OR_AUTO}"
    if setup.strides != (1,):
        return "A stride suits simulations. To forecast the next steps, leave it out."
    if setup.history.calendar.spacing:
        if setup.offer:
            return "Something slow may be missing: offer other memories, or another input."
        return f"Offer more lags: the readings are {setup.history.calendar.spacing} steps apart."
    return f"Offer {offer}{plan.traits.cure_for_persistence}. {_OR_AUTO}"


def data_checks(setup: Setup) -> list[Check]:
    """What would make any fit or backtest of these data look better than it is."""
    history, checks, target = setup.history, [], setup.history.names[-1]
    if history.treatment.invents:
        window = Window.ending(setup, history.last)
        share = 1 - history.observed[-1, window.start : history.last + 1][window.usable].mean()
        detail = f"{share:.1%} of the responses are filled in, and trained on as if real."
        cure = " That biases the fit: use missing='auto'." * bool(share > _MOST_INVENTED)
        checks += [Check("Invented responses", not cure, detail + cure)] * bool(share)
    if copies := _copies(setup):
        detail = (
            f"{quoted(copies)} reproduces {target!r} almost exactly, so it may be the same "
            "measurement in other units or from another datum. Unless you will have it before the "
            "target, leave it out."
        )
        checks.append(Check("Copy of the target", False, detail))
    return checks


def _copies(setup: Setup) -> list[str]:
    history, found = setup.history, []
    rows = np.flatnonzero(history.observed[-1, : history.last + 1])[-_MOST_ROWS:]
    targets = np.array([history.y[rows], history.values[-1, rows]])
    for series, name in enumerate(history.names[:-1]):
        for lag, place in setup.candidates.lags.get(name, {}).items():
            real = (rows >= lag) & history.observed[series, (rows - lag).clip(0)]
            if real.sum() < _FEWEST_ROWS:
                continue
            x, y = history.values[series, rows[real] - lag], targets[:, real]
            x, y = x - x.mean(), y - y.mean(axis=1, keepdims=True)
            if (
                np.abs(y @ x) > np.sqrt(1 - _COPY) * np.linalg.norm(x) * np.linalg.norm(y, axis=1)
            ).any():
                found.append(setup.candidates.names[place])
                break
    return found


def _roots(name: str, phi: FloatArray, whose: str) -> Check:
    largest = growth_of(phi)  # one over the smallest root
    if largest == 0:
        return Check(name, True, "no lag is selected, so the errors are stationary.")
    detail = f"the smallest root of {whose} autoregression has modulus {1 / largest:.4f}"
    if largest < 1:
        return Check(name, True, f"{detail}, so it is stationary.")
    return Check(
        name,
        False,
        f"{detail}, so it is not stationary and forecasts can drift off. Add states=['level'], "
        f"or model the changes of the target. {_OR_AUTO}",
    )


def _white_noise(shocks: FloatArray, fit: Estimate, cure: str) -> Check:
    """Ljung and Box's test, written out because statsmodels' takes no gaps."""
    name = "Residual autocorrelation"
    n, fitted = int(np.isfinite(shocks).sum()), int(fit.ar_selected.sum())
    lags = min(fitted + 10, n // 2)
    if lags <= fitted:
        return Check(name, False, f"{n} residuals are too few to test.")
    correlations, pairs = lagged_correlations(shocks, shocks, range(1, lags + 1))
    if_complete = n - np.arange(1, lags + 1)
    statistic = n * (n + 2) * (correlations**2 * pairs / if_complete**2).sum()
    p_value, worst = chdtrc(lags - fitted, statistic), int(np.abs(correlations).argmax())
    detail = (
        f"Ljung-Box p = {p_value:.2g} over {lags} lags; "
        f"the largest is {correlations[worst]:.2f}, at lag {worst + 1}."
    )
    # On long series the test finds correlations too small to matter.
    if p_value >= _SIGNIFICANCE or abs(correlations[worst]) < _NOTICEABLE:
        return Check(name, True, detail)
    return Check(name, False, f"{detail} {cure}")


def _first_stage(fit: Fit) -> list[Check]:
    whitened = fit.plan.whitened or fit.scattered or fit.setup.strides != (1,)
    if whitened or not (fit.plan.traits.plain_regressions and fit.setup.candidates.terms):
        return []
    residuals = fit.residuals()
    (correlation,), _ = lagged_correlations(residuals, residuals, [1])
    detail = f"the regression's residuals have autocorrelation {correlation:.2f} at lag 1"
    if correlation < PERSISTENT:
        return [Check("Stage 1", True, detail + ".")]
    detail += (
        ", which stage 1 takes to be zero. It then selects too much and forecasts poorly. The "
        "default allows for that: offer ar_lags, and leave out method and backend='r'."
    )
    return [Check("Stage 1", False, detail)]


def _drift(fit: Fit) -> list[Check]:
    """It fails only where a method was named, as the default would have taken a level."""
    if not needs_of(fit.setup, fit.window.cutoff).level:
        return []
    detail = (
        "the target drifts too slowly for error lags to follow, so a slow covariate can pass for a "
        "cause. Add states=['level'], or leave out method and backend='r'."
    )
    return [Check("Drift", False, detail)]
