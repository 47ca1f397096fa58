"""The few kinds of model worth trying. They follow from the step, the length and the job alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.errors import InputError
from pyboomss.process._states import Season, Trend
from pyboomss.series.fills._history import History
from pyboomss.series.step._calendar import DAY
from pyboomss.series.step._cycles import SEEN_ONCE, cycles_of
from pyboomss.terms._holidays import Holidays

_LAGS, _ERROR_LAGS, _READINGS_A_LAG = 4, 3, 20
_READINGS_FOR_TAILS = 200  # to learn Student errors from
_WORTH_A_LOG = 1.5  # the largest reading over the smallest; under it, a log is nearly a line
_SHORT_CYCLE, _LONGEST_LAG = 7, 400  # steps
# Between a log and none, a root is never far wrong, and a few forecasts seldom show better.
_USUAL_CREDIT = 2.0
LINK = "link"


@dataclass(frozen=True)
class Specification:
    keywords: Mapping[str, Any]  # of `SpikeSlabAR`
    of_fit: Mapping[str, Any] = field(default_factory=dict)
    transform: str | None = None  # "log", "sqrt", or the `LINK` of counts and events
    recent: bool = False  # it trains on the later readings alone, in case the series has changed
    unread: frozenset[str] = frozenset()  # the covariates that it leaves out for want of a future
    if_read: Mapping[str, Any] = field(default_factory=dict)  # the keywords that then differ
    credit: float = 1.0  # its weight is multiplied by this
    stand_in: "Specification | None" = None  # the kind that explains the target in its place
    pooled: bool = False  # it is fitted under what the others of its set have shown


class Menu(NamedTuple):
    mains: list[Specification]
    variants: list[Specification]  # of the first, which are not worth trying if that one does badly


class Specifications:
    """For the data in [start, cutoff]. `unsure` names the covariates of unknown future."""

    def __init__(self, history: History, start: int, cutoff: int, unsure: set[str]) -> None:
        self.history = history
        self.steps = cutoff + 1 - start
        values = history.actual("original")[start : cutoff + 1]
        self.readings: FloatArray = values[~np.isnan(values)]
        self.lags = int(np.clip(len(self.readings) // _READINGS_A_LAG, 1, _LAGS))
        self.unsure = frozenset(unsure)

    def for_forecasts(self, has_evidence: bool, has_terms: bool) -> Menu:
        """Without covariates, the flexible models are tried only if the validation `has_evidence`.

        A root is not tried where there are effects to report, as of terms that the user gave.
        """
        log, drifting = self._log(), self._drifting()
        states, holidays = drifting["states"], drifting["terms"]
        mains = [Specification(drifting, transform=log, unread=self.unsure)]
        variants = [Specification(drifting, unread=self.unsure)]
        if has_evidence or self.history.owners:
            mains += self._flexible(drifting)
            trending = drifting | {"states": [*states, "trend"]}
            variants.append(Specification(trending, transform=log, recent=True, unread=self.unsure))
            # Without the covariates; or with them all, where some must be forecast.
            rival: dict[str, Any] = drifting | {"lags": self.lags if self.unsure else []}
            variants.append(Specification(rival, transform=log))
        if self.history.owners or holidays:
            return Menu(mains, variants)

        root = "sqrt" if log and self.readings.min() > 0 and not has_terms else None
        # Within the few years that a season is forecast for, a slope seldom turns.
        usual = drifting | {"states": ["level", Trend(drift=not self._seasons()), *self._seasons()]}
        return Menu(mains, [*variants, Specification(usual, transform=root, credit=_USUAL_CREDIT)])

    def _drifting(self) -> dict[str, Any]:
        """The keywords of the usual model: states, and errors that persist."""
        states = ["level", *["trend"] * (not self.is_daily), *self._seasons()]
        return {
            "states": states,
            "ar_lags": min(_ERROR_LAGS, self.lags),
            "terms": [Holidays()] * self.is_daily,
            "lags": dict.fromkeys(self.history.owners, self.lags),
        }

    def _flexible(self, drifting: dict[str, Any]) -> list[Specification]:
        """Those with terms="auto"."""
        log, terms = self._log(), ["auto", *drifting["terms"]]
        own_past = {"target_lags": self._target_lags(), "ar_lags": 0, "lags": self.lags}
        own_past |= {"terms": terms}
        if len(self.readings) < _READINGS_FOR_TAILS:
            return [Specification(own_past)]
        student = {"error_distribution": "student"}
        found = [Specification(own_past, student, log), *[Specification(own_past)] * bool(log)]
        if self.history.owners:
            # The terms bring the longer cycles, and far more cheaply than states would.
            shortest = [Season(each) for each in self.cycles(self.steps)[:1] if self.is_daily]
            bending = drifting | {"states": ["level", *shortest], "lags": self.lags}
            found.append(Specification(bending | {"terms": terms}, student, log))
        return found

    def for_simulations(self, in_proportion: bool) -> Menu:
        """A log or the target's lags would bend an input that must act `in_proportion`."""
        # An effect is best told from all the readings, where those are weeks apart as it is.
        is_sparse = self.history.calendar.spacing > 1
        slow = {} if in_proportion and is_sparse else {"stride": "auto"}
        steady = {"lags": self.lags, "ar_lags": 1, "terms": ["auto"]}
        log = None if in_proportion else self._log()
        specifications = [Specification(steady, slow), Specification(steady, slow, log)]
        specifications.append(Specification(steady | {"states": ["level"]}, slow))
        if not in_proportion:
            specifications.append(Specification(steady | {"target_lags": self.lags, "ar_lags": 0}))
        if not self.is_daily:
            states = ["level", "trend", *["season"] * bool(self.cycles(self.steps))]
            specifications.append(
                Specification(steady | {"states": states, "terms": []}, transform=log)
            )
        return Menu(specifications, [])

    def mean(self) -> Specification:
        """With an error lag on offer, or a persistent series' intervals would be far too narrow."""
        lags = dict.fromkeys(self.history.owners, self.lags)
        # Once the covariates explain the noise, a drift may show.
        if_read = {"states": ["level"]}
        return Specification({"ar_lags": 1, "lags": lags}, unread=frozenset(lags), if_read=if_read)

    def untested(self) -> Specification:
        """Its slope is that of the whole record, so the last few readings cannot send it far."""
        lags = dict.fromkeys(self.history.owners, 0)
        states = ["level", Trend(drift=False), *self._seasons()]
        keywords = {"states": states, "ar_lags": 0, "lags": lags}
        return Specification(keywords, unread=self.unsure)

    def _log(self) -> str | None:
        """That transform, if the readings allow it and it would matter."""
        return "log" if is_worth_a_log(self.readings) else None

    @property
    def is_daily(self) -> bool:
        """Whether the steps are dates a day or less apart."""
        calendar = self.history.calendar
        longest = {"days": 1, "trading": 1, "fixed": DAY}.get(calendar.kind, 0)
        return self.history.times.dtype.kind == "M" and 0 < calendar.step <= longest

    def _seasons(self) -> list[str | Season]:
        """A cycle that has been seen less than twice counts only if there is no shorter one."""
        if self.cycles(self.steps):
            return ["season"]
        return [Season(each) for each in self.cycles(self.steps, SEEN_ONCE)[:1]]

    def cycles(self, steps: int, times_seen: float = 2.0) -> list[float]:
        """In steps: those that the readings can follow, and that fit so many times in `steps`."""
        history = self.history
        if history.given_cycle is None:
            try:
                cycles_of(history.calendar, history.times)
            except InputError:  # holidays are left out of the steps
                return []
        shortest = 2 * (history.calendar.spacing or 1)
        return [each for each in history.cycles if shortest <= each <= steps / times_seen]

    def _target_lags(self) -> list[int]:
        """The last few steps, and the same point of the last cycles."""
        lags = set(range(1, self.lags + 1))
        for cycle in self.cycles(self.steps):
            if cycle % 1 == 0 and cycle <= min(self.steps / 5, _LONGEST_LAG):
                lags |= set(range(int(cycle) - 1, int(cycle) + 3))
                repeats = (2, 3, 4) if cycle == _SHORT_CYCLE else ()
                lags |= {int(cycle) * k for k in repeats if cycle * k <= self.steps / 5}
        return [1] if self.history.calendar.spacing else sorted(lags - {0})


def is_worth_a_log(readings: FloatArray) -> bool:
    low, high = readings.min(), readings.max()
    return bool(low >= 0 and high > _WORTH_A_LOG * low and len(np.unique(readings)) > 2)
