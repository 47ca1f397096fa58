"""Terms that are built on other terms."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from pyboomss._checks import quoted
from pyboomss._types import FloatArray, Reads
from pyboomss.storage._schema import stored
from pyboomss.terms._lags import Lag
from pyboomss.terms._term import CARRIED, Level, Series, Term


@stored("Past")
@dataclass(frozen=True)
class Past(Lag):
    """A lag of the target inside another term, where no method can correct for an interpolation."""

    plain = False

    def values(self, series: Series, start: int, stop: int) -> FloatArray:
        return series[CARRIED][..., start - self.lag : stop - self.lag]


@dataclass(frozen=True)
class _Of(Term):
    of: Term

    @property
    def parts(self) -> tuple[Term, ...]:
        return (self.of,)


@stored("Change")
@dataclass(frozen=True)
class Change(_Of):
    kind = "lag"

    @property
    def name(self) -> str:
        return f"change of {self.of.name}"

    @cached_property
    def reads(self) -> Reads:
        return one_step_further(self.of.reads)

    def values(self, series: Series, start: int, stop: int) -> FloatArray:
        return np.diff(self.of.values(series, start - 1, stop))


@stored("Smoothed")
@dataclass(frozen=True)
class Smoothed(_Of, Level):
    """An exponentially weighted mean."""

    half_life: float  # in steps
    span: str  # the same in words, such as "30-day"
    initial: float
    kind = "memory"

    @property
    def name(self) -> str:
        if isinstance(self.of, Smoothed) and self.of.span == self.span:
            return f"{self.of.name} twice"
        return f"{self.of.name}, {self.span} memory"

    def run(self, previous: FloatArray, series: Series, start: int, stop: int) -> FloatArray:
        return smoothed(self.of.values(series, start, stop), self.half_life, previous)


@stored("Ramp")
@dataclass(frozen=True)
class Ramp(_Of):
    """Goes from 0 at `start` to 1 at `end`, which may be the lower, and is flat beyond them."""

    start: float
    end: float
    label: str
    kind, linear = "ramp", False

    @property
    def name(self) -> str:
        return f"{self.of.name}, {self.label}"

    def at(self, x: FloatArray) -> FloatArray:
        return np.minimum(np.maximum((x - self.start) / (self.end - self.start), 0.0), 1.0)

    def values(self, series: Series, start: int, stop: int) -> FloatArray:
        return self.at(self.of.values(series, start, stop))


@stored("Product")
@dataclass(frozen=True)
class Product(_Of):
    state: Term
    kind, linear = "product", False

    @property
    def name(self) -> str:
        names = (part.name for part in self.parts)
        return " x ".join(f"({name})" if ", " in name else name for name in names)

    @property
    def parts(self) -> tuple[Term, ...]:
        return self.of, self.state

    def values(self, series: Series, start: int, stop: int) -> FloatArray:
        return self.of.values(series, start, stop) * self.state.values(series, start, stop)


@stored("Blend")
@dataclass(frozen=True)
class Blend(Term):
    """The level that a first screen expects. Its ramps give the target a ceiling or a floor."""

    terms: tuple[Term, ...]
    weights: tuple[float, ...]
    intercept: float
    kind, name = "memory", "expected level"

    @property
    def parts(self) -> tuple[Term, ...]:
        return self.terms

    @property
    def facts(self) -> dict[str, str]:
        return {"Expected level": f"a weighted sum of {quoted(term.name for term in self.terms)}"}

    def values(self, series: Series, start: int, stop: int) -> FloatArray:
        pairs = zip(self.weights, self.terms, strict=True)
        shares = (weight * term.values(series, start, stop) for weight, term in pairs)
        return reduce(np.add, shares) + self.intercept


@stored("Spread")
@dataclass(frozen=True)
class Spread(Term):
    """The mean of memories over a range of half-lives: a response with a long tail."""

    terms: tuple[Smoothed, ...]
    kind = "memory"

    @property
    def name(self) -> str:
        first, last = self.terms[0], self.terms[-1]
        return f"{first.parts[0].parts[0].name}, {first.span} to {last.span} memories"

    @property
    def parts(self) -> tuple[Term, ...]:
        return self.terms

    def values(self, series: Series, start: int, stop: int) -> FloatArray:
        total = reduce(np.add, (term.values(series, start, stop) for term in self.terms))
        return total / len(self.terms)


@stored("Volatility")
@dataclass(frozen=True)
class Volatility(Blend):
    """The size of a step's shock. Its terms are bounded, so it is too."""

    def values(self, series: Series, start: int, stop: int) -> FloatArray:
        # No step counts for more than an ordinary one, lest frozen readings decide the fit.
        return np.maximum(super().values(series, start, stop), 1.0)


def smoothed(values: FloatArray, half_life: float, previous: FloatArray | float) -> FloatArray:
    from scipy.signal import lfilter

    kept = 0.5 ** (1 / half_life)
    if values.shape[-1] == 1:
        return (1 - kept) * values + kept * np.asarray(previous)[..., None]
    values, carried = np.broadcast_arrays(values, kept * np.asarray(previous)[..., None])
    return lfilter([1 - kept], [1, -kept], values, zi=carried[..., :1])[0]


def one_step_further(reads: Reads) -> Reads:
    return {name: sorted({*lags, *(lag + 1 for lag in lags)}) for name, lags in reads.items()}
