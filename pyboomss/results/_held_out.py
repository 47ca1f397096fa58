"""A simulation beside the readings that the fit did not see: its scores, and its report."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import pandas as pd

from pyboomss import metrics
from pyboomss._checks import how_many
from pyboomss.display._sections import Chart, Section
from pyboomss.display._summary import Summary
from pyboomss.display.plots import _effects
from pyboomss.display.plots._canvas import require_columns
from pyboomss.errors import InputError
from pyboomss.intervals._extrapolation import range_check
from pyboomss.results._fit import Fit
from pyboomss.series.frames._frames import describe


def accuracy(unseen: pd.DataFrame) -> str:
    """`unseen` holds the rows of a simulation that have such a reading, in `y`."""
    y, mean = unseen["y"], unseen["mean"]
    scores = [f"NSE {metrics.nse(y, mean):.3f}"] if y.nunique() > 1 else []
    scores += [f"RMSE {metrics.rmse(y, mean):.3g}", f"mean error {metrics.me(y, mean):.2g}"]
    for level in (name[3:] for name in unseen if str(name).startswith("lo-")):
        share = metrics.coverage(y, unseen[f"lo-{level}"], unseen[f"hi-{level}"])
        scores.append(f"{share:.0%} in the {level}% band")
    return (
        f"On the {how_many(len(y), 'reading')} that the fit did not see, "
        f"{describe(y.index[0])} to {describe(y.index[-1])}: {', '.join(scores)}."
    )


def with_readings(simulation: pd.DataFrame, observed: pd.Series) -> pd.DataFrame:
    """With the fit's own readings in `y`, unless it has that column."""
    both = (simulation.index, observed.index)
    if len({(each.inferred_type, getattr(each, "tz", None) is None) for each in both}) > 1:
        raise InputError("simulation has another kind of time than the fit. Pass its own.")
    return simulation if "y" in simulation else simulation.assign(y=observed)


def after(simulation: pd.DataFrame, last: Hashable) -> pd.DataFrame:
    """The rows that have a reading later than `last`."""
    return simulation[(simulation.index > last) & simulation["y"].notna()]


def with_simulation(section: Section, fit: Fit, simulation: pd.DataFrame) -> Section:
    """A fit's part of a report, led by a simulation."""
    require_columns(simulation, "simulation", ["mean"])
    observed = fit.observed("original")
    table = with_readings(simulation, observed)
    trained_on = observed.iloc[: len(observed) - fit.rows_appended]
    caption = "The target from the covariates" + (
        " and the states" if fit.setup.states else " alone"
    )
    draw = partial(_effects.simulation, table, trained_on)
    charts = [Chart(f"{caption}, beside its readings.", draw, 3.2, wide=True, leads=True)]
    findings = {}
    if len(unseen := after(table, trained_on.index[-1])):
        findings["Accuracy"] = accuracy(unseen)
        later = table[table.index > trained_on.index[-1]]
        caption += ", beside readings that the fit did not see."
        draw = partial(_effects.simulation, later, trained_on.iloc[:0])
        charts.insert(0, Chart(caption, draw, 3.2, wide=True))

    mean = fit.history.treatment.transform.forward(table["mean"].to_numpy(float))
    checks = range_check(fit.history, fit.selected_terms, mean, "simulated values")
    about = section.summary
    notes = [*about.notes, *(check.detail for check in checks if not check.passed)]
    return replace(
        section,
        summary=Summary(about.heading, about.facts, about.tables, about.checks, notes),
        findings={**findings, **section.findings} | findings,
        charts=[*charts, *section.charts],
    )
