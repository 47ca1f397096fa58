"""A sum's own history, as one more series to forecast."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyboomss.series.frames._options import SeriesOptions, checked_bounds

_LONG_ENOUGH = 0.5  # of the readings of a sum's typical part
_MOST_FILLED = 0.1  # of a sum's value
_SIZES = ("exposure", "trials")


def established(readings: Mapping[Hashable, pd.Series]) -> list[Hashable]:
    """The parts that go into a sum's history. One new part must not cut that to a few values."""
    counts = {name: own.count() for name, own in readings.items()}
    least = _LONG_ENOUGH * np.median(list(counts.values()))
    latest = max(own.index[-1] for own in readings.values())
    # The sum of one that has stopped would end too early to tell anything.
    return [
        name for name, own in readings.items() if counts[name] >= least and own.index[-1] == latest
    ]


def summed_readings(readings: Sequence[pd.Series]) -> pd.Series:
    """From the time that all have begun. Gaps are bridged where they hold little of the sum."""
    table = pd.concat(readings, axis=1, ignore_index=True, sort=True)
    filled = table.reset_index(drop=True).interpolate(limit_area="inside").set_axis(table.index)
    if not (table.fillna(0) % 1).any(axis=None):
        filled = filled.round()
    invented = filled.abs().where(table.isna()).sum(axis=1)
    is_sound = invented <= _MOST_FILLED * filled.abs().sum(axis=1)
    total = filled.sum(axis=1, skipna=False).where(is_sound & table.notna().any(axis=1))
    return total.loc[total.first_valid_index() :].rename(readings[0].name)


def covariates_of_sum(tables: Sequence[pd.DataFrame], of_model: Mapping[str, Any]) -> pd.DataFrame:
    """By time: the parts' mean, or their sum for an exposure. Categories must be the same."""
    stacked = pd.concat(tables)
    sizes = [of_model[name] for name in _SIZES if isinstance(of_model.get(name), str)]
    columns = {}
    for name, column in stacked.items():
        by_time = column.groupby(level=0, observed=True)
        if name in sizes:
            columns[name] = by_time.mean() * len(tables)
        elif by_time.nunique().max() <= 1:
            columns[name] = by_time.first()
        elif pd.api.types.is_numeric_dtype(column):
            columns[name] = by_time.mean().astype(float)
    return pd.DataFrame(columns)


def keywords_of_sum(of_model: Mapping[str, Any], target: str, parts: int) -> dict[str, Any]:
    """The model's, with those that speak of the target's size put for a sum of so many parts."""
    keywords = dict(of_model)
    given = SeriesOptions.among(of_model)
    if given.transform not in ("log", "log1p"):  # a sum may be outside any other's domain
        keywords.pop("transform", None)
    if bounds := checked_bounds(given.bounds):
        keywords["bounds"] = tuple(parts * each if np.isfinite(each) else None for each in bounds)
    for name in _SIZES:
        if not isinstance(keywords.get(name), str | None):
            keywords[name] = parts * keywords[name]
    if given.outcome == "binary" and given.trials is None:
        keywords["trials"] = parts
    if given.aggregate:  # the readings are on their steps already
        keywords["aggregate"] = {k: how for k, how in given.aggregate.items() if k != target}
    return keywords
