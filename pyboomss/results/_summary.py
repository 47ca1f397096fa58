"""What a fit says of itself in words and tables."""

import numpy as np
import pandas as pd

from pyboomss._checks import quoted
from pyboomss.display._summary import Check, Summary
from pyboomss.process._states import Season, StateKind
from pyboomss.regression._diagnostics import mean_and_interval
from pyboomss.results._fit import Fit
from pyboomss.results._inputs import Inputs
from pyboomss.series._frames import INTERCEPT, describe

_SHOWN = ["inc_prob", "mcse", "mean", "sd", "2.5%", "97.5%"]
_FEWEST_INPUTS = 20


def summary_of(fit: Fit, inputs: Inputs, checks: list[Check], notes: list[str]) -> Summary:
    title = f"Spike-and-slab forecaster of {fit.target}"
    return Summary(title, _facts(fit, inputs), _tables(fit, inputs), checks, notes)


def _facts(fit: Fit, inputs: Inputs) -> dict[str, str]:
    setup, estimate = fit.setup, fit.estimate
    facts = {
        "Method": fit.plan.method,
        "Data": _data(fit),
        **fit.plan.facts(max(estimate.thins)),
        "Selected": _selected(fit),
        "Innovation sd": mean_and_interval(estimate.ar_draws.sigma),
    }
    if setup.states:
        facts["States"] = ", ".join(map(_described, setup.states))
    if setup.strides != (1,):
        facts["Stride"] = ", ".join(map(str, sorted(set(setup.strides))))
        if len(setup.strides) > 1:
            facts["Stride"] += "; the fit is their mean"
    if estimate.ar_draws.tail_thickness is not None:
        facts["Student df"] = mean_and_interval(estimate.ar_draws.tail_thickness)
    if transform := fit.history.treatment.transform.name:
        facts["Transform"] = f"{transform}; the coefficients are on that scale"
    if fit.history.owners:
        facts["Covariates"] = "forecasts are conditional on the future values that are known"
    for term in fit.selected_terms:
        facts |= term.facts
    if volatility := setup.candidates.volatility:
        sizes = 1 / fit.window.weights[fit.window.usable]
        facts["Volatility"] = (
            f"shocks are larger in {np.mean(sizes > 1):.0%} of the steps, up to {sizes.max():.2g} "
            f"times, depending on {quoted(inputs.of(volatility))}; those rows count for less"
        )
    return facts


def _described(state: StateKind) -> str:
    if isinstance(state, Season):
        return f"season of {state.period:g} steps"
    return type(state).__name__.lower()


def _data(fit: Fit) -> str:
    history, window = fit.history, fit.window
    times = history.labels(history.times)
    unit = "readings" if fit.scattered else "rows"
    read = history.observed[-1, history.first : window.cutoff + 1].sum()
    if fit.setup.strides != (1,) and read > fit.nobs:
        unit = f"of {read:,} {unit}"
    appended = f", and {fit.rows_appended:,} appended since" if fit.rows_appended else ""
    return (
        f"{fit.nobs:,} {unit}, {describe(times[window.start])} to "
        f"{describe(times[window.cutoff])}, in steps of {history.calendar}{appended}"
    )


def _selected(fit: Fit) -> str:
    estimate = fit.estimate
    threshold, ar_threshold = estimate.thresholds
    stand_ins = ", or standing in for near-copies" if fit.plan.many_terms else ""
    return (
        f"{estimate.selected.sum()} of {estimate.active.sum():,} candidates (inclusion above "
        f"{threshold:.3g}{stand_ins}); {estimate.ar_selected.sum()} of "
        f"{fit.setup.ar_lags} error lags (above {ar_threshold:.3g})"
    )


def _tables(fit: Fit, inputs: Inputs) -> dict[str, pd.DataFrame]:
    estimate = fit.estimate
    by_input = inputs.inclusion().sort_values(ascending=False, kind="stable").rename("inc_prob")
    by_input = by_input.head(max(_FEWEST_INPUTS, int((by_input > estimate.thresholds[0]).sum())))
    if fit.setup.offer and len(by_input):
        kinds = inputs.inclusion_by_kind().loc[by_input.index].round(2)
        kinds = kinds.astype(object).where(kinds.notna(), "")
        tables = {
            "Inputs, and the kinds of term by which they enter": pd.concat(
                [by_input, kinds], axis=1
            ),
            f"Response to one unit for one step, in steps of {fit.history.calendar}": (
                inputs.timings
            ),
        }
    else:
        tables = {"Covariates, over all their lags": by_input.to_frame()}

    terms = fit.coefficients().loc[[INTERCEPT, *(term.name for term in fit.selected_terms)], _SHOWN]
    if fit.plan.many_terms:
        terms = terms.assign(params=fit.by_term(estimate.params, "params"))
    tables["Selected terms"] = terms
    tables["Selected error lags"] = fit.ar_coefficients().loc[estimate.ar_selected, _SHOWN]
    if fit.setup.states:
        quantiles = fit.state_parameters().quantile([0.5, 0.025, 0.975]).T
        tables["States, by step"] = quantiles.set_axis(["median", "2.5%", "97.5%"], axis=1)
    return {name: table.round({"inc_prob": 3, "mcse": 3}) for name, table in tables.items()}
