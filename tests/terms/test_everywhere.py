"""Terms through every door, and the invariants with them."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import METHODS, QUICK, quiet
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from terms_helpers import EVERY_KIND, catchment

import pyboomss as pb
from pyboomss.terms import Memory, Ramps, Recharge

pytestmark = quiet
Y, X = catchment(760)
Y.iloc[[100, 101, 400, 703]] = np.nan
X.iloc[[50, 702, 703, 704], 0] = np.nan
ALL = {"lags": 1, "ar_lags": 2, "target_lags": 2, "terms": ["auto", *EVERY_KIND], "period": 7}
SLOW = ALL | {"target_lags": 0, "terms": ["auto", Recharge("rain", "evap", "temp")]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "model", "options"),
    [
        ("two-stage", ALL, {"known": []}),
        ("joint", ALL, {"known": ["temp"], "refit": 3}),
        ("solo", ALL, {"known": [], "input_size": 600}),
        ("joint", SLOW, {"known": [], "stride": "auto", "refit": 3}),
    ],
)
def test_nothing_after_a_cutoff_changes_its_forecast(method, model, options):
    y, X_ = Y[:708], X[:708]
    other_y, other_X = y.copy(), X_.copy()
    other_y.iloc[704:], other_X.iloc[706:] = 50, 900
    other_X.loc[X.index[704:706], X.columns.drop(options["known"])] = 70
    first, changed = (
        pb.SpikeSlabAR(*data, **model).backtest(2, 6, method=method, **QUICK, **options).forecasts
        for data in ((y, X_), (other_y, other_X))
    )
    shown = ["mean", "lo-95", "hi-95"]
    assert_frame_equal(first[shown][:8], changed[shown][:8], check_exact=True)
    assert first["mean"].iloc[-1] != changed["mean"].iloc[-1]


@pytest.mark.slow
@pytest.mark.parametrize("target_lags", [0, 2])
def test_units_do_not_matter_to_auto(target_lags):
    other = 1e3 * Y - 5e4, X * [1e-3, 1.8, 1e6, 1e-9] + [2, 32, -1e7, 0]
    models = [
        pb.SpikeSlabAR(y[:740], x, 1, 2, target_lags, terms="auto") for y, x in ((Y, X), other)
    ]
    assert models[0].candidates == models[1].candidates
    first, second = (model.fit(**QUICK) for model in models)
    assert_allclose(second.inclusion_probabilities, first.inclusion_probabilities, atol=1e-5)
    assert_allclose((second.forecast(10) + 5e4) / 1e3, first.forecast(10), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_appending_and_saving_keep_the_terms(method, tmp_path):
    res = pb.SpikeSlabAR(Y[:720], X, **ALL).fit(method, **QUICK)
    res.save(tmp_path / "fit")
    later = pb.load(tmp_path / "fit").append(Y[720:740])
    assert_frame_equal(later.forecast(), res.append(Y[720:740], X).forecast(), check_exact=True)
    assert later.summary() == res.append(Y[720:740]).summary()
    run = pb.SpikeSlabAR(Y[:741], X, **ALL).backtest(
        1, 21, known="all", refit=False, method=method, **QUICK
    )
    assert_allclose(later.forecast(1)["mean"], run.forecasts["mean"].iloc[-1], atol=0.02)


@pytest.mark.slow
def test_a_checkpoint_resumes_and_workers_agree(tmp_path):
    model, options = pb.SpikeSlabAR(Y, X, **ALL), QUICK | {"niter": 20}
    first = model.backtest(2, 27, checkpoint=tmp_path / "run", **options)
    for more in ({"checkpoint": tmp_path / "run"}, {"n_jobs": 2}):
        assert_frame_equal(model.backtest(2, 27, **options, **more).forecasts, first.forecasts)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_scattered_readings_are_simulated_at_every_step(method):
    readings = Y[:650][np.random.default_rng(0).random(650) < 0.25]
    res = pb.SpikeSlabAR(readings, X, **SLOW).fit(method, stride="auto", **QUICK | {"niter": 400})
    simulated = res.simulate()["mean"]
    assert simulated.index[-200:].equals(X.index[-200:])
    assert np.std((simulated - Y)[650:].dropna()) < Y.std() * (1 if method == "solo" else 0.5)


@pytest.mark.slow
def test_many_series_take_terms():
    frame = pd.concat(
        X.assign(y=Y[:740] * k, unique_id=k).rename_axis("ds").reset_index() for k in (1, 2)
    )
    options = {"terms": "auto", "stride": 3, **QUICK}
    many = pb.forecast_many(frame, until=X.index[749], **options)
    assert len(many.forecasts) == 20
    assert pb.backtest_many(frame, 1, n_windows=2, **options).failed == []


@pytest.mark.r
@pytest.mark.parametrize("stride", [1, 5])
def test_plain_r_repeats_a_fit_with_terms(stride, tmp_path):
    model = pb.SpikeSlabAR(Y, X, 0, 2, terms=[Memory("rain"), Ramps("temp", 3)])
    res = model.fit(backend="r", niter=300, chains=1, stride=stride)
    subprocess.run(["Rscript", res.to_r_script(tmp_path)], check=True, capture_output=True)
    theirs = pd.read_csv(tmp_path / "coefficients.csv").iloc[:, -1]
    assert_allclose(theirs, res.params, rtol=1e-6, atol=1e-10)


@pytest.mark.slow
def test_feedback_stays_bounded_and_leaving_the_range_is_said():
    res = pb.SpikeSlabAR(Y[:700], X, **ALL).fit(**QUICK)
    drought = X[700:].assign(rain=0.0, evap=500.0)
    with pytest.warns(pb.PyboomssWarning, match="leave the range of the training data"):
        forecast = res.forecast(60, drought)
    # It follows an input out of its range, and settles there. Within the range it is held back.
    floor = Y.min() - np.ptp(Y.dropna()) / 2
    assert forecast["mean"].iloc[-1] < floor and abs(forecast["mean"].diff().iloc[-1]) < 0.01
    within = X[700:].assign(rain=0.0, evap=X["evap"][:700].max())
    assert res.forecast(60, within)["mean"].min() >= floor - 1e-9
    deeper = Y - 0.1 * (np.arange(760) - 750).clip(0) ** 1.5
    assert (
        not pb.SpikeSlabAR(deeper, X, **ALL)
        .backtest(1, 5, known="all", **QUICK)
        .checks["passed"]["Range"]
    )
