"""Keeping a backtest honest where a covariate that is taken as known has no real values."""

from typing import NamedTuple

import numpy as np

from pyboomss._checks import quoted
from pyboomss._types import BoolArray, IntArray
from pyboomss.design._setup import Setup
from pyboomss.series.frames._frames import describe

_BRIEF = 5  # a gap of up to this many steps is filled well enough to score through


def end_of_known(setup: Setup, known: IntArray) -> tuple[int, list[str]]:
    """The last time that can be forecast from real values, and a note if that is early."""
    history, ends = setup.history, {}
    for name, lags in setup.candidates.reads(setup.offered(history.first, history.last)).items():
        series = history.position[name]
        if series != history.target and known[series] > 0 and series in history.gappy:
            ends[name] = int(np.flatnonzero(history.observed[series])[-1]) + min(lags)
    end = min(ends.values(), default=history.last)
    if end >= history.last - _BRIEF:
        return history.last, []
    return end, [
        f"The backtest ends at {describe(history.labels(history.times)[end])}, where "
        f"{quoted(name for name in ends if ends[name] == end)} does. To go on, leave that out, or "
        "take it out of known."
    ]


class Fills(NamedTuple):
    """By window and step: whether the forecast rests on a known covariate's filled future."""

    brief: BoolArray
    set_apart: BoolArray  # in a long gap, or one that never closes

    @classmethod
    def of(
        cls, setup: Setup, known: IntArray, cutoffs: IntArray, h: int, selected: BoolArray
    ) -> "Fills":
        history, steps = setup.history, np.arange(1, h + 1)
        found = np.zeros((2, len(cutoffs), h), dtype=bool)
        for series in history.gappy.tolist():
            if series == history.target or known[series] <= 0:
                continue
            long = history.in_long_gap(series, len(history.times) - 1, _BRIEF, or_open=True)
            kinds = np.array([~history.observed[series], long])
            for j in np.flatnonzero(selected.any(axis=0)).tolist():
                for lag in setup.candidates.terms[j].reads.get(history.names[series], ()):
                    found |= (
                        kinds[:, cutoffs[:, None] + steps - lag]
                        & (steps > lag)
                        & (steps - lag <= known[series])
                        & selected[:, j, None]
                    )
        filled, long = np.logical_or.accumulate(found, axis=2)
        return cls(filled & ~long, long)

    def notes(self) -> list[str]:
        note = (
            f"Set apart {self.set_apart.sum():,} forecasts that read a covariate's future where it "
            "was carried forward or in a long gap: they have no y, and are not scored."
        )
        return [note] * bool(self.set_apart.any())
