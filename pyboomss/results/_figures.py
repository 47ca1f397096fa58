"""The frames behind a fit's plots, and its part of a report."""

from functools import partial

import numpy as np
import pandas as pd

from pyboomss import plots
from pyboomss.display import _views
from pyboomss.display._sections import (
    Plot,
    Section,
    components_chart,
    effect_chart,
    fit_charts,
    input_charts,
    listing,
    ratio_charts,
    simulation_chart,
)
from pyboomss.display._summary import Summary
from pyboomss.display.plots import _effects
from pyboomss.explain._shapes import selected_curves, shape_table
from pyboomss.results._findings import Findings
from pyboomss.results._fit import Fit
from pyboomss.results._inputs import Inputs


def kinds_of(fit: Fit, inputs: Inputs) -> _views.Kinds:
    """The plots that need only what was estimated."""
    estimate = fit.estimate
    draws, (threshold, ar_threshold) = estimate.draws, estimate.thresholds
    ar_inclusion = fit.by_lag(estimate.ar_draws.inclusion, "inclusion_probability")
    return {
        "inclusion": lambda: partial(
            plots.inclusion, inputs.inclusion_by_term(), threshold=threshold
        ),
        "ar_inclusion": lambda: partial(plots.ar_inclusion, ar_inclusion, threshold=ar_threshold),
        "lag_map": lambda: partial(plots.lag_map, inputs.inclusion_by_lag()),
        "coefficients": lambda: partial(_views.coefficients, fit.beta().iloc[:, 1:], _sds(fit)),
        "fit": lambda: partial(plots.fit, *_one_step(fit)[:2]),
        "residuals": lambda: partial(plots.residuals, *_one_step(fit)[1:]),
        "size": lambda: partial(plots.model_size, (draws.values[:, draws.used > 0] != 0).sum(1)),
        "series": lambda: partial(_views.series, _columns(fit), _marks(fit)),
        "ccf": lambda: partial(_views.ccf, _columns(fit), inputs.inclusion_by_lag()),
        "pacf": lambda: partial(_views.pacf, _correlated(fit)),
        "shape": lambda: partial(_views.shape, partial(shape_table, fit.window, estimate)),
    }


def section_of(
    findings: Findings, summary: Summary, plot: Plot, versions: dict[str, str]
) -> Section:
    fit, inputs = findings.fit, findings.inputs
    setup, selected = fit.setup, fit.selected_terms
    candidates = int(fit.estimate.active.sum())
    used = list(dict.fromkeys(name for term in selected for name in setup.inputs_of(term)))
    count = f"{len(selected)} of {candidates:,} candidates, from these inputs"
    if len(inputs.average.members) > 1:
        count, used = "The inputs that the average probably uses", findings.likely
    curves = selected_curves(fit.window, fit.estimate)
    shapes = list({curve: name for name, curve in curves.items()}.values())
    charts = []
    if findings.has_effects and not findings.simulated:
        charts.append(simulation_chart(plot))
    for name, baseline in findings.lowest_risks.items():
        charts += ratio_charts(plot, name, baseline)
    straight = [name for name in findings.shown if name not in findings.lowest_risks]
    if findings.has_effects:
        for name in straight:
            draw = partial(_effects.effect, findings.effect(name), name=name, target=fit.target)
            charts.append(effect_chart(draw, name, fit.target, findings.baseline(name)))
    if setup.states:
        charts.append(components_chart(plot, len(setup.states)))
    measured = [name for name in straight if name in inputs.leading]
    charts += input_charts(plot, measured, shapes)
    kinds = bool(setup.offer), bool(setup.candidates.lags)
    charts += fit_charts(plot, candidates, setup.ar_lags, _marks(fit), *kinds, fit.scattered)
    return Section(
        summary,
        {"Selected": listing(count if used else "No candidate", used)},
        charts=charts,
        settings=setup.arguments() | fit.plan.arguments(),
        versions=versions,
        target=fit.observed("original"),
        sentences=findings.sentences,
        columns=[*fit.history.owners, fit.target],
    )


def _columns(fit: Fit) -> dict[str, pd.Series]:
    """Those of `data`, named for the scale that they are on."""
    data, readings = fit.data(), fit.observed("transformed")
    target = readings if fit.scattered else data[fit.target].rename(readings.name)
    return dict(data.items()) | {fit.target: target}


def _marks(fit: Fit) -> pd.DataFrame:
    """Between scattered readings, nothing counts as a gap."""
    filled = fit.filled()
    filled[fit.target] &= not fit.scattered
    return filled


def _sds(fit: Fit) -> pd.Series:
    active = np.flatnonzero(fit.estimate.active)
    return pd.Series(fit.window.recent(active).std(axis=1, ddof=1), fit.names[active + 1])


def _correlated(fit: Fit) -> dict[str, pd.Series]:
    """On the whole grid, so that rows left out of the fit do not shift the lags."""
    residuals = fit.by_time(fit.residuals(), "the residuals")
    times = residuals.index if fit.scattered else fit.times
    return {
        "resid": residuals.reindex(times),
        "innovations": fit.by_time(fit.innovations().errors, "the innovations").reindex(times),
        "target": _columns(fit)[fit.target].reindex(times),
    }


def _one_step(fit: Fit) -> tuple[pd.Series, pd.Series, pd.Series]:
    """The target, its forecast and their difference. A filled value shows nothing of fit."""
    errors = fit.by_time(fit.innovations().errors, "innovations")
    scale = "original" if fit.history.link else "transformed"
    actual, errors = fit.observed(scale).dropna().align(errors, join="inner")
    return actual, (actual - errors).rename(actual.name), errors
