"""Plots of an intervention among regions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyboomss.display.plots import _canvas as canvas
from pyboomss.display.plots._canvas import BLUE, GREY, VERMILION
from pyboomss.display.plots._effects import curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_WEIGHTS = 15


def weights(values: pd.Series, ax: Axes | None) -> Axes:
    used = values[values != 0]
    shown = used.iloc[canvas.largest(used.abs(), _MOST_WEIGHTS)]
    ax = canvas.axes(ax, canvas.height_for(len(shown)))
    if shown.empty:
        canvas.say_empty(ax, "control has a weight")
    ax.barh(np.arange(len(shown)), shown.to_numpy(), color=BLUE)
    ax.axvline(0, color=GREY, linewidth=0.8)
    canvas.label_rows(ax, shown.index)
    canvas.label(ax, "Weight", canvas.among(len(shown), len(used), "Largest"))
    return ax


def placebos(errors: pd.DataFrame, effect: pd.Series, target: str, ax: Axes | None) -> Axes:
    """`errors` has a column for each control."""
    ax = canvas.axes(ax)
    times, time_name = canvas.time_axis(ax, errors.index)
    ax.axhline(0, color=GREY, linewidth=0.8)
    lines = [canvas.line(ax, times, errors[name], color=GREY, lw=0.7, alpha=0.6) for name in errors]
    own = canvas.line(ax, times, effect, color=VERMILION, linewidth=2)
    canvas.legend(ax, {"controls, scaled to match": lines[0], canvas.short(target): own})
    canvas.label(ax, time_name, f"Effect on {canvas.short(target)}")
    return ax


def averages(table: pd.DataFrame, ax: Axes | None) -> Axes:
    """Each with its widest interval. The last row is the mean of the others."""
    ax = canvas.axes(ax, canvas.height_for(len(table)))
    rows = np.arange(len(table))
    colours = [BLUE] * (len(table) - 1) + [VERMILION]
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.hlines(rows, table.iloc[:, -2], table.iloc[:, -1], colors=colours)
    ax.scatter(table["mean"], rows, c=colours, s=20)
    canvas.label_rows(ax, table.index)
    canvas.label(ax, f"Average effect, with its {table.columns[-1][3:]}% interval")
    return ax


def by_step(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = curve(table, ax, "Step, from each region's start", "Mean effect")
    canvas.whole_ticks(ax.xaxis)
    return ax
