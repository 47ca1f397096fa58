"""Plots of the target given all its readings."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyboomss.display.plots import _canvas as canvas
from pyboomss.display.plots._canvas import BLACK, BLUE, GREY, PALETTE, VERMILION
from pyboomss.display.plots._forecasts import bands

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_READINGS = 1000
_LANE = 0.68  # the share of its height that a series fills; its name has the rest


def smooth(table: pd.DataFrame, observed: pd.Series, outliers: pd.Index, ax: Axes | None) -> Axes:
    """A reading that was set aside is off the scale, so the estimate is marked in its place."""
    ax = canvas.axes(ax)
    readings = observed.dropna()
    size = 1.5 if len(readings) > _FEW_READINGS else 4
    then, _ = canvas.time_axis(ax, readings.index)
    (dots,) = ax.plot(then, readings.to_numpy(), ".", color=BLACK, ms=size, zorder=3)
    times, time_name = canvas.time_axis(ax, table.index)
    entries = {"observed": dots}
    entries["estimated"] = canvas.line(ax, times, table["mean"], color=BLUE, linewidth=0.9)
    if (marked := table.index.isin(outliers)).any():
        heights = observed.reindex(table.index).fillna(table["mean"]).to_numpy()[marked]
        style = {"color": VERMILION, "markerfacecolor": "none", "zorder": 4}
        (entries["in doubt"],) = ax.plot(times[marked], heights, "o", **style)  # type: ignore[arg-type]
    canvas.legend(ax, entries | bands(ax, times, table))
    canvas.label(ax, time_name, canvas.name_of(observed, "Value"))
    return ax


def components(table: pd.DataFrame, ax: Axes | None, name: str) -> Axes:
    """One above the other, each scaled to its own range, which the ticks give."""
    ax = canvas.axes(ax, canvas.lanes_height(table.shape[1]))
    times, time_name = canvas.time_axis(ax, table.index)
    rounding = 1e-6 * (table.max() - table.min()).max()
    ticks, labels = [], []
    for lane, (part, values) in enumerate(table.items()):
        low, high = values.min(), values.max()
        flat = high - low <= rounding
        heights = -lane + _LANE * (values - low) / (np.inf if flat else high - low)
        colour = GREY if part in ("errors", "noise") else PALETTE[lane % len(PALETTE)]
        canvas.line(ax, times, heights, color=colour, linewidth=0.9, label=part)
        above = -lane + _LANE + 0.03
        ax.text(0.005, above, str(part), transform=ax.get_yaxis_transform(), va="bottom")
        ends = [round(values.mean() / rounding) * rounding] if flat else [low, high]
        ticks += [-lane, -lane + _LANE][: len(ends)]
        labels += _told_apart(ends)
    ax.set_yticks(ticks, labels, fontsize="small")
    ax.set_ylim(0.9 - table.shape[1], 1.0)
    canvas.label(ax, time_name, f"Parts of {canvas.short(name)}")
    return ax


def _told_apart(ends: list[float]) -> list[str]:
    """With two digits of the distance between them."""
    finer = np.log10(np.abs(ends).max() / np.ptp(ends)) if len(ends) > 1 else 1
    return [f"{end:.{int(np.clip(finer, 0, 6)) + 3}g}" for end in ends]
