"""The data on which terms are learned: all that was known at the first cutoff, and no more."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd

from pyboomss._checks import unknown_name
from pyboomss._types import FloatArray, longest_lag
from pyboomss.errors import InputError
from pyboomss.series.fills._history import History
from pyboomss.series.step._calendar import DAY, describe_step
from pyboomss.series.step._cycles import YEAR
from pyboomss.terms._candidates import Candidates
from pyboomss.terms._derived import Past, Ramp, Smoothed
from pyboomss.terms._lags import Lag
from pyboomss.terms._source import Source
from pyboomss.terms._term import Term

_TAIL = 0.3  # in percent: the outermost knots leave the most extreme values beyond them
_UNITS = {"days": "day", "trading": "day", "months": "month"}


class Training:
    def __init__(
        self,
        history: History,
        lags: Candidates,
        causal: bool,
        first_row: int,
        signed: Iterable[str] = (),
    ) -> None:
        assert history.learned is not None
        self.signed = frozenset(signed)
        self.history, self.lags, self.causal = history, lags, causal
        self.source, self.stop = Source(history), history.learned + 1
        self.first = min(first_row, history.learned)
        self._sorted = lru_cache(50)(lambda term: np.sort(self.values(term)))
        self.dated = isinstance(history.times, pd.DatetimeIndex)

    @cached_property
    def step(self) -> float:
        """On the clock, on average."""
        calendar = self.history.calendar
        if calendar.kind in ("trading", "given"):
            return float(np.diff(self.source.clock[: self.stop]).mean())
        return calendar.step * {"months": YEAR / 12, "fixed": 1 / DAY}.get(calendar.kind, 1)

    def input(self, name: str) -> Lag:
        """A series at the first lag on offer, so that no term reads it sooner than the user can."""
        history, target = self.history, self.history.names[-1]
        if name not in history.names:
            raise unknown_name("terms", name, history.names)
        first = min(self.lags.lags.get(name, ()), default=int(self.causal or name == target))
        if name == target and history.calendar.spacing:
            raise InputError(f"terms: {name!r} is read too seldom to have a past at every step.")
        return Past(name, first) if name == target else Lag(name, first)

    def inputs(self) -> list[Lag]:
        """The covariates that have begun, and vary; but those with a sign have their own terms."""
        history = self.history
        usable = history.mostly_observed(history.first, self.stop - 1)[:-1]
        terms = [self.input(history.names[series]) for series in np.flatnonzero(usable)]
        terms = [term for term in terms if term.input not in self.signed]
        return [term for term in terms if np.ptp(self.values(term)) > 0]

    def values(self, term: Term, start: int | None = None) -> FloatArray:
        """Over the training rows, or from `start`; before its lags begin, its first value."""
        start = self.first if start is None else start
        lead = longest_lag(term.reads)
        series = self.source.as_of(self.stop - 1, [term], 0, self.stop)
        values = term.values(series, max(start, lead), self.stop)
        return np.concatenate([np.full(max(lead - start, 0), values[0]), values])

    def memory(self, term: Term, half_life: float) -> Smoothed:
        calendar = self.history.calendar
        if calendar.kind == "fixed":
            span = (
                describe_step(round(half_life * calendar.step)).removesuffix("s").replace(" ", "-")
            )
        else:
            steps = half_life * (calendar.step if calendar.kind in _UNITS else 1)
            span = f"{steps:g}-{_UNITS.get(calendar.kind, 'step')}"
        return Smoothed(term, float(half_life), span, float(self.values(term).mean()))

    def half_lives(self, fine: bool = False) -> list[int]:
        """In steps: up to a fifth of the training data, and three hundred steps or a year."""
        longest = min((self.stop - self.first) / 5, max(300, YEAR / self.step * self.dated))
        if self.dated and self.step > 1.5:
            longest = min(longest, 5 * YEAR / self.step)
        leads = (1, 2, 3, 5) if fine else (1, 3)
        return [
            lead * 10**power
            for power in range(4)
            for lead in leads
            if lead * 10**power <= max(longest, 1)
        ]

    def _knots(self, term: Term, percents: Sequence[float]) -> Mapping[float, float]:
        """By percentile: its value. Of equal ones, the last is kept."""
        # Past the target's outer knots, a few values would set the slope of its lags alone.
        tail = 0 if isinstance(term, Past) else _TAIL
        values = np.percentile(self._sorted(term), np.clip(percents, tail, 100 - tail))
        apart = np.diff(values, append=np.inf) > 1e-9 * (values[-1] - values[0])
        return {
            percent: float(value)
            for percent, value, kept in zip(percents, values, apart, strict=True)
            if kept
        }

    def ramps(self, term: Term, percents: Sequence[float], falling: bool = False) -> list[Ramp]:
        """From each percentile to the next, or back."""
        knots = self._knots(term, percents)
        pairs = [(high, low) if falling else (low, high) for low, high in pairwise(knots)]
        return [Ramp(term, knots[a], knots[b], _label(a, b)) for a, b in pairs]


def evenly(count: int) -> FloatArray:
    """Shares of a stretch that fall evenly, and in step with no hour, weekday or season."""
    return np.arange(1, count + 1) * (np.sqrt(5) - 1) / 2 % 1


def _label(start: float, end: float) -> str:
    if end in (0, 100):
        return f"{'above' if end else 'below'} p{start:g}"
    return f"p{start:g} to p{end:g}"
