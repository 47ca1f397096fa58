"""Finding the days on which a series that follows the week breaks with it, time after time."""

import calendar
from collections.abc import Iterator
from functools import lru_cache
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pyboomss._types import IntArray
from pyboomss.terms._clock import WEEKDAYS, Days, weekday_of
from pyboomss.terms._training import Training

_WEEKS_AROUND = 3
_MOST_DAYS, _FEWEST_YEARS = 30, 2
_WEEK = np.arange(-3, 4)  # about its middle day
_NO_WEEK = 1e-4  # the p-value above which a series does not follow the week
_FROM_EASTER = {-2: "Good Friday", 0: "Easter", 1: "Easter Monday", 39: "Ascension Day"}
_FROM_EASTER |= {50: "Whit Monday"}
_MONTHS = "January February March April May June July August September October November December"


def odd_days(training: Training, years: range) -> list[Days]:
    """The single days that stand out, and then the weeks that do without those."""
    daily = _daily_means(training)
    if len(daily) <= 366 or not _follows_week(daily):
        return []
    days = _standing_out(daily, [*_rules(years), *_monthly_rules(years)], np.zeros(1, int))
    daily = daily.mask(daily.index.isin([day for term in days for day in term.days]))
    return days + _standing_out(daily, list(_weeks(years)), _WEEK)


def _standing_out(
    daily: pd.Series, named: list[tuple[str, IntArray]], offsets: IntArray
) -> list[Days]:
    """By more than the best of so many would by chance. Each day stands for these about it."""
    names, rules = zip(*named, strict=True)
    owners = np.repeat(np.arange(len(rules)), [len(days) for days in rules])
    places = daily.index.get_indexer(np.concatenate(rules))
    owners, places = owners[places >= 0], places[places >= 0]
    bar = np.sqrt(2 * np.log(len(rules)))
    terms: list[Days] = []
    while len(terms) < _MOST_DAYS:
        scores = _oddness(daily, len(offsets)).to_numpy()[places]
        counts = np.bincount(owners, np.isfinite(scores))
        sizes = abs(np.bincount(owners, np.nan_to_num(scores))) / np.sqrt(counts.clip(1))
        best = int(np.argmax(sizes.round(9) * (counts >= _FEWEST_YEARS)))
        if sizes[best] < bar or counts[best] < _FEWEST_YEARS:
            break
        days = np.add.outer(rules[best], offsets).ravel()
        terms.append(Days.of(days, names[best]))
        daily = daily.mask(daily.index.isin(days))
    return terms


def _daily_means(training: Training) -> pd.Series:
    """By day since 1970, from the first reading to the last; NaN where there is none."""
    rows = slice(training.history.first, training.stop)
    days = np.floor(training.source.clock[rows]).astype(np.int64)
    means = pd.Series(training.history.actual("transformed")[rows]).groupby(days).mean()
    return means.reindex(range(days[0], days[-1] + 1))


def _follows_week(daily: pd.Series) -> bool:
    """Only what people do has holidays, and that shows in the weekdays."""
    from scipy.stats import kruskal  # slow to import

    away = (daily - daily.rolling(7, center=True, min_periods=4).mean()).dropna()
    groups = [each for _, each in away.groupby(weekday_of(away.index.to_numpy()))]
    return len(groups) > 1 and away.nunique() > 1 and kruskal(*groups).pvalue < _NO_WEEK


def _oddness(daily: pd.Series, span: int) -> pd.Series:
    """Each day less the same weekday of the weeks around, over a `span`, as a normal score.

    Ranks keep one freak day from passing for a holiday.
    """
    weeks = [week for week in range(-_WEEKS_AROUND, _WEEKS_AROUND + 1) if week]
    usual = pd.concat([daily.shift(7 * week) for week in weeks], axis=1).median(axis=1)
    away = (daily - usual).rolling(span, center=True, min_periods=span // 2 + 1).mean()
    ranks = (away / away.abs().max()).round(9).rank()
    return ndtri(ranks / (ranks.count() + 1))


def _rules(years: range) -> Iterator[tuple[str, IntArray]]:
    """The ways in which holidays recur, each with its days since 1970."""
    for name, first, length in _months(years):
        for day in range(length):
            yield f"{name} {day + 1}", first + day
            yield f"{name} {day + 1} on a working day", _working(first + day)
        weeks = {"1st": 0, "2nd": 7, "3rd": 14, "4th": 21, "last": length - 7}
        for (which, start), weekday in product(weeks.items(), range(7)):
            days = first + start + (weekday - weekday_of(first + start)) % 7
            label = f"{which} {WEEKDAYS[weekday]} of {name}"
            yield label, days
            if WEEKDAYS[weekday] == "Thursday":  # the Friday is often taken off too
                yield f"day after the {label}", days + 1
    for shift, name in _FROM_EASTER.items():
        yield name, _easters(years) + shift


def _monthly_rules(years: range) -> Iterator[tuple[str, IntArray]]:
    """As of pay days and rents."""
    months = np.arange(f"{years[0]:04}-01", f"{years[-1]:04}-12", dtype="M8[M]")
    firsts = months.astype("M8[D]")
    for day in range(28):
        yield f"day {day + 1} of the month", firsts.astype(np.int64) + day
    yield "last day of the month", firsts.astype(np.int64) - 1
    yield "first working day of the month", np.busday_offset(firsts, 0, "forward").astype(np.int64)
    yield "last working day of the month", np.busday_offset(firsts, -1, "forward").astype(np.int64)


def _weeks(years: range) -> Iterator[tuple[str, IntArray]]:
    """Holiday seasons, each by its middle day."""
    for name, first, length in _months(years):
        for day in range(length):
            yield f"week around {name} {day + 1}", first + day
    yield "week before Easter", _easters(years) - 4
    yield "week after Easter", _easters(years) + 4


def _months(years: range) -> Iterator[tuple[str, IntArray, int]]:
    """Each with its first days, and its usual length."""
    january = np.array([f"{year:04}-01" for year in years], dtype="M8[M]")
    for month, name in enumerate(_MONTHS.split()):
        first = (january + np.timedelta64(month, "M")).astype("M8[D]").astype(np.int64)
        yield name, first, calendar.monthrange(2001, month + 1)[1]


@lru_cache(maxsize=8)
def _easters(years: range) -> IntArray:
    easters = [pd.Timestamp(year, 1, 1) + pd.offsets.Easter() for year in years]
    return np.array([(each - pd.Timestamp(0)).days for each in easters])


def _working(days: IntArray) -> IntArray:
    return days[weekday_of(days) < 5]
