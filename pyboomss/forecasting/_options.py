"""What a forecast is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Literal, get_args

import numpy as np

from pyboomss._checks import Options, is_list, number_between, one_of, unknown_name, whole_number
from pyboomss._types import SCALES, BoolArray, Known, Scale, Until
from pyboomss.errors import InputError

Intervals = Literal["posterior", "conformal"]


@dataclass(frozen=True)
class ForecastOptions(Options):
    h: int = 5
    level: Sequence[float] | None = (80, 95)
    known: Known = "all"
    intervals: Intervals = "posterior"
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
        one_of("intervals", self.intervals, get_args(Intervals))
        one_of("scale", self.scale, SCALES)

    @property
    def levels(self) -> list[float]:
        return list(self.level or ())


def known_mask(owners: Sequence[str], known: Known) -> BoolArray:
    """By covariate, given the user's column behind each: whether its future may be read."""
    if isinstance(known, str) and known == "all":
        return np.ones(len(owners), dtype=bool)
    if not (isinstance(known, str) or is_list(known)):
        raise InputError(f"known must be 'all' or a list of covariates, even []; got {known!r}.")
    names = [known] if isinstance(known, str) else list(map(str, known))
    for name in names:
        if name not in owners:
            raise unknown_name("known", name, dict.fromkeys(owners))
    return np.array([owner in names for owner in owners], dtype=bool)


def describe_known(owners: Sequence[str], known: BoolArray, filled: int = 0) -> str:
    """`filled` counts the scored forecasts that read a fill as a known value."""
    but = f"; {filled:,} forecasts read values filled over a short gap" * bool(filled)
    actual = "" if filled else "actual "
    if len(known) == 0:
        return "there are no covariates, so the errors are those of real forecasts"
    if known.all():
        return (
            f"all known: the forecasts read the covariates' {actual}future values, as in the "
            f"paper, so the errors are conditional on them (known=[] forecasts them too){but}"
        )
    if not known.any():
        return "unknown: every covariate is forecast too, so the errors are those of real forecasts"
    return (
        f"{', '.join(dict.fromkeys(compress(owners, known)))} known, so the errors are "
        f"conditional on those; the other covariates are unknown, and forecast too{but}"
    )
