"""What a candidate is."""

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar

from pyboomss._types import FloatArray, Reads

# By name, by the keys below, and by `Level`. Time is the last axis, and paths the others.
Series = Mapping[Any, FloatArray]
CLOCK: Hashable = ("clock",)  # local days since 1970, or row numbers
CARRIED: Hashable = ("carried",)  # the target's last real value, which knows nothing of the next


class Term:
    """A column computed from the series. A forecast takes its `values` one step at a time."""

    kind: ClassVar[str]
    plain: ClassVar[bool] = False  # it reads the series themselves, and nothing else

    @property
    def name(self) -> str:
        raise NotImplementedError

    def values(self, series: Series, start: int, stop: int) -> FloatArray:
        """Over the times [start, stop)."""
        raise NotImplementedError

    @property
    def parts(self) -> tuple["Term", ...]:
        """The terms that it is built on; its driver comes first."""
        return ()

    @property
    def driver(self) -> str:
        """The input for which its share of a forecast counts."""
        return self.parts[0].driver

    @property
    def facts(self) -> dict[str, str]:
        """What a summary must say, for its name to be understood."""
        return {key: text for part in self.parts for key, text in part.facts.items()}

    @cached_property
    def reads(self) -> Reads:
        return reads_of(self.parts)

    @cached_property
    def timed(self) -> bool:
        """Whether it reads the clock."""
        return self.kind in ("season", "step", "trend") or any(part.timed for part in self.parts)

    @cached_property
    def linear(self) -> bool:
        return all(part.linear for part in self.parts)

    @cached_property
    def bounded(self) -> bool:
        """Whether it stays between -1 and 1, whatever the series do."""
        return self.kind in ("ramp", "season") or (
            self.kind == "product" and all(part.bounded for part in self.parts)
        )

    @cached_property
    def levels(self) -> tuple["Level", ...]:
        return levels_of(self.parts)


class Level(Term):
    """A term that depends on all the past, through its own last value. `Series` hold its values."""

    initial: float

    def run(self, previous: FloatArray, series: Series, start: int, stop: int) -> FloatArray:
        """Its values over [start, stop), given the one before."""
        raise NotImplementedError

    def values(self, series: Series, start: int, stop: int) -> FloatArray:
        return series[self][..., start:stop]

    @cached_property
    def levels(self) -> tuple["Level", ...]:
        return (*levels_of(self.parts), self)


def reads_of(terms: Iterable[Term]) -> Reads:
    reads: dict[str, dict[int, None]] = {}
    for term in terms:
        for name, lags in term.reads.items():
            reads.setdefault(name, {}).update(dict.fromkeys(lags))
    return {name: list(lags) for name, lags in reads.items()}


def levels_of(terms: Iterable[Term]) -> tuple[Level, ...]:
    """Each comes after those that it is built on."""
    return tuple(dict.fromkeys(level for term in terms for level in term.levels))
