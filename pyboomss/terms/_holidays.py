"""Holidays: those of a country's calendar, or the days of the year that the data show to be odd."""

import datetime
import re
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pyboomss._optional import needs
from pyboomss._types import IntArray
from pyboomss.errors import InputError
from pyboomss.storage._schema import stored
from pyboomss.terms._clock import Days
from pyboomss.terms._recipes import Recipe
from pyboomss.terms._term import Term
from pyboomss.terms._training import Training
from pyboomss.terms._yearly_days import odd_days

if TYPE_CHECKING:
    from holidays import HolidayBase

_EPOCH = datetime.date(1970, 1, 1)
_LAST_YEAR = 2099  # for which every country has dates
_YEARS_AHEAD = 75  # a term holds its dates, so that a saved fit needs no calendar


@stored("Holidays")
@dataclass(frozen=True)
class Holidays(Recipe):
    """Indicators of holidays, for steps of a day or less.

    With a country, they are each of its public holidays, any holiday on a working day, and the
    working days before and after one. That needs the extra `holidays`.

    Parameters
    ----------
    country : str, optional
        A code such as "US" or "NL". By default the days are learned from the training data: those
        that stood out year after year, such as "4th Thursday of November" or a holiday week, which
        takes two years; and days of the month.
    subdivision : str, optional
        A state or province, such as "CA".

    Examples
    --------
    >>> import pandas as pd, pyboomss as pb
    >>> y, _ = pb.simulate(n=400, p=1)
    >>> y.index = pd.date_range("2020-01-01", periods=400)
    >>> "Christmas Day" in pb.SpikeSlabAR(y, terms=pb.terms.Holidays("US")).candidates
    True
    """

    country: str | None = None
    subdivision: str | None = None

    def __post_init__(self) -> None:
        if self.country is not None:
            self._calendar(range(0))
        elif self.subdivision is not None:
            raise InputError("Holidays needs the country of its subdivision.")

    def _terms(self, training: Training) -> list[Term]:
        if not (training.dated and training.step < 2):
            raise InputError(
                f"Holidays needs dates a day or less apart, and these steps are of "
                f"{training.history.calendar}. Give a column of X that counts them instead."
            )
        times = training.history.times
        years = range(times[0].year - 1, times[training.stop - 1].year + _YEARS_AHEAD)
        terms = odd_days(training, years) if self.country is None else self._public(years)
        return [term for term in terms if np.ptp(training.values(term)) > 0]

    def _public(self, years: range) -> list[Days]:
        calendar = self._calendar(range(years.start, min(years.stop, _LAST_YEAR + 1)))
        by_name = _days_by_name(calendar)

        def at_work(days: IntArray) -> IntArray:
            dates = [_EPOCH + datetime.timedelta(day) for day in days.tolist()]
            return days[[not calendar.is_weekend(date) for date in dates]]

        holidays = np.unique(np.concatenate([[], *by_name.values()])).astype(np.int64)
        terms = [Days.of(at_work(holidays), "holiday on a working day")]
        for shift, side in ((-1, "before"), (1, "after")):
            beside = np.setdiff1d(holidays + shift, holidays)
            terms.append(Days.of(at_work(beside), f"working day {side} a holiday"))
        return terms + [Days.of(np.array(days), name) for name, days in by_name.items()]

    def _calendar(self, years: range) -> "HolidayBase":
        needs("holidays", "holidays", "Holidays(country)")
        import holidays

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of years so far ahead that it has no dates
                # A fixed language, or the names would follow the machine's.
                return holidays.country_holidays(
                    str(self.country), self.subdivision, years, expand=False, language="en_US"
                )
        except NotImplementedError as error:
            raise InputError(
                f"Holidays: {error}. Give codes that the holidays package lists, such as "
                "Holidays('US', 'CA')."
            ) from error


def _days_by_name(calendar: "HolidayBase") -> dict[str, list[int]]:
    """Under names that recur. One that holds a date is a day off, which lengthens a holiday."""
    by_name: dict[str, list[int]] = {}
    days_off = []
    for date in sorted(calendar):
        for name in calendar.get_list(date):
            if re.search(r"\(.*\d{4}.*\)", name):
                days_off.append((date - _EPOCH).days)
            else:
                certain = re.sub(r" \(estimated\)|, estimated", "", name)
                by_name.setdefault(certain, []).append((date - _EPOCH).days)
    own = [(day, name) for name, days in by_name.items() for day in days]
    for day in days_off:
        _, nearest = min(own, key=lambda pair: abs(pair[0] - day))
        by_name.setdefault(f"{nearest.removesuffix(' (observed)')} (day off)", []).append(day)
    return by_name
