"""What the user says about their series."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal, TypeAlias, get_args

from pandas.tseries.offsets import BaseOffset

from pyboomss._checks import Options, is_list, number_between, one_of, whole_number
from pyboomss._types import Data, Until
from pyboomss.errors import InputError
from pyboomss.series.frames._outcomes import OutcomeName
from pyboomss.series.frames._transforms import TransformLike

Missing = Literal["auto", "stl", "linear", "drop", "raise"]
Stamps = Literal["period", "instant"]
Aggregate = Literal["mean", "sum", "min", "max", "median", "first", "last"]
Freq: TypeAlias = str | timedelta | BaseOffset | None
Stretches: TypeAlias = Sequence[tuple[Until, Until]]
Bounds: TypeAlias = tuple[float | None, float | None] | None
Sizes: TypeAlias = "Data | str | float | None"


@dataclass(frozen=True)
class SeriesOptions(Options):
    transform: TransformLike = None
    missing: Missing = "auto"
    max_gap: int | None = None
    period: int | None = None
    freq: Freq = "infer"
    aggregate: Mapping[str, Aggregate] | None = None
    stamps: Stamps | None = None
    hold: Sequence[str] = ()
    zero_before: Sequence[str] = ()
    ignore: Stretches | None = None
    bounds: Bounds = None
    outcome: OutcomeName | None = None
    exposure: Sizes = None
    trials: Sizes = None

    def __post_init__(self) -> None:
        if self.max_gap is not None:
            self._settle(max_gap=whole_number("max_gap", self.max_gap))
        if one_of("missing", self.missing, get_args(Missing)) == "drop":
            self._settle(max_gap=0)
        if self.period is not None:
            self._settle(period=whole_number("period", self.period, 2))
        if not isinstance(how := self.aggregate, Mapping | None):
            raise InputError(f"aggregate must be a dict such as {{'rain': 'sum'}}; got {how!r}.")
        for name, way in (how or {}).items():
            one_of(f"The aggregate of {name!r}", way, get_args(Aggregate))
        if self.stamps is not None:
            one_of("stamps", self.stamps, get_args(Stamps))
        self._settle(hold=_names("hold", self.hold))
        self._settle(zero_before=_names("zero_before", self.zero_before))
        if self.ignore is not None:
            self._settle(ignore=_stretches(self.ignore))
        checked_bounds(self.bounds)
        self._settle(outcome=_outcome(self.outcome, self.exposure, self.trials))
        if self.counts and (choice := self.continuous_choice):
            raise InputError(
                f"{choice} is for a continuous target, and outcome={self.outcome!r} has a scale "
                "and bounds of its own, and invents no reading. Leave out one of the two."
            )

    @property
    def counts(self) -> bool:
        """Whether the target is declared to count cases or successes."""
        return self.outcome in ("counts", "binary")

    @property
    def continuous_choice(self) -> str | None:
        """Any keyword that only a continuous target can have."""
        low, high = checked_bounds(self.bounds) or (0.0, math.inf)
        if self.transform is not None:
            return "transform"
        if self.missing in ("stl", "linear"):
            return f"missing={self.missing!r}"
        return "bounds" if low > 0 or high < math.inf else None

    @property
    def resamples(self) -> bool:
        return self.freq is not None and not (
            isinstance(self.freq, str) and self.freq in ("infer", "B")
        )


def checked_bounds(given: Bounds) -> tuple[float, float] | None:
    """With an infinite one for None."""
    if given is None:
        return None
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"bounds must be a pair, such as (0, 100) or (0, None); got {given!r}.")
    low, high = (
        absent if each is None else number_between("Each of bounds", each, -math.inf, closed=True)
        for each, absent in zip(given, (-math.inf, math.inf), strict=True)
    )
    if low >= high:
        raise InputError(f"bounds must rise, but {low:g} is not below {high:g}. Swap them.")
    return low, high


def _outcome(given: OutcomeName | None, exposure: Sizes, trials: Sizes) -> OutcomeName | None:
    """An exposure implies counts, and trials a binary outcome."""
    if given is not None:
        one_of("outcome", given, get_args(OutcomeName))
    if exposure is None and trials is None:
        return given
    if exposure is not None and trials is not None:
        raise InputError("Give an exposure for counts, or trials for successes, but not both.")
    keyword = "exposure" if trials is None else "trials"
    implied: OutcomeName = "counts" if trials is None else "binary"
    if given not in (None, implied):
        raise InputError(f"{keyword} goes with outcome={implied!r}, not with outcome={given!r}.")
    return implied


def _names(keyword: str, given: object) -> list[str]:
    if is_list(given):
        return [*map(str, given)]
    if not isinstance(given, str | None):
        raise InputError(f"{keyword} must be a list of covariates; got {given!r}.")
    return [] if given is None else [given]


def _stretches(given: object) -> list[tuple[Until, ...]]:
    # Two bare times could be one stretch or two single times.
    if is_list(given):
        pairs = [tuple(each) if is_list(each) else () for each in given]
        if all(len(pair) == 2 for pair in pairs):
            return pairs
    raise InputError(
        "ignore must be a list of pairs, each a first and a last time, such as "
        f"[('2020-03', '2022-06')]; got {given!r}."
    )
