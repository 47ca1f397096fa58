"""The plots of R's regressions: coefficients, fit, residuals, model size and the like."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyboomss._signatures import described_plot
from pyboomss._types import Data, FloatArray
from pyboomss.display.plots import _canvas as canvas
from pyboomss.display.plots._canvas import BLACK, BLUE, TOP
from pyboomss.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_WRITTEN = 10  # classes


@described_plot
def coefficients(
    draws: Data, ax: Axes | None = None, *, scale: Data | None = None, top: int | None = TOP
) -> Axes:
    """The median, and the 50% and 95% intervals, of the columns most often included.

    Parameters
    ----------
    draws : table
        Draws x columns, zeros counted. A column that is always zero is not shown.
    scale : series, optional
        The sd of each column's data, to show effects that can be compared.
    """
    table = canvas.as_table(draws, "draws")
    shares = (table != 0).mean().to_numpy()
    chosen = canvas.largest(shares, top)
    chosen = chosen[shares[chosen] > 0]
    shown = table.iloc[:, chosen]
    quantiles = np.quantile(shown.to_numpy(), [0.025, 0.25, 0.5, 0.75, 0.975], axis=0)
    if scale is not None:
        sds = canvas.as_series(scale, "scale")
        by_name = isinstance(scale, pd.Series | dict)
        sds = sds.reindex(table.columns) if by_name else sds
        if len(sds) != table.shape[1] or sds.isna().any():
            raise InputError("scale needs one number for each column of draws.")
        quantiles = quantiles * sds.to_numpy()[chosen]
    lowest, low, median, high, highest = quantiles.reshape(5, len(chosen))
    ax, rows = canvas.axes(ax, canvas.height_for(len(chosen))), np.arange(len(chosen))
    ax.axvline(0, color=canvas.GREY, linewidth=0.8)
    wide = ax.hlines(rows, lowest, highest, color=BLUE, linewidth=1.2)
    narrow = ax.hlines(rows, low, high, color=BLUE, linewidth=4.5)
    (points,) = ax.plot(median, rows, "o", color=BLACK, markersize=3.5)
    canvas.legend(ax, {"median": points, "50%": narrow, "95%": wide})
    if not len(chosen):
        canvas.say_empty(ax, "column is in any draw")
    canvas.label_rows(ax, shown.columns)
    quantity = "Coefficient" if scale is None else "Effect of one sd"
    canvas.label(ax, quantity, canvas.among(len(chosen), table.shape[1]))
    return ax


@described_plot
def fit(actual: Data, predicted: Data, ax: Axes | None = None) -> Axes:
    """A scatter of actual against predicted values, with the line on which they are equal.

    Parameters
    ----------
    actual, predicted : series or array
        Series are paired by label.
    """
    actual, predicted = canvas.paired(actual, predicted, ("actual", "predicted"))
    ax = canvas.axes(ax)
    _scatter(ax, predicted, actual)
    both = pd.concat([actual, predicted]).dropna()
    ends = [both.min(), both.max()]
    canvas.legend(ax, {"equal": ax.plot(ends, ends, "--", color=BLACK, linewidth=1)[0]})
    name = canvas.name_of(actual, "value")
    canvas.label(ax, f"Predicted {name}", f"Actual {name}")
    return ax


@described_plot
def calibration(table: Data, ax: Axes | None = None, *, name: str = "share") -> Axes:
    """What groups of rows showed against what was predicted, with the margin that chance allows.

    Parameters
    ----------
    table : table
        By group: `predicted`, `observed` and the `margin` of their difference.
    name : str
        What is predicted, for the axes.
    """
    canvas.require_columns(table, "table", columns := ["predicted", "observed", "margin"])
    predicted, observed, margin = canvas.as_table(table, "table")[columns].to_numpy().T
    ax = canvas.axes(ax)
    # A quantile predicts the same share for every group.
    alike = len(predicted) > 1 and np.allclose(predicted, predicted[0], atol=0)
    x = np.arange(1, len(predicted) + 1) if alike else predicted
    bars = ax.vlines(x, predicted - margin, predicted + margin, color=canvas.GREY, linewidth=3)
    (line,) = ax.plot(x, predicted, "--", color=BLACK, linewidth=1)
    (points,) = ax.plot(x, observed, "o", color=BLUE, markersize=5)
    canvas.legend(ax, {"observed": points, "predicted": line, "chance, 95%": bars})
    canvas.label(ax, "Group, by fitted value" if alike else f"Predicted {name}", f"Observed {name}")
    return ax


@described_plot
def residuals(fitted: Data, resid: Data, ax: Axes | None = None) -> Axes:
    """A scatter of residuals against fitted values.

    Parameters
    ----------
    fitted, resid : series or array
        Series are paired by label.
    """
    fitted, resid = canvas.paired(fitted, resid, ("fitted", "resid"))
    ax = canvas.axes(ax)
    _scatter(ax, fitted, resid)
    ax.axhline(0, color=BLACK, linestyle="--", linewidth=1)
    canvas.label(ax, f"Fitted {canvas.name_of(fitted, 'value')}", "Residual")
    return ax


@described_plot
def model_size(sizes: Data, ax: Axes | None = None) -> Axes:
    """The distribution of the number of columns included.

    Parameters
    ----------
    sizes : series or array
        That number, for each draw.
    """
    shares = canvas.as_series(sizes, "sizes").value_counts(normalize=True).sort_index()
    ax = canvas.axes(ax)
    ax.bar(shares.index.to_numpy(), shares.to_numpy(), color=BLUE)
    if len(shares):
        ax.set_xlim(shares.index[0] - 1.4, shares.index[-1] + 1.4)
    canvas.whole_ticks(ax.xaxis)
    canvas.label(ax, "Terms in the model", "Share of the draws")
    return ax


def trace(draws: pd.Series, burn: int, ax: Axes | None) -> Axes:
    ax = canvas.axes(ax)
    ax.plot(np.arange(1, len(draws) + 1), draws.to_numpy(), color=BLUE, linewidth=0.7)
    canvas.legend(ax, {"burn-in": ax.axvspan(0, burn, color=canvas.GREY, alpha=0.25, linewidth=0)})
    canvas.label(ax, "Iteration", str(draws.name))
    return ax


def partial_dependence(table: pd.DataFrame, ax: Axes | None, response: str) -> Axes:
    """`table` has `mean`, `lo-95` and `hi-95`, by value or by level."""
    ax, (mean, low, high) = canvas.axes(ax), table.to_numpy().T
    band: object
    if table.index.dtype.kind in "iuf":
        x, style = table.index.to_numpy(float), "-"
        band = ax.fill_between(x, low, high, color=BLUE, alpha=0.2, linewidth=0)
    else:
        x, style = np.arange(len(table)), "o"
        band = ax.vlines(x, low, high, color=BLUE, alpha=0.4, linewidth=4)
        canvas.label_columns(ax, table.index)
        ax.set_xlim(-0.5, len(table) - 0.5)
    canvas.legend(ax, {"mean": ax.plot(x, mean, style, color=BLUE)[0], "95%": band})
    canvas.label(ax, canvas.short(table.index.name), f"Mean predicted {canvas.short(response)}")
    return ax


def network(weights: list[FloatArray], inputs: list[str], response: str, ax: Axes | None) -> Axes:
    """`weights` is by layer, as inputs x nodes. Widths compare within a layer."""
    from matplotlib.collections import LineCollection

    ax = canvas.axes(ax, canvas.height_for(len(inputs)))
    span, counts = len(inputs) - 1, [len(inputs), *(layer.shape[1] for layer in weights)]
    heights = [
        np.linspace(0, span, count) if count > 1 else np.array([span / 2]) for count in counts
    ]
    for depth, layer in enumerate(weights):
        ends = [
            [(depth, one), (depth + 1, other)]
            for one in heights[depth]
            for other in heights[depth + 1]
        ]
        widths = 3 * np.abs(layer).ravel() / max(np.abs(layer).max(), 1e-300)
        colours = np.where(layer.ravel() > 0, BLUE, canvas.VERMILION).tolist()
        ax.add_collection(LineCollection(ends, linewidths=widths, colors=colours, alpha=0.7))
    for depth, own in enumerate(heights):
        ax.plot(np.full(len(own), depth), own, "o", color=BLACK, markersize=6)
    signs = {"positive": BLUE, "negative": canvas.VERMILION}
    canvas.legend(ax, {sign: ax.plot([], [], color=colour)[0] for sign, colour in signs.items()})
    canvas.label_rows(ax, inputs)
    hidden = [f"layer {number}" for number in range(1, len(weights))]
    canvas.label_columns(ax, ["inputs", *hidden, response])
    canvas.label(ax, "Mean weights, each layer on its own scale")
    return ax


def confusion(shares: pd.DataFrame, ax: Axes | None) -> Axes:
    """`shares` has a row for each actual class, and a column for each predicted one."""
    ax = canvas.axes(ax)
    ax.imshow(shares.to_numpy(), cmap="Blues", vmin=0, vmax=1, aspect="auto")
    if len(shares) <= _MOST_WRITTEN:
        for (row, column), share in np.ndenumerate(shares.to_numpy()):
            colour = "white" if share > 0.6 else BLACK
            ax.text(
                column, row, f"{share:.2f}", ha="center", va="center", color=colour, size="small"
            )
    canvas.label_rows(ax, shares.index)
    canvas.label_columns(ax, shares.columns)
    canvas.label(ax, "Mean probability of each class", "Actual class")
    return ax


def _scatter(ax: Axes, x: pd.Series, y: pd.Series) -> None:
    # Fainter as the points pile up, so that density still shows.
    alpha = float(np.clip(12 / np.sqrt(max(len(x), 1)), 0.15, 0.8))
    ax.plot(x.to_numpy(), y.to_numpy(), "o", color=BLUE, ms=3.5, mew=0, alpha=alpha)
    ax.locator_params(axis="x", nbins=5)
