import numpy as np
import pandas as pd
import pytest
from many_helpers import BRIEF, seasonal_set
from pandas.testing import assert_frame_equal

import pyboomss as pb

pytestmark = pytest.mark.filterwarnings("ignore::pyboomss.PyboomssWarning")
GIVEN = {"ar_lags": 1, "backend": "numpy", **BRIEF}
WAYS = [GIVEN, pytest.param({"auto": True, **BRIEF}, marks=pytest.mark.slow)]


def of(result, name):
    return result.forecasts.set_index(["unique_id", "ds"]).loc[name]


def with_covariates(lengths, effects, seed=0):
    """x1 has these effects, and x2 and x3 have none."""
    rng, tables = np.random.default_rng(seed), []
    for number, (rows, effect) in enumerate(zip(lengths, effects, strict=True)):
        X = pd.DataFrame(rng.normal(size=(rows, 3)), columns=["x1", "x2", "x3"])
        y = effect * X["x1"] + rng.normal(size=rows)
        tables.append(X.assign(unique_id=number, ds=np.arange(-rows, 0) + 500, y=y))
    return pd.concat(tables)


@pytest.mark.parametrize("keywords", WAYS)
def test_a_new_series_gets_the_season_that_it_has_not_seen(keywords):
    frame, truth = seasonal_set([48] * 5 + [4] * 3)
    result = pb.forecast_many(frame, 12, pool=True, **keywords)
    errors = [np.log(of(result, name)["median"] / truth[name]) for name in ("s5", "s6", "s7")]
    # From its autumn readings, a flat forecast would be off by 0.32. Their noise alone costs 0.03.
    assert np.sqrt(np.mean(np.square(errors))) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("call", [pb.forecast_many, pb.fit_many])
@pytest.mark.parametrize("auto", [False, True])
@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_nothing_is_refused_for_being_short_or_all_zeros(call, auto, counts):
    frame, _ = seasonal_set([36] * 3 + [1, 2, 3, 9, 36], counts=counts)
    frame.loc[frame["unique_id"].isin(["s6", "s7"]), "y"] = 0.0
    result = call(frame, auto=auto, pool=True, **BRIEF)
    assert result.errors == {}
    if call is pb.fit_many:
        assert all(np.isfinite(result[name].forecast(3)).all(axis=None) for name in result)
    else:
        assert np.isfinite(result.forecasts.iloc[:, 2:]).all(axis=None)
        assert result.forecasts["ds"].nunique() == 5
    assert "Pooled" in result.summary()


@pytest.mark.parametrize("keywords", [{}, {"auto": True, "pool": True}, {"totals": True}])
def test_a_set_that_has_never_sold_anything_is_forecast(keywords):
    frame = seasonal_set([30, 8])[0].assign(y=0.0)
    result = pb.forecast_many(frame, 3, progress=False, **keywords)
    assert result.errors == {} and (result.forecasts.iloc[:, 2:] == 0).all(axis=None)
    with pytest.raises(pb.InputError, match="constant"):
        pb.fit_many(frame, progress=False)


def test_a_set_with_nothing_to_learn_from_asks_for_rows_and_not_for_fewer_lags():
    with pytest.raises(pb.InputError, match=r"Too few rows: 'y' has 4, and a fit needs 5\.$"):
        pb.forecast_many(seasonal_set([4, 4])[0], 3, auto=True, pool=True, progress=False)


@pytest.mark.slow
def test_an_item_that_has_not_sold_yet_may_still_sell():
    frame, _ = seasonal_set([36] * 5 + [3, 36], counts=True)
    frame.loc[frame["unique_id"].isin(["s5", "s6"]), "y"] = 0.0
    result = pb.forecast_many(frame, 3, auto=True, pool=True, **BRIEF)
    old, new, never = (of(result, name)["mean"].mean() for name in ("s0", "s5", "s6"))
    assert never < new < old and new > 0.1


def test_a_short_series_learns_which_term_matters_and_how_much():
    frame = with_covariates([150] * 5 + [7] * 4, [0.7] * 9)
    fits = pb.fit_many(frame, pool=True, lags=0, **GIVEN | {"ar_lags": 0})
    chances = fits.covariate_inclusion_probabilities.loc[5:].mean()
    assert chances["x1"] > 0.8 and chances[["x2", "x3"]].max() < 0.2
    found = pd.DataFrame([fits[name].coefficients.loc["x1"] for name in range(5, 9)])
    # Seven rows alone would leave a standard error of 0.4.
    assert np.sqrt(np.mean((found["mean_inc"] - 0.7) ** 2)) < 0.2
    assert found["sd_inc"].max() < 0.3


@pytest.mark.parametrize("effect", [0.0, pytest.param(-3.0, marks=pytest.mark.slow)])
def test_a_series_that_is_unlike_the_rest_keeps_its_own_effect(effect):
    frame = with_covariates([150] * 7, [2.0] * 6 + [effect])
    fits = pb.fit_many(frame, pool=True, lags=0, **GIVEN)
    assert fits.params.loc[6, "x1"] == pytest.approx(effect, abs=4 / np.sqrt(150))


@pytest.mark.slow
def test_a_new_series_keeps_a_steady_climb_but_does_not_extend_a_late_bump():
    rng, months = np.random.default_rng(0), pd.date_range("2020-01", periods=48, freq="MS")
    slopes = rng.normal(0, 0.3, (48, 8)).cumsum(axis=0)
    wide = pd.DataFrame(500 + slopes.cumsum(axis=0), months).add_prefix("s")
    noise = rng.normal(size=9)
    wide["climb"] = pd.Series(500 + 10 * np.arange(9) + noise, months[-9:])
    wide["bump"] = pd.Series(500 + np.r_[np.zeros(6), 8, 28, 52] + noise, months[-9:])
    frame = wide.rename_axis("ds").reset_index().melt("ds", var_name="unique_id", value_name="y")
    result = pb.forecast_many(frame.dropna(), 6, auto=True, pool=True, **BRIEF)
    # Flat forecasts would be 580 and 552; at their last slopes, 640 and 696.
    assert of(result, "climb")["median"].iloc[-1] == pytest.approx(640, abs=25)
    assert of(result, "bump")["median"].iloc[-1] < 575


@pytest.mark.slow
def test_pure_noise_shares_nothing():
    frame = with_covariates([100] * 10, [0.0] * 10)
    fits = pb.fit_many(frame, pool=True, lags=1, **GIVEN)
    assert fits.covariate_inclusion_probabilities.max(axis=None) < 0.6


@pytest.mark.slow
def test_an_input_that_all_share_keeps_its_credit():
    """The others' mean is nearly the same column, with less noise than any one of them has."""
    frame = with_covariates([120] * 8, [0.0] * 8)
    frame["x1"] = np.tile(frame["x1"][:120], 8)
    frame["y"] += 2 * frame["x1"]
    gains = pb.fit_many(frame, pool=True, lags=1, **GIVEN).gains["gain"].xs("x1", level="input")
    assert gains.to_numpy() == pytest.approx(np.full(8, 2.0), abs=4 / np.sqrt(120))


@pytest.mark.slow
@pytest.mark.parametrize("keywords", WAYS)
def test_a_series_without_the_season_does_not_get_it(keywords):
    frame, _ = seasonal_set([48] * 6)
    flat = frame["unique_id"] == "s5"
    frame.loc[flat, "y"] = 100 * np.exp(np.random.default_rng(1).normal(0, 0.05, 48))
    found = of(pb.forecast_many(frame, 12, pool=True, **keywords), "s5")
    assert np.abs(np.log(found["median"] / 100)).max() < 0.05


@pytest.mark.slow
def test_the_intervals_of_new_series_hold():
    hits = []
    for seed in range(4):
        frame, truth = seasonal_set([48] * 5 + [5] * 5, seed=seed)
        result = pb.forecast_many(frame, 12, auto=True, pool=True, **BRIEF)
        rng = np.random.default_rng(100 + seed)
        for name in truth.columns[5:]:
            later, found = truth[name] * np.exp(rng.normal(0, 0.05, 12)), of(result, name)
            hits.append(later.between(found["lo-80"], found["hi-80"]).mean())
    # The model allows for drift that these series lack, so it may err on the wide side.
    assert 0.8 - 3 * np.std(hits) / np.sqrt(len(hits)) < np.mean(hits) < 0.97


@pytest.mark.parametrize("keywords", WAYS)
def test_a_backtest_pools_nothing_from_after_a_cutoff(keywords):
    frame, _ = seasonal_set([40] * 3 + [8])
    last_but_two = frame["ds"].unique()[-3]
    later = frame["ds"] > last_but_two
    changed = frame.assign(y=frame["y"].mask(later, frame["y"] * np.arange(len(frame)) - 900))
    tables = [
        pb.backtest_many(each, 1, n_windows=4, pool=True, **keywords).forecasts
        for each in (frame, changed)
    ]
    earlier, then = (table[table["cutoff"] <= last_but_two] for table in tables)
    assert earlier["unique_id"].value_counts().tolist() == [3] * 4
    columns = ["mean", "lo-80", "hi-95"]
    assert_frame_equal(earlier[columns], then[columns], check_exact=True)
    assert not tables[0]["mean"].equals(tables[1]["mean"])


@pytest.mark.slow
def test_a_later_first_cutoff_of_a_sibling_leaks_nothing():
    """By default a shorter series starts its backtest later. Its readings in between turn out not
    to be counts."""
    frame, _ = seasonal_set([48, 30, 30], counts=True)
    cutoff = frame["ds"].unique()[32]
    changed = frame.assign(y=frame["y"].mask(frame["ds"] > cutoff, frame["y"] - 0.5))
    found = [
        pb.backtest_many(each, 1, auto=True, pool=True, refit=False, **BRIEF)["s0"].forecasts
        for each in (frame, changed)
    ]
    earlier, then = (table[table["cutoff"] <= cutoff][["mean", "hi-80"]] for table in found)
    assert len(earlier) == 2
    assert_frame_equal(earlier, then, check_exact=True)


@pytest.mark.slow
def test_a_series_that_ended_long_ago_is_backtested_alone():
    frame, _ = seasonal_set([60] * 4)
    frame = frame[(frame["unique_id"] != "s3") | (frame["ds"] < frame["ds"].unique()[30])]
    pooled, apart = (
        pb.backtest_many(frame, 1, n_windows=3, pool=each, **GIVEN) for each in (True, False)
    )
    assert_frame_equal(pooled["s3"].forecasts, apart["s3"].forecasts)
    assert any("'s3': It was not pooled: its backtest is over" in note for note in pooled.notes)


@pytest.mark.slow
def test_a_checkpoint_resumes_only_with_the_same_set(tmp_path):
    frame, _ = seasonal_set([40] * 4)
    keywords = {"n_windows": 3, "checkpoint": tmp_path, **GIVEN}
    first = pb.backtest_many(frame, 1, pool=True, **keywords)
    assert_frame_equal(pb.backtest_many(frame, 1, pool=True, **keywords).forecasts, first.forecasts)
    for rows, pool in ((frame[frame["unique_id"] != "s3"], True), (frame, False)):
        with pytest.raises(pb.InputError, match="other settings"):
            pb.backtest_many(rows, 1, pool=pool, **keywords)


@pytest.mark.parametrize("n_jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_the_order_of_the_rows_and_the_workers_change_nothing(n_jobs):
    frame, _ = seasonal_set([30] * 3 + [4])
    first = pb.forecast_many(frame, pool=True, **GIVEN)
    again = pb.forecast_many(
        frame.sample(frac=1, random_state=0), pool=True, n_jobs=n_jobs, **GIVEN
    )
    assert_frame_equal(again.forecasts, first.forecasts, check_exact=True)


@pytest.mark.slow
def test_a_series_in_other_units_gets_the_same_forecast_in_those():
    frame, _ = seasonal_set([48] * 5 + [4])
    larger = frame.assign(y=frame["y"].mask(frame["unique_id"] == "s5", 1000 * frame["y"]))
    for keywords in (GIVEN, {"auto": True, **BRIEF}):
        small, large = (
            of(pb.forecast_many(each, 6, pool=True, **keywords), "s5") for each in (frame, larger)
        )
        assert (large["median"] / 1000).tolist() == pytest.approx(small["median"].tolist(), 0.02)


@pytest.mark.parametrize("keywords", WAYS)
def test_a_saved_result_takes_a_new_series(keywords, tmp_path):
    frame, truth = seasonal_set([48] * 5 + [3])
    is_new = frame["unique_id"] == "s5"
    pb.forecast_many(frame[~is_new], pool=True, **keywords).save(tmp_path / "shops")
    earlier = pb.load(tmp_path / "shops")
    found = pb.forecast_many(frame[is_new], 12, pool=earlier, **keywords)
    assert np.abs(np.log(of(found, "s5")["median"] / truth["s5"])).max() < 0.12


@pytest.mark.slow
def test_a_pooled_fit_saves_and_takes_later_readings(tmp_path):
    frame, truth = seasonal_set([48] * 5 + [3])
    fits = pb.fit_many(frame, auto=True, pool=True, **BRIEF)
    fits.save(tmp_path / "fits")
    fit = pb.load(tmp_path / "fits")["s5"]
    assert_frame_equal(fit.forecast(), fits["s5"].forecast())
    later = fit.append(truth["s5"][:4].rename("y")).forecast(8)
    assert np.abs(np.log(later["median"] / truth["s5"][4:])).max() < 0.12
    assert "common season" in fit.to_html() and "plain lags" not in fit.to_html()


@pytest.mark.slow
def test_a_short_record_is_simulated_with_the_others_memory():
    rng, days = np.random.default_rng(0), pd.date_range("2010-01-01", periods=1500)
    rain = pd.Series(rng.exponential(2, len(days)), days)
    truth = rain.ewm(halflife=100, adjust=False).mean()[500:] * 10
    tables = []
    for name, rows in enumerate([1000] * 2 + [90]):
        head = (truth + rng.normal(0, 0.3, 1000)).tail(rows)
        tables.append(pd.DataFrame({"unique_id": name, "rain": rain, "y": head}))
    frame = pd.concat(tables).rename_axis("ds")
    errors = []
    for pool in (False, True):
        found = pb.simulate_many(frame, auto=True, pool=pool, level=None, **BRIEF).simulations
        errors.append((found[found["unique_id"] == 2].set_index("ds")["mean"] - truth).std())
    assert errors[1] < 0.7 * errors[0]


@pytest.mark.slow
def test_totals_add_up_with_a_new_series():
    frame, _ = seasonal_set([36] * 3 + [2])
    means = pb.forecast_many(frame, pool=True, totals=True, **GIVEN).forecasts
    means = means.pivot(index="ds", columns="unique_id", values="mean")
    assert means["total"].tolist() == pytest.approx(
        means.drop(columns="total").sum(axis=1).tolist()
    )


def test_a_series_on_other_steps_is_fitted_alone():
    frame, _ = seasonal_set([30] * 3)
    frame.loc[frame["unique_id"] == "s2", "ds"] = pd.date_range("2020-01-01", periods=30)
    pooled, apart = (pb.forecast_many(frame, pool=each, **GIVEN) for each in (True, False))
    assert_frame_equal(of(pooled, "s2"), of(apart, "s2"))
    assert any("'s2': It was not pooled: its times differ" in note for note in pooled.notes)


def test_one_series_has_nothing_to_learn_from():
    frame, _ = seasonal_set([30])
    pooled, apart = (pb.forecast_many(frame, pool=each, **GIVEN) for each in (True, False))
    assert_frame_equal(pooled.forecasts, apart.forecasts)
    assert "no other series" in pooled.notes[0]


def test_what_cannot_be_pooled_is_named():
    frame, _ = seasonal_set([30] * 2)
    pooled, apart = (pb.forecast_many(frame, pool=each, **GIVEN) for each in (True, False))
    for call, keywords, message in [
        (pb.forecast_many, {"pool": "yes"}, "pool must be"),
        (pb.forecast_many, {"pool": apart}, "was not pooled"),
        (pb.forecast_many, {"pool": pooled, "transform": "log"}, "learned with transform=None"),
        (pb.forecast_many, {"pool": True, "prior": pb.SpikeSlabPrior()}, "learns the prior"),
        (pb.forecast_many, {"pool": True, "niter": -1}, "niter"),
        (pb.backtest_many, {"pool": pooled}, "may have seen"),
    ]:
        with pytest.raises(pb.InputError, match=message):
            call(frame, **keywords)


@pytest.mark.r
def test_r_fits_under_the_same_priors():
    frame = with_covariates([60] * 4, [0.5] * 4)
    keywords = {"pool": True, "lags": 0, "ar_lags": 1, "method": "two-stage", "niter": 4000}
    theirs, ours = (pb.fit_many(frame, backend=each, **keywords) for each in ("r", "numpy"))
    assert theirs[0].backend == "r"
    for name in ours:
        table = ours[name].coefficients
        # 14,000 draws are worth over 1,000, which fix a mean to a thirtieth of its sd.
        gaps = (theirs[name].coefficients["mean"] - table["mean"]).abs()
        assert (gaps < 0.2 * table["sd"] + 0.005).all()
