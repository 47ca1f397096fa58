"""Plots of the input series and their correlations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyboomss._checks import whole_number
from pyboomss._correlations import lagged_correlations
from pyboomss._signatures import described_plot
from pyboomss._types import Data, FloatArray
from pyboomss.display.plots import _canvas as canvas
from pyboomss.display.plots._canvas import BLUE, GREY, VERMILION
from pyboomss.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DEFAULT_LAGS = 20


@described_plot
def series(values: Data, ax: Axes | None = None, *, filled: Data | None = None) -> Axes:
    """One series in time.

    Parameters
    ----------
    values : series
        By time.
    filled : series of bool, optional
        True where a value was filled in; those are marked.
    """
    marks = np.zeros(len(canvas.as_series(values, "values"))) if filled is None else filled
    values, marks = canvas.paired(values, marks, ("values", "filled"))
    invented, heights = marks.to_numpy() == 1, values.to_numpy()
    ax = canvas.axes(ax)
    times, time_name = canvas.time_axis(ax, values.index)
    observed = np.where(invented, np.nan, heights)
    entries = {"observed": canvas.line(ax, times, observed, color=BLUE, linewidth=0.9)}
    if invented.any():
        (dots,) = ax.plot(times[invented], heights[invented], "o", color=VERMILION, ms=3, mew=0)
        entries[f"filled ({invented.sum():,} of {len(values):,})"] = dots
        canvas.legend(ax, entries)
    canvas.label(ax, time_name, canvas.name_of(values, "Value"))
    return ax


@described_plot
def cross_correlation(y: Data, x: Data, ax: Axes | None = None, *, lags: int | None = None) -> Axes:
    """The correlation of y[t] with x[t - lag], from -`lags` to `lags`; x leads on the right.

    Rows are taken as evenly spaced, and pairs with a gap are left out.

    Parameters
    ----------
    y, x : series or array
        The follower and the leader.
    lags : int, optional
        The furthest lag; by default up to 20.
    """
    y, x = canvas.paired(y, x, ("y", "x"))
    count = _lag_count(lags, len(y) - 1)
    shifts = range(-count, count + 1)
    after, before = (_standardized(each, "y and x") for each in (y, x))
    correlations, _ = lagged_correlations(after, before, shifts)
    ax = canvas.axes(ax)
    _stems(ax, shifts, correlations, min(y.count(), x.count()))
    lead, follower = canvas.name_of(x, "x"), canvas.name_of(y, "y")
    canvas.label(ax, f"Steps by which {lead} leads {follower}", "Correlation")
    return ax


@described_plot
def pacf(values: Data, ax: Axes | None = None, *, lags: int | None = None) -> Axes:
    """Partial autocorrelations, by Yule-Walker as in R. Pairs with a gap are left out.

    Parameters
    ----------
    values : series or array
        Evenly spaced, with NaN in the gaps.
    lags : int, optional
        The furthest lag; by default up to 20.
    """
    from statsmodels.tsa.stattools import levinson_durbin

    values = canvas.as_series(values, "values")
    count = _lag_count(lags, values.count() // 2 - 1)
    standardized = _standardized(values, "values")
    correlations, _ = lagged_correlations(standardized, standardized, range(count + 1))
    # With gaps the correlations need not fit together, and a partial one can pass 1.
    partial = levinson_durbin(correlations, count, isacov=True)[2][1:].clip(-1, 1)
    ax = canvas.axes(ax)
    _stems(ax, np.arange(1, count + 1), partial, values.count())
    canvas.label(ax, f"Lag of {canvas.name_of(values, 'the series')}", "Partial autocorrelation")
    return ax


def _lag_count(lags: int | None, most: int) -> int:
    count = max(min(_DEFAULT_LAGS, most), 1) if lags is None else whole_number("lags", lags, 1)
    if count > most:
        raise InputError(
            f"The series is too short for {count:,} lags: it allows {max(most, 0):,}. "
            "Lower lags, or give more rows."
        )
    return count


def _standardized(values: pd.Series, role: str) -> FloatArray:
    if not values.max() > values.min():
        raise InputError(
            f"{canvas.name_of(values, role)!r} is constant or empty, so it has no correlations. "
            "Choose another series."
        )
    return ((values - values.mean()) / values.std(ddof=0)).to_numpy()


def _stems(ax: Axes, lags: Any, values: FloatArray, n: int) -> None:
    noise = 1.96 / np.sqrt(n)
    band = ax.axhspan(-noise, noise, color=GREY, alpha=0.35, linewidth=0)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.vlines(lags, 0, values, color=BLUE)
    ax.plot(lags, values, "o", color=BLUE, markersize=3.5)
    canvas.whole_ticks(ax.xaxis)
    canvas.legend(ax, {"95% band of white noise": band})
