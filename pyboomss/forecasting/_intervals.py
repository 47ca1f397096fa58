"""Interval bounds from simulated paths, and forecasts as columns on either scale."""

from collections.abc import Sequence

import numpy as np

from pyboomss._checks import warn
from pyboomss._limits import MAX_DRAW_BYTES
from pyboomss._types import BoolArray, FloatArray
from pyboomss.display._summary import Check
from pyboomss.errors import InputError
from pyboomss.series._history import History
from pyboomss.terms._term import Term

_STRAY_SHARE, _STRAY_STEPS = 0.1, 30
_SLIGHT = 0.05  # of the target's range


def check_paths(paths: int, h: int, covariates: int) -> None:
    """Each path holds the target and the covariates that are forecast, a few times over."""
    if (size := 8 * paths * h * (4 + 3 * covariates)) > MAX_DRAW_BYTES:
        raise InputError(
            f"Simulating h={h:,} steps takes {size // 10**9:,} GB, past the limit of "
            f"{MAX_DRAW_BYTES // 10**9} GB of stored draws. Lower h."
        )


def bounds_of_paths(paths: FloatArray, levels: Sequence[float]) -> FloatArray:
    """steps x levels x (lo, hi)."""
    tails = (100 - np.array(levels, dtype=float)) / 200
    quantiles = np.quantile(paths, np.c_[tails, 1 - tails].ravel(), axis=0, method="hazen")
    return quantiles.T.reshape(paths.shape[1], len(levels), 2)


def forecast_columns(
    history: History, mean: FloatArray, bounds: FloatArray, levels: Sequence[float], scale: str
) -> dict[str, FloatArray]:
    """The median goes back through the transform, since a simulated mean can blow up."""
    if scale == "original":
        # A decreasing transform swaps the bounds.
        mean, bounds = history.on_user_scale(mean), np.sort(history.on_user_scale(bounds), axis=-1)
    columns = {"mean": mean.ravel()}
    for i, level in enumerate(levels):
        columns[f"lo-{level:g}"], columns[f"hi-{level:g}"] = bounds[..., i, :].reshape(-1, 2).T
    return columns


def far_outside(history: History, mean: FloatArray) -> list[str]:
    """Warn where a forecast leaves the data's range by more than that range."""
    seen = history.actual("original")
    low, high = np.nanmin(seen), np.nanmax(seen)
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


def range_check(
    history: History, terms: Sequence[Term], mean: FloatArray, what: str = "forecasts"
) -> list[Check]:
    """Ramps and stores know only the range on which they were learned. `mean` is transformed."""
    if all(term.linear for term in terms):
        return []
    seen = history.actual("transformed")[: (history.learned or 0) + 1]
    low, high = np.nanmin(seen), np.nanmax(seen)
    outside = (mean < low) | (mean > high)
    span = "the range of the training data ({:.4g} to {:.4g})".format(
        *np.sort(history.on_user_scale(np.array([low, high])))
    )
    if not outside.any():
        return [Check("Range", True, f"the {what} stay within {span}.")]
    detail = f"{outside.sum():,} of {mean.size:,} {what} leave {span}, where ramps are flat."
    margin = _SLIGHT * (high - low)
    if not is_more_than_stray((mean < low - margin) | (mean > high + margin)):
        return [Check("Range", True, f"{detail} They are too few, or too near, to matter.")]
    return [Check("Range", False, f"{detail} Trust those less.")]


def is_more_than_stray(outside: BoolArray) -> bool:
    return bool(outside.sum() > min(_STRAY_SHARE * outside.size, _STRAY_STEPS))


def warn_of_range(
    history: History, terms: Sequence[Term], mean: FloatArray, what: str = "forecasts"
) -> None:
    for check in range_check(history, terms, mean, what):
        if not check.passed:
            warn(check.detail, topic=check.name)
