"""What a fit says of itself in words and tables."""

from itertools import compress

import numpy as np
import pandas as pd

from pyboomss._checks import quoted
from pyboomss.display._summary import Summary
from pyboomss.forecasting._estimates import EstimatedResult
from pyboomss.regression._diagnostics import mean_and_interval
from pyboomss.series._frames import INTERCEPT, describe


def summary_of(res: EstimatedResult) -> Summary:
    history, window = res._history, res._window
    times, count = history.labels(history.times), len(res.inclusion_probabilities)
    appended = f", and {res._rows_appended:,} appended since" if res._rows_appended else ""
    stand_ins = ", or standing in for near-copies" * res._plan.many_terms
    unit = "readings" if res._scattered else "rows"
    if res._setup.strides != (1,):
        read = res.observed.loc[: res.trained_until].count()
        unit = f"of {read:,} {unit}" if read > res.nobs else unit
    facts = {
        "Method": res.method,
        "Data": f"{res.nobs:,} {unit}, {describe(times[window.start])} to "
        f"{describe(times[window.cutoff])}, in steps of {history.calendar}{appended}",
        **res._plan.facts(max(res._estimate.thins)),
        "Selected": f"{len(res.selected)} of {count:,} candidates (inclusion above "
        f"{res.threshold:.3g}{stand_ins}); {len(res.selected_ar_lags)} of "
        f"{res._setup.ar_lags} error lags (above {res.ar_threshold:.3g})",
        "Innovation sd": mean_and_interval(res.sigma),
    }
    if (strides := res._setup.strides) != (1,):
        facts["Stride"] = ", ".join(map(str, sorted(set(strides)))) + "; the fit is their mean" * (
            len(strides) > 1
        )
    if res.tail_thickness is not None:
        facts["Student df"] = mean_and_interval(res.tail_thickness)
    if transform := history.treatment.transform.name:
        facts["Transform"] = f"{transform}; the coefficients are on that scale"
    if history.target:
        facts["Covariates"] = "forecasts are conditional on the future values that are known"
    for term in compress(res._setup.candidates.terms, res._estimate.selected):
        facts |= term.facts
    if volatility := res._setup.candidates.volatility:
        sizes = 1 / window.weights[window.usable]
        facts["Volatility"] = (
            f"shocks are larger in {np.mean(sizes > 1):.0%} of the steps, up to {sizes.max():.2g} "
            f"times, depending on {quoted(res._inputs_of(volatility))}; those rows count for less"
        )
    shown = ["inc_prob", "mcse", "mean", "sd", "2.5%", "97.5%"]
    terms = res.coefficients.loc[[INTERCEPT, *res.selected], shown]
    if res._plan.many_terms:
        terms = terms.assign(params=res.params)
    lags = res.ar_coefficients.loc[res.selected_ar_lags, shown]
    inputs = res.covariate_inclusion_probabilities.sort_values(ascending=False, kind="stable")
    inputs = inputs.head(max(20, int((inputs > res.threshold).sum())))
    tables = {"Covariates, over all their lags": inputs.to_frame("inc_prob")}
    if res._setup.offer and len(inputs):
        kinds = res.kind_inclusion_probabilities.loc[inputs.index].round(2)
        tables = {
            "Inputs, and the kinds of term by which they enter": pd.concat(
                [inputs.rename("inc_prob"), kinds.astype(object).where(kinds.notna(), "")],
                axis=1,
            ),
            f"Response to one unit for one step, in steps of {history.calendar}": res._timings,
        }
    tables |= {"Selected terms": terms, "Selected error lags": lags}
    tables = {name: table.round({"inc_prob": 3, "mcse": 3}) for name, table in tables.items()}
    title = f"Spike-and-slab forecaster of {res.target}"
    return Summary(title, facts, tables, res._checks(), res.notes)
