"""A result's plots, from its frames. A view takes those, the axes, and then the user's options."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyboomss._checks import one_of, quoted, unknown_name, whole_number
from pyboomss._types import SCALES, Data, Exog, Known, Scale, Until
from pyboomss.display.plots import _effects, _forecasts, _regression, _series, _states
from pyboomss.display.plots._canvas import TOP, require_columns
from pyboomss.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# By kind: what gathers the frames of its view, so that only one plot's are ever built.
Kinds = Mapping[str, Callable[[], Callable[..., "Axes"]]]
_Named = Mapping[str, pd.Series]
_Tables = Mapping[str, tuple[pd.DataFrame, str]]  # by scale: the forecasts, and the target's name


def draw(kinds: Kinds, kind: str, ax: Axes | None, options: Mapping[str, Any]) -> Axes:
    if not isinstance(kind, str) or kind not in kinds:
        raise InputError(f"kind must be one of {quoted(kinds, len(kinds))}; got {kind!r}.")
    view = kinds[kind]()
    allowed = list(inspect.signature(view).parameters)[1:]
    for name in options:
        if name not in allowed:
            raise unknown_name(f"Options of the {kind!r} plot", name, allowed)
    return view(ax, **options)


def coefficients(
    draws: pd.DataFrame, sds: pd.Series, ax: Axes | None, top: int | None = TOP, scaled: bool = True
) -> Axes:
    """Scaled, it shows only the columns that have `sds`."""
    shown, scale = (draws[sds.index], sds) if scaled else (draws, None)
    return _regression.coefficients(shown, ax, scale=scale, top=top)


def draws(table: pd.DataFrame, ax: Axes | None, top: int | None = TOP) -> Axes:
    """Of coefficients that are always in, so that the first ones are shown."""
    ax = _regression.coefficients(table, ax, top=top)
    ax.yaxis.label.set_text(ax.get_ylabel().replace("Likeliest", "First"))
    return ax


def series(
    columns: _Named, filled: pd.DataFrame, ax: Axes | None, column: str | None = None
) -> Axes:
    """The target is the last of the `columns`."""
    name = _known_name(columns, list(columns)[-1] if column is None else column)
    return _series.series(columns[name], ax, filled=filled[name])


def ccf(
    columns: _Named,
    by_lag: pd.DataFrame,
    ax: Axes | None,
    column: str | None = None,
    lags: int | None = None,
) -> Axes:
    target = list(columns)[-1]
    if column is None:
        likelihood = by_lag.drop(index=target, errors="ignore").max(axis=1)
        if likelihood.empty:
            raise InputError("This fit has no covariate to correlate with. Use kind='pacf'.")
        column = likelihood.idxmax()
    covariate = columns[_known_name(columns, column)]
    return _series.cross_correlation(columns[target], covariate, ax, lags=lags)


def pacf(choices: _Named, ax: Axes | None, of: str = "resid", lags: int | None = None) -> Axes:
    return _series.pacf(choices[one_of("of", of, list(choices))], ax, lags=lags)


def fan(
    observed: _Named,
    make: Callable[..., pd.DataFrame],
    ax: Axes | None,
    forecast: pd.DataFrame | None = None,
    history: int | None = None,
    h: int | None = None,
    exog: Exog = None,
    level: Sequence[float] | None = (80, 95),
    known: Known | None = None,
    intervals: str | None = None,
    scale: Scale = "original",
    until: Until | None = None,
) -> Axes:
    """`observed` is by scale, and `make` gives the forecast where there is none yet."""
    if forecast is None:
        forecast = make(h, exog, level, known=known, intervals=intervals, scale=scale, until=until)
    require_columns(forecast, "forecast", ["mean"])
    past = observed[one_of("scale", scale, SCALES)]
    if history is None:
        past = _forecasts.recent(past, len(forecast))
    else:
        past = past.tail(whole_number("history", history))
    return _forecasts.forecast(forecast, ax, history=past)


def response(
    make: Callable[..., pd.DataFrame],
    leading: Sequence[str],
    target: str,
    ax: Axes | None,
    column: str | None = None,
    steps: int | None = None,
) -> Axes:
    column = _or_leading(column, leading)
    return _effects.curve(
        make(column, steps, [50, 95]), ax, f"Steps after a pulse of {column}", f"Change in {target}"
    )


def step_response(
    make: Callable[..., pd.DataFrame],
    leading: Sequence[str],
    target: str,
    step: str,
    ax: Axes | None,
    column: str | None = None,
    steps: int | None = None,
) -> Axes:
    column = _or_leading(column, leading)
    table = make(column, steps, [50, 95])
    return _effects.step_response(table, ax, column, target, step)


def effect(
    make: Callable[..., pd.DataFrame],
    leading: Sequence[str],
    target: str,
    ax: Axes | None,
    column: str | None = None,
    baseline: float | str = 0,
) -> Axes:
    column = _or_leading(column, leading)
    return _effects.effect(make(column, baseline), ax, column, target)


def ratio(
    draw: Callable[..., Axes],
    make: Callable[..., Any],
    leading: Sequence[str],
    ax: Axes | None,
    column: str | None = None,
    baseline: float | str = "mean",
    lags: int | None = None,
) -> Axes:
    return draw(make(_or_leading(column, leading), baseline, None, lags), ax)


def by_value(name: str, curve: Any, ax: Axes | None) -> Axes:
    label = f"{name.capitalize()}, over lags 0 to {curve.by_lag.shape[1] - 1}"
    return _effects.curve(curve.table([50, 95]), ax, curve.values.name, label, none=1.0)


def by_lag(name: str, curve: Any, ax: Axes | None) -> Axes:
    """At the lowest value and the highest."""
    ratios = np.exp(np.diff(curve.by_lag[[0, -1]], prepend=0.0))
    names = [f"at {value:.3g}" for value in curve.values[[0, -1]]]
    lines = dict(zip(names, ratios, strict=True))
    return _effects.by_lag(lines, ax, curve.values.name, name.capitalize())


def _or_leading(column: str | None, leading: Sequence[str]) -> str:
    if column is None and not leading:
        raise InputError("No covariate is selected. Name one, as in column='rain'.")
    return leading[0] if column is None else column


def shape(
    make: Callable[..., tuple[pd.DataFrame, str]], ax: Axes | None, term: str | None = None
) -> Axes:
    table, effect = make(term)
    return _effects.curve(table, ax, str(table.index.name), effect)


def contributions(table: pd.DataFrame, target: str, ax: Axes | None, top: int | None = 5) -> Axes:
    return _effects.contributions(table, ax, target, top)


def simulation(
    make: Callable[..., pd.DataFrame],
    own: pd.Series,
    ax: Axes | None,
    exog: Data | None = None,
    level: Sequence[float] | None = (95,),
    observed: Data | None = None,
) -> Axes:
    return _effects.simulation(make(exog, level, observed=observed), own, ax)


def smooth(
    make: Callable[..., pd.DataFrame],
    observed: pd.Series,
    outliers: pd.DataFrame,
    ax: Axes | None,
    level: Sequence[float] | None = (95,),
) -> Axes:
    return _states.smooth(make(level), observed, outliers.index, ax)


def components(table: pd.DataFrame, target: str, ax: Axes | None) -> Axes:
    return _states.components(table, ax, target)


def errors(
    scores: Mapping[str, pd.DataFrame],
    ax: Axes | None,
    metric: str = "rmse",
    scale: Scale = "original",
) -> Axes:
    return _forecasts.horizon_errors(scores[one_of("scale", scale, SCALES)], ax, metric=metric)


def predictions(
    tables: _Tables, points: bool, ax: Axes | None, h: int | None = None, scale: Scale = "original"
) -> Axes:
    table, name = tables[one_of("scale", scale, SCALES)]
    return _forecasts.predictions(table, ax, h=_horizon(h, points), name=name, points=points)


def scatter(
    tables: _Tables, points: bool, ax: Axes | None, h: int | None = None, scale: Scale = "original"
) -> Axes:
    (table, name), h = tables[one_of("scale", scale, SCALES)], _horizon(h, points)
    rows = _forecasts.at_horizon(table, h)
    ax = _regression.fit(rows["y"].rename(name), rows["mean"], ax)
    ax.xaxis.label.set_text(ax.get_xlabel() + f", h={h}" * (h is not None))
    return ax


def reliability(
    groups: Callable[[int | None], pd.DataFrame], ax: Axes | None, h: int | None = None
) -> Axes:
    """By default of all the horizons."""
    ax = _regression.calibration(groups(h), ax, name="probability")
    low, high = ax.get_ylim()
    ax.set_ylim(max(low, -0.02), min(high, 1.02))
    return ax


def _horizon(h: int | None, points: bool) -> int | None:
    """Few scattered readings fall at any one horizon, so each is shown with its last forecast."""
    return 1 if h is None and not points else h


def _known_name(columns: _Named, column: object) -> str:
    if str(column) not in columns:
        raise unknown_name("column", column, columns)
    return str(column)
