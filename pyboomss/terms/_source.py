"""The series that terms read, as they were known at any cutoff."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pyboomss._types import FloatArray, longest_lag
from pyboomss.series.fills._history import History
from pyboomss.terms._clock import clock_of
from pyboomss.terms._term import CARRIED, CLOCK, Level, Term, levels_of, reads_of


class Source:
    """Each level runs once through the whole history. Only an open gap makes it run again."""

    def __init__(self, history: History) -> None:
        self.history = history
        self._whole: dict[Any, FloatArray] = dict(zip(history.names, history.values, strict=True))

    @cached_property
    def clock(self) -> FloatArray:
        return clock_of(self.history.times)

    @cached_property
    def carried(self) -> FloatArray:
        history = self.history
        real = np.where(history.observed[-1], np.arange(len(history.times)), history.begins[-1])
        return history.values[-1, np.maximum.accumulate(real)]

    def as_of(
        self, cutoff: int, terms: Sequence[Term], start: int, stop: int
    ) -> dict[Any, FloatArray]:
        """All that `terms` read, over [start, stop)."""
        history, reads = self.history, reads_of(terms)
        series: dict[Any, FloatArray] = history.as_of(cutoff, reads, start, stop)
        if all(term.plain for term in terms):
            return series
        levels, whole = levels_of(terms), self._whole
        whole |= {CLOCK: self.clock, CARRIED: self.carried}
        for level in (level for level in levels if level not in whole):
            whole[level] = np.full(longest_lag(level.reads) + 1, level.initial)
            run_levels([level], whole, len(whole[level]), len(history.times))
        known: dict[Any, FloatArray] = {key: whole[key][:stop] for key in (CLOCK, CARRIED, *levels)}
        covariates = [name for name in reads if name != history.names[-1]]
        settled = max(history.settled(cutoff, covariates), longest_lag(reads)) + 1
        if levels and settled < stop:
            known |= history.as_of(cutoff, covariates, 0, stop)
            run_levels(levels, known, settled, stop)
        return {key: values[start:] for key, values in known.items()} | series

    def padded(
        self, cutoff: int, terms: Sequence[Term], start: int, stop: int
    ) -> dict[Any, FloatArray]:
        """`as_of`, from any `start`. Before the history, each series has its first value."""
        series = self.as_of(cutoff, terms, max(start, 0), stop)
        return {key: np.pad(each, (max(-start, 0), 0), "edge") for key, each in series.items()}

    def with_guesses(
        self, cutoff: int, terms: Sequence[Term], steps: int, guesses: Mapping[str, FloatArray]
    ) -> dict[Any, FloatArray]:
        """The `steps` up to `cutoff`, where some series end in guesses, which may be by path."""
        stop = cutoff + 1
        if not guesses:
            return self.as_of(cutoff, terms, stop - steps, stop)
        back = max(guess.shape[-1] for guess in guesses.values())
        length = max(steps, back + longest_lag(reads_of(terms)) + 1)
        series = self.padded(cutoff, terms, stop - length, stop)
        for name, guess in guesses.items():
            series[name] = joined(series[name][: -guess.shape[-1]], guess)
        moved = [level for level in levels_of(terms) if guesses.keys() & level.reads.keys()]
        run_levels(moved, series, length - back, length)
        return {key: values[..., length - steps :] for key, values in series.items()}


def run_levels(
    levels: Iterable[Level], series: dict[Any, FloatArray], start: int, stop: int
) -> None:
    """Give each level new values over [start, stop), after those that it has."""
    for level in levels:
        past = series[level][..., :start]
        new = level.run(past[..., -1], series, start, stop)
        series[level] = joined(past, new)


def joined(past: FloatArray, later: FloatArray) -> FloatArray:
    """One after the other in time, for every path that either has."""
    paths = np.broadcast_shapes(past.shape[:-1], later.shape[:-1])
    parts = [np.broadcast_to(part, (*paths, part.shape[-1])) for part in (past, later)]
    return np.concatenate(parts, axis=-1)
