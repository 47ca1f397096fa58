"""A plot of many series' scores."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyboomss.display.plots import _canvas as canvas
from pyboomss.display.plots._canvas import BLUE, GREY, TOP, VERMILION

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def scores(table: pd.DataFrame, ax: Axes | None) -> Axes:
    """The worst first. A score far off the scale is drawn at its edge."""
    if "rmse_ratio" in table:
        values, sign, mark = table["rmse_ratio"].clip(upper=3), 1, 1.0
        name = "RMSE over the naive forecast's (lower is better)"
    else:
        values, sign, mark = table.get("nse", pd.Series(np.nan, table.index)).clip(-1), -1, 0.0
        name = "NSE of the simulation (1 is perfect)"
    shown = canvas.largest(sign * values, TOP)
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
