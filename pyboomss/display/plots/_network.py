"""Plots of many series at once."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyboomss.display._summary import amount
from pyboomss.display.plots import _canvas as canvas
from pyboomss.display.plots._canvas import BLACK, BLUE, GREY, TOP, VERMILION

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMED = 40  # rows; beyond that their names would overlap
# By score: the label, the direction of worse, the mark to beat, and the edge of the scale
SCORES = {
    "rmse_ratio": ("RMSE over the naive forecast's (lower is better)", 1, 1.0, 3.0),
    "nse": ("NSE of the simulation (1 is perfect)", -1, 0.0, -1.0),
}
_DARK = 0.7  # a strength beyond which text is white


def scores(table: pd.DataFrame, score: str, ax: Axes | None) -> Axes:
    """The worst first. A score far off the scale is drawn at its edge."""
    name, worse, mark, edge = SCORES[score]
    values = worse * (worse * table[score]).clip(upper=worse * edge)
    shown = canvas.largest(worse * values, TOP)
    ax, entries = canvas.axes(ax, canvas.height_for(len(shown))), {}
    trusted = table["trusted"].to_numpy(bool)[shown]
    for label, colour, rows in (("trusted", BLUE, trusted), ("not to trust", VERMILION, ~trusted)):
        if rows.any():
            entries[label] = ax.barh(np.flatnonzero(rows), values.iloc[shown][rows], color=colour)
    ax.axvline(mark, color=GREY, linewidth=0.8)
    canvas.label_rows(ax, table.index[shown])
    canvas.legend(ax, entries)
    canvas.label(ax, name, canvas.among(len(shown), len(table), "Worst"))
    return ax


def gain_map(strengths: pd.DataFrame, labels: pd.DataFrame, ax: Axes | None) -> Axes:
    """Series against inputs. `strengths` run from -1 to 1, and are NaN where there is no gain."""
    from matplotlib.colors import LinearSegmentedColormap

    ax = canvas.axes(ax, canvas.height_for(min(len(strengths), MOST_NAMED)))
    is_named = len(strengths) <= MOST_NAMED
    if not is_named:  # like series side by side, so that the pattern shows
        kinds = np.sign(strengths.fillna(0)).to_numpy().T
        strengths = strengths.iloc[np.lexsort([strengths.iloc[:, 0].fillna(0), *kinds[::-1]])]
    rows, columns = strengths.shape
    mesh = ax.pcolormesh(
        np.arange(columns + 1) - 0.5,
        np.arange(rows + 1) - 0.5,
        np.ma.masked_invalid(strengths.to_numpy(float)),
        cmap=LinearSegmentedColormap.from_list("gains", [VERMILION, "#F2F2F2", BLUE]),
        vmin=-1,
        vmax=1,
        edgecolors="white" if is_named else "none",
    )
    ax.vlines(np.arange(1, columns) - 0.5, -0.5, rows - 0.5, "white", linewidth=3)
    canvas.label_columns(ax, strengths.columns)
    ax.tick_params(top=False, bottom=False, labeltop=True, labelbottom=False)
    if is_named:
        canvas.label_rows(ax, strengths.index)
        for (row, column), text in np.ndenumerate(labels.to_numpy()):
            colour = "white" if abs(strengths.iat[row, column]) > _DARK else BLACK
            ax.text(column, row, text, color=colour, ha="center", va="center", size="small")
    else:
        ax.set_yticks([])
        ax.set_ylim(rows - 0.5, -0.5)
    canvas.label(ax, "", "" if is_named else f"{rows:,} series, sorted by their gains")
    ax.spines[:].set_visible(False)
    bar = ax.figure.colorbar(mesh, ax=ax, aspect=30)
    bar.set_ticks([-1, 0, 1], labels=["lowers most", "no effect", "raises most"], size="small")
    return ax


def gains(table: pd.DataFrame, name: str, target: str, ax: Axes | None) -> Axes:
    """Of one input, by series: the gain and its interval. The largest come first."""
    shown = table.iloc[canvas.largest(table["gain"].abs(), TOP)]
    ax, rows = canvas.axes(ax, canvas.height_for(len(shown))), np.arange(len(shown))
    ax.axvline(0, color=GREY, linewidth=0.8)
    bars = ax.hlines(rows, shown["lo-95"], shown["hi-95"], color=BLUE, linewidth=1.2)
    (dots,) = ax.plot(shown["gain"].to_numpy(), rows, "o", color=BLUE, markersize=4)
    ax.locator_params(axis="x", nbins=5)
    ax.xaxis.set_major_formatter(lambda value, _: amount(value))
    canvas.label_rows(ax, shown.index)
    canvas.legend(ax, {"gain": dots, "95% interval": bars})
    change = f"Change in {canvas.short(target)} per unit of {canvas.short(name)}"
    canvas.label(ax, change, canvas.among(len(shown), len(table), "Largest"))
    return ax
