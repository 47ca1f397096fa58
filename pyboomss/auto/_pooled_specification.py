"""The one kind of model that all the series of a set have, so that they can share its priors."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.auto._count_specifications import steady_season
from pyboomss.auto._specifications import LINK, Specification, Specifications
from pyboomss.design._pooled import Pooled
from pyboomss.process._states import Season
from pyboomss.series.step._cycles import SEEN_ONCE
from pyboomss.terms import _recipes
from pyboomss.terms._holidays import Holidays

# Within a fold its common movement goes stale, so the validation underrates it.
_CREDIT = 2.0
# Of the changes in their logs. Counts that vary more by chance can show no season of their own.
_STEADY_COUNTS = 0.5
_CLEAR = 3.0  # standard errors


def pooled_specification(own: Specifications, pooled: Pooled, is_tested: bool) -> Specification:
    """The more the others have seen, the more it counts beside a series' own models.

    A short record's validation cannot show what it misses, such as a season. A simulation gains
    less, as series differ more in what their inputs do.
    """
    longer = max(pooled.steps / own.steps, 1.0)
    transform = LINK if pooled.outcome else "log" if pooled.takes_log else None
    if pooled.spreads.goal == "simulate":
        found, credit = _to_simulate(own, pooled, is_tested), math.sqrt(longer)
    else:
        found, credit = _to_forecast(own, pooled, is_tested), _CREDIT * longer**2
    return replace(found, transform=transform, credit=credit, pooled=True)


def _to_forecast(own: Specifications, pooled: Pooled, is_tested: bool) -> Specification:
    cycles = own.cycles(pooled.steps) or own.cycles(pooled.steps, SEEN_ONCE)[:1]
    states: list[object] = ["level"]
    if not pooled.outcome:
        if not own.is_daily and (is_tested or _climbs_or_falls(own.readings)):
            states.append("trend")
        states += [Season(each) for each in cycles]
    elif math.exp(pooled.spreads.log_sd.mean) < _STEADY_COUNTS:
        states += [steady_season(each) for each in cycles]
    lags = dict.fromkeys(own.history.owners, own.lags if is_tested else 0)
    keywords = {"states": states, "ar_lags": 0, "lags": lags, "terms": [Holidays()] * own.is_daily}
    return Specification(keywords, unread=frozenset() if is_tested else own.unsure)


def _climbs_or_falls(readings: FloatArray) -> bool:
    """Steadily. Or a new series' first Christmas could pass for a trend of its own."""
    changes = np.diff(readings)
    if len(changes) < 2:
        return False
    return bool(abs(changes.mean()) > _CLEAR * changes.std(ddof=1) / math.sqrt(len(changes)))


def _to_simulate(own: Specifications, pooled: Pooled, is_tested: bool) -> Specification:
    """Its terms are straight and not searched for, so that they mean the same in every series."""
    terms: list[_recipes.Recipe] = [_recipes.Memory()]
    if own.cycles(own.steps) and not pooled.siblings:  # later it comes with the others' terms
        terms.append(_recipes.Season(weekdays=False))
    keywords: dict[str, Any] = {"lags": 0, "ar_lags": 1, "terms": terms}
    if not is_tested:
        return Specification(keywords | {"states": ["level"]})
    return Specification(keywords, {} if pooled.outcome else {"stride": "auto"})
