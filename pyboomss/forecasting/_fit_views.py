"""A fitted forecaster's plots, and its part of a report."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyboomss import plots
from pyboomss._checks import one_of, unknown_name, whole_number
from pyboomss.data._frames import sources
from pyboomss.data._history import History
from pyboomss.errors import InputError
from pyboomss.forecasting._intervals import SCALES
from pyboomss.methods._estimate import Plan
from pyboomss.plots._canvas import TOP, height_for, require_columns
from pyboomss.plots._forecasts import history_length
from pyboomss.plots._kinds import Kinds
from pyboomss.regression._views import listing, sampling_arguments
from pyboomss.report._sections import Chart, Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pyboomss.forecasting._results import SpikeSlabARResults

_MOST_FILLED_CHARTS = 3


def _inclusion(res: SpikeSlabARResults, ax: Axes | None, top: int | None = TOP) -> Axes:
    return plots.inclusion(res.inclusion_probabilities, ax, threshold=res.threshold, top=top)


def _ar_inclusion(res: SpikeSlabARResults, ax: Axes | None) -> Axes:
    return plots.ar_inclusion(res.ar_inclusion_probabilities, ax, threshold=res.ar_threshold)


def _lag_map(res: SpikeSlabARResults, ax: Axes | None, top: int | None = TOP) -> Axes:
    return plots.lag_map(_by_lag(res), ax, top=top)


def _coefficients(
    res: SpikeSlabARResults, ax: Axes | None, top: int | None = TOP, scaled: bool = True
) -> Axes:
    if not scaled:
        return plots.coefficients(res.beta.iloc[:, 1:], ax, top=top)
    candidates = res._fit.history.spec.candidates
    sds = pd.Series(res.data.std().to_numpy()[candidates.series], candidates.names)
    return plots.coefficients(res.beta.iloc[:, 1:], ax, scale=sds, top=top)


def _fit(res: SpikeSlabARResults, ax: Axes | None) -> Axes:
    actual, errors = _one_step(res)
    return plots.fit(actual, actual - errors, ax)


def _residuals(res: SpikeSlabARResults, ax: Axes | None) -> Axes:
    actual, errors = _one_step(res)
    return plots.residuals((actual - errors).rename(actual.name), errors, ax)


def _size(res: SpikeSlabARResults, ax: Axes | None) -> Axes:
    draws = res._fit.estimate.draws
    return plots.model_size((draws.values[:, draws.used > 0] != 0).sum(axis=1), ax)


def _series(res: SpikeSlabARResults, ax: Axes | None, column: str | None = None) -> Axes:
    name = _column(res, column)
    return plots.series(_named(res, name), ax, filled=res.filled[name])


def _ccf(
    res: SpikeSlabARResults, ax: Axes | None, column: str | None = None, lags: int | None = None
) -> Axes:
    names = res._fit.history.names
    if column is None:
        likelihood = _by_lag(res).drop(index=names[-1], errors="ignore").max(axis=1)
        if likelihood.empty:
            raise InputError("This fit has no covariate to correlate with. Use kind='pacf'.")
        column = likelihood.idxmax()
    target, covariate = _named(res, names[-1]), _named(res, _column(res, column))
    return plots.cross_correlation(target, covariate, ax, lags=lags)


def _pacf(
    res: SpikeSlabARResults, ax: Axes | None, of: str = "resid", lags: int | None = None
) -> Axes:
    if one_of("of", of, ("resid", "innovations", "target")) == "target":
        return plots.pacf(_named(res, res._fit.history.names[-1]), ax, lags=lags)
    name = "the residuals" if of == "resid" else "the innovations"
    # Back on the grid, so that rows left out of the fit do not shift the lags.
    return plots.pacf(getattr(res, of).reindex(res.filled.index).rename(name), ax, lags=lags)


def _forecast(
    res: SpikeSlabARResults,
    ax: Axes | None,
    forecast: pd.DataFrame | None = None,
    history: int | None = None,
    h: int = 5,
    exog: Any = None,
    level: Sequence[float] | None = (80, 95),
    known: Any = "all",
    intervals: str = "posterior",
    scale: str = "original",
) -> Axes:
    if forecast is None:
        forecast = res.forecast(h, exog, level, known=known, intervals=intervals, scale=scale)
    require_columns(forecast, "forecast", ["mean"])
    rows = history_length(len(forecast)) if history is None else whole_number("history", history)
    return plots.forecast(forecast, ax, history=_observed(res, scale).tail(rows))


KINDS: Kinds = {
    "inclusion": _inclusion,
    "ar_inclusion": _ar_inclusion,
    "lag_map": _lag_map,
    "coefficients": _coefficients,
    "fit": _fit,
    "residuals": _residuals,
    "size": _size,
    "series": _series,
    "ccf": _ccf,
    "pacf": _pacf,
    "forecast": _forecast,
}


def section(res: SpikeSlabARResults) -> Section:
    history, inclusion = res._fit.history, res.inclusion_probabilities
    likeliest = inclusion[res.selected].sort_values(ascending=False, kind="stable").index
    selected = listing(f"{len(likeliest)} of {len(inclusion):,} candidates", likeliest)
    if history.spec.ar_lags:
        selected += f" Error lags: {', '.join(map(str, res.selected_ar_lags)) or 'none'}."
    return Section(
        res.summary(),
        {"Selected": selected},
        charts=_charts(res),
        settings=_model_arguments(history) | fit_arguments(res._fit.plan),
        versions=res.versions,
        target=_observed(res, "original"),
    )


def fit_arguments(plan: Plan) -> dict[str, Any]:
    return {
        "method": plan.method,
        "threshold": plan.threshold,
        "ar_threshold": plan.ar_threshold,
        "ar_prior": plan.ar_prior,
        **sampling_arguments(plan.settings, plan.prior),
    }


def _charts(res: SpikeSlabARResults) -> list[Chart]:
    history, charts = res._fit.history, []
    if count := len(res.inclusion_probabilities):
        height = height_for(min(count, TOP))
        charts += [
            Chart(
                "How likely each candidate is to be in; .L2 means two steps earlier.",
                partial(_inclusion, res),
                height,
            ),
            Chart(
                "The same by covariate and lag. A hatched lag was not on offer.",
                partial(_lag_map, res),
                height,
            ),
        ]
    if history.spec.ar_lags:
        charts.append(Chart("How likely each error lag is to be in.", partial(_ar_inclusion, res)))
    charts.append(Chart("Errors one step ahead, in sample.", partial(_residuals, res)))
    gaps = res.filled.iloc[:, :-1].sum()
    for name in [history.names[-1], *gaps[gaps > 0].nlargest(_MOST_FILLED_CHARTS).index]:
        caption = f"{name} as the fit saw it, with any filled values marked."
        charts.append(Chart(caption, partial(_series, res, column=name), 2.8, wide=True))
    return charts


def _model_arguments(history: History) -> dict[str, Any]:
    spec, candidates = history.spec, history.spec.candidates
    owners = sources(history.names[:-1], history.levels)
    offered = [_compact(candidates.lags[candidates.series == i], 0) for i in range(len(owners))]
    arguments: dict[str, Any] = {}
    if offered:
        alike = all(lags == offered[0] for lags in offered)
        arguments["lags"] = offered[0] if alike else dict(zip(owners, offered, strict=True))
    return arguments | {
        "ar_lags": spec.ar_lags,
        "target_lags": _compact(candidates.lags[candidates.series == history.target], 1),
        "fixed": [candidates.names[j] for j in np.flatnonzero(candidates.fixed)] or None,
        "transform": spec.transform.name,
        "missing": spec.missing,
        "max_gap": spec.max_gap,
        "period": spec.season_length,
        "standardize": spec.standardize,
    }


def _compact(lags: Any, first: int) -> int | list[int]:
    """A run of lags from the `first` is given by its last, as `SpikeSlabAR` takes it."""
    last = first + len(lags) - 1
    return last if last >= 0 and lags.tolist() == list(range(first, last + 1)) else lags.tolist()


def _by_lag(res: SpikeSlabARResults) -> pd.DataFrame:
    history, active = res._fit.history, res._fit.estimate.active
    candidates = history.spec.candidates
    cells = pd.MultiIndex.from_arrays([candidates.series[active], candidates.lags[active]])
    table = res.inclusion_probabilities.set_axis(cells).unstack()
    return table.set_axis([history.names[series] for series in table.index])


def _column(res: SpikeSlabARResults, column: Any) -> str:
    names = res._fit.history.names
    if column is not None and str(column) not in names:
        raise unknown_name("column", column, names)
    return names[-1] if column is None else str(column)


def _named(res: SpikeSlabARResults, column: str) -> pd.Series:
    """A column of the data, named for the scale that it is on."""
    history = res._fit.history
    transform = history.spec.transform.name if column == history.names[-1] else None
    return res.data[column].rename(f"{transform}({column})" if transform else column)


def _observed(res: SpikeSlabARResults, scale: str) -> pd.Series:
    history = res._fit.history
    name, filled = history.names[-1], res.filled.iloc[:, -1]
    if one_of("scale", scale, SCALES) == "transformed":
        return _named(res, name).mask(filled)
    return pd.Series(history.y[history.span], filled.index, name=name)


def _one_step(res: SpikeSlabARResults) -> tuple[pd.Series, pd.Series]:
    """The observed target and its errors one step ahead. A filled value shows nothing of fit."""
    actual, errors = _observed(res, "transformed").dropna().align(res.innovations, join="inner")
    return actual, errors
