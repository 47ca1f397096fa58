"""Holidays: those of a country's calendar, or the days of the year that the data show to be odd."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyboomss._optional import needs
from pyboomss.errors import InputError
from pyboomss.storage._schema import stored
from pyboomss.terms._clock import Days, weekday_of
from pyboomss.terms._recipes import Recipe
from pyboomss.terms._term import Term
from pyboomss.terms._training import Training
from pyboomss.terms._yearly_days import odd_days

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
        that stood out year after year, such as "4th Thursday of November". That takes two years.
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
        calendar = self._calendar(years)
        by_name: dict[str, list[int]] = {}
        for date, names in sorted(calendar.items()):
            for name in names:
                by_name.setdefault(name, []).append((pd.Timestamp(date) - pd.Timestamp(0)).days)
        holidays = np.unique(np.concatenate([[], *by_name.values()])).astype(np.int64)
        days_off = holidays[weekday_of(holidays) < 5]
        terms = [Days.of(days_off, "holiday on a working day")]
        for shift, side in ((-1, "before"), (1, "after")):
            beside = np.setdiff1d(holidays + shift, holidays)
            terms.append(Days.of(beside[weekday_of(beside) < 5], f"working day {side} a holiday"))
        return terms + [Days.of(np.array(days), name) for name, days in by_name.items()]

    def _calendar(self, years: range) -> dict:
        """By date: the names of its holidays."""
        needs("holidays", "holidays", "Holidays(country)")
        import holidays

        try:
            # A fixed language, or the names would follow the machine's.
            calendar = holidays.country_holidays(
                str(self.country), self.subdivision, years, language="en_US"
            )
        except NotImplementedError as error:
            raise InputError(
                f"Holidays: {error}. Give codes that the holidays package lists, such as "
                "Holidays('US', 'CA')."
            ) from error
        return {date: calendar.get_list(date) for date in calendar}
