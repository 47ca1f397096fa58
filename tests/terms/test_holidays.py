from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import QUICK, days, quiet

import pyboomss as pb
from pyboomss.terms import Holidays

pytestmark = quiet


def riders(seed=0, effect=-6.0):
    """Fewer at weekends, on Christmas Day and on Thanksgiving. It runs into a sixth November."""
    times = days(2160, "2015-01-01")
    christmas = (times.month == 12) & (times.day == 25)
    thanksgiving = (times.month == 11) & (times.day_of_week == 3) & times.day.isin(range(22, 29))
    noise = np.random.default_rng(seed).standard_t(4, len(times)) / 2
    y = 20 - 3 * (times.day_of_week > 4) + effect * (christmas | thanksgiving) + noise
    return pd.Series(y, times, name="riders")


@pytest.mark.parametrize(
    ("holidays", "names"),
    [
        (Holidays(), ["4th Thursday of November", "December 25"]),
        (Holidays("US"), ["Christmas Day", "Thanksgiving"]),
    ],
)
def test_holidays_are_found_and_forecast(holidays, names, tmp_path):
    model = pb.SpikeSlabAR(riders()[:"2020-11-22"], ar_lags=0, terms=[holidays, pb.terms.Season()])
    res = model.fit("joint", **QUICK)
    for name in names:
        assert res.params.filter(like=name).sum() == pytest.approx(-6, abs=1)
    res.save(tmp_path / "fit")
    forecast = pb.load(tmp_path / "fit").forecast(5)["mean"]
    assert forecast.round().tolist() == pytest.approx([20, 20, 20, 14, 20], abs=1)
    assert res.covariate_inclusion_probabilities["holidays"] == 1


def test_a_day_of_the_month_and_a_holiday_week_are_found():
    y = riders(effect=0)[:"2017-12-31"]
    is_off = (y.index.month == 8) & y.index.day.isin(range(9, 16))
    y = y + 1.5 * (y.index.day == 1) - 0.9 * is_off
    found = pb.SpikeSlabAR(y, terms=Holidays()).candidates
    assert "day 1 of the month" in found
    assert {f"week around August {day}" for day in (11, 12, 13)} & set(found)


def test_noise_has_few_holidays():
    found = [pb.SpikeSlabAR(riders(seed, 0), terms=Holidays()).candidates for seed in range(20)]
    assert sum(map(len, found)) <= 8  # the bar lets a fifth of a day through by chance


def test_what_ignores_the_week_has_none():
    y = riders()
    assert pb.SpikeSlabAR(y + 3 * (y.index.day_of_week > 4), terms=Holidays()).candidates == []


def test_a_holiday_lasts_all_its_hours_on_the_local_clock():
    times = days(400, "2021-12-18", freq="h", tz="America/New_York")
    y = pd.Series(np.random.default_rng(0).normal(size=400) + 9 * (times.day == 25), times)
    res = pb.SpikeSlabAR(y, ar_lags=0, terms=Holidays("US")).fit("joint", **QUICK)
    assert (res.fittedvalues > 4).tolist() == (times.day == 25).tolist()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(("Narnia",), "Narnia"), (("US", "XX"), "XX"), ((None, "CA"), "needs the country")],
)
def test_a_wrong_place_is_an_error(arguments, words):
    with pytest.raises(pb.InputError, match=words):
        Holidays(*arguments)


def test_coarser_steps_are_refused():
    with pytest.raises(pb.InputError, match="a day or less apart"):
        pb.SpikeSlabAR(riders().resample("MS").mean(), terms=Holidays("US"))


def public(country, start="2019", end="2025"):
    days = pd.date_range(start, end)
    y = pd.Series(np.random.default_rng(0).normal(100, 1, len(days)), days, name="y")
    return y, Holidays(country)


@pytest.mark.slow
def test_an_estimated_holiday_is_the_same_holiday():
    holidays = pytest.importorskip("holidays")
    y, terms = public("TR", "2019", "2026-12-31")
    calendar = holidays.country_holidays("TR", years=range(2019, 2040), language="en_US")
    eids = pd.DatetimeIndex([day for day, name in calendar.items() if "Eid al-Fitr" in name])
    y[y.index.isin(eids)] -= 30
    fit = pb.SpikeSlabAR(y, ar_lags=0, terms=terms).fit(**QUICK)
    ahead = fit.forecast(until="2036", level=None)["mean"]
    assert ahead[ahead.index.isin(eids)].to_numpy() == pytest.approx(70, abs=1)


@pytest.mark.slow
def test_the_days_off_of_the_spring_festival_recur():
    pytest.importorskip("holidays")
    y = pb.read_table(Path(__file__).parents[1] / "inputs/situations/spring-festival.csv")["volume"]
    ahead = pb.AutoSpikeSlabAR(y, terms=Holidays("CN")).fit(h=28, niter=200).forecast()["mean"]
    assert ahead["2016-02-11":"2016-02-12"].tolist() == pytest.approx([50, 50], abs=6)


def test_a_working_day_is_one_of_that_country():
    pytest.importorskip("holidays")
    y, terms = public("SA")
    terms = pb.SpikeSlabAR(y, terms=terms)._learned.candidates.terms
    (days,) = (term.days for term in terms if term.name == "holiday on a working day")
    weekdays = set(pd.to_datetime([day for day in days if day > 18_000], unit="D").day_name())
    assert "Sunday" in weekdays and not weekdays & {"Friday", "Saturday"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("country", ["JP", "IN"])
def test_a_calendar_that_ends_within_the_century_is_no_trouble(country):
    pytest.importorskip("holidays")
    y, terms = public(country, "2023", "2026")
    assert "holiday on a working day" in pb.SpikeSlabAR(y, terms=terms).candidates
