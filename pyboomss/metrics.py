"""Scores of forecasts and of variable selection, as plain functions on array-likes.

The forecast scores share these rules:

- Rows where `y` is missing are skipped, since there is nothing to score.
- A score that is undefined is NaN, with a `PyboomssWarning` that says why: a forecast is missing
  where `y` is not, no row is left, or a denominator is zero (or is only rounding error).
- pandas objects are paired by label and must hold the same labels; all else pairs by position.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import xlogy

from pyboomss._checks import number_between, warn
from pyboomss._selection_metrics import selection_metrics
from pyboomss._signatures import described
from pyboomss._types import FloatArray
from pyboomss.errors import InputError

__all__ = [
    "brier",
    "coverage",
    "crps",
    "interval_score",
    "kge",
    "log_score",
    "mae",
    "mase",
    "me",
    "mse",
    "nrmse",
    "nrmse_sd",
    "nse",
    "r",
    "r2",
    "rmse",
    "rps",
    "selection_metrics",
]

Numbers: TypeAlias = pd.Series | np.ndarray | Sequence[float]
_ROUNDING = 32 * np.finfo(float).eps
_Arguments = ParamSpec("_Arguments")


class _UndefinedError(Exception):
    """Carries the reason why a score has no value."""


def _score(function: Callable[_Arguments, Any]) -> Callable[_Arguments, float]:
    @described(returns="float\n    The score, or NaN with a warning where it is undefined.")
    @functools.wraps(function)
    def scored(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> float:
        try:
            return float(function(*args, **kwargs))
        except _UndefinedError as reason:
            warn(f"{function.__name__} is NaN because {reason}.")
            return math.nan

    return scored


@_score
def me(y: Numbers, forecast: Numbers) -> float:
    """Mean error, `y - forecast`: positive where the forecasts run low."""
    return np.subtract(*_rows(y, forecast=forecast)).mean()


@_score
def mae(y: Numbers, forecast: Numbers) -> float:
    """Mean absolute error."""
    return np.abs(np.subtract(*_rows(y, forecast=forecast))).mean()


@_score
def mse(y: Numbers, forecast: Numbers) -> float:
    """Mean squared error."""
    return _mean_square(*_rows(y, forecast=forecast))


@_score
def rmse(y: Numbers, forecast: Numbers) -> float:
    """Root mean squared error."""
    return math.sqrt(_mean_square(*_rows(y, forecast=forecast)))


@_score
def nrmse(y: Numbers, forecast: Numbers) -> float:
    """RMSE as a fraction of the range of `y`."""
    y, forecast = _rows(y, forecast=forecast)
    _require_variation(y=y)
    return math.sqrt(_mean_square(y, forecast)) / np.ptp(y)


@_score
def nrmse_sd(y: Numbers, forecast: Numbers) -> float:
    """RMSE as a fraction of the sample standard deviation of `y` (divisor n - 1)."""
    y, forecast = _rows(y, forecast=forecast)
    _require_variation(y=y)
    return math.sqrt(_mean_square(y, forecast)) / np.std(y, ddof=1)


@_score
def r(y: Numbers, forecast: Numbers) -> float:
    """Pearson's correlation."""
    return _correlation(*_rows(y, forecast=forecast))


@_score
def r2(y: Numbers, forecast: Numbers) -> float:
    """One minus the squared errors over the squares of `y` about its mean; not `r` squared."""
    return _explained(*_rows(y, forecast=forecast))


@_score
def nse(y: Numbers, forecast: Numbers) -> float:
    """Nash-Sutcliffe efficiency, which is hydrology's name for `r2`."""
    return _explained(*_rows(y, forecast=forecast))


@_score
def kge(y: Numbers, forecast: Numbers) -> float:
    """Kling-Gupta efficiency (Gupta et al., 2009). It depends on where `y` has its zero."""
    y, forecast = _rows(y, forecast=forecast)
    correlation = _correlation(y, forecast)
    if abs(y.mean()) <= _ROUNDING * np.abs(y).max():
        raise _UndefinedError("the mean of y is zero")
    return 1 - math.hypot(
        correlation - 1, forecast.std() / y.std() - 1, forecast.mean() / y.mean() - 1
    )


@_score
def mase(
    y: Numbers, forecast: Numbers, scale: Any = None, *, train: Numbers | None = None
) -> float:
    """Mean absolute scaled error.

    Parameters
    ----------
    scale : float or array-like, optional
        The mean absolute one-step error of the naive forecast in training: one number, or one for
        each row.
    train : array-like, optional
        The training series, in place of `scale`. Steps across its gaps do not count.
    """
    if (scale is None) == (train is None):
        raise InputError("mase needs either scale or train (the training series), and not both.")
    if train is not None:
        scale = _naive_error(_numbers("train", train))
    if np.isscalar(scale) or getattr(scale, "ndim", None) == 0:
        scale = np.repeat(scale, len(_numbers("y", y)))
    y, forecast, scale = _rows(y, forecast=forecast, scale=scale)
    if (scale < 0).any():
        raise InputError("scale is a mean absolute error, so it cannot be negative.")
    if (scale <= _ROUNDING * np.abs(y)).any():
        raise _UndefinedError("the naive forecast has no error in training")
    return np.mean(np.abs(y - forecast) / scale)


@_score
def coverage(y: Numbers, lo: Numbers, hi: Numbers) -> float:
    """The fraction of `y` inside its interval, ends included.

    Parameters
    ----------
    y, lo, hi : array-like
        What happened, and the ends of the intervals.
    """
    y, lo, hi = _intervals(y, lo, hi)
    return ((lo <= y) & (y <= hi)).mean()


@_score
def interval_score(y: Numbers, lo: Numbers, hi: Numbers, level: float) -> float:
    """Mean Winkler score of central intervals: width plus a penalty for each miss.

    Parameters
    ----------
    y, lo, hi : array-like
        What happened, and the ends of the intervals.
    level : float
        In percent, such as 95.

    Returns
    -------
    float
        The score; lower is better.
    """
    if number_between("level", level, 0, 100) < 1:
        raise InputError(f"level is in percent; got {level!r}. Did you mean {100 * level:g}?")
    y, lo, hi = _intervals(y, lo, hi)
    miss = np.maximum(lo - y, 0) + np.maximum(y - hi, 0)
    return np.mean(hi - lo + 2 / (1 - level / 100) * miss)


@_score
def crps(y: Numbers, samples: Numbers) -> float:
    """Mean continuous ranked probability score.

    Parameters
    ----------
    y : array-like
        What happened.
    samples : array-like
        Predictive draws, as rows x draws.
    """
    return float(np.mean(_crps_by_row(*_rows(y, samples=samples))))


@_score
def rps(y: Numbers, samples: Numbers) -> float:
    """Mean ranked probability score of counts: the squared errors of each P(count <= k), summed.

    Parameters
    ----------
    y : array-like
        The counts that happened.
    samples : table
        Rows x draws of the forecast counts.
    """
    y, samples = _rows(y, samples=samples)
    if (y % 1).any() or (samples % 1).any():
        raise InputError("rps is for whole numbers. For other values, use crps.")
    return crps(y, samples)  # which is that sum, for whole numbers


@_score
def brier(y: Numbers, forecast: Numbers, trials: Numbers | None = None) -> float:
    """Brier score: the mean squared error of a probability.

    Parameters
    ----------
    y, forecast : array-like
        1 where the event happened and 0 where not; and its forecast probability.
    trials : array-like, optional
        Where `y` counts the successes among several. Each trial is then scored.
    """
    y, chance, trials = _events(y, forecast, trials)
    return (y @ (1 - chance) ** 2 + (trials - y) @ chance**2) / trials.sum()


@_score
def log_score(y: Numbers, forecast: Numbers, trials: Numbers | None = None) -> float:
    """Mean of minus the log of the probability given to what happened.

    Parameters
    ----------
    y, forecast, trials : array-like
        As for `brier`.
    """
    y, chance, trials = _events(y, forecast, trials)
    return -(xlogy(y, chance) + xlogy(trials - y, 1 - chance)).sum() / trials.sum()


def _crps_by_row(y: FloatArray, samples: FloatArray) -> FloatArray:
    errors = np.sort(samples - y[:, None], axis=1)
    count = errors.shape[1]
    # E|X - y| - E|X - X'| / 2; in sorted order the second term is a weighted sum.
    weights = (2 * np.arange(1, count + 1) - count - 1) / count**2
    return np.abs(errors).mean(axis=1) - errors @ weights


def _numbers(name: str, values: Any) -> FloatArray:
    try:
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"found {array.dtype}")
        if array.dtype == object:
            array = np.where(pd.isna(array), np.nan, array)
        array = array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers ({error}).") from None
    if name == "samples":
        if array.ndim != 2 or array.shape[1] == 0:
            raise InputError(f"samples must be a table of rows x draws; got shape {array.shape}.")
    elif array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    elif array.ndim != 1:
        raise InputError(f"{name} must be one column of numbers; got shape {array.shape}.")
    return array


def _aligned(inputs: dict[str, Any]) -> dict[str, Any]:
    """The inputs, with every pandas object in the order of the first."""
    labelled = [name for name in inputs if isinstance(inputs[name], pd.Series | pd.DataFrame)]
    aligned = dict(inputs)
    for name in labelled[1:]:
        wanted, found = inputs[labelled[0]].index, inputs[name].index
        if found.equals(wanted):
            continue
        comparable = wanted.is_unique and found.is_unique and len(wanted) == len(found)
        order = found.get_indexer(wanted) if comparable else None
        if order is None or (order < 0).any():
            raise InputError(
                f"{labelled[0]} ({len(wanted)} rows) and {name} ({len(found)} rows) have different "
                "indexes. Select the same labels from both, or pass arrays to pair by position."
            )
        aligned[name] = inputs[name].iloc[order]
    return aligned


def _rows(y: Any, **others: Any) -> list[FloatArray]:
    """`y` and the others as arrays, on the rows where `y` is observed."""
    arrays = {name: _numbers(name, given) for name, given in _aligned({"y": y, **others}).items()}
    for name, array in arrays.items():
        if len(array) != len(arrays["y"]):
            raise InputError(
                f"y has {len(arrays['y'])} rows and {name} has {len(array)}. They must pair up."
            )
    if np.isinf(arrays["y"]).any():
        raise InputError("y holds an infinite value. Correct it, or set it to NaN to skip the row.")
    observed = ~np.isnan(arrays["y"])
    if not observed.any():
        raise _UndefinedError("y has no observed value")
    kept = {name: array[observed] for name, array in arrays.items()}
    for name, array in kept.items():
        if missing := np.isnan(array).reshape(len(array), -1).any(axis=1).sum():
            raise _UndefinedError(f"{name} is missing in {missing} of {len(array)} observed rows")
    return list(kept.values())


def _intervals(y: Any, lo: Any, hi: Any) -> list[FloatArray]:
    y, lo, hi = _rows(y, lo=lo, hi=hi)
    if crossed := (lo > hi).sum():
        raise InputError(f"lo is above hi in {crossed} of {len(y)} rows. Are they swapped?")
    return [y, lo, hi]


def _events(y: Any, forecast: Any, trials: Any) -> list[FloatArray]:
    trials = np.ones(len(_numbers("y", y))) if trials is None else trials
    y, chance, trials = _rows(y, forecast=forecast, trials=trials)
    if ((y < 0) | (y > trials) | (y % 1 > 0)).any():
        raise InputError("y must be 0 or 1, or a whole number of successes among the trials.")
    if ((chance < 0) | (chance > 1)).any():
        raise InputError("forecast must hold probabilities, from 0 to 1.")
    if not trials.any():
        raise _UndefinedError("there is no trial")
    return [y, chance, trials]


def _require_variation(**series: FloatArray) -> None:
    for name, values in series.items():
        if np.isinf(values).any():
            raise _UndefinedError(f"{name} holds an infinite value")
        if np.ptp(values) <= _ROUNDING * np.abs(values).max():
            raise _UndefinedError(f"{name} is constant")


def _mean_square(y: FloatArray, forecast: FloatArray) -> float:
    return float(np.mean((y - forecast) ** 2))


def _correlation(y: FloatArray, forecast: FloatArray) -> float:
    _require_variation(y=y, forecast=forecast)
    return float(np.corrcoef(y, forecast)[0, 1])


def _explained(y: FloatArray, forecast: FloatArray) -> float:
    _require_variation(y=y)
    return 1 - _mean_square(y, forecast) / float(np.var(y))


def _naive_error(train: FloatArray) -> float:
    steps = np.abs(np.diff(train))
    if np.isnan(steps).all():
        raise _UndefinedError("train has no two consecutive values")
    _require_variation(train=train[~np.isnan(train)])
    return float(np.nanmean(steps))
