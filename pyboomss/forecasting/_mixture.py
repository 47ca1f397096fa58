"""Several simulations as one: those of an average's members, or of an ensemble's scenarios."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from pyboomss._types import FloatArray
from pyboomss.series._history import History

_HALVINGS = 40


def shared_times(tables: Sequence[pd.DataFrame]) -> pd.Index:
    times = tables[0].index
    for table in tables[1:]:
        times = times[times.isin(table.index)]
    return times


def mixture_of(
    tables: Sequence[pd.DataFrame], weights: Sequence[float], levels: Sequence[float]
) -> pd.DataFrame:
    """Its band takes in how they differ. Each band is taken to be normal on either side."""
    if len(tables) == 1:
        return tables[0]
    times, shares = shared_times(tables), np.array(weights) / sum(weights)

    def stacked(column: str) -> FloatArray:
        return np.array([table.loc[times, column] for table in tables])

    means = stacked("mean")
    mixed = tables[0].loc[times].assign(mean=shares @ means)
    for level in levels:
        below = 0.5 + level / 200
        lows, highs = stacked(f"lo-{level:g}"), stacked(f"hi-{level:g}")
        mixed[f"lo-{level:g}"] = -_upper_bound(-means, -lows, shares, below)
        mixed[f"hi-{level:g}"] = _upper_bound(means, highs, shares, below)
    return mixed


def _upper_bound(
    means: FloatArray, bounds: FloatArray, shares: FloatArray, below: float
) -> FloatArray:
    """By bisection between the members' own."""
    sds = ((bounds - means) / ndtri(below)).clip(1e-300)
    low, high = bounds.min(axis=0), bounds.max(axis=0)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        with np.errstate(over="ignore"):
            too_low = shares @ ndtr((middle - means) / sds) < below
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return np.asarray(high)


def transformed(history: History, table: pd.DataFrame) -> pd.DataFrame:
    """From the original scale."""
    bounds = table.columns.drop(["mean", "y"], errors="ignore")
    values = history.treatment.transform.forward(table.to_numpy())
    table = pd.DataFrame(values, table.index, table.columns)
    # A decreasing transform swaps the bounds.
    pairs = np.sort(table[bounds].to_numpy().reshape(len(table), -1, 2))
    table[bounds] = pairs.reshape(len(table), -1)
    return table
