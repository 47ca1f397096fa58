"""Plots of an intervention."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from pyboomss.display.plots import _canvas as canvas
from pyboomss.display.plots._canvas import BLACK, BLUE, GREY, VERMILION
from pyboomss.display.plots._forecasts import bands, recent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_READINGS = 0.5  # of the steps; fewer are drawn as dots


def stacked(panels: Sequence[Callable[..., Axes]], ax: Axes | None) -> Axes:
    """One above the other in the place of `ax`, on one axis of time."""
    ax = canvas.axes(ax, 2.3 * len(panels))
    place = ax.get_subplotspec()
    if place is None:
        return panels[0](ax=ax)
    figure, rows = ax.figure, place.subgridspec(len(panels), 1)
    ax.remove()
    top = panels[0](ax=figure.add_subplot(rows[0]))
    drawn = [top]
    for row, panel in enumerate(panels[1:], 1):
        drawn.append(panel(ax=figure.add_subplot(rows[row], sharex=top)))
    for upper in drawn[:-1]:
        upper.set_xlabel("")
    return top


def counterfactual(
    before: pd.Series, after: pd.Series, expected: pd.DataFrame, ax: Axes | None
) -> Axes:
    ax = canvas.axes(ax)
    readings = pd.concat([recent(before, len(after)), after])
    then, _ = canvas.time_axis(ax, readings.index)
    style = {"marker": ".", "linestyle": ""} if readings.notna().mean() < _FEW_READINGS else {}
    (observed,) = ax.plot(then, readings.to_numpy(), color=BLACK, lw=0.9, zorder=3, **style)  # type: ignore[arg-type]
    times, time_name = canvas.time_axis(ax, expected.index)
    mean = canvas.line(ax, times, expected["mean"], color=BLUE)
    ax.axvline(times[0], color=VERMILION, linestyle="--", linewidth=0.9)
    entries = {"observed": observed, "expected without it": mean}
    canvas.legend(ax, entries | bands(ax, times, expected))
    canvas.label(ax, time_name, canvas.name_of(before, "Value"))
    return ax


def effects(table: pd.DataFrame, name: str, ax: Axes | None) -> Axes:
    ax, table = canvas.axes(ax), table.dropna(subset="mean")
    times, time_name = canvas.time_axis(ax, table.index)
    ax.axhline(0, color=GREY, linewidth=0.8)
    mean = canvas.line(ax, times, table["mean"], color=BLUE)
    canvas.legend(ax, {"mean": mean} | bands(ax, times, table))
    canvas.label(ax, time_name, name)
    return ax


def placebos(table: pd.DataFrame, found: pd.DataFrame, target: str, ax: Axes | None) -> Axes:
    """Each with its widest interval."""
    ax, entries = canvas.axes(ax), {}
    ax.axhline(0, color=GREY, linewidth=0.8)
    for name, rows, colour in (("placebo", table, BLUE), ("intervention", found, VERMILION)):
        times, time_name = canvas.time_axis(ax, rows.index)
        ax.vlines(times, rows.iloc[:, -2], rows.iloc[:, -1], color=colour, alpha=0.4)
        (entries[name],) = ax.plot(times, rows["mean"].to_numpy(), "o", color=colour, ms=4)
    canvas.legend(ax, entries)
    canvas.label(ax, time_name, f"Effect on {canvas.short(target)}")
    return ax
