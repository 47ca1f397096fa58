"""Targets that count something: cases, or successes among trials."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from pyboomss._types import FloatArray, Numbers
from pyboomss.errors import InputError
from pyboomss.series.frames._frames import describe
from pyboomss.series.frames._transforms import Transform
from pyboomss.storage._schema import stored

OutcomeName = Literal["continuous", "counts", "binary"]
HALF = 0.5  # added to a count, so that zero has a log
_NEVER = 1e-9  # a rate that stands for zero
_LARGEST_LOG = 40.0  # of a rate; a count must fit 64 bits


@stored("Outcome")
@dataclass(frozen=True)
class Outcome:
    """A step's *size* is its exposure, or its number of trials."""

    kind: Literal["counts", "binary"]
    size_name: str | None = None  # of the series that has the sizes
    size: float = 1.0  # where there is no such series

    @property
    def is_binary(self) -> bool:
        return self.kind == "binary"

    @property
    def is_event(self) -> bool:
        """Whether each reading is a yes or a no."""
        return self.is_binary and self.size_name is None and self.size == 1

    @property
    def size_keyword(self) -> str:
        return "trials" if self.is_binary else "exposure"

    @property
    def link(self) -> "Link":
        return Link("log odds" if self.is_binary else "log rate")

    def arguments(self) -> dict[str, object]:
        """As a user would pass them."""
        size = self.size_name or self.size
        return {"outcome": self.kind} | ({} if size == 1 else {self.size_keyword: size})

    def empirical_link(self, y: FloatArray, sizes: Numbers) -> FloatArray:
        """What a reading alone says of the link. The target's lags read this."""
        others = sizes - y + HALF if self.is_binary else np.maximum(sizes, _NEVER)
        return np.log((y + HALF) / others)

    def pooled_link(self, y: FloatArray, sizes: FloatArray) -> float:
        """Of all these readings together."""
        return float(self.empirical_link(y.sum(), sizes.sum()))

    def require_readings(
        self, name: str, y: FloatArray, sizes: FloatArray, times: pd.Index, way_out: str
    ) -> None:
        """`y` is NaN where it was not read. `way_out` is for a target of another kind."""
        self.require_sizes(sizes, times)
        read, whose = ~np.isnan(y), repr(self.size_name or self.size_keyword)
        other = f"Correct it, or {way_out}."
        faults = [
            (y < 0, f"but a count cannot be negative. {other}"),
            (y % 1 > 0, f"but a count must be a whole number. {other}"),
            (
                np.isnan(sizes),
                f"but {whose} has no value there. Give one; if it is known only once a year or "
                f"so, hold=[{whose}] makes each value last.",
            ),
        ]
        if self.is_event:
            faults.append((y > 1, f"but an event is 0 or 1. Give the trials, or {way_out}."))
        elif self.is_binary:
            faults.append((y > sizes, f"which is more successes than the trials in {whose}."))
        else:
            faults.append(((y > 0) & (sizes == 0), f"but {whose} is 0, which allows no case."))
        for is_wrong, why in faults:
            if (is_wrong := is_wrong & read).any():
                time = int(is_wrong.argmax())
                raise InputError(f"{name!r} is {y[time]:.12g} at {describe(times[time])}, {why}")

    def require_sizes(self, sizes: FloatArray, times: pd.Index) -> None:
        is_wrong = (sizes < 0) | (self.is_binary & (sizes % 1 > 0))
        if is_wrong.any():
            time = int(is_wrong.argmax())
            rule = "trials are whole numbers" if self.is_binary else "an exposure is a number"
            raise InputError(
                f"{self.size_name!r} is {sizes[time]:.12g} at {describe(times[time])}, but {rule} "
                "from 0 up. Correct it."
            )


@stored("Link")
@dataclass
class Link(Transform):
    """From a rate or a probability to the scale on which the terms add up."""

    is_automatic = True

    @property
    def is_log(self) -> bool:
        return True

    @property
    def of_what(self) -> str:
        return "odds" if self.name == "log odds" else "rate"

    def label(self, name: str) -> str:
        return f"{self.name} of {name}"

    def label_of_change(self, name: str) -> str:
        return f"{self.of_what} of {name} (%)"

    def slope_at(self, y: float) -> float:
        return 1 / (y * (1 - y) if self.of_what == "odds" else y)

    def forward(self, y: FloatArray) -> FloatArray:
        if self.of_what == "odds":
            return logit(np.clip(y, _NEVER, 1 - _NEVER))
        return np.log(np.maximum(y, _NEVER))

    def inverse(self, z: FloatArray) -> FloatArray:
        return expit(z) if self.of_what == "odds" else np.exp(np.minimum(z, _LARGEST_LOG))
