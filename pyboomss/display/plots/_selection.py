"""Plots of inclusion probabilities."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyboomss._signatures import described_plot
from pyboomss._types import Data, FloatArray
from pyboomss.display.plots import _canvas as canvas
from pyboomss.display.plots._canvas import BLACK, BLUE, GREY, TOP, VERMILION

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PROBABILITY = "Inclusion probability"
_MOST_LAG_TICKS = 15


@described_plot
def inclusion(
    probabilities: Data,
    ax: Axes | None = None,
    *,
    threshold: float | None = None,
    top: int | None = TOP,
) -> Axes:
    """Bars for the likeliest candidates.

    Parameters
    ----------
    probabilities : series
        By candidate.
    threshold : float, optional
        Drawn as a line; bars that do not pass it are grey.
    """
    values = canvas.as_series(probabilities, "probabilities")
    shown = values.iloc[canvas.largest(values, top)]
    ax = canvas.axes(ax, canvas.height_for(len(shown)))
    ax.barh(np.arange(len(shown)), shown.to_numpy(), color=_colours(shown, threshold))
    # With a threshold of 1/p, the bars on either side of it are too short to read.
    for row, value in enumerate(shown):
        if value < 0.8:
            text = f"{value:.2g}" if value >= 0.001 else "< 0.001"
            ax.text(_clear_of(threshold, value) + 0.015, row, text, va="center", size="x-small")
    if values.empty:
        canvas.say_empty(ax, "candidates")
    elif threshold is not None:
        line = ax.axvline(threshold, color=VERMILION, linestyle="--", linewidth=1.2)
        canvas.legend(ax, {f"threshold {threshold:.3g}": line})
    ax.set_xlim(0, 1)
    canvas.label_rows(ax, shown.index)
    canvas.label(ax, _PROBABILITY, canvas.among(len(shown), len(values)))
    return ax


@described_plot
def ar_inclusion(
    probabilities: Data, ax: Axes | None = None, *, threshold: float | None = None
) -> Axes:
    """Bars for the lags of the error.

    Parameters
    ----------
    probabilities : series or array
        In order from lag 1.
    threshold : float, optional
        Drawn as a line; bars that do not pass it are grey.
    """
    values = canvas.as_series(probabilities, "probabilities")
    ax = canvas.axes(ax)
    ax.bar(np.arange(1, len(values) + 1), values.to_numpy(), color=_colours(values, threshold))
    if values.empty:
        canvas.say_empty(ax, "error lags")
    elif threshold is not None:
        line = ax.axhline(threshold, color=VERMILION, linestyle="--", linewidth=1.2)
        canvas.legend(ax, {f"threshold {threshold:.3g}": line})
    ax.set(xlim=(0.4, len(values) + 0.6), ylim=(0, 1))
    canvas.whole_ticks(ax.xaxis)
    canvas.label(ax, "Lag of the error", _PROBABILITY)
    return ax


@described_plot
def lag_map(probabilities: Data, ax: Axes | None = None, *, top: int | None = TOP) -> Axes:
    """Inclusion probabilities by covariate and lag.

    Parameters
    ----------
    probabilities : table
        Covariate x lag. NaN, a lag not on offer, is hatched.
    """
    table = canvas.as_table(probabilities, "probabilities")
    shown = table.iloc[canvas.largest(table.max(axis=1), top)]
    ax = canvas.axes(ax, canvas.height_for(len(shown)))
    count = shown.shape[1]
    _shade(ax, np.arange(count + 1) - 0.5, shown, gridded=count <= 40)
    ticks = np.arange(0, count, count // _MOST_LAG_TICKS + 1)
    ax.set_xticks(ticks, [canvas.short(lag) for lag in shown.columns[ticks]], parse_math=False)
    canvas.label(ax, "Lag", canvas.among(len(shown), len(table)))
    return ax


@described_plot
def inclusion_over_time(
    probabilities: Data, ax: Axes | None = None, *, top: int | None = TOP, sort: bool = True
) -> Axes:
    """Inclusion probabilities window by window, for the likeliest on average.

    Parameters
    ----------
    probabilities : table
        Cutoff x candidate.
    sort : bool
        Put the likeliest first.
    """
    table = canvas.as_table(probabilities, "probabilities")
    chosen = canvas.largest(table.mean(), top)
    shown = table.iloc[:, chosen if sort else np.sort(chosen)]
    ax = canvas.axes(ax, canvas.height_for(shown.shape[1]))
    times, _ = canvas.time_axis(ax, table.index)
    if len(times):
        # Each window's colour lasts until the next cutoff.
        last = np.median(np.diff(times)) if len(times) > 1 else 1.0
        times = np.append(times, times[-1] + last)
    _shade(ax, times, shown.T, gridded=False)
    canvas.label(ax, "Cutoff", canvas.among(shown.shape[1], table.shape[1]))
    return ax


@described_plot
def backends(table: pd.DataFrame, ax: Axes | None = None, *, top: int | None = TOP) -> Axes:
    """R's inclusion probabilities beside NumPy's, and beside any exact ones.

    Parameters
    ----------
    table : DataFrame
        By column: "r", "numpy", the "mcse" of their difference, and perhaps "exact".
    top : int or None
        The most rows to show: those that differ most, and the likeliest.
    """
    canvas.require_columns(table, "table", ["r", "numpy", "mcse"])
    numbers = canvas.as_table(table.filter(["r", "numpy", "mcse", "exact"]), "table")
    likelihood = numbers[["r", "numpy"]].max(axis=1)
    apart = canvas.largest((numbers["r"] - numbers["numpy"]).abs(), top)
    by_turns = np.column_stack([apart, canvas.largest(likelihood, top)]).ravel()
    chosen = np.sort(pd.unique(by_turns)[: len(apart)])
    shown = numbers.iloc[chosen[canvas.largest(likelihood.iloc[chosen], None)]]
    ax, rows = canvas.axes(ax, canvas.height_for(len(shown))), np.arange(len(shown))
    reach = 2 * shown["mcse"]
    band = ax.hlines(rows, shown["r"] - reach, shown["r"] + reach, color=GREY, linewidth=3)
    entries = {
        "R": ax.plot(shown["r"].to_numpy(), rows, "o", color=BLUE, fillstyle="none", ms=8)[0],
        "NumPy": ax.plot(shown["numpy"].to_numpy(), rows, "x", color=VERMILION, ms=6)[0],
    }
    if "exact" in shown and shown["exact"].notna().any():
        entries["exact"] = ax.plot(shown["exact"].to_numpy(), rows, "|", color=BLACK, ms=12)[0]
    canvas.legend(ax, {**entries, "R ± 2 MCSE": band})
    ax.set_xlim(-0.03, 1.03)
    ax.grid(axis="y", color="0.92")
    ax.set_axisbelow(True)
    canvas.label_rows(ax, shown.index)
    left_out = canvas.among(len(shown), len(table), "Likeliest or furthest apart:")
    canvas.label(ax, _PROBABILITY, left_out)
    return ax


def _clear_of(threshold: float | None, value: float) -> float:
    """Where a bar's number starts: past the threshold, if its line would strike through it."""
    return threshold if threshold is not None and 0 < threshold - value < 0.12 else value


def _colours(values: pd.Series, threshold: float | None) -> list[str]:
    return [BLUE if threshold is None or value > threshold else GREY for value in values]


def _shade(ax: Axes, edges: FloatArray, table: pd.DataFrame, gridded: bool) -> None:
    canvas.label_rows(ax, table.index)
    if table.empty:
        canvas.say_empty(ax, "candidates")
        return
    mesh = ax.pcolormesh(
        edges,
        np.arange(len(table) + 1) - 0.5,
        np.ma.masked_invalid(table.to_numpy()),
        cmap="Blues",
        vmin=0,
        vmax=1,
        edgecolors="white" if gridded else "none",
        linewidth=0.5,
    )
    if not gridded:
        ax.hlines(np.arange(1, len(table)) - 0.5, edges[0], edges[-1], "white", linewidth=0.5)
    if table.isna().to_numpy().any():
        ax.patch.set(hatch="////", edgecolor=GREY)
    ax.figure.colorbar(mesh, ax=ax, label=_PROBABILITY)
