"""Interval bounds from simulated paths, and forecasts as columns on either scale."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pyboomss._checks import number_between, warn
from pyboomss._types import FloatArray
from pyboomss.data._history import History
from pyboomss.errors import InputError

INTERVALS = ("posterior", "conformal")
SCALES = ("original", "transformed")


def checked_levels(level: Any) -> list[float]:
    given = [] if level is None else level if isinstance(level, Iterable) else [level]
    levels = sorted({number_between("Each level, in percent,", each, 0, 100) for each in given})
    if levels and levels[0] < 1:
        raise InputError(f"level is in percent: write {100 * levels[0]:g}, not {levels[0]:g}.")
    return levels


def bounds_of_paths(paths: FloatArray, levels: list[float]) -> FloatArray:
    """steps x levels x (lo, hi)."""
    tails = (100 - np.array(levels, dtype=float)) / 200
    quantiles = np.quantile(paths, np.c_[tails, 1 - tails].ravel(), axis=0, method="hazen")
    return quantiles.T.reshape(paths.shape[1], len(levels), 2)


def forecast_columns(
    history: History, mean: FloatArray, bounds: FloatArray, levels: list[float], scale: str
) -> dict[str, FloatArray]:
    """The median goes back through the transform, since a simulated mean can blow up."""
    if scale == "original":
        transform = history.spec.transform
        mean, bounds = transform.inverse(mean), np.sort(transform.inverse(bounds), axis=-1)
    columns = {"mean": mean.ravel()}
    for i, level in enumerate(levels):
        columns[f"lo-{level:g}"], columns[f"hi-{level:g}"] = (
            bounds[..., i, 0].ravel(),
            bounds[..., i, 1].ravel(),
        )
    return columns


def far_outside(history: History, mean: FloatArray) -> list[str]:
    """Warn where a forecast leaves the data's range by more than that range."""
    low, high = np.nanmin(history.y), np.nanmax(history.y)
    outside = ~((mean >= 2 * low - high) & (mean <= 2 * high - low))
    if not outside.any():
        return []
    note = (
        f"{outside.sum():,} forecasts lie far outside the range of {history.names[-1]!r} "
        f"({low:.4g} to {high:.4g}), one at {mean[outside][-1]:.4g}. Check the covariates' future "
        "values, the AR roots and the transform."
    )
    warn(note)
    return [note]
