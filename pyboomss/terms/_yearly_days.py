"""Finding the days on which a series that follows the week breaks with it, year after year."""

import calendar
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import kruskal

from pyboomss._types import IntArray
from pyboomss.terms._clock import WEEKDAYS, Days, weekday_of
from pyboomss.terms._training import Training

_WEEKS_AROUND = 3
_MOST_DAYS, _FEWEST_YEARS = 30, 2
_NO_WEEK = 1e-4  # the p-value above which a series does not follow the week
_FROM_EASTER = {-2: "Good Friday", 0: "Easter", 1: "Easter Monday", 39: "Ascension Day"}
_FROM_EASTER |= {50: "Whit Monday"}
_MONTHS = "January February March April May June July August September October November December"


def odd_days(training: Training, years: range) -> list[Days]:
    """Those of `_rules` that stand out by more than the best of so many would by chance."""
    daily = _daily_means(training)
    if len(daily) <= 366 or not _follows_week(daily):
        return []
    names, rules = zip(*_rules(years), strict=True)
    owners = np.repeat(np.arange(len(rules)), [len(days) for days in rules])
    places = daily.index.get_indexer(np.concatenate(rules))
    owners, places = owners[places >= 0], places[places >= 0]
    bar = np.sqrt(2 * np.log(len(rules)))
    terms: list[Days] = []
    while len(terms) < _MOST_DAYS:
        scores = _oddness(daily).to_numpy()[places]
        counts = np.bincount(owners, np.isfinite(scores))
        sizes = abs(np.bincount(owners, np.nan_to_num(scores))) / np.sqrt(counts.clip(1))
        best = int(np.argmax(sizes.round(9) * (counts >= _FEWEST_YEARS)))
        if sizes[best] < bar or counts[best] < _FEWEST_YEARS:
            break
        terms.append(Days.of(rules[best], names[best]))
        daily = daily.mask(daily.index.isin(rules[best]))
    return terms


def _daily_means(training: Training) -> pd.Series:
    """By day since 1970, from the first reading to the last; NaN where there is none."""
    rows = slice(training.history.first, training.stop)
    days = np.floor(training.source.clock[rows]).astype(np.int64)
    means = pd.Series(training.history.actual("transformed")[rows]).groupby(days).mean()
    return means.reindex(range(days[0], days[-1] + 1))


def _follows_week(daily: pd.Series) -> bool:
    """Only what people do has holidays, and that shows in the weekdays."""
    away = (daily - daily.rolling(7, center=True, min_periods=4).mean()).dropna()
    groups = [each for _, each in away.groupby(weekday_of(away.index.to_numpy()))]
    return len(groups) > 1 and away.nunique() > 1 and kruskal(*groups).pvalue < _NO_WEEK


def _oddness(daily: pd.Series) -> pd.Series:
    """Each day less the same weekday of the weeks around, as a normal score of its rank.

    Ranks keep one freak day from passing for a holiday.
    """
    weeks = [week for week in range(-_WEEKS_AROUND, _WEEKS_AROUND + 1) if week]
    usual = pd.concat([daily.shift(7 * week) for week in weeks], axis=1).median(axis=1)
    away = daily - usual
    ranks = (away / away.abs().max()).round(9).rank()
    return ndtri(ranks / (ranks.count() + 1))


def _rules(years: range) -> Iterator[tuple[str, IntArray]]:
    """The ways in which holidays recur, each with its days since 1970."""
    january = np.array([f"{year:04}-01" for year in years], dtype="M8[M]")
    for month, name in enumerate(_MONTHS.split()):
        first = (january + np.timedelta64(month, "M")).astype("M8[D]").astype(np.int64)
        length = calendar.monthrange(2001, month + 1)[1]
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
    easters = [pd.Timestamp(year, 1, 1) + pd.offsets.Easter() for year in years]
    easter = np.array([(each - pd.Timestamp(0)).days for each in easters])
    for shift, name in _FROM_EASTER.items():
        yield name, easter + shift


def _working(days: IntArray) -> IntArray:
    return days[weekday_of(days) < 5]
