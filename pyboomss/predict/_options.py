"""What a forecast is asked for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from pyboomss._checks import Options, is_list, number_between, one_of, whole_number
from pyboomss._types import SCALES, Known, Scale, Until
from pyboomss.errors import InputError

Intervals = Literal["posterior", "conformal"]


@dataclass(frozen=True)
class ForecastOptions(Options):
    h: int = 5
    level: Sequence[float] | None = (80, 95)
    known: Known = "all"
    intervals: Intervals | None = None  # None is conformal, wherever the history allows
    scale: Scale = "original"
    until: Until | None = None

    def __post_init__(self) -> None:
        given = [] if self.level is None else self.level if is_list(self.level) else [self.level]
        levels = sorted({number_between("Each level, in percent,", each, 0, 100) for each in given})
        if levels and levels[0] < 1:
            raise InputError(f"level is in percent: write {100 * levels[0]:g}, not {levels[0]:g}.")
        self._settle(h=whole_number("h", self.h, 1), level=levels)
        if self.until is not None and self.h != ForecastOptions.h:
            raise InputError("Give h or until, not both: each sets the horizon.")
        if self.intervals is not None:
            one_of("intervals", self.intervals, get_args(Intervals))
        one_of("scale", self.scale, SCALES)

    @property
    def levels(self) -> list[float]:
        return list(self.level or ())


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
