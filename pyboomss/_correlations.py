"""Correlations over lags, of series with gaps."""

from collections.abc import Iterable

import numpy as np

from pyboomss._types import FloatArray


def lagged_correlations(
    follower: FloatArray, leader: FloatArray, lags: Iterable[int]
) -> tuple[FloatArray, FloatArray]:
    """Of follower[t] with leader[t - lag], and the pairs that each rests on. NaN marks a gap.

    Each sum is scaled to the pairs that complete series would have, so gaps do not shrink it.
    """
    lags = list(lags)
    present = np.isfinite(follower), np.isfinite(leader)
    pairs = _lagged_sums(present[0].astype(float), present[1].astype(float), lags)
    sums = _lagged_sums(_standardized(follower), _standardized(leader), lags)
    count = min(present[0].sum(), present[1].sum())
    correlations = sums / pairs.clip(1) * (1 - np.abs(lags) / count).clip(0)
    return correlations.clip(-1, 1), pairs


def _standardized(values: FloatArray) -> FloatArray:
    """Zero in the gaps, and throughout if constant."""
    centred = values - np.nanmean(values)
    return np.nan_to_num(centred / (np.nanstd(centred) or np.inf))


def _lagged_sums(after: FloatArray, before: FloatArray, lags: list[int]) -> FloatArray:
    n = len(after)
    return np.array(
        [after[max(k, 0) : n + min(k, 0)] @ before[max(-k, 0) : n - max(k, 0)] for k in lags]
    )
