"""Plots of forecasts, and of how they did."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyboomss._checks import one_of, quoted
from pyboomss._signatures import described_plot
from pyboomss._types import Data, FloatArray
from pyboomss.display.plots import _canvas as canvas
from pyboomss.display.plots._canvas import BLACK, BLUE, PALETTE, VERMILION
from pyboomss.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_SHOWN = 8
_POINTS: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 3}


@described_plot
def forecast(frame: pd.DataFrame, ax: Axes | None = None, *, history: Data | None = None) -> Axes:
    """A fan of a forecast and its intervals.

    Parameters
    ----------
    frame : DataFrame
        By time: "mean", and pairs such as "lo-80" and "hi-80".
    history : series, optional
        What came before.
    """
    canvas.require_columns(frame, "The forecast", ["mean"])
    past = None if history is None else canvas.as_series(history, "history")
    if past is not None and _is_dated(past.index) != _is_dated(frame.index):
        raise InputError(
            "The forecast and its history have different kinds of time. Use the forecast of "
            "this series, with its own index."
        )
    ax, entries = canvas.axes(ax), {}
    if past is not None:
        before, _ = canvas.time_axis(ax, past.index)
        entries["observed"] = canvas.line(ax, before, past, color=BLACK, linewidth=1.2)
    times, time_name = canvas.time_axis(ax, frame.index)
    entries["forecast"] = canvas.line(ax, times, frame["mean"], color=BLUE, marker="o", ms=3)
    canvas.legend(ax, entries | bands(ax, times, frame))
    canvas.label(ax, time_name, canvas.name_of(past, "Value"))
    return ax


@described_plot
def predictions(
    forecasts: pd.DataFrame,
    ax: Axes | None = None,
    *,
    h: int | None = 1,
    name: str = "y",
    points: bool = False,
) -> Axes:
    """A backtest's forecasts in time, beside the actual values.

    Parameters
    ----------
    forecasts : DataFrame
        A backtest's `forecasts`.
    h : int or None
        The horizon to show; None shows the last forecast of each time.
    name : str
        Of the target.
    points : bool
        Draw only the times that have an actual value, and those as points.
    """
    rows = at_horizon(forecasts, h)
    rows, style = (rows.dropna(subset="y"), _POINTS) if points else (rows, {"linewidth": 1})
    ax = canvas.axes(ax)
    times, time_name = canvas.time_axis(ax, pd.Index(rows["ds"]))
    entries = {
        "actual": canvas.line(ax, times, rows["y"], color=BLACK, **style),
        "forecast" + f", h={h}" * (h is not None): canvas.line(
            ax, times, rows["mean"], color=BLUE, linewidth=1
        ),
    }
    canvas.legend(ax, entries | bands(ax, times, rows))
    canvas.label(ax, time_name, canvas.short(name))
    return ax


@described_plot
def horizon_errors(scores: pd.DataFrame, ax: Axes | None = None, *, metric: str = "rmse") -> Axes:
    """Error by horizon, beside those of the naive forecasts and of a plain autoregression.

    Parameters
    ----------
    scores : DataFrame
        A backtest's `metrics()`.
    metric : {"rmse", "mae"}
        Which error.
    """
    naive = f"{one_of('metric', metric, ('rmse', 'mae'))}_naive"
    canvas.require_columns(scores, "scores", [metric, naive])
    ax, steps = canvas.axes(ax), scores.index.to_numpy()
    entries = {
        "model": ax.plot(steps, scores[metric].to_numpy(), "o-", color=BLUE)[0],
        "naive (last value)": ax.plot(steps, scores[naive].to_numpy(), "s--", color=VERMILION)[0],
    }
    seasonal, ar = f"{metric}_seasonal_naive", f"{metric}_ar"
    # With no season, the seasonal naive forecast is the naive one.
    if seasonal in scores and not scores[seasonal].equals(scores[naive]):
        values = scores[seasonal].to_numpy()
        entries["seasonal naive"] = ax.plot(steps, values, "^:", color=PALETTE[2])[0]
    if ar in scores:
        entries["autoregression"] = ax.plot(steps, scores[ar].to_numpy(), "x-.", color=PALETTE[3])[
            0
        ]
    # From zero, so that the gap between the lines is in proportion.
    ax.update_datalim([(0, 0)], updatex=False)
    ax.autoscale_view()
    ax.set_ylim(bottom=0)
    canvas.whole_ticks(ax.xaxis)
    canvas.legend(ax, entries)
    canvas.label(ax, "Steps ahead", metric.upper())
    return ax


def recent(observed: pd.Series, h: int) -> pd.Series:
    """Enough of the past to judge a fan by, without squeezing it: at least a few readings."""
    readings = np.flatnonzero(observed.notna())
    return observed.tail(
        max(30, 4 * h, len(observed) - readings[-_FEWEST_SHOWN:].min(initial=len(observed)))
    )


def at_horizon(forecasts: pd.DataFrame, h: Any) -> pd.DataFrame:
    canvas.require_columns(forecasts, "forecasts", ["ds", "h", "y", "mean"])
    if h is None:
        return forecasts.sort_values(["ds", "h"]).drop_duplicates("ds")
    horizons = forecasts["h"].unique().tolist()
    if not np.isscalar(h) or h not in horizons:
        raise InputError(f"h must be one of the horizons {quoted(horizons)}; got {h!r}.")
    return forecasts[forecasts["h"] == h]


def _is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def bands(ax: Axes, times: FloatArray, frame: pd.DataFrame) -> dict[str, Any]:
    levels = [
        name[3:] for name in map(str, frame) if name.startswith("lo-") and f"hi-{name[3:]}" in frame
    ]
    bands: dict[str, Any] = {}
    # Widest first and palest. They are opaque, so that the legend shows the colours as drawn.
    for rank, level in enumerate(sorted(levels, key=float, reverse=True)):
        strength = 0.16 + 0.4 * rank / max(len(levels), 2)
        colour = tuple(1 - strength * (1 - np.array([0.0, 0.45, 0.7])))
        low, high = (frame[f"{side}-{level}"].to_numpy(float) for side in ("lo", "hi"))
        if len(times) == 1:
            band: Any = ax.vlines(times, low, high, colors=[colour], linewidth=9, zorder=1)
        else:
            band = ax.fill_between(times, low, high, color=colour, linewidth=0, zorder=1)
        bands = {f"{level}%": band, **bands}
    return bands
