"""What a fit says of itself in words and tables."""

import math

import numpy as np
import pandas as pd

from pyboomss._checks import quoted
from pyboomss.display._summary import Check, Summary
from pyboomss.predict._observation import bounds_at
from pyboomss.predict.covariates._known import NONE_USED
from pyboomss.process._states import Season, StateKind
from pyboomss.results._average import Average
from pyboomss.results._fit import Fit
from pyboomss.results._forecasts import Forecast
from pyboomss.results._inputs import Inputs
from pyboomss.results._ratios import name_of
from pyboomss.samplers._diagnostics import mean_and_interval
from pyboomss.series.frames._frames import INTERCEPT, describe

_SHOWN = ["inc_prob", "mcse", "mean", "sd", "2.5%", "97.5%"]
_FEWEST_INPUTS = 20
_CONDITIONAL = "forecasts are conditional on the future values that are known"


def summary_of(average: Average, inputs: Inputs, checks: list[Check], notes: list[str]) -> Summary:
    """What belongs to one member alone comes last, and says so where there are others."""
    lead, title = average.lead, f"Spike-and-slab forecaster of {average.lead.target}"
    facts, tables = {"Data": _data(lead)}, _tables_of_inputs(inputs)
    if lead.history.owners:
        futures = Forecast.of(average).futures
        is_conditional = average.known == "all" and futures != NONE_USED
        facts["Covariates"] = _CONDITIONAL if is_conditional else futures
    if outcome := lead.history.outcome:
        sizes = f", with the {outcome.size_keyword} in {outcome.size_name!r}"
        facts["Outcome"] = outcome.kind + sizes * bool(outcome.size_name)
    elif any(np.isfinite(bounds := bounds_at(lead.history, lead.history.last))):
        facts["Bounds"] = _bounds(*bounds, is_declared=lead.history.treatment.bounds is not None)
    whose = ""
    if len(inputs.average.members) > 1:
        facts["One model"] = "several are averaged; the lines below and the marked tables show one"
        whose = " (one model)"
    tables |= {name + whose: table for name, table in _tables(lead).items()}
    tables = {name: table.round({"inc_prob": 3, "mcse": 3}) for name, table in tables.items()}
    return Summary(title, facts | _facts(lead), tables, checks, notes)


def _bounds(low: float, high: float, is_declared: bool) -> str:
    ends = [f"at least {low:g}"] * math.isfinite(low) + [f"at most {high:g}"] * math.isfinite(high)
    source = "as given" if is_declared else "as the readings show; bounds can set others, or none"
    return f"{' and '.join(ends)}, {source}"


def _facts(fit: Fit) -> dict[str, str]:
    setup, estimate = fit.setup, fit.estimate
    facts = {
        "Method": fit.plan.method,
        **fit.plan.facts(max(estimate.thins)),
    }
    if selected := _selected(fit):
        facts["Selected"] = selected
    if estimate.ar_draws.sigma.any():
        facts["Innovation sd"] = mean_and_interval(estimate.ar_draws.sigma)
    if estimate.dispersion is not None:
        facts["Dispersion"] = f"{mean_and_interval(estimate.dispersion)}; 0 is Poisson"
    if setup.states:
        facts["States"] = ", ".join(map(_described, setup.states))
    if setup.strides != (1,):
        facts["Stride"] = ", ".join(map(str, sorted(set(setup.strides))))
        if len(setup.strides) > 1:
            facts["Stride"] += "; the fit is their mean"
    if estimate.ar_draws.tail_thickness is not None:
        facts["Student df"] = mean_and_interval(estimate.ar_draws.tail_thickness)
    if link := fit.history.link:
        facts["Link"] = f"the coefficients act on the {link.name}"
    elif transform := fit.history.treatment.transform.name:
        facts["Transform"] = f"{transform}; the coefficients are on that scale"
    for term in fit.selected_terms:
        facts |= term.facts
    if volatility := setup.candidates.volatility:
        sizes = 1 / fit.window.weights[fit.window.usable]
        facts["Volatility"] = (
            f"shocks are larger in {np.mean(sizes > 1):.0%} of the steps, up to {sizes.max():.2g} "
            f"times, depending on {quoted(setup.inputs_of(volatility))}; those rows count for less"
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
    terms = (
        f"{estimate.selected.sum()} of {estimate.active.sum():,} candidates (inclusion above "
        f"{threshold:.3g}{stand_ins})"
    )
    lags = (
        f"{estimate.ar_selected.sum()} of {fit.setup.ar_lags} error lags (above {ar_threshold:.3g})"
    )
    return "; ".join([terms] * bool(estimate.active.any()) + [lags] * bool(fit.setup.ar_lags))


def _tables_of_inputs(inputs: Inputs) -> dict[str, pd.DataFrame]:
    lead = inputs.lead
    by_input = inputs.inclusion().sort_values(ascending=False, kind="stable").rename("inc_prob")
    shown = max(_FEWEST_INPUTS, int((by_input > lead.estimate.thresholds[0]).sum()))
    by_input = by_input.head(shown)
    if not (len(by_input) and any(fit.setup.offer for fit in inputs.average.members)):
        return {"Covariates, over all their lags": by_input.to_frame(), **_ratios(inputs)}
    kinds = inputs.inclusion_by_kind().loc[by_input.index].round(2)
    kinds = kinds.astype(object).where(kinds.notna(), "")
    transform, timings = lead.history.treatment.transform, inputs.timings
    if len(timings):
        timings[["peak", "total"]] = transform.as_change(timings[["peak", "total"]])
    response = "Response in percent" if transform.is_log else "Response"
    return {
        "Inputs, and the kinds of term by which they enter": pd.concat([by_input, kinds], axis=1),
        f"{response} to one unit for one step, in steps of {lead.history.calendar}": timings,
        **_ratios(inputs),
    }


def _ratios(inputs: Inputs) -> dict[str, pd.DataFrame]:
    """Of the inputs that act in a straight line on the link."""
    if not inputs.lead.history.link:
        return {}
    bent = inputs.average.bent_covariates
    names = [name for name in inputs.leading[:_FEWEST_INPUTS] if name not in bent]
    with np.errstate(over="ignore"):
        ratios = np.exp(inputs.gains(names).iloc[:, :3].astype(float))
    heading = f"{name_of(inputs.lead).capitalize()}s, for a lasting rise of one unit"
    return {heading: ratios.rename(columns={"gain": "ratio"})}


def _tables(fit: Fit) -> dict[str, pd.DataFrame]:
    estimate, tables = fit.estimate, {}
    terms = fit.coefficients().loc[[INTERCEPT, *(term.name for term in fit.selected_terms)], _SHOWN]
    if fit.plan.many_terms:
        terms = terms.assign(params=fit.by_term(estimate.params, "params"))
    tables["Selected terms"] = terms
    tables["Selected error lags"] = fit.ar_coefficients().loc[estimate.ar_selected, _SHOWN]
    if fit.setup.states:
        quantiles = fit.state_parameters().quantile([0.5, 0.025, 0.975]).T
        tables["States, by step"] = quantiles.set_axis(["median", "2.5%", "97.5%"], axis=1)
    return tables
