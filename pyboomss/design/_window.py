"""The rows that one fit may train on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray, longest_lag
from pyboomss.design._setup import Setup
from pyboomss.errors import InputError
from pyboomss.series.frames._frames import describe
from pyboomss.terms._lags import Lag
from pyboomss.terms._term import Term, reads_of

_CHUNK = 4_000_000  # numbers built at a time
_LONGEST_BRIDGE, _RECENT = 50, 10_000
_ALL = slice(None)


@dataclass(frozen=True)
class Window:
    """The rows [start, cutoff] that can be trained on, and the candidates that have data there."""

    setup: Setup
    start: int
    cutoff: int
    usable: BoolArray  # by row: it is trained on
    bridged: BoolArray  # by row: it is usable, or lies in a short gap of the target between such
    offered: BoolArray  # by candidate
    stride: int = 1

    @classmethod
    def ending(cls, setup: Setup, cutoff: int, size: int | None = None) -> "Window":
        history, start = (
            setup.history,
            max(setup.first_row, 0 if size is None else cutoff + 1 - size),
        )
        offered = setup.offered(min(start, cutoff), cutoff)
        # A covariate that joins in a later window has no past before its first value.
        start = max(start, setup.begun(offered))
        reads, first = setup.candidates.reads(offered), min(start, cutoff + 1)
        usable = bridged = history.trainable(reads, first, cutoff)
        if not history.treatment.invents and history.target in history.gappy:
            usable = usable & history.observed[-1, first : cutoff + 1]
            too_long = history.in_long_gap(history.target, cutoff, _LONGEST_BRIDGE, or_open=True)
            for lag in [0, *reads.get(history.names[-1], ())]:
                bridged = bridged & ~too_long[first - lag : cutoff + 1 - lag]
        if usable.sum() < setup.rows_needed:
            raise InputError(
                f"Too few rows for the lags: the window that ends at "
                f"{describe(history.times[cutoff])} has {usable.sum()} to train on, and "
                f"ar_lags={setup.ar_lags} needs {setup.rows_needed}. Give it more data, or "
                "lower the lags."
            )
        return cls(setup, start, cutoff, usable, bridged, offered)

    @property
    def scattered(self) -> bool:
        """Whether its rows are readings some steps apart, rather than steps with a few gaps."""
        return self.setup.history.calendar.spacing > 0 or self.stride > 1

    @property
    def times(self) -> IntArray:
        """Of the usable rows."""
        return self.start + np.flatnonzero(self.usable)

    def members(self) -> list["Window"]:
        """One for each of the strides, each from another first reading."""
        strides, history, members = self.setup.strides, self.setup.history, []
        if strides == (1,):
            return [self]
        real = self.usable.copy()
        own_lags = self.setup.candidates.lags.get(history.names[-1], ())
        for lag in [0] if self.setup.has_unread_lag else [0, *own_lags]:
            real &= history.observed[-1, self.start - lag : self.cutoff + 1 - lag]
        rows = np.flatnonzero(real)
        for number, stride in enumerate(strides):
            following, kept = np.searchsorted(rows, rows + stride), np.zeros_like(real)
            place = np.searchsorted(rows, rows[:1].sum() + stride * number // len(strides))
            while place < len(rows):
                kept[rows[place]], place = True, following[place]
            if kept.sum() < self.setup.rows_needed:
                raise InputError(
                    f"stride={stride} leaves {kept.sum()} readings to train on, and a fit needs "
                    f"{self.setup.rows_needed}. Lower it."
                )
            members.append(replace(self, usable=kept, bridged=kept, stride=stride))
        return members

    def without(self, start: int, stop: int) -> "Window":
        """With the times [start, stop) held out."""
        times = np.arange(self.start, self.cutoff + 1)
        kept = (times < start) | (times >= stop)
        return replace(self, usable=self.usable & kept, bridged=self.bridged & kept)

    def complete(self, depth: int) -> BoolArray:
        """By row: whether it and the `depth` rows before it are all bridged."""
        if depth == 0:
            return self.bridged
        count = np.concatenate(([0], self.bridged.cumsum()))
        return np.concatenate(
            (np.zeros(depth, bool), count[depth + 1 :] - count[: -depth - 1] > depth)
        )

    def columns(
        self, which: IntArray, start: int, stop: int, at: IntArray | slice = _ALL
    ) -> FloatArray:
        """Candidates over the times [start, stop), or `at` some of those; -1 is the target."""
        every = [*self.setup.candidates.terms, Lag(self.setup.history.names[-1], 0)]
        return self._values([every[j] for j in which.tolist()], start, stop, at)

    def recent(self, which: IntArray) -> FloatArray:
        """Candidates over enough of the last rows to judge their sizes by."""
        return self.columns(which, max(self.start, self.cutoff - _RECENT), self.cutoff + 1)

    @cached_property
    def shock_sizes(self) -> FloatArray | None:
        """By row, where there is a volatility."""
        if (volatility := self.setup.candidates.volatility) is None:
            return None
        return self._values([volatility], self.start, self.cutoff + 1)[0]

    @cached_property
    def weights(self) -> FloatArray:
        """By row: one over the size of its shock."""
        return np.ones(len(self.usable)) if self.shock_sizes is None else 1 / self.shock_sizes

    def explained(self, params: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The target and a regression's share of it, in every row."""
        which, parts = np.append(np.flatnonzero(params[1:]), -1), []
        for begin, end in self.chunks(self.start, self.cutoff + 1, len(which)):
            columns = self.columns(which, begin, end)
            parts.append([columns[-1], params[0] + params[which[:-1] + 1] @ columns[:-1]])
        y, explained = np.concatenate(parts, axis=1)
        return y, explained

    def chunks(self, start: int, stop: int, width: int) -> Iterator[tuple[int, int]]:
        length = max(_CHUNK // width, 500)
        return ((begin, min(begin + length, stop)) for begin in range(start, stop, length))

    def _values(
        self, terms: list[Term], start: int, stop: int, at: IntArray | slice = _ALL
    ) -> FloatArray:
        lead = longest_lag(reads_of(terms))
        out = np.empty((len(terms), np.arange(stop - start)[at].size))
        series = self.setup.source.as_of(self.cutoff, terms, start - lead, stop)
        for row, term in zip(out, terms, strict=True):
            row[:] = term.values(series, lead, lead + stop - start)[at]
        return out
