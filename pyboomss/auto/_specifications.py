"""The few kinds of model worth trying. They follow from the step, the length and the job alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.errors import InputError
from pyboomss.process._states import Season, Trend
from pyboomss.series.fills._history import History
from pyboomss.series.step._calendar import DAY
from pyboomss.series.step._cycles import cycles_of
from pyboomss.terms._holidays import Holidays

_LAGS, _ERROR_LAGS, _READINGS_A_LAG = 4, 3, 20
_READINGS_FOR_TAILS = 200  # to learn Student errors from
_MOMENTUM = 0.6  # the damping of a slope that lasts a few steps, as in an outbreak
# Validation can hardly tell a model of counts from the mean, which is blind to an outbreak; nor,
# under this mean count, from a continuous model. So those get weight only if the others fail.
_RARE, _SLIGHT_CREDIT = 2.0, 0.05
_READINGS_FOR_BENDS, _CASES_FOR_A_SEASON = 200, 100
_HOURS, _YEARLY_HARMONICS = 24, 3  # in a longer cycle, a few counts show only the broad shape
_WORTH_A_LOG = 1.5  # the largest reading over the smallest; under it, a log is nearly a line
_SHORT_CYCLE, _LONGEST_LAG = 7, 400  # steps
_SEEN_ONCE = 1.25  # cycles: enough of a season has then come round again to tell it from noise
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


class Menu(NamedTuple):
    mains: list[Specification]
    variants: list[Specification]  # of the first, which are not worth trying if that one does badly


class Specifications:
    """For the data in [start, cutoff]. `unsure` names the covariates of unknown future."""

    def __init__(
        self, history: History, start: int, cutoff: int, unsure: set[str], is_declared: bool = False
    ) -> None:
        """If the outcome `is_declared`, no continuous model is tried."""
        self.history = history
        self.link = LINK if history.outcome else None
        self.is_declared = is_declared
        self.steps = cutoff + 1 - start
        values = history.actual("original")[start : cutoff + 1]
        self.readings: FloatArray = values[~np.isnan(values)]
        self.lags = int(np.clip(len(self.readings) // _READINGS_A_LAG, 1, _LAGS))
        self.unsure = frozenset(unsure)

    def for_forecasts(self, has_evidence: bool, has_terms: bool) -> Menu:
        """Without covariates, the flexible models are tried only if the validation `has_evidence`.

        A root is not tried where there are effects to report, as of terms that the user gave.
        """
        log = self._log()
        holidays = [Holidays()] * self._is_daily()
        states = ["level", *["trend"] * (not self._is_daily()), *self._seasons()]
        drifting = {"states": states, "ar_lags": min(_ERROR_LAGS, self.lags), "terms": holidays}
        drifting |= {"lags": dict.fromkeys(self.history.owners, self.lags)}
        mains = [Specification(drifting, transform=log, unread=self.unsure)]
        variants = [Specification(drifting, unread=self.unsure)]
        # Counts that are never zero may do as well in any model of a continuous target.
        if self.link and (self.is_declared or self.history.owners or self.readings.min() == 0):
            return self._of_counts(drifting, has_evidence)
        if self.link:
            kinds = self._kinds_for_counts(drifting, has_evidence)[: 3 if has_evidence else 1]
            mains += [Specification(each, transform=LINK) for each in kinds]

        if has_evidence or self.history.owners:
            mains += self._flexible(drifting)
            trending = drifting | {"states": [*states, "trend"]}
            variants.append(Specification(trending, transform=log, recent=True, unread=self.unsure))
            # Without the covariates; or with them all, where some must be forecast.
            rival = drifting | {"lags": self.lags if self.unsure else []}
            variants.append(Specification(rival, transform=log))
        if self.history.owners or holidays:
            return Menu(mains, variants)

        root = "sqrt" if log and self.readings.min() > 0 and not has_terms else None
        # Within the few years that a season is forecast for, a slope seldom turns.
        usual = drifting | {"states": ["level", Trend(drift=not self._seasons()), *self._seasons()]}
        return Menu(mains, [*variants, Specification(usual, transform=root, credit=_USUAL_CREDIT)])

    def _of_counts(self, drifting: dict[str, Any], has_evidence: bool) -> Menu:
        """Chance is most of their loss, so validation cannot tell whether an effect bends.

        So given the rows for it, every model that reads the covariates may bend them.
        """
        kinds = self._kinds_for_counts(drifting, has_evidence)
        own_past = self._flexible(drifting)[0].keywords
        if self.history.owners and len(self.readings) >= _READINGS_FOR_BENDS:
            bending = self._bending()
            found = [Specification(bending, transform=LINK)]
            if self.unsure:
                without = [Specification(each, {}, LINK, unread=self.unsure) for each in kinds[:2]]
                found += [replace(each, if_read=bending) for each in without]
            else:
                fed_back = bending | {"ar_lags": 0, "target_lags": self.lags}
                found.append(Specification(fed_back, transform=LINK))
            rivals = [Specification(own_past)]
        else:
            found = [Specification(each, transform=LINK, unread=self.unsure) for each in kinds]
            found += [Specification(kinds[-1], transform=LINK)] * bool(self.unsure)
            plain = Specification(kinds[-1], unread=self.unsure)
            rivals = [Specification(own_past) if has_evidence else plain]
        if self.readings.mean() < _RARE:
            rivals = [replace(each, credit=_SLIGHT_CREDIT) for each in rivals]
        return Menu(found + rivals * (not self.is_declared), [])

    def _kinds_for_counts(self, drifting: dict[str, Any], has_evidence: bool) -> list[dict]:
        """A drifting season, the target's lags with a steady season, and no season."""
        plain = drifting | {"states": ["level"], "ar_lags": 1}
        if self.readings.sum() < _CASES_FOR_A_SEASON:
            # A few cases can show a level, or spells that pass, but not both at once.
            spells = plain | {"states": [], "ar_lags": 0, "target_lags": min(self.lags, 2)}
            return [*[spells] * has_evidence, plain | {"ar_lags": 0}]
        steady = [
            Season(each, _YEARLY_HARMONICS if each > _HOURS else None, drift=False)
            for each in self._cycles() or self._cycles(_SEEN_ONCE)[:1]
        ]
        own_past = plain | {"states": ["level", *steady], "ar_lags": 0, "target_lags": self.lags}
        seasonal = plain | {"states": ["level", *self._seasons()]}
        if self.readings.min() > 0:  # then a trend can show
            seasonal["states"] = drifting["states"]
        momentum = plain | {"states": ["level", Trend(_MOMENTUM)], "ar_lags": 0}
        return [seasonal, *[own_past] * has_evidence, momentum]

    def _bending(self) -> dict[str, Any]:
        """For counts. The terms bring the cycles, as patterns that do not drift."""
        terms = ["auto", *[Holidays()] * self._is_daily()]
        lags = {"ar_lags": 1, "target_lags": 0, "lags": self.lags}
        return {"states": ["level"], "terms": terms, **lags}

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
            shortest = [Season(each) for each in self._cycles()[:1] if self._is_daily()]
            bending = drifting | {"states": ["level", *shortest], "lags": self.lags}
            found.append(Specification(bending | {"terms": terms}, student, log))
        return found

    def for_simulations(self, in_proportion: bool) -> Menu:
        """A log or the target's lags would bend an input that must act `in_proportion`."""
        # An effect is best told from all the readings, where those are weeks apart as it is.
        is_sparse = self.history.calendar.spacing > 1
        slow = {} if in_proportion and is_sparse else {"stride": "auto"}
        steady = {"lags": self.lags, "ar_lags": 1, "terms": ["auto"]}
        if self.link:
            with_level = steady | {"states": ["level"]}
            linked = [Specification(each, transform=LINK) for each in (steady, with_level)]
            return Menu(linked + [Specification(steady, slow)] * (not self.is_declared), [])
        log = None if in_proportion else self._log()
        specifications = [Specification(steady, slow), Specification(steady, slow, log)]
        specifications.append(Specification(steady | {"states": ["level"]}, slow))
        if not in_proportion:
            specifications.append(Specification(steady | {"target_lags": self.lags, "ar_lags": 0}))
        if not self._is_daily():
            states = ["level", "trend", *["season"] * bool(self._cycles())]
            specifications.append(
                Specification(steady | {"states": states, "terms": []}, transform=log)
            )
        return Menu(specifications, [])

    def mean(self) -> Specification:
        """With an error lag on offer, or a persistent series' intervals would be far too narrow."""
        lags = dict.fromkeys(self.history.owners, self.lags)
        # Once the covariates explain the noise, a drift may show.
        if_read: dict[str, Any] = {"states": ["level"]}
        if self.link and len(self.readings) >= _READINGS_FOR_BENDS:
            if_read = self._bending()
        keywords = {"ar_lags": 1, "lags": lags}
        mean = Specification(keywords, transform=self.link, unread=frozenset(lags), if_read=if_read)
        return replace(mean, credit=_SLIGHT_CREDIT) if self.link else mean

    def untested(self) -> Specification:
        """Its slope is that of the whole record, so the last few readings cannot send it far."""
        lags = dict.fromkeys(self.history.owners, 0)
        states = ["level", *[Trend(drift=False)] * (not self.link), *self._seasons()]
        keywords = {"states": states, "ar_lags": 0, "lags": lags}
        return Specification(keywords, transform=self.link, unread=self.unsure)

    def _log(self) -> str | None:
        """That transform, if the readings allow it and it would matter."""
        low, high = self.readings.min(), self.readings.max()
        is_worth_it = low >= 0 and high > _WORTH_A_LOG * low and len(np.unique(self.readings)) > 2
        return "log" if is_worth_it else None

    def _is_daily(self) -> bool:
        """Whether the steps are dates a day or less apart."""
        calendar = self.history.calendar
        longest = {"days": 1, "trading": 1, "fixed": DAY}.get(calendar.kind, 0)
        return self.history.times.dtype.kind == "M" and 0 < calendar.step <= longest

    def _seasons(self) -> list[str | Season]:
        """A cycle that has been seen less than twice counts only if there is no shorter one."""
        if self._cycles():
            return ["season"]
        return [Season(each) for each in self._cycles(_SEEN_ONCE)[:1]]

    def _cycles(self, times_seen: float = 2.0) -> list[float]:
        """In steps: those that the readings can follow, and that fit so many times into them."""
        history = self.history
        if history.given_cycle is None:
            try:
                cycles_of(history.calendar, history.times)
            except InputError:  # holidays are left out of the steps
                return []
        shortest = 2 * (history.calendar.spacing or 1)
        return [each for each in history.cycles if shortest <= each <= self.steps / times_seen]

    def _target_lags(self) -> list[int]:
        """The last few steps, and the same point of the last cycles."""
        lags = set(range(1, self.lags + 1))
        for cycle in self._cycles():
            if cycle % 1 == 0 and cycle <= min(self.steps / 5, _LONGEST_LAG):
                lags |= set(range(int(cycle) - 1, int(cycle) + 3))
                repeats = (2, 3, 4) if cycle == _SHORT_CYCLE else ()
                lags |= {int(cycle) * k for k in repeats if cycle * k <= self.steps / 5}
        return [1] if self.history.calendar.spacing else sorted(lags - {0})
