"""What a newcomer's data bring: water years, long gaps, late starts and far too many terms."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyboomss as pb
from pyboomss.terms import Memory, Ramps
from pyboomss.terms._training import Training

QUICK = {"niter": 200, "chains": 1}
pytestmark = pytest.mark.filterwarnings("ignore::pyboomss.PyboomssWarning")


def rain_and_flow(days, seed=0):
    rng, times = np.random.default_rng(seed), pd.date_range("2000-01-01", periods=days)
    rain = pd.Series(rng.exponential(3, days), times, name="rain")
    flow = 0.6 * rain + 0.4 * rain.shift(1, fill_value=0) + rng.normal(0, 0.3, days)
    return rain, flow.rename("flow")


@pytest.mark.parametrize("freq", ["YS-OCT", "YE-SEP", "QS-DEC", "QE-NOV", "QS-FEB", "YS", "QE"])
def test_anchored_periods_are_those_of_pandas(freq, tmp_path):
    rain, flow = rain_and_flow(365 * 14)
    fit = pb.SpikeSlabAR(flow, rain, lags=0, ar_lags=1, freq=freq).fit(**QUICK)
    theirs = pd.concat([rain, flow], axis=1).resample(freq).mean()
    ours = fit.data.dropna()[1:-1]
    assert len(ours) >= len(theirs) - 3
    assert_allclose(ours, theirs.loc[ours.index, ours.columns])
    fit.save(tmp_path / "fit")
    ahead = pb.load(tmp_path / "fit").forecast(2, known=[]).index
    assert ahead.tolist() == pd.date_range(theirs.index[-1], periods=3, freq=freq)[1:].tolist()


def test_calendar_years_are_not_taken_for_water_years():
    rain, flow = rain_and_flow(365 * 14)
    with pytest.raises(pb.InputError, match="begin in other months"):
        pb.SpikeSlabAR(flow.resample("YS").mean(), rain, lags=0, ar_lags=1, freq="YS-OCT")


def test_rows_on_a_long_fill_are_trained_on_only_if_asked():
    rain, flow = rain_and_flow(1095)
    rain.iloc[400:580] = np.nan
    fit = pb.SpikeSlabAR(flow, rain, lags=1, ar_lags=1).fit(**QUICK)
    assert fit.nobs == 1095 - 1 - 181 and fit.params[1:].sum() == pytest.approx(1, abs=0.015)
    longest = int(re.search(r"pass max_gap=(\d+)", " ".join(fit.notes))[1])
    for asked in ({"max_gap": longest}, {"missing": "stl"}):
        assert pb.SpikeSlabAR(flow, rain, lags=1, ar_lags=1, **asked).fit(**QUICK).nobs == 1094


def test_long_fills_are_kept_and_said_where_they_are_most_of_the_rows():
    rain, flow = rain_and_flow(600)
    X = pd.DataFrame(
        {
            name: rain.sample(frac=1, random_state=seed).to_numpy()
            for seed, name in enumerate("abc")
        },
        rain.index,
    )
    for place in range(3):
        X.iloc[10 + 190 * place : 190 + 190 * place, place] = np.nan
    fit = pb.SpikeSlabAR(flow, X, lags=0, ar_lags=1).fit(**QUICK)
    assert fit.nobs == 600 and "Most rows rest on a long fill" in " ".join(fit.notes)


def test_the_note_on_late_covariates_counts_every_row_and_its_advice_works():
    rain, flow = rain_and_flow(700)
    X = pd.DataFrame({"early": rain[230:], "late": rain[::-1].set_axis(rain.index)[330:]})
    flow = flow + X["late"].reindex(rain.index).fillna(0.0)  # so that it is worth its rows
    fit = pb.SpikeSlabAR(flow, X.reindex(rain.index), lags=0, ar_lags=1).fit(**QUICK)
    (note,) = [note for note in fit.notes if "Left out" in note]
    assert f"the {700 - fit.nobs} rows" in note and "leave 'early', 'late' out" in note
    zeros = pb.SpikeSlabAR(flow, X, lags=0, ar_lags=1, zero_before=["early", "late"])
    assert zeros.fit(**QUICK).nobs == 700


@pytest.mark.parametrize(
    "terms",
    [Memory(Ramps("rain", 300), range(1, 3001)), Ramps(Memory("rain", range(1, 3001)), 300)],
)
def test_too_many_terms_are_counted_before_they_are_made(terms, monkeypatch):
    rain, flow = rain_and_flow(700)
    made = []
    for name in ("memory", "ramps"):
        real = getattr(Training, name)
        monkeypatch.setattr(
            Training, name, lambda *given, real=real: made.append(1) or real(*given)
        )
    with pytest.raises(pb.InputError, match="past the limit"):
        pb.SpikeSlabAR(flow, rain, terms=terms).fit(**QUICK)
    assert 0 < len(made) <= 3000


def test_a_backtest_in_which_long_fills_stop_being_most_rows_equals_its_single_fits():
    rain, flow = rain_and_flow(330)
    X = pd.DataFrame({"rain": rain, "other": rain[::-1].to_numpy()})
    X.iloc[5:85, 0] = X.iloc[90:170, 1] = np.nan
    options = {"niter": 100, "chains": 1, "warm_start": False, "step_size": 20}
    model = pb.SpikeSlabAR(flow, X, lags=0, ar_lags=1)
    many, last = (
        model.backtest(1, windows, known="all", **options).forecasts for windows in (8, 1)
    )
    # Sums that kept the filled rows would give the slope of 0.6 a fifth less.
    assert many["mean"].iloc[-1] == pytest.approx(last["mean"].item(), abs=0.1)


def test_a_covariate_that_ends_early_is_not_said_to_be_trained_on():
    rain, flow = rain_and_flow(300)
    X = pd.DataFrame({"rain": rain[:200], "wind": rain.to_numpy()[::-1]}, rain.index)
    fit = pb.SpikeSlabAR(flow, X, lags=0, ar_lags=1).fit(**QUICK)
    notes = " ".join(fit.notes)
    assert fit.nobs == 200 and "The last 100 are carried forward, and not trained on" in notes
    assert "max_gap" not in notes
