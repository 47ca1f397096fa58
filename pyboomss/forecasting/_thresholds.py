"""The chance of passing a threshold."""

import math

import pandas as pd

from pyboomss._checks import number_between
from pyboomss.errors import InputError


def checked_threshold(below: float | None, above: float | None) -> tuple[float, float]:
    if below is None and above is None:
        raise InputError("Give a threshold, as in below=10.8 or above=12.")
    low = -math.inf if below is None else number_between("below", below, -math.inf)
    high = math.inf if above is None else number_between("above", above, -math.inf)
    if low >= high:
        raise InputError(
            f"Every value is below {low:g} or above {high:g}. With both, make below the smaller."
        )
    return low, high


def chances_of(paths: pd.DataFrame, limits: tuple[float, float]) -> pd.DataFrame:
    passed = (paths < limits[0]) | (paths > limits[1])
    return pd.DataFrame({"at_step": passed.mean(), "by_step": passed.cummax(axis=1).mean()})
