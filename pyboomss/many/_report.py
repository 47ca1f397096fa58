"""The tables and the charts in which the kinds of result differ."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from pyboomss.display._sections import Chart, to_scale
from pyboomss.display.plots import _network
from pyboomss.display.plots._canvas import TOP, height_for

PICTURED = 12  # series
Picture = Callable[..., object]


def score_charts(scores: pd.DataFrame) -> list[Chart]:
    """One for each kind of score that some series has."""
    charts = []
    for score in scores.columns.intersection(list(_network.SCORES)):
        tested = scores.dropna(subset=["trusted", score])
        if len(tested):
            caption = "Each series' score on readings that it had not seen."
            caption += " One far off the scale is drawn at its edge."
            height = height_for(min(len(tested), TOP))
            charts.append(Chart(caption, partial(_network.scores, tested, score), height, True))
    return charts


def series_charts(pictures: Mapping[Hashable, Picture], scores: pd.DataFrame) -> list[Chart]:
    """Of a few series, with those not to be trusted first."""
    untrusted = [] if scores.empty else scores.index[~scores["trusted"].fillna(True)].tolist()
    names = [name for name in dict.fromkeys([*untrusted, *pictures]) if name in pictures]
    charts = []
    for name in names[:PICTURED]:
        caption = f"Series {name!r}" + ", which is not to be trusted" * (name in untrusted)
        charts.append(Chart(f"{caption}.", pictures[name], wide=True))
    return charts


def last_steps(forecasts: Mapping[Hashable, pd.DataFrame], naive: list[float]) -> pd.DataFrame:
    """A row for each series: its last reading, and where its forecast starts and ends."""
    index = pd.Index(list(forecasts), tupleize_cols=False)
    last = pd.concat([own.tail(1) for own in forecasts.values()]).set_axis(index)
    values = last.drop(columns=["ds", "median"], errors="ignore").rename(
        columns={"mean": "last step"}
    )
    values.insert(0, "first step", [own["mean"].iloc[0] for own in forecasts.values()])
    values.insert(0, "naive", naive)
    table = by_row_to_scale(values)
    times = [own["ds"].tail(1).astype(str).iloc[0] for own in forecasts.values()]
    table.insert(2, "until", times)
    return table


def every_step(forecasts: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
    """By series and time."""
    tables = [
        to_scale(own.set_index(own["ds"].astype(str)).drop(columns="ds"))
        for own in forecasts.values()
    ]
    return pd.concat(tables, keys=list(map(str, forecasts)))


def by_row_to_scale(table: pd.DataFrame) -> pd.DataFrame:
    """Series differ in size, so each row has the digits that it needs."""
    rows = [to_scale(table.iloc[[row]]) for row in range(len(table))]
    return pd.concat(rows)


def by_horizon(metrics: pd.DataFrame) -> pd.DataFrame:
    """Of backtests, from their scores by series and horizon."""
    ratios = metrics.groupby("h")["rmse_ratio"]
    table = pd.DataFrame(
        {
            "n": metrics.groupby("h")["n"].sum(),
            "median rmse_ratio": ratios.median(),
            "worst": ratios.max(),
            "series that beat naive": (metrics["rmse_ratio"] < 1).groupby("h").sum(),
        }
    )
    for name in ("seasonal_naive", "ar"):
        if f"rmse_{name}" in metrics:  # older files have none
            table[f"beat {name}"] = (metrics["rmse"] < metrics[f"rmse_{name}"]).groupby("h").sum()
    return table.rename(index="h={}".format)


def spread_out(table: pd.DataFrame, count: int) -> pd.DataFrame:
    """So many rows, from the first to the last."""
    return table.iloc[np.unique(np.linspace(0, len(table) - 1, count).round().astype(int))]
