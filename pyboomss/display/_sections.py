"""What a result hands to the report."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, is_dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import pandas as pd

from pyboomss._checks import how_many, quoted, unknown_name
from pyboomss.display._summary import Summary
from pyboomss.display.plots import _forecasts, _states
from pyboomss.display.plots._canvas import TOP, height_for, lanes_height, require_columns
from pyboomss.errors import InputError

Plot = Callable[..., object]  # a result's `plot`
Units: TypeAlias = str | Mapping[str, str] | None
_MOST_FILLED_CHARTS = 3


@dataclass(frozen=True)
class Chart:
    caption: str
    draw: Callable[..., object]  # called with ax=
    height: float = 3.4  # in inches
    wide: bool = False
    leads: bool = False  # it is for any reader, and goes ahead of the details


@dataclass(frozen=True)
class Section:
    summary: Summary
    findings: Mapping[str, str] = field(default_factory=dict)  # for the top of the page
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # beyond the summary's
    charts: Sequence[Chart] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=dict)
    target: pd.Series | None = None  # as observed, for a forecast to continue
    # Given the units by column: findings in plain words, which go ahead of the others
    sentences: Callable[[Mapping[str, str]], Mapping[str, str]] | None = None
    columns: Sequence[str] = ()  # that may have units; the target is the last


@dataclass(frozen=True)
class Wording:
    """What the user adds to a page."""

    command: str | None = None
    notes: Sequence[str] = ()
    title: str | None = None
    units: Units = None

    def units_by_column(self, sections: Sequence[Section]) -> dict[str, str]:
        columns = next((section.columns for section in sections if section.columns), ())
        if self.units is None or isinstance(self.units, str):
            return {columns[-1]: self.units} if columns and self.units else {}
        if not isinstance(self.units, Mapping):
            raise InputError(f"units must be a text such as 'm', or a dict; got {self.units!r}.")
        for name in self.units:
            if columns and str(name) not in columns:
                raise unknown_name("units", name, columns)
        return {str(name): str(unit) for name, unit in self.units.items()}


def regression_charts(
    plot: Plot, columns: int, scale: str = "response", in_groups: bool = False
) -> list[Chart]:
    """`scale` is what the coefficients act on. Single outcomes show their fit only `in_groups`."""
    height = height_for(min(columns, TOP))
    effects = f"The change in the {scale} for one standard deviation of each column."
    fit = Chart("Actual against fitted values, in sample.", partial(plot, "fit"))
    groups = "Observed against predicted, in sample, in ten groups of rows."
    return [
        Chart("How likely each column is to be in.", partial(plot, "inclusion"), height),
        Chart(effects, partial(plot, "coefficients"), height),
        Chart(groups, partial(plot, "calibration")) if in_groups else fit,
        Chart(
            f"Residuals, which should show no {'trend' if in_groups else 'pattern'}.",
            partial(plot, "residuals"),
        ),
        Chart("How many columns the draws include.", partial(plot, "size")),
    ]


def class_charts(plot: Plot, columns: int) -> list[Chart]:
    inclusion, coefficients, calibration, _, size = regression_charts(
        plot, columns, "log odds", True
    )
    pooled = "Observed against predicted, in sample, for the probabilities of all classes."
    fit = Chart("The mean probabilities that the rows of each class get.", partial(plot, "fit"))
    return [inclusion, coefficients, replace(calibration, caption=pooled), fit, size]


def simulation_chart(plot: Plot) -> Chart:
    caption = "The target from the covariates alone, beside its readings."
    return Chart(caption, partial(plot, "simulation", level=None), 3.2, wide=True)


def effect_chart(draw: Plot, name: str, target: str, baseline: float | str) -> Chart:
    against = "having it at its mean" if baseline == "mean" else "being without it"
    return Chart(
        f"What {name} does to {target}, against {against}.", draw, 2.4, wide=True, leads=True
    )


def components_chart(plot: Plot, states: int) -> Chart:
    caption = "The target's parts, each on a scale of its own. At a reading they sum to it."
    return Chart(caption, partial(plot, "components"), lanes_height(states + 2), wide=True)


def input_charts(plot: Plot, columns: Sequence[str], shapes: Sequence[str]) -> list[Chart]:
    charts = [
        Chart(
            f"What a lasting rise of {name} by one unit does from then on.",
            partial(plot, "step_response", column=name),
            3.0,
            leads=True,
        )
        for name in columns
    ]
    caption = "The shape that these ramps add up to, with all other terms held still."
    return charts + [Chart(caption, partial(plot, "shape", term=name), 3.0) for name in shapes[:2]]


def ratio_charts(plot: Plot, name: str, baseline: float) -> list[Chart]:
    captions = {
        "ratio": f"What each value of {name} does, against {baseline:.3g}, summed over the lags.",
        "ratio_by_lag": f"How soon that comes, at the lowest {name} and at the highest.",
    }
    return [
        Chart(caption, partial(plot, kind, column=name, baseline=baseline), 3.0, leads=True)
        for kind, caption in captions.items()
    ]


def fit_charts(
    plot: Plot,
    candidates: int,
    ar_lags: int,
    filled: pd.DataFrame,
    with_terms: bool,
    with_lags: bool,
    scattered: bool,
) -> list[Chart]:
    height, gaps, charts = height_for(min(candidates, TOP)), filled.iloc[:, :-1].sum(), []
    if candidates:
        caption = "How likely each candidate is to be in; .L2 means two steps earlier."
        caption += " A grey one may still be selected, to stand in for near-copies." * with_terms
        charts.append(Chart(caption, partial(plot, "inclusion"), height, wide=with_terms))
    if candidates and with_lags:
        caption = "The same for the plain lags, by covariate. A hatched lag was not on offer."
        # Unless it stands beside that chart, it needs only a row for each series.
        height = max(height_for(min(filled.shape[1], TOP)), 3.4) if with_terms else height
        charts.append(Chart(caption, partial(plot, "lag_map"), height))
    if ar_lags > 1:
        charts.append(
            Chart("How likely each error lag is to be in.", partial(plot, "ar_inclusion"))
        )
    caption = f"Errors one {'reading' if scattered else 'step'} ahead, in sample."
    charts.append(Chart(caption, partial(plot, "residuals")))
    for name in [filled.columns[-1], *gaps[gaps > 0].nlargest(_MOST_FILLED_CHARTS).index]:
        caption = f"{name} as the fit saw it, with any filled values marked."
        charts.append(Chart(caption, partial(plot, "series", column=name), 2.8, wide=True))
    return charts


def with_smooth(
    section: Section, smooth: pd.DataFrame, observed: pd.Series, outliers: pd.DataFrame
) -> Section:
    """A fit's part of a report, led by its smoothed target."""
    require_columns(smooth, "smooth", ["mean"])
    caption = "The target at every step, from the covariates and the readings on both sides."
    chart = Chart(caption, partial(_states.smooth, smooth, observed, outliers.index), 3.2, True)
    tables = {"Readings in doubt": outliers} if len(outliers) else {}
    return replace(section, charts=[chart, *section.charts], tables={**tables, **section.tables})


def backtest_charts(plot: Plot, candidates: int, horizon: int | None) -> list[Chart]:
    """With no `horizon`, each reading is shown with its last forecast."""
    steps = [None] if horizon is None else sorted({1, horizon})
    made = {h: f"{how_many(h, 'step')} ahead" if h else "last before each reading" for h in steps}
    charts = [
        Chart("Error by horizon, beside that of plain forecasts.", partial(plot, "errors")),
        Chart(f"Actual values against forecasts made {made[steps[0]]}.", partial(plot, "scatter")),
    ]
    for h in steps:
        caption = f"Forecasts made {made[h]}, and what happened."
        charts.append(Chart(caption, partial(plot, "predictions", h=h), 3.0, wide=True))
    if candidates:
        caption = "How likely each candidate was to be in, window by window."
        height = height_for(min(candidates, TOP))
        charts.append(Chart(caption, partial(plot, "inclusion"), height, wide=True))
    return charts


def listing(count: str, names: Sequence[str]) -> str:
    return f"{count}: {quoted(names)}." if len(names) else f"{count}."


def forecast_section(forecast: pd.DataFrame, others: Sequence[Section]) -> Section:
    require_columns(forecast, "forecast", ["mean"])
    target = next((section.target for section in others if section.target is not None), None)
    history = None if target is None else _forecasts.recent(target, len(forecast))
    fan = partial(_forecasts.forecast, forecast, history=history)
    return Section(
        Summary("Forecast", {}, {"Mean, median and intervals, by time": to_scale(forecast)}),
        charts=[Chart("The forecast and its intervals.", fan, wide=True)],
    )


def to_scale(forecast: pd.DataFrame) -> pd.DataFrame:
    """Digits enough to tell the bounds apart: a head of 152 m moves by centimetres."""
    values = forecast.select_dtypes("number")
    spread = values.max(axis=1) - values.min(axis=1)
    scale = spread.min() if spread.min() > 0 else values.abs().max(axis=None) / 1000
    decimals = max(2 - math.floor(math.log10(scale)), 0) if 0 < scale < math.inf else 3
    return values.map(lambda value: f"{value:.{decimals}f}")


def as_typed(value: object) -> str:
    """A setting as one would type it: a prior shows only the options that were changed."""
    if isinstance(value, list):
        return f"[{', '.join(map(as_typed, value))}]"
    if not is_dataclass(value):
        return repr(value)
    changed = [
        f"{option.name}={as_typed(getattr(value, option.name))}"
        for option in fields(value)
        if option.default is MISSING or getattr(value, option.name) != option.default
    ]
    return f"{type(value).__name__}({', '.join(changed)})"
