"""An automatic fit or backtest is an ordinary result."""

import matplotlib
import numpy as np
import pytest
from auto_helpers import QUICK, auto, passengers, sales
from forecaster_helpers import quiet
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import pyboomss as pb
from pyboomss.auto import _backtest, _fitting
from pyboomss.display._summary import Check

pytestmark = quiet
WINDOWS = {"h": 2, "n_windows": 6, "refit": 3, "known": "all", "niter": 100}


@pytest.fixture(scope="module")
def res():
    y, X = sales()
    return auto(y[:-8], X)


@pytest.mark.slow
def test_the_summary_says_what_won(res):
    assert type(res) is pb.SpikeSlabARResults
    choices = res.choices
    assert choices["weight"].sum() == pytest.approx(1) and choices["score"].iloc[0] == 1
    assert f"{choices.index[0]!r} won in" in res.summary().facts["Chosen"]
    page = res.to_html(forecast=res.forecast())
    assert "Models tried" in page and "Not measured" not in page


@pytest.mark.parametrize(("stage", "passes"), [("ar_draws", True), ("draws", False)])
def test_beside_states_the_chains_must_agree_on_the_inputs_alone(stage, passes):
    res = auto(*sales(30), states=["level"], ar_lags=2)
    batches = getattr(res._fit.estimate, stage).batches
    batches[0, :, -1], batches[1, :, -1] = 0, 1
    assert res.checks.loc["Chains agree", "passed"] == passes


@pytest.mark.slow
def test_a_report_does_not_take_a_model_without_inputs_for_a_proof_of_no_effect():
    y, X = sales()
    res = auto(y, X[["wages"]], known=[])
    assert "'wages' did not earn a place" in res.summary().facts["Chosen"]
    assert "No input is shown to move sales." in res.to_html()
    res = auto(y, X[["wages"]], known=[], lags=[])
    assert "That does not rule out an effect on sales." in res.to_html()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("known", "said"),
    [([], "none is used"), (["price"], "price known"), ("all", "forecasts are conditional")],
)
def test_the_summary_says_what_the_forecasts_need_of_the_covariates(known, said):
    """The price is white noise, and here its past does not help a forecast."""
    res = auto(*sales(60, seed=4), h=4, known=known)
    assert res.summary().facts["Covariates"].startswith(said)


def test_a_plain_fit_has_no_choices():
    plain = pb.SpikeSlabAR(*sales()).fit(**QUICK)
    assert not hasattr(plain, "choices")
    with pytest.raises(pb.InputError, match="Only a result of AutoSpikeSlabAR"):
        _ = plain.validation


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["inclusion", "forecast", "fit", "smooth", "simulation"])
def test_it_plots(res, kind):
    matplotlib.use("agg")
    assert res.plot(kind).has_data()
    matplotlib.pyplot.close("all")


@pytest.mark.slow
def test_it_forecasts_for_the_job_that_it_was_chosen_for():
    y, X = sales(60)
    res = auto(y, X, h=4, known=[])
    assert_frame_equal(res.forecast(), res.forecast(4, known=[]))
    assert len(res.forecast(9)) == len(res.forecast(until="2005-09")) == 9


@pytest.mark.slow
def test_every_member_takes_in_what_is_appended(res):
    y, _ = sales()
    assert (res.choices["weight"] > 0).sum() > 1
    first, higher = (res.append(y[-8:-3] + shift).forecast() for shift in (0, 3))
    assert first.index.equals(y.index[-3:])
    assert (higher["mean"] - first["mean"]).between(1.5, 3).all()  # most of it is taken to last
    for fit in res.append(y[-8:-3])._average.members:
        assert fit.times[-1] == y.index[-4]


@pytest.mark.slow
def test_a_later_zero_does_not_break_a_log():
    y = passengers()
    res = auto(y[:-1]).append(0 * y[-1:])
    assert res.summary().facts["Transform"].startswith("log")
    assert np.isfinite(res.forecast(scale="transformed")).all(axis=None)


@pytest.mark.slow
def test_the_scales_agree():
    res = auto(passengers())
    for make in (res.forecast, res.simulate):
        logs, original = make(scale="transformed"), make()
        assert_allclose(np.exp(logs.drop(columns="mean")), original.drop(columns="mean"), rtol=1e-5)
        assert (original["mean"] / np.exp(logs["mean"])).between(1, 1.01).all()


@pytest.mark.slow
def test_it_is_saved_whole(res, tmp_path):
    res.save(tmp_path / "fit.zip")
    loaded = pb.load(tmp_path / "fit.zip")
    assert_frame_equal(loaded.forecast(), res.forecast(), check_exact=True)
    assert loaded.summary() == res.summary()


@pytest.mark.slow
def test_a_backtest_begins_with_the_choice_that_a_fit_would_have_made():
    y, X = sales(80)
    bt = pb.AutoSpikeSlabAR(y, X).backtest(**WINDOWS)
    then = pb.AutoSpikeSlabAR(y[: bt.forecasts["cutoff"][0]], X).fit(2, niter=100)
    assert_frame_equal(bt.choices, then.choices)
    assert bt.selected["price"].all() and "seasonal_naive" in bt.forecasts
    assert "Models tried" in bt.to_html()


@pytest.mark.slow
def test_a_backtest_resumes_and_refuses_another_model(tmp_path, monkeypatch):
    y, X = sales(60)
    path = tmp_path / "checkpoint"
    first = pb.AutoSpikeSlabAR(y, X).backtest(**WINDOWS, checkpoint=path)
    monkeypatch.setattr(_backtest, "run_fold", lambda *_: pytest.fail("the work was done again"))
    again = pb.AutoSpikeSlabAR(y, X).backtest(**WINDOWS, checkpoint=path)
    assert_frame_equal(again.forecasts, first.forecasts, check_exact=True)
    with pytest.raises(pb.InputError, match="other settings"):
        pb.AutoSpikeSlabAR(y, X, target_lags=2).backtest(**WINDOWS, checkpoint=path)


@pytest.mark.slow
def test_a_sliding_window_forgets():
    y, X = sales(100)
    other = y.copy()
    other[:30] += 5 * X["wages"][:30]
    first, second = (
        pb.AutoSpikeSlabAR(each, X).backtest(**WINDOWS, input_size=45).forecasts["mean"]
        for each in (y, other)
    )
    assert_allclose(second, first, atol=1e-6)


@pytest.mark.slow
def test_the_chains_run_longer_only_if_they_disagree(monkeypatch):
    model = pb.AutoSpikeSlabAR(*sales(60))
    assert "4 chains of 400 iterations" in model.fit(2, "all").summary().facts["Sampling"]
    assert (
        "900 iterations, 500 of them" in model.fit(2, "all", burn=500).summary().facts["Sampling"]
    )
    monkeypatch.setattr(_fitting, "chains_on_inputs", lambda _: Check("Chains agree", False, ""))
    assert "4 chains of 1,500 iterations" in model.fit(2, "all").summary().facts["Sampling"]


@pytest.mark.parametrize(("n", "is_tested", "bound"), [(18, False, 1.0), (30, True, 0.6)])
def test_a_backtest_on_little_data_beats_the_naive_forecast(n, is_tested, bound):
    bt = pb.AutoSpikeSlabAR(*sales(n)).backtest(**WINDOWS)
    assert any("too few to choose" in note for note in bt.notes) != is_tested
    assert (bt.metrics()["rmse_ratio"] < bound).all()
