"""Plots of what the inputs, or an intervention, do."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyboomss._types import FloatArray
from pyboomss.display.plots import _canvas as canvas
from pyboomss.display.plots._canvas import BLACK, BLUE, GREY, PALETTE, VERMILION
from pyboomss.display.plots._forecasts import bands, recent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_READINGS = 1000
_GAP = 10  # steps; a holiday is shorter
_FEW_FOR_A_LINE = 0.5  # of the steps; fewer are drawn as dots


def curve(table: pd.DataFrame, ax: Axes | None, x: str, y: str, none: float = 0.0) -> Axes:
    """A mean and its intervals, against the index. `none` is the value that means no effect."""
    ax, places = canvas.axes(ax), table.index.to_numpy(float)
    ax.axhline(none, color=GREY, linewidth=0.8)
    mean = canvas.line(ax, places, table["mean"], color=BLUE, marker="o" * (len(table) <= 40), ms=3)
    canvas.legend(ax, {"mean": mean} | bands(ax, places, table))
    canvas.label(ax, canvas.short(x), textwrap.fill(y, 32))
    return ax


def by_lag(ratios: Mapping[str, FloatArray], ax: Axes | None, name: str, label: str) -> Axes:
    ax, entries = canvas.axes(ax), {}
    ax.axhline(1, color=GREY, linewidth=0.8)
    for (key, own), colour in zip(ratios.items(), (BLUE, VERMILION), strict=False):
        entries[key] = canvas.line(
            ax, np.arange(len(own), dtype=float), own, color=colour, marker="o", ms=3
        )
    canvas.legend(ax, entries)
    canvas.whole_ticks(ax.xaxis)
    canvas.label(ax, f"Lag of {canvas.short(name)}", label)
    return ax


def step_response(table: pd.DataFrame, ax: Axes | None, name: str, target: str, step: str) -> Axes:
    """`step` is the length of one, such as "1 day"."""
    ax = curve(table, ax, "", f"Change in {canvas.short(target)}")
    unit = f"{step[2:].capitalize()}s" if step.startswith("1 ") else f"Steps of {step}"
    ax.xaxis.label.set_text(f"{unit} after {canvas.short(name)} rises")
    return ax


def effect(table: pd.DataFrame, ax: Axes | None, name: str, target: str) -> Axes:
    ax, table = canvas.axes(ax), _broken_at_gaps(table)
    times, time_name = canvas.time_axis(ax, table.index)
    ax.axhline(0, color=GREY, linewidth=0.8)
    mean = canvas.line(ax, times, table["mean"], color=BLUE, linewidth=0.9)
    canvas.legend(ax, {f"effect of {canvas.short(name)}": mean} | bands(ax, times, table))
    canvas.label(ax, time_name, f"Change in {canvas.short(target)}")
    return ax


def _broken_at_gaps(table: pd.DataFrame) -> pd.DataFrame:
    """With an empty row where times were left out, so that no line is drawn across them."""
    if len(table) < 3:
        return table
    apart = np.diff(getattr(table.index, "asi8", table.index))
    before_gaps = np.flatnonzero(apart > _GAP * np.median(apart))
    rows = np.insert(np.arange(len(table)), before_gaps + 1, before_gaps)
    broken = table.iloc[rows].astype(float)
    broken.iloc[before_gaps + 1 + np.arange(len(before_gaps))] = np.nan
    return broken


def contributions(table: pd.DataFrame, ax: Axes | None, name: str, top: int | None) -> Axes:
    """Each about its mean already."""
    table = _broken_at_gaps(table)
    shown = table.iloc[:, canvas.largest(table.std(), top)]
    shown, ax, entries = shown.loc[:, shown.std() > 0], canvas.axes(ax), {}
    times, time_name = canvas.time_axis(ax, table.index)
    for number, (column, values) in enumerate(shown.items()):
        style = {"color": PALETTE[number % len(PALETTE)], "linewidth": 0.9}
        entries[canvas.short(column)] = canvas.line(ax, times, values, **style)
    if entries:
        canvas.legend(ax, entries)
    else:
        canvas.say_empty(ax, "selected inputs")
    canvas.label(ax, time_name, f"Share of {canvas.short(name)}, about its mean")
    return ax


def simulation(table: pd.DataFrame, observed: pd.Series, ax: Axes | None) -> Axes:
    """Readings in the table's `y` that are not among those `observed` are marked as unseen."""
    ax, entries = canvas.axes(ax), {}
    unseen = table["y"][~table.index.isin(observed.index)] if "y" in table else observed.iloc[:0]
    size = 2 if observed.count() + unseen.count() > _FEW_READINGS else 5
    for name, readings, colour in (
        ("observed", observed, BLACK),
        ("not trained on", unseen, VERMILION),
    ):
        if len(readings := readings.dropna()):
            then, _ = canvas.time_axis(ax, readings.index)
            (entries[name],) = ax.plot(
                then, readings.to_numpy(), ".", color=colour, ms=size, zorder=3
            )
    table = _broken_at_gaps(table)
    times, time_name = canvas.time_axis(ax, table.index)
    entries["simulated"] = canvas.line(ax, times, table["mean"], color=BLUE, linewidth=0.9)
    canvas.legend(ax, entries | bands(ax, times, table))
    canvas.label(ax, time_name, canvas.name_of(observed, "Value"))
    return ax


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
    before: pd.Series, fitted: pd.Series, after: pd.Series, expected: pd.DataFrame, ax: Axes | None
) -> Axes:
    ax = canvas.axes(ax)
    before = recent(before, len(after))
    readings = pd.concat([before, after])
    then, _ = canvas.time_axis(ax, readings.index)
    style = {"marker": ".", "linestyle": ""} if readings.notna().mean() < _FEW_FOR_A_LINE else {}
    (observed,) = ax.plot(then, readings.to_numpy(), color=BLACK, lw=0.9, zorder=3, **style)  # type: ignore[arg-type]
    times, time_name = canvas.time_axis(ax, expected.index)
    mean = canvas.line(ax, times, expected["mean"], color=BLUE)
    ax.axvline(times[0], color=VERMILION, linestyle="--", linewidth=0.9)
    fit = canvas.line(ax, then[: len(before)], fitted.reindex(before.index), color=BLUE, ls=":")
    entries = {"observed": observed, "fitted": fit, "expected without it": mean}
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
