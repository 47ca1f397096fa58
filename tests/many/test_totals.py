"""Sums of series: that they add up, and what they do with awkward parts."""

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import quiet
from many_helpers import rows_of, shops
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import ndtri

import pyboomss as pb
from pyboomss.many import _calls

pytestmark = quiet
PLAIN = {"lags": 0, "ar_lags": 0, "niter": 120, "chains": 1, "backend": "numpy"}
LABELS = ["region", "kind"]


def forecast(frame, totals=True, h=3, **options):
    used = str(totals) + str(options.get("id"))
    frame = frame.drop(columns=[name for name in LABELS if name not in used], errors="ignore")
    horizon = {} if "until" in options else {"h": h}
    options = {"intervals": "posterior", "progress": False, **PLAIN, **horizon, **options}
    return pb.forecast_many(frame, totals=totals, **options)


def assert_adds_up(result):
    means = result.forecasts.pivot(index="ds", columns="unique_id", values="mean")
    assert result.totals and means.notna().all(axis=None)
    for name, parts in result.totals.items():
        assert_allclose(means[name], means[parts].sum(axis=1), rtol=1e-12)
    assert_allclose(result.horizon_totals["mean"], means.sum()[result.horizon_totals.index])


def test_columns_cross_and_every_sum_adds_up(tmp_path):
    frame = shops()
    before = frame.copy()
    result = forecast(frame, LABELS)
    assert result.ids == ["s0", "s1", "s2", "s3"]
    assert list(result.totals) == ["total", "north", "south", "big", "small"]
    assert result.totals["north"] == ["s0", "s2"] and result.totals["big"] == ["s0", "s1"]
    assert list(result.params) == ["Intercept"]
    assert_adds_up(result)
    assert_frame_equal(frame, before)
    result.save(tmp_path / "totals")
    loaded = pb.load(tmp_path / "totals")
    assert_frame_equal(loaded.forecasts, result.forecasts)
    assert_frame_equal(loaded.horizon_totals, result.horizon_totals)
    assert loaded.summary() == result.summary()


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0.0, 0.8])
def test_the_total_s_interval_holds_its_share_of_the_truth(correlation):
    count, rows, h, repeats = 8, 150, 4, 6
    mean = sum(20 + 10 * number for number in range(count))
    sd = np.sqrt(count + count * (count - 1) * correlation)
    by_step, whole = [], []
    for seed in range(repeats):
        result = forecast(shops(count, rows, correlation, seed), h=h)
        by_step.append(rows_of(result, "total")[["lo-80", "hi-80"]].mean())
        whole.append(result.horizon_totals.loc["total", ["lo-80", "hi-80"]] / h)
    # In sds of the total, a bound has the errors of a mean, of an sd and of 1,000 paths' quantile.
    z = ndtri(0.9)
    error = np.sqrt((1 / rows + z**2 / (2 * rows) + 0.054**2) / repeats)
    assert_allclose((np.mean(by_step, axis=0) - mean) / sd, [-z, z], atol=3 * error)
    assert_allclose((np.mean(whole, axis=0) - mean) / sd, [-z / 2, z / 2], atol=3 * error)


@pytest.mark.slow
def test_a_total_s_history_tells_of_an_effect_that_its_parts_hide():
    rng = np.random.default_rng(1)
    frame = shops(12, 120)
    wave = 0.25 * np.sin(np.arange(126) * 2 * np.pi / 12)
    frame["x"] = np.tile(wave[:120], 12)
    frame["y"] += frame["x"]
    exog = pd.DataFrame({"ds": pd.date_range("2020-04-30", periods=6), "x": wave[120:]})
    frame = frame.sample(frac=1, random_state=rng)
    truth = sum(20 + 10 * number for number in range(12)) + 12 * wave[120:]
    apart = forecast(frame, False, h=6, exog=exog).forecasts.groupby("ds")["mean"].sum()
    together = rows_of(forecast(frame, h=6, exog=exog), "total")["mean"]
    assert np.abs(together - truth).mean() < 0.8 * np.abs(apart - truth).mean()


@pytest.mark.slow
def test_neither_the_order_nor_the_workers_matter():
    frame = shops(correlation=0.5)
    one = forecast(frame, ["region"])
    other = forecast(frame.sample(frac=1, random_state=0), ["region"], n_jobs=2)
    assert_frame_equal(one.forecasts, other.forecasts, check_exact=True)
    assert_frame_equal(one.horizon_totals, other.horizon_totals, check_exact=True)


@pytest.mark.slow
def test_keys_group_and_names_stay_apart():
    frame = shops().drop(columns="unique_id").replace({"big": "a,b"})
    by_keys = forecast(frame, ["kind"], id=LABELS)
    assert by_keys.totals["a,b"] == ["north,a,b", "south,a,b"]
    joined = shops().assign(**{"region,kind": lambda rows: rows["region"] + "," + rows["kind"]})
    joined = joined[["region,kind", "ds", "y"]]
    assert forecast(joined, "kind", id=LABELS).totals["big"] == ["north,big", "south,big"]
    alike = shops().replace({"north": 1, "south": 2, "big": 1, "small": 3})
    assert list(forecast(alike, LABELS).totals)[1:] == ["region=1", "region=2", "kind=1", "kind=3"]
    assert forecast(shops(), [LABELS]).totals["north,small"] == ["s2"]


def test_parts_that_are_late_early_gappy_or_constant_are_all_in_the_total():
    frame = shops(5)
    name, day = frame["unique_id"], frame.groupby("unique_id").cumcount()
    frame.loc[name == "s3", "y"] = 0.1
    absent = (name == "s0") & (day < 45)
    absent |= (name == "s1") & (day > 55)
    absent |= (name == "s2") & day.isin([20, 21, 40])
    result = forecast(frame[~absent])
    assert_adds_up(result)
    total = rows_of(result, "total")
    assert total["ds"].tolist() == pd.date_range("2020-03-01", periods=3).tolist()
    assert_allclose(total["mean"], 20 + 30 + 40 + 0.1 + 60, atol=1.2)
    assert (rows_of(result, "s3").drop(columns="ds") == 0.1).all(axis=None)
    assert "'s1' end before" in result.notes[0] and "could not" not in str(result.notes)


def test_a_sum_that_would_lack_a_part_fails_with_it():
    frame = shops()
    frame.loc[3, "y"] = np.inf
    with pytest.warns(pb.PyboomssWarning, match="The sum 'total' was left out"):
        result = forecast(frame, ["region"])
    assert result.failed == ["s0", "total", "north"] and "lack 's0'" in result.errors["north"]
    assert list(result.totals) == ["south"]
    assert_adds_up(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"outcome": "counts"}, {"exposure": "people"}, {"trials": 3}, {"bounds": (0, 3)}]
)
def test_counts_and_bounds_hold(options):
    frame = shops(4, 43).assign(people=2.0)
    frame["y"] = np.random.default_rng(0).binomial(3, np.repeat([0.03, 0.2, 0.5, 0.95], 43))
    frame["y"] = frame["y"].where(frame["ds"] < "2020-02-10")
    result = forecast(frame if "exposure" in options else frame.drop(columns="people"), **options)
    assert_adds_up(result)
    assert "could not" not in str(result.notes)
    table = result.forecasts.set_index("unique_id").drop(columns="ds")
    assert (table >= 0).all(axis=None)
    if "bounds" not in options:
        assert (table.drop(columns="mean") % 1 == 0).all(axis=None)
    if options.keys() & {"bounds", "trials"}:
        assert (table.drop(index="total") <= 3).all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"transform": "log"},
        {"transform": (np.sqrt, np.square)},
        {"until": "2020-07-01"},
        {"freq": "W", "aggregate": {"y": "sum"}, "known": []},
        {"fixed": ["price"]},
        {"level": None},
    ],
)
def test_the_keywords_serve_the_sums_too(options):
    frame = shops(3, 183)
    frame["price"] = np.random.default_rng(2).normal(size=len(frame))
    frame["y"] = (frame["y"] + frame["price"]).where(frame["ds"] < "2020-06-29")
    result = forecast(frame, **options)
    assert_adds_up(result)
    assert "could not" not in str(result.notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    "times",
    [
        np.arange(60),
        pd.period_range("2015-01", periods=60, freq="M"),
        pd.date_range("2020-01-01", periods=60, freq="h", tz="Europe/Paris"),
        pd.bdate_range("2020-01-01", periods=60),
        pd.date_range("2020-01-01", periods=60).astype(str),
    ],
)
def test_any_kind_of_time(times):
    frame = shops(3).assign(ds=[*times] * 3).iloc[:-2]
    result = forecast(frame)
    assert_adds_up(result)
    assert "could not" not in str(result.notes)


def weekly_part(frame):
    weeks = pd.date_range("2019-01-06", periods=60, freq="W")
    return pd.concat([frame, frame[:60].assign(unique_id="weekly", ds=weeks)])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: f.replace({"s1": "total"}), {}, "already named 'total'"),
        (lambda f: f, {"totals": ["regoin", "region"]}, "Did you mean 'region'"),
        (lambda f: f, {"totals": 2}, "totals must be True"),
        (lambda f: f.assign(region=f.index // 7), {"totals": "region"}, "changes within"),
        (lambda f: f.assign(region=f["region"][60:]), {"totals": "region"}, "'s0' has no"),
        (lambda f: f, {"scale": "transformed"}, "own units"),
        (weekly_part, {}, "'weekly' has steps of 7 days.*with freq"),
    ],
)
def test_what_cannot_be_summed_is_an_error_before_any_work(change, options, message, monkeypatch):
    monkeypatch.setattr(_calls, "run_all", lambda *_: pytest.fail("the work began"))
    with pytest.raises(pb.InputError, match=message):
        forecast(change(shops()), **options)


def test_without_totals_there_are_none():
    result = forecast(shops(2), False)
    assert result.totals == {} and set(result.forecasts["unique_id"]) == {"s0", "s1"}
    with pytest.raises(pb.InputError, match="Pass totals=True"):
        _ = result.horizon_totals
