"""Snow and soil, which stand between rain and a well. Water is in the units of the rain."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pyboomss._types import FloatArray, Reads
from pyboomss.storage._schema import stored
from pyboomss.terms._derived import one_step_further
from pyboomss.terms._term import Level, Series, Term, reads_of


class _Water(Term):
    kind, linear = "store", False


@stored("Snow")
@dataclass(frozen=True)
class Snow(_Water, Level):
    """Gains the rain of a freezing step, and melts by the degree."""

    rain: Term
    temp: Term
    freezing: float
    melt: float  # for each degree and step
    label: str
    initial = 0.0

    @property
    def name(self) -> str:
        return f"snow of {self.rain.name} ({self.label})"

    @property
    def parts(self) -> tuple[Term, ...]:
        return self.rain, self.temp

    def run(self, previous: FloatArray, series: Series, start: int, stop: int) -> FloatArray:
        warmth = self.temp.values(series, start, stop) - self.freezing
        gain = np.where(warmth < 0, self.rain.values(series, start, stop), -self.melt * warmth)
        balance = previous[..., None] + gain.cumsum(axis=-1)
        # What would have melted from bare ground is given back.
        return balance - np.minimum.accumulate(balance.clip(max=0), axis=-1)


@stored("Thaw")
@dataclass(frozen=True)
class Thaw(_Water):
    """The rain and melt that reach the ground."""

    snow: Snow

    @property
    def name(self) -> str:
        return f"{self.snow.rain.name} ({self.snow.label})"

    @property
    def parts(self) -> tuple[Term, ...]:
        return (self.snow,)

    @cached_property
    def reads(self) -> Reads:
        return one_step_further(self.snow.reads)

    def values(self, series: Series, start: int, stop: int) -> FloatArray:
        kept = np.diff(self.snow.values(series, start - 1, stop))
        return self.snow.rain.values(series, start, stop) - kept


@stored("Soil")
@dataclass(frozen=True)
class Soil(_Water, Level):
    """How full a bucket is. It keeps less of the water, and loses more, the fuller it is."""

    water: Term
    evap: Term | None
    demand: float  # what evaporation multiplies; without that, the loss of a step from wet soil
    capacity: float
    label: str
    initial = 0.5

    @property
    def name(self) -> str:
        return f"wetness from {self.label}"

    @property
    def parts(self) -> tuple[Term, ...]:
        return (self.water,) if self.evap is None else (self.water, self.evap)

    def run(self, previous: FloatArray, series: Series, start: int, stop: int) -> FloatArray:
        evap = 1.0 if self.evap is None else self.evap.values(series, start, stop).clip(0)
        # Over a step, d(wet) = water (1 - wet^2) has a solution in tanh, which cannot overflow.
        gains, kept, _ = np.broadcast_arrays(
            np.tanh(self.water.values(series, start, stop).clip(0) / self.capacity),
            np.exp(-self.demand * evap / self.capacity),
            previous[..., None],
        )
        wet: Any = previous if previous.ndim else float(previous)
        steps, wets = zip(np.moveaxis(gains, -1, 0), np.moveaxis(kept, -1, 0), strict=True), []
        for gain, share in steps:
            wets.append(wet := share * (wet + gain) / (1 + wet * gain))
        return np.moveaxis(np.array(wets), 0, -1)


@stored("Drainage")
@dataclass(frozen=True)
class Drainage(_Water):
    """The water that the soil passes on."""

    soil: Soil

    @property
    def name(self) -> str:
        return f"recharge from {self.soil.label}"

    @property
    def parts(self) -> tuple[Term, ...]:
        return (self.soil,)

    @cached_property
    def reads(self) -> Reads:
        return one_step_further(reads_of(self.parts))

    def values(self, series: Series, start: int, stop: int) -> FloatArray:
        soil = self.soil
        water, wet = (
            soil.water.values(series, start, stop).clip(0),
            soil.values(series, start - 1, stop - 1),
        )
        gain = np.tanh(water / soil.capacity)
        return water - soil.capacity * ((wet + gain) / (1 + wet * gain) - wet)
