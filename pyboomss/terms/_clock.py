"""Terms of the time itself."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyboomss._types import FloatArray, IntArray
from pyboomss.series.step._calendar import DAY, wall_clock
from pyboomss.storage._schema import stored
from pyboomss.terms._term import CLOCK, Series, Term

SEASON, HOLIDAYS, STEP, TREND = "season", "holidays", "step", "trend"
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def clock_of(times: pd.Index) -> FloatArray:
    if isinstance(times, pd.DatetimeIndex):
        return wall_clock(times) / DAY
    return np.asarray(times, dtype=float)


def weekday_of(days: IntArray) -> IntArray:
    """Of days since 1970. Monday is 0."""
    return (days + 3) % 7


@stored("Harmonic")
@dataclass(frozen=True)
class Harmonic(Term):
    period: float  # on the clock
    label: str  # such as "yearly"
    order: int
    sine: bool
    kind, driver = "season", SEASON

    @property
    def name(self) -> str:
        return f"{self.label} {'sine' if self.sine else 'cosine'} {self.order}"

    def values(self, series: Series, start: int, stop: int) -> FloatArray:
        turns = series[CLOCK][..., start:stop] % self.period / self.period
        return (np.sin if self.sine else np.cos)(2 * np.pi * self.order * turns)


@stored("Weekdays")
@dataclass(frozen=True)
class Weekdays(Term):
    days: tuple[int, ...]  # Monday is 0
    name: str = ""
    kind, driver = "season", SEASON

    def values(self, series: Series, start: int, stop: int) -> FloatArray:
        week = np.bincount(self.days, minlength=7).astype(float)
        return week[weekday_of(_days(series, start, stop))]


@stored("Days")
@dataclass(frozen=True)
class Days(Term):
    days: tuple[int, ...]  # since 1970
    name: str = ""
    kind, driver = "season", HOLIDAYS

    @classmethod
    def of(cls, days: IntArray, name: str) -> "Days":
        return cls(tuple(days.tolist()), name)

    def values(self, series: Series, start: int, stop: int) -> FloatArray:
        return np.isin(_days(series, start, stop), self.days).astype(float)


@stored("Jump")
@dataclass(frozen=True)
class Jump(Term):
    """0 before a time, and 1 from it on."""

    at: float  # on the clock
    name: str = ""
    kind, driver = "step", STEP

    def values(self, series: Series, start: int, stop: int) -> FloatArray:
        return (series[CLOCK][..., start:stop] >= self.at).astype(float)


@stored("Slope")
@dataclass(frozen=True)
class Slope(Term):
    """0 up to `start`. It then gains 1 in each `unit`, until `end`. All are on the clock."""

    start: float
    end: float
    unit: float
    name: str = ""
    kind, driver = "trend", TREND

    def values(self, series: Series, start: int, stop: int) -> FloatArray:
        return (series[CLOCK][..., start:stop].clip(self.start, self.end) - self.start) / self.unit


def _days(series: Series, start: int, stop: int) -> IntArray:
    return np.floor(series[CLOCK][..., start:stop]).astype(np.int64)
