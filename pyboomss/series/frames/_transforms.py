"""Transforms of the target."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from pyboomss._checks import quoted
from pyboomss._types import BoolArray, FloatArray
from pyboomss.errors import InputError
from pyboomss.series.frames._frames import describe
from pyboomss.storage._schema import stored

Function = Callable[[FloatArray], FloatArray]
TransformLike = Literal["log", "log1p", "log1m"] | tuple[Function, Function] | None

_BISECTIONS = 50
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
    is_automatic: ClassVar[bool] = False  # the user did not name it, and members may differ in it
    custom: tuple[Function, Function] | None = field(default=None, init=False)

    @classmethod
    def of(cls, given: TransformLike) -> "Transform":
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

    def label(self, name: str) -> str:
        return f"{self.name}({name})" if self.name else name

    @property
    def is_log(self) -> bool:
        return self.name == "log"

    def as_change(self, differences: Any) -> Any:
        """As people would say them: those of a log in percent."""
        return 100 * np.expm1(differences) if self.is_log else differences

    def label_of_change(self, name: str) -> str:
        return f"{name} (%)" if self.is_log else self.label(name)

    def slope_at(self, y: float) -> float:
        """Where it differs between the members of an average that have effects to report."""
        return 1 / y if self.is_log else 1.0

    def forward(self, y: FloatArray) -> FloatArray:
        return self._apply(0, y)

    def inverse(self, z: FloatArray) -> FloatArray:
        return self._apply(1, z)

    def inverse_within_reach(self, z: FloatArray, inside: float) -> FloatArray:
        """`inverse`, where a value that `forward` never gives stands for the nearest one it does.

        Squaring would fold a negative bound on a square root back above zero. `inside` is any
        value that `forward` does give.
        """
        if self.name != "custom":
            return self.inverse(z)

        def reached(values: FloatArray) -> BoolArray:
            back = self.forward(self.inverse(values))
            return np.isclose(back, values, rtol=1e-6, atol=1e-9 * (1 + abs(inside)))

        z, beyond = z.copy(), np.isfinite(z) & ~reached(z)
        if beyond.any():
            good, bad = np.full(beyond.sum(), inside), z[beyond]
            for _ in range(_BISECTIONS):
                middle = (good + bad) / 2
                fine = reached(middle)
                good, bad = np.where(fine, middle, good), np.where(fine, bad, middle)
            z[beyond] = good
        return self.inverse(z)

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
        try:
            with np.errstate(all="ignore"):
                return np.asarray(function(values.ravel().copy()), float).reshape(values.shape)
        except (TypeError, ValueError, ArithmeticError, AttributeError) as error:
            raise InputError(
                "Each function of transform must take an array, which may hold NaN, and return one "
                f"of the same length, as np.log does. One of them failed: {error}"
            ) from error


@stored("FlooredLog")
@dataclass
class FlooredLog(Transform):
    """The automatic model's log. Below `floor` it is its tangent, so a later zero does no harm."""

    floor: float = 1.0
    is_automatic = True

    def forward(self, y: FloatArray) -> FloatArray:
        return np.log(np.maximum(y, self.floor)) + np.minimum(y / self.floor - 1, 0)

    def inverse(self, z: FloatArray) -> FloatArray:
        beyond = z - np.log(self.floor)
        below = np.minimum(beyond, 0).round(12)  # so that zero comes back as zero
        with np.errstate(over="ignore"):
            return self.floor * (np.exp(np.maximum(beyond, 0)) + below)


@stored("SignedRoot")
@dataclass
class SignedRoot(Transform):
    """The automatic model's square root. It keeps the sign, so that it takes any later reading."""

    is_automatic = True

    def forward(self, y: FloatArray) -> FloatArray:
        return np.sign(y) * np.sqrt(abs(y))

    def inverse(self, z: FloatArray) -> FloatArray:
        return z * abs(z)
