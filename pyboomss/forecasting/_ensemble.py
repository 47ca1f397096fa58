"""Several futures of the covariates, each as likely as the next."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from pyboomss._types import Data, FloatArray
from pyboomss.errors import InputError

_HALVINGS = 40


def scenarios_of(exog: Any) -> dict[Hashable, Data | None]:
    """By label. A list or a dict of tables is an ensemble; one of columns or rows is one table."""
    if isinstance(exog, Mapping | list | tuple):
        labelled = dict(exog) if isinstance(exog, Mapping) else dict(enumerate(exog))
        if labelled and all(hasattr(each, "columns") for each in labelled.values()):
            return labelled
        if any(hasattr(each, "columns") for each in labelled.values()):
            raise InputError("exog mixes tables with other things. An ensemble holds only tables.")
    return {None: exog}


@contextmanager
def in_scenario(label: Hashable) -> Iterator[None]:
    """So that an error says which one is at fault."""
    try:
        yield
    except InputError as error:
        if label is None:
            raise
        raise InputError(f"In the member {label!r} of exog: {error}") from error


def pooled_simulations(tables: Sequence[pd.DataFrame], levels: Sequence[float]) -> pd.DataFrame:
    """Over the times that all reach. Each band is taken to be normal on either side of its mean."""
    times = tables[0].index
    for table in tables[1:]:
        times = times[times.isin(table.index)]

    def stacked(column: str) -> FloatArray:
        return np.array([table.loc[times, column] for table in tables])

    means = stacked("mean")
    pooled = tables[0].loc[times].assign(mean=means.mean(axis=0))
    for level in levels:
        share = 0.5 + level / 200
        lows, highs = stacked(f"lo-{level:g}"), stacked(f"hi-{level:g}")
        pooled[f"lo-{level:g}"] = -_upper_bound(-means, -lows, share)
        pooled[f"hi-{level:g}"] = _upper_bound(means, highs, share)
    return pooled


def _upper_bound(means: FloatArray, bounds: FloatArray, share: float) -> FloatArray:
    """By bisection between the members' own."""
    sds = ((bounds - means) / ndtri(share)).clip(1e-300)
    low, high = bounds.min(axis=0), bounds.max(axis=0)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        with np.errstate(over="ignore"):
            too_low = ndtr((middle - means) / sds).mean(axis=0) < share
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return np.asarray(high)
