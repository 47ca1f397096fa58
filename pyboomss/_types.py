"""Aliases for annotations."""

import datetime
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray


class _ConvertsToPandas(Protocol):
    def to_pandas(self) -> Any: ...


FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Numbers: TypeAlias = float | FloatArray  # one, or one for each of a batch
FilePath = str | os.PathLike[str]
Data: TypeAlias = pd.DataFrame | pd.Series | ArrayLike | Mapping[str, ArrayLike] | _ConvertsToPandas
Exog: TypeAlias = (
    Data | Sequence[pd.DataFrame] | Mapping[Any, pd.DataFrame] | None
)  # or an ensemble
Known = Literal["all"] | Sequence[str] | Mapping[str, int | Literal["all"]]
WHOLE_FUTURE = 2**40  # the steps ahead for which a covariate is known, if for all
Until: TypeAlias = str | int | datetime.date | np.datetime64 | pd.Period
Scale = Literal["original", "transformed"]
SCALES = get_args(Scale)
Reads = Mapping[str, Sequence[int]]  # by series: the lags of it that are read


def longest_lag(reads: Reads) -> int:
    return max(map(max, reads.values()), default=0)
