"""A time means what the user's own series makes it mean."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import QUICK, quiet

import pyboomss as pb

pytestmark = quiet


def noise(index, sd=0.1):
    return pd.Series(np.random.default_rng(0).normal(10, sd, len(index)), index, name="y")


def impact(y, start):
    return pb.impact(y, None, start, niter=100, progress=False)


@pytest.mark.parametrize(("freq", "start"), [("MS", "2019-01-15"), ("QS", "2019-02-15")])
def test_a_period_that_the_intervention_falls_in_is_treated(freq, start):
    y = noise(pd.date_range(end="2019-01-01", periods=36, freq=freq))
    y.iloc[-1] += 3
    found = impact(y, start)
    assert found.pointwise["mean"].tolist() == pytest.approx([3], abs=0.4)


def test_a_fiscal_quarter_is_the_series_own():
    y = noise(pd.period_range("2010Q1", "2018Q4", freq="Q-MAR"))
    y[y.index >= pd.Period("2018Q1", "Q-MAR")] += 3
    assert impact(y, "2018Q1").pointwise["mean"].tolist() == pytest.approx([3] * 4, abs=0.5)
    fit = pb.SpikeSlabAR(y, ar_lags=1, terms=pb.terms.Step("2018Q1")).fit(**QUICK)
    assert fit.params["step at 2018Q1"] == pytest.approx(3, abs=0.2)
    assert str(fit.forecast(until="2019Q2").index[-1]) == "2019Q2"


def test_a_timedelta_of_a_day_is_a_day_of_the_calendar():
    y = noise(pd.date_range("2021-02-01", periods=24 * 90, freq="h", tz="Europe/Paris"))
    fits = [pb.SpikeSlabAR(y, freq=freq).fit(**QUICK) for freq in ("D", timedelta(days=1))]
    assert fits[0].observed.equals(fits[1].observed)


def test_a_week_keeps_its_anchor():
    y = noise(pd.date_range("2021-01-04", periods=60, freq="W-MON"))
    fit = pb.SpikeSlabAR(y, freq=pd.offsets.Week(weekday=2)).fit(**QUICK)
    assert set(fit.forecast(3).index.day_name()) == {"Wednesday"}


def test_the_automatic_model_refuses_a_horizon_past_its_limit():
    with pytest.raises(pb.InputError, match="up to 20,000 steps"):
        pb.AutoSpikeSlabAR(noise(pd.RangeIndex(50))).fit(h=10**6)


def test_a_coarser_step_brings_a_far_horizon_within_the_limit():
    y = noise(pd.date_range("2021-01-01", periods=60 * 1440, freq="min"))
    with pytest.raises(pb.InputError, match="coarser step with freq"):
        pb.AutoSpikeSlabAR(y[:200]).fit(h=14 * 1440)
    mean = pb.AutoSpikeSlabAR(y, freq="D").fit(h=14, niter=50).forecast()["mean"]
    assert mean.index[-1] == pd.Timestamp("2021-03-15") and abs(mean - 10).max() < 0.02
