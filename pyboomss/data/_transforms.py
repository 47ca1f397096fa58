"""Transforms of the target, and log returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import quoted
from pyboomss._stored import stored
from pyboomss._types import FloatArray
from pyboomss.data._frames import as_frame, describe, is_time, numeric_columns
from pyboomss.errors import InputError

Function = Callable[[FloatArray], FloatArray]

_NAMED: dict[str, tuple[Function, Function, str]] = {
    "log": (np.log, np.exp, "above 0"),
    "log1p": (np.log1p, np.expm1, "above -1"),
    "log1m": (lambda y: np.log1p(-y), lambda z: -np.expm1(z), "below 1"),
}


@stored("Transform")
@dataclass
class Transform:
    """A monotone change of the target's scale. A user's own functions are never stored."""

    name: str | None
    custom: tuple[Function, Function] | None = field(default=None, init=False)

    @classmethod
    def of(cls, given: Any) -> "Transform":
        if given is None or (isinstance(given, str) and given in _NAMED):
            return cls(given)
        if not (isinstance(given, tuple | list) and len(given) == 2 and all(map(callable, given))):
            raise InputError(
                f"transform must be one of {quoted(_NAMED)}, or a function and its inverse; "
                f"got {given!r}."
            )
        transform = cls("custom")
        transform.custom = (given[0], given[1])
        return transform

    def forward(self, y: FloatArray) -> FloatArray:
        return self._apply(0, y)

    def inverse(self, z: FloatArray) -> FloatArray:
        return self._apply(1, z)

    def checked(self, y: FloatArray, name: str, index: pd.Index) -> FloatArray:
        """`forward`, refusing values outside the domain and a pair that does not undo itself."""
        z, observed = self.forward(y), ~np.isnan(y)
        if (outside := observed & ~np.isfinite(z)).any():
            row = outside.argmax()
            need = f": it needs values {_NAMED[self.name][2]}" if self.name in _NAMED else ""
            raise InputError(
                f"{name!r} is {y[row]:g} at {describe(index[row])}, outside the domain of the "
                f"{self.name} transform{need}. Choose another transform, or none."
            )
        if self.custom and observed.any():
            tolerance = 1e-6 * np.abs(y[observed]).max()
            steps = np.diff(z[observed][np.argsort(y[observed])])
            monotone = (steps >= 0).all() or (steps <= 0).all()
            if not monotone or not np.allclose(
                self.inverse(z[observed]), y[observed], atol=tolerance
            ):
                raise InputError(
                    f"transform must be a monotone function and its inverse, but on {name!r} the "
                    "second function does not undo the first."
                )
        return z

    def _apply(self, which: int, values: FloatArray) -> FloatArray:
        if self.name is None:
            return values
        if self.name == "custom" and self.custom is None:
            raise InputError(
                "This fit used a transform of your own, and a saved file holds no code. "
                "Load it with pb.load(path, transform=(function, inverse))."
            )
        function: Any = (self.custom or _NAMED[self.name])[which]
        with np.errstate(all="ignore"):
            return np.asarray(function(values.ravel().copy()), float).reshape(values.shape)


def log_returns(prices: Any) -> Any:
    """log(price / previous price), for a series, a table or an array. The first row has none.

    A missing price gives missing returns on both sides. A row with no price at all, in data
    without weekends, is a holiday, and the return runs across it.
    """
    frame = as_frame(prices, "prices")
    if is_time(frame.index):
        frame = frame.sort_index(kind="stable")
        if isinstance(frame.index, pd.DatetimeIndex) and (frame.index.dayofweek < 5).all():
            closed = frame.isna().all(axis=1).to_numpy()
            one_day = frame.index.to_series().diff().min() <= pd.Timedelta(days=1)
            frame = frame[~closed] if one_day else frame
    columns = numeric_columns(frame)
    for name in columns.levels:
        raise InputError(f"{name!r} holds text or categories, not prices. Leave it out.")
    for name, values in columns.values.items():
        if (values <= 0).any():
            row = int(np.argmax(values <= 0))
            raise InputError(
                f"{name!r} is {values[row]:g} at {describe(frame.index[row])}; "
                "log returns need prices above 0."
            )
    returns = np.log(pd.DataFrame(columns.values, frame.index)).diff().iloc[1:]
    if isinstance(prices, pd.Series):
        return returns.iloc[:, 0].rename(prices.name)
    if isinstance(prices, np.ndarray | list):
        return returns.to_numpy()[:, 0] if np.ndim(prices) == 1 else returns.to_numpy()
    return returns
