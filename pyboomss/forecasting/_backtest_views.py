"""A backtest's plots, its part of a report, and its table for utilsforecast."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from pyboomss import plots
from pyboomss._checks import one_of, quoted, warn
from pyboomss.errors import InputError
from pyboomss.forecasting._fit_views import fit_arguments
from pyboomss.forecasting._intervals import SCALES
from pyboomss.plots._canvas import TOP, height_for
from pyboomss.plots._forecasts import at_horizon
from pyboomss.plots._kinds import Kinds
from pyboomss.regression._views import listing
from pyboomss.report._sections import Chart, Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pyboomss.forecasting._backtest_results import BacktestResults

_RESERVED = ("unique_id", "ds", "cutoff", "y", "naive")


def _errors(
    bt: BacktestResults, ax: Axes | None, metric: str = "rmse", scale: str = "original"
) -> Axes:
    return plots.horizon_errors(bt._quiet_metrics(scale), ax, metric=metric)


def _predictions(bt: BacktestResults, ax: Axes | None, h: int = 1, scale: str = "original") -> Axes:
    table, name = _on_scale(bt, scale)
    return plots.predictions(table, ax, h=h, name=name)


def _scatter(bt: BacktestResults, ax: Axes | None, h: int = 1, scale: str = "original") -> Axes:
    table, name = _on_scale(bt, scale)
    rows = at_horizon(table, h)
    ax = plots.fit(rows["y"].rename(name), rows["mean"], ax)
    ax.xaxis.label.set_text(f"{ax.get_xlabel()}, h={h}")
    return ax


def _inclusion(bt: BacktestResults, ax: Axes | None, top: int | None = TOP) -> Axes:
    return plots.inclusion_over_time(bt.inclusion_probabilities, ax, top=top)


def _ar_inclusion(bt: BacktestResults, ax: Axes | None, top: int | None = TOP) -> Axes:
    by_lag = bt.ar_inclusion_probabilities.rename(columns="error lag {}".format)
    return plots.inclusion_over_time(by_lag, ax, top=top, sort=False)


KINDS: Kinds = {
    "errors": _errors,
    "predictions": _predictions,
    "scatter": _scatter,
    "inclusion": _inclusion,
    "ar_inclusion": _ar_inclusion,
}


def section(bt: BacktestResults) -> Section:
    run, summary = bt._run, bt.summary()
    schedule, windows = run.schedule, len(run.schedule.cutoffs)
    often = pd.DataFrame(
        {"share of windows": bt.selected.mean(), "mean inc_prob": run.inclusion.mean()}
    ).sort_values(["share of windows", "mean inc_prob"], ascending=False)
    ever = often[often["share of windows"] > 0]
    mostly = often.index[often["share of windows"] > 0.5]
    count = f"{len(mostly)} of {len(often):,} candidates in most of the {windows:,} windows"
    accuracy = (
        f"In {windows:,} backtest windows, {summary.checks[0].detail} The naive forecast repeats "
        f"the last observed value. Covariates: {run.futures}."
    )
    return Section(
        summary,
        {"Mostly selected": listing(count, mostly), "Accuracy": accuracy},
        {"How often each candidate was selected": ever.round(3)},
        _charts(bt),
        {
            "h": schedule.h,
            "n_windows": windows,
            "step_size": int(schedule.cutoffs[1] - schedule.cutoffs[0]) if windows > 1 else 1,
            "input_size": schedule.input_size,
            "refit": schedule.refit,
            "warm_start": schedule.warm_start,
            "level": schedule.levels,
            "intervals": schedule.intervals,
            **fit_arguments(run.plan),
        },
        bt.versions,
    )


def utilsforecast_table(bt: BacktestResults, unique_id: Any, model: str) -> pd.DataFrame:
    if not isinstance(model, str) or not model or model in _RESERVED:
        raise InputError(f"model must be a name other than {quoted(_RESERVED)}; got {model!r}.")
    table = bt.forecasts
    if unscored := int(table["y"].isna().sum()):
        warn(f"Left out {unscored:,} of {len(table):,} forecasts whose target was not observed.")
    table = table.dropna(subset="y").reset_index(drop=True)
    for name in ("ds", "cutoff"):
        if isinstance(table[name].dtype, pd.PeriodDtype):
            table[name] = table[name].dt.to_timestamp()
    bounds = {name: f"{model}-{name}" for name in table if name.startswith(("lo-", "hi-"))}
    table = table[["ds", "cutoff", "y", "mean", *bounds, "naive"]]
    table = table.rename(columns={"mean": model, **bounds})
    table.insert(0, "unique_id", bt._run.target if unique_id is None else unique_id)
    return table


def _charts(bt: BacktestResults) -> list[Chart]:
    charts = [
        Chart("Error by horizon, beside the naive forecast's.", partial(_errors, bt)),
        Chart("Actual values against forecasts one step ahead.", partial(_scatter, bt)),
    ]
    for h in sorted({1, bt._run.schedule.h}):
        caption = f"Forecasts made {h} step{'s' * (h > 1)} ahead, and what happened."
        charts.append(Chart(caption, partial(_predictions, bt, h=h), 3.0, wide=True))
    if count := bt._run.inclusion.shape[1]:
        caption = "How likely each candidate was to be in, window by window."
        height = height_for(min(count, TOP))
        charts.append(Chart(caption, partial(_inclusion, bt), height, wide=True))
    return charts


def _on_scale(bt: BacktestResults, scale: str) -> tuple[pd.DataFrame, str]:
    run = bt._run
    transformed = one_of("scale", scale, SCALES) == "transformed" and run.transform
    return run.tables[scale], f"{run.transform}({run.target})" if transformed else run.target
