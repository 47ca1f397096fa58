import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from many_helpers import QUICK, long_frame, model_of, rows_of
from pandas.testing import assert_frame_equal

import pyboomss as pb
from pyboomss.backtesting import _running as _backtest
from pyboomss.many import _calls as _many


def backtests(frame, **options):
    return pb.backtest_many(frame, 2, **{"n_windows": 4, **QUICK, **options})


def same(first, second):
    assert_frame_equal(first, second, check_exact=True)


def with_future(frame):
    return frame.assign(y=frame["y"].where(frame["ds"] < frame["ds"].max() - pd.Timedelta(days=1)))


def test_each_backtest_is_the_single_series_call():
    frame = long_frame()
    before = frame.copy()
    many = backtests(frame, seed=7)
    assert (many.ids, many.failed, many.backend, len(many)) == (["a", "b", "c"], [], "numpy", 3)
    assert many.forecasts.columns[0] == "unique_id"
    for name in many:
        alone = model_of(frame, name).backtest(2, 4, niter=120, seed=7)
        same(rows_of(many, name), alone.forecasts)
        same(many.metrics().loc[name], alone.metrics())
        same(many[name].inclusion_probabilities, alone.inclusion_probabilities)
    same(frame, before)
    with pytest.raises(KeyError, match="no 'd'"):
        many["d"]


def test_each_forecast_is_the_single_series_call_wherever_the_future_is_given():
    frame = with_future(long_frame())
    past, future = frame.dropna(), frame[frame["y"].isna()].drop(columns="y")
    many = pb.forecast_many(frame, 2, seed=7, **QUICK)
    for name in many.ids:
        fit = model_of(frame, name).fit(niter=120, chains=1, seed=7)
        same(rows_of(many, name), fit.forecast(2).reset_index())
        assert many.selected[name] == fit.selected
        assert many.params.loc[name].to_dict() == fit.params.to_dict()
    apart = pb.forecast_many(past, 2, exog=future.iloc[::-1], seed=7, **QUICK)
    same(apart.forecasts, many.forecasts)

    weather = future[future["unique_id"] == "b"].drop(columns="unique_id")
    shared = pb.forecast_many(past, 2, exog=weather, seed=7, **QUICK)
    same(rows_of(shared, "b"), rows_of(many, "b"))
    assert shared.ids == many.ids


@pytest.mark.slow
@settings(max_examples=5)
@given(st.integers(0, 2**32 - 1), st.sets(st.sampled_from("bc")))
def test_a_series_depends_on_neither_the_order_nor_the_others(shuffle, others):
    frame = long_frame()
    mixed = frame[frame["unique_id"].isin({"a", *others})].sample(frac=1, random_state=shuffle)
    alone = model_of(frame, "a").backtest(2, 4, niter=120)
    same(rows_of(backtests(mixed), "a"), alone.forecasts)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["numpy", pytest.param("r", marks=pytest.mark.r)])
def test_workers_give_the_same_result_and_pass_on_their_warnings(backend):
    frame = long_frame().drop(index=100)
    results = []
    for n_jobs in (1, 2):
        with pytest.warns(pb.PyboomssWarning, match="Series 'b': Filled 1 missing"):
            results.append(backtests(frame, n_jobs=n_jobs, backend=backend))
    same(results[0].forecasts, results[1].forecasts)
    assert results[1].backend == results[1]["c"].backend == backend


@pytest.mark.filterwarnings("ignore::pyboomss.errors.PyboomssWarning")
def test_the_summary_has_a_note_once_for_all_the_series_that_share_it():
    frame = long_frame()
    many = backtests(frame[frame["ds"] != frame["ds"].iloc[20]])
    notes = many.summary().notes
    assert notes[0].startswith("Series 'a', 'b', 'c': Filled 1")
    assert len(many.notes) == 3 * len(notes)


def test_one_seed_is_drawn_for_all_series():
    many = backtests(long_frame(), seed=None)
    assert {many[name].seed for name in many} == {many.seed}


@pytest.mark.filterwarnings("ignore::pyboomss.PyboomssWarning")
def test_an_ignored_stretch_is_a_gap_in_every_series():
    frame = with_future(long_frame("ab"))
    within = frame["ds"].between("2020-01-21", "2020-01-25")
    spoiled, blank = (frame.assign(y=frame["y"].mask(within, v)) for v in (50.0, np.nan))
    ignore = {"ignore": [("2020-01-21", "2020-01-25")]}
    for call in (backtests, lambda rows, **more: pb.forecast_many(rows, 2, **QUICK, **more)):
        same(call(spoiled, **ignore).forecasts, call(blank).forecasts)
    fits = pb.fit_many(spoiled, **QUICK, **ignore), pb.fit_many(blank, **QUICK)
    for name in "ab":
        same(*(each[name].beta for each in fits))


@pytest.mark.parametrize("auto", [False, True])
@pytest.mark.parametrize("call", [pb.fit_many, backtests])
def test_a_series_of_zeros_is_listed_with_its_cause(call, auto):
    frame = long_frame("ab")
    frame.loc[frame["unique_id"] == "a", "y"] = 0.0
    with pytest.warns(pb.PyboomssWarning) as said:
        many = call(frame, auto=auto, **QUICK)
    assert (many.ids, many.failed) == (["b"], ["a"]) and "is constant" in many.errors["a"]
    assert any("'a' failed" in str(each.message) for each in said)


def test_bad_series_are_reported_and_the_rest_go_on():
    frame = long_frame("abcd")
    frame.loc[frame["unique_id"] == "a", "y"] = 1.0
    frame.loc[150, "x1"] = np.inf
    with pytest.warns(pb.PyboomssWarning, match="failed") as caught:
        many = backtests(frame)
    assert (many.ids, many.failed, len(caught)) == (["b", "d"], ["a", "c"], 2)
    assert "constant" in many.errors["a"] and "inf" in many.errors["c"]
    assert "Series 'a': The target 'y' is constant" in many.summary()
    assert "rmse_naive" in many.summary()
    with pytest.raises(KeyError, match="constant"):
        many["a"]


@pytest.mark.parametrize("call", [pb.backtest_many, pb.forecast_many])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ar_lag": 2}, "Did you mean 'ar_lags'"),
        ({"niter": 0}, "niter must be"),
        ({"lags": -1}, "lags must be"),
        ({"method": "jiont"}, "method must be"),
        ({"known": ["x3"]}, "known: there is no 'x3'"),
        ({"level": [0.8]}, "in percent"),
        ({"h": 0}, "h must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"client": "local"}, "client must be"),
        ({"id": "uniqueid"}, "Did you mean 'unique_id'"),
        ({"time": "date"}, "no 'date'"),
        ({"target": "ds"}, "must differ"),
    ],
)
def test_a_bad_option_is_one_error_before_any_work(call, options, message, monkeypatch):
    monkeypatch.setattr(_many, "run_all", lambda *_: pytest.fail("the work began"))
    with pytest.raises(pb.InputError, match=message):
        call(long_frame(), **options)


def test_frames_that_cannot_be_used():
    frame = long_frame()
    with pytest.raises(pb.InputError, match="no 'unique_id' in row 3"):
        backtests(frame.assign(unique_id=frame["unique_id"].mask(frame.index == 3)))
    with pytest.raises(pb.InputError, match="no rows"):
        backtests(frame.iloc[:0])
    with pytest.raises(pb.InputError, match="pandas or polars"):
        backtests(frame.to_numpy())
    with pytest.raises(pb.InputError, match="has no value for 2020-03-11"):
        pb.forecast_many(frame, 2, fixed=["x1"], **QUICK)
    with pytest.raises(pb.InputError, match="exog has the series 'z'"):
        pb.forecast_many(frame, 2, exog=long_frame("z"), **QUICK)


@pytest.mark.slow
def test_polars_indexes_and_other_names():
    polars = pytest.importorskip("polars")
    frame = long_frame([3, 1, 2])
    expected = backtests(frame).forecasts
    assert expected["unique_id"].unique().tolist() == [1, 2, 3]
    renamed = frame.rename(columns={"unique_id": "well", "ds": "day", "y": "head"})
    same(backtests(renamed, id="well", time="day", target="head").forecasts, expected)
    same(backtests(polars.from_pandas(frame)).forecasts, expected)
    same(backtests(frame.set_index(["unique_id", "ds"])).forecasts, expected)
    same(backtests(frame.astype({"unique_id": "category"})).forecasts, expected)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pyboomss.PyboomssWarning")
@pytest.mark.parametrize("call", [backtests, lambda frame: pb.forecast_many(frame, 2, **QUICK)])
def test_a_saved_result_comes_back_whole(call, tmp_path):
    frame = with_future(long_frame()).iloc[:145]
    result = call(frame)
    result.save(tmp_path / "many")
    loaded = pb.load(tmp_path / "many")
    same(loaded.forecasts, result.forecasts)
    assert loaded.failed == ["c"]
    assert loaded.summary() == result.summary()
    assert "naive" in loaded.summary()


def test_checkpoints_resume_and_refuse_other_settings(tmp_path, monkeypatch):
    frame, folder = long_frame(["../a", "../A", "b"]), tmp_path / "work"
    expected = backtests(frame).forecasts
    backtests(frame[frame["unique_id"] != "b"], checkpoint=folder)
    blocks, run_block = [], _backtest.run_block
    monkeypatch.setattr(_backtest, "run_block", lambda *a: blocks.append(a) or run_block(*a))
    same(backtests(frame, checkpoint=folder).forecasts, expected)
    assert len(blocks) == 1
    assert len(list(folder.iterdir())) == 3 and list(tmp_path.iterdir()) == [folder]
    with pytest.raises(pb.InputError, match="other settings"):
        backtests(frame, checkpoint=folder, seed=2)


def test_utilsforecast_scores_each_series():
    losses = pytest.importorskip("utilsforecast.losses")
    many = pb.backtest_many(long_frame(), 1, n_windows=4, **QUICK)
    table = many.to_utilsforecast()
    naive = next(name for name in table if name.lower() == "naive")
    scores = losses.rmse(table.drop(columns="cutoff"), [naive]).set_index("unique_id")[naive]
    assert scores.to_dict() == pytest.approx(
        many.metrics().xs(1, level="h")["rmse_naive"].to_dict()
    )
