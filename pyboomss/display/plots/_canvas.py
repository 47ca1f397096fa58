"""What the plots share: colours, axes, labels that stay text, and time axes.

matplotlib is imported only on drawing, so that the results can name their plots for free.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyboomss._checks import quoted, whole_number
from pyboomss._types import FloatArray, IntArray
from pyboomss.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette, which holds up under the common kinds of colour blindness.
BLUE, VERMILION, GREY, BLACK = "#0072B2", "#D55E00", "#A0A0A0", "#222222"
PALETTE = (BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9")

TOP = 25
_LONGEST_LABEL = 32
_AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}


def axes(ax: Axes | None, height: float = 4.0) -> Axes:
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(7.0, height), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes; got a {type(ax).__name__}.")
    return ax


def height_for(rows: int) -> float:
    """The inches that this many labelled rows need."""
    return max(2.6, 1.4 + 0.19 * rows)


def lanes_height(lanes: int) -> float:
    """The inches that this many series need, one above the other."""
    return 1.0 + 0.9 * lanes


def short(name: Any) -> str:
    """One line, cut in the middle so that a lag at the end survives."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    half = _LONGEST_LABEL // (1 if ", " in text else 2)  # a term's name has parts
    return text if len(text) <= 2 * half else f"{text[: half - 1]}…{text[-half:]}"


def name_of(values: Any, default: str) -> str:
    name = getattr(values, "name", None)
    return default if name is None else short(name)


def label(ax: Axes, x: str, y: str = "") -> None:
    ax.set_xlabel(x, **_AS_TEXT)
    ax.set_ylabel(y, **_AS_TEXT)
    ax.spines[["top", "right"]].set_visible(False)


def add_units(ax: Axes, units: Mapping[str, str]) -> None:
    """To the labels that name a column: "head", or on the y axis also "Change in head"."""
    for name, unit in units.items():
        if ax.get_xlabel() == short(name):
            ax.xaxis.label.set_text(f"{short(name)} ({unit})")
        words = " ".join(ax.get_ylabel().split())
        if words == short(name) or words.endswith((f" in {short(name)}", f" on {short(name)}")):
            ax.yaxis.label.set_text(f"{ax.get_ylabel()} ({unit})")


def label_rows(ax: Axes, names: Iterable[Any]) -> None:
    """Name rows 0, 1, ... from the top down."""
    labels = [short(name) for name in names]
    ax.set_yticks(range(len(labels)), labels, fontsize="small", **_AS_TEXT)
    ax.set_ylim(max(len(labels), 1) - 0.5, -0.5)


def label_columns(ax: Axes, names: Iterable[Any]) -> None:
    labels = [short(name) for name in names]
    is_crowded = sum(map(len, labels)) > 2 * _LONGEST_LABEL
    ax.set_xticks(range(len(labels)), labels, size="small", rotation=90 * is_crowded, **_AS_TEXT)


def legend(ax: Axes, entries: Mapping[str, Any]) -> None:
    """A legend in one row above the axes, where it hides no data."""
    # matplotlib drops a label that starts with an underscore, so the real ones are set after.
    box = ax.legend(
        list(entries.values()),
        ["entry"] * len(entries),
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=len(entries),
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        columnspacing=1.2,
        handlelength=1.6,
    )
    for text, name in zip(box.get_texts(), entries, strict=True):
        text.set(text=name, **_AS_TEXT)


def whole_ticks(axis: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def say_empty(ax: Axes, what: str) -> None:
    ax.text(0.5, 0.5, f"No {what}", transform=ax.transAxes, ha="center", va="center")


def time_axis(ax: Axes, index: pd.Index) -> tuple[FloatArray, str]:
    """Set the x axis up for `index`. Returns where its labels lie, and the axis's name."""
    from matplotlib import dates

    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        # Positions are instants, so the hour that a clock change repeats does not fold back.
        zone = index.tz or "UTC"
        ax.xaxis_date(zone)
        locator = dates.AutoDateLocator(tz=zone, minticks=3, maxticks=7)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))
        instants = index if index.tz is None else index.tz_convert(None)
        return dates.date2num(instants.to_numpy()), f"Time ({zone})" if index.tz else "Date"
    if index.dtype.kind == "f":
        return index.to_numpy(float), "Time"
    whole_ticks(ax.xaxis)
    if index.dtype.kind in "iu":  # they may be years
        return index.to_numpy(float), "Time"
    return np.arange(len(index), dtype=float), "Row"


def largest(scores: Any, top: int | None) -> IntArray:
    """Positions of the `top` largest scores, largest first."""
    order = np.argsort(-np.nan_to_num(np.asarray(scores, dtype=float)), kind="stable")
    return order if top is None else order[: whole_number("top", top, 1)]


def among(shown: int, total: int, which: str = "Likeliest") -> str:
    """The label of an axis of rows, which says so where some are left out."""
    return f"{which} {shown} of {total:,}" if shown < total else ""


def as_series(values: Any, role: str) -> pd.Series:
    try:
        return pd.Series(values).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{role} must be one column of numbers, such as a Series.") from error


def as_table(table: Any, role: str) -> pd.DataFrame:
    try:
        return pd.DataFrame(table).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{role} must be a table of numbers, such as a DataFrame.") from error


def paired(first: Any, second: Any, roles: tuple[str, str]) -> tuple[pd.Series, pd.Series]:
    """Two Series are matched by label; anything else by position."""
    one, other = as_series(first, roles[0]), as_series(second, roles[1])
    labelled = isinstance(first, pd.Series) and isinstance(second, pd.Series)
    if labelled and not one.index.equals(other.index):
        one, other = one.align(other, join="inner")
        if one.empty:
            raise InputError(f"{roles[0]} and {roles[1]} have no label in common. Give one index.")
    if len(one) != len(other):
        raise InputError(
            f"{roles[0]} has {len(one):,} values, but {roles[1]} has {len(other):,}. Pair them."
        )
    return one, other.set_axis(one.index)


def require_columns(table: Any, role: str, names: Iterable[str]) -> None:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{role} must be a DataFrame; got a {type(table).__name__}.")
    if absent := [name for name in names if name not in table]:
        raise InputError(f"{role} needs the columns {quoted(absent)}; it has {quoted(table)}.")


def line(ax: Axes, x: FloatArray, values: Any, **style: Any) -> Any:
    """A line, with a dot for each value that has gaps on both sides and would not show."""
    y = np.asarray(values, dtype=float)
    absent = np.r_[True, np.isnan(y), True]
    alone = ~absent[1:-1] & absent[:-2] & absent[2:]
    dots = {"marker": ".", "markevery": alone} if alone.any() else {}
    return ax.plot(x, y, **(dots | style))[0]
