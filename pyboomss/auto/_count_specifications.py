"""The kinds of model worth trying where the target is a count or an event."""

from dataclasses import replace
from typing import Any

from pyboomss.auto._specifications import LINK, Menu, Specification, Specifications
from pyboomss.process._states import Season, Trend
from pyboomss.series.fills._history import History
from pyboomss.series.step._cycles import SEEN_ONCE
from pyboomss.terms._holidays import Holidays

_MOMENTUM = 0.6  # the damping of a slope that lasts a few steps, as in an outbreak
# Validation can hardly tell a model of counts from the mean, which is blind to an outbreak; nor,
# under this mean count, from a continuous model. So those get weight only if the others fail.
_RARE, _SLIGHT_CREDIT = 2.0, 0.05
# Fewer readings cannot show a bend, nor fewer cases a season.
_READINGS_FOR_BENDS, _CASES_FOR_A_SEASON = 200, 100
_HOURS, _YEARLY_HARMONICS = 24, 3  # in a longer cycle, a few counts show only the broad shape


class CountSpecifications(Specifications):
    """If the outcome `is_declared`, no continuous model is tried."""

    def __init__(
        self, history: History, start: int, cutoff: int, unsure: set[str], is_declared: bool
    ) -> None:
        super().__init__(history, start, cutoff, unsure)
        self.is_declared = is_declared

    def for_forecasts(self, has_evidence: bool, has_terms: bool) -> Menu:
        """Counts that are never zero may do as well in any model of a continuous target."""
        kinds = self._kinds(has_evidence)
        if self.is_declared or self.history.owners or self.readings.min() == 0:
            return Menu(self._with_one_rival(kinds, has_evidence), [])
        continuous = super().for_forecasts(has_evidence, has_terms)
        usual, *others = continuous.mains
        kinds = kinds if has_evidence else kinds[:1]
        linked = [Specification(each, transform=LINK) for each in kinds]
        return Menu([usual, *linked, *others], continuous.variants)

    def for_simulations(self, in_proportion: bool) -> Menu:
        rival = super().for_simulations(in_proportion).mains[0]
        steady = dict(rival.keywords)
        with_level = steady | {"states": ["level"]}
        linked = [Specification(each, transform=LINK) for each in (steady, with_level)]
        return Menu(linked if self.is_declared else [*linked, rival], [])

    def mean(self) -> Specification:
        mean = replace(super().mean(), transform=LINK, credit=_SLIGHT_CREDIT)
        if len(self.readings) < _READINGS_FOR_BENDS:
            return mean
        return replace(mean, if_read=self._bending())

    def untested(self) -> Specification:
        untested = super().untested()
        keywords = {**untested.keywords, "states": ["level", *self._seasons()]}
        return replace(untested, keywords=keywords, transform=LINK)

    def _with_one_rival(self, kinds: list[dict], has_evidence: bool) -> list[Specification]:
        """Chance is most of the loss, so validation cannot tell whether an effect bends.

        So given the rows for it, every model that reads the covariates may bend them.
        """
        rival = Specification(self._flexible(self._drifting())[0].keywords)
        if self.history.owners and len(self.readings) >= _READINGS_FOR_BENDS:
            bending = self._bending()
            found = [Specification(bending, transform=LINK)]
            # Without a level, the rival would credit slow changes to a covariate.
            rival = replace(rival, stand_in=found[0])
            if self.unsure:
                without = [Specification(each, {}, LINK, unread=self.unsure) for each in kinds[:2]]
                found += [replace(each, if_read=bending) for each in without]
            else:
                fed_back = bending | {"ar_lags": 0, "target_lags": self.lags}
                found.append(Specification(fed_back, transform=LINK))
        else:
            found = [Specification(each, transform=LINK, unread=self.unsure) for each in kinds]
            if self.unsure:
                found.append(Specification(kinds[-1], transform=LINK))
            if not has_evidence:
                rival = Specification(kinds[-1], unread=self.unsure)
        if self.readings.mean() < _RARE:
            rival = replace(rival, credit=_SLIGHT_CREDIT)
        return found if self.is_declared else [*found, rival]

    def _kinds(self, has_evidence: bool) -> list[dict]:
        """A drifting season, the target's lags with a steady season, and no season."""
        drifting = self._drifting()
        plain = drifting | {"states": ["level"], "ar_lags": 1}
        if self.readings.sum() < _CASES_FOR_A_SEASON:
            # A few cases can show a level, or spells that pass, but not both at once.
            spells = plain | {"states": [], "ar_lags": 0, "target_lags": min(self.lags, 2)}
            level = plain | {"ar_lags": 0}
            return [spells, level] if has_evidence else [level]
        cycles = self.cycles(self.steps) or self.cycles(self.steps, SEEN_ONCE)[:1]
        steady = [steady_season(each) for each in cycles]
        own_past = plain | {"states": ["level", *steady], "ar_lags": 0, "target_lags": self.lags}
        seasonal = plain | {"states": ["level", *self._seasons()]}
        if self.readings.min() > 0:  # then a trend can show
            seasonal["states"] = drifting["states"]
        momentum = plain | {"states": ["level", Trend(_MOMENTUM)], "ar_lags": 0}
        return [seasonal, own_past, momentum] if has_evidence else [seasonal, momentum]

    def _bending(self) -> dict[str, Any]:
        """The terms bring the cycles, as patterns that do not drift."""
        terms = ["auto", *[Holidays()] * self.is_daily]
        lags = {"ar_lags": 1, "target_lags": 0, "lags": self.lags}
        return {"states": ["level"], "terms": terms, **lags}


def steady_season(cycle: float) -> Season:
    return Season(cycle, _YEARLY_HARMONICS if cycle > _HOURS else None, drift=False)
