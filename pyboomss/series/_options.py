"""What the user says about their series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal, TypeAlias, get_args

from pandas.tseries.offsets import BaseOffset

from pyboomss._checks import Options, is_list, one_of, whole_number
from pyboomss.errors import InputError
from pyboomss.series._transforms import TransformLike

Missing = Literal["auto", "stl", "linear", "drop", "raise"]
Stamps = Literal["period", "instant"]
Aggregate = Literal["mean", "sum", "min", "max", "median", "first", "last"]
Freq: TypeAlias = str | timedelta | BaseOffset | None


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
        if not (isinstance(hold := self.hold, str | None) or is_list(hold)):
            raise InputError(f"hold must be a list of covariates; got {hold!r}.")
        self._settle(
            hold=[hold] if isinstance(hold, str) else [] if hold is None else [*map(str, hold)]
        )

    @property
    def resamples(self) -> bool:
        return self.freq is not None and not (
            isinstance(self.freq, str) and self.freq in ("infer", "B")
        )
