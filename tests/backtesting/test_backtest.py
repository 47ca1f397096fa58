import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import QUICK, backtest, by_hand, fit, model, quiet, well
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import pyboomss as pb

pytestmark = quiet
SOLO = QUICK | {"method": "solo", "threshold": 0.5}
Y, X = well()


@pytest.mark.parametrize(
    ("options", "cutoffs"),
    [
        ({}, range(79, 117)),
        ({"n_windows": 4}, range(113, 117)),
        ({"n_windows": 3, "step_size": 10}, [96, 106, 116]),
        ({"initial": 0.9}, range(107, 117)),
        ({"initial": 100, "step_size": 7}, [102, 109, 116]),
        ({"initial": 117}, [116]),
        ({"n_windows": 1, "step_size": 10**30}, [116]),
    ],
)
def test_the_layout(options, cutoffs):
    bt = model(Y, X).backtest(3, refit=False, **options, **SOLO)
    rows = [
        (Y.index[c], Y.index[c + h], h, Y.iloc[c + h], Y.iloc[c])
        for c in cutoffs
        for h in (1, 2, 3)
    ]
    expected = pd.DataFrame(rows, columns=["cutoff", "ds", "h", "y", "naive"])
    assert_frame_equal(bt.forecasts[expected.columns], expected)
    assert list(bt.inclusion_probabilities.index) == list(Y.index[list(cutoffs)])
    assert list(bt.inclusion_probabilities) == model(Y, X).candidates


@pytest.mark.slow
@pytest.mark.parametrize("size", [None, 50])
@pytest.mark.parametrize("refit", [True, 3, False])
def test_each_window_is_a_fit_of_its_own_with_current_residuals(refit, size):
    # The solo method has no Monte Carlo error, so a fit from scratch must give the same numbers.
    bt = model(Y, X).backtest(2, 7, known="all", refit=refit, input_size=size, **SOLO)
    for number, cutoff in enumerate(range(111, 118)):
        if number % (int(refit) or 99) == 0:
            res = fit(Y[cutoff + 1 - size if size else 0 : cutoff + 1], X, "solo")
        expected = by_hand(res.params, res.ar_params, Y[: cutoff + 1], X, 2)
        assert_allclose(bt.forecasts["mean"][2 * number :][:2], expected, rtol=1e-7)
        assert_allclose(
            bt.inclusion_probabilities.iloc[number], res.inclusion_probabilities, atol=1e-6
        )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["two-stage", "joint"])
def test_warm_starts_change_the_forecasts_only_by_monte_carlo_error(method):
    options = QUICK | {"method": method, "niter": 600}
    warm, cold = (
        model(Y, X).backtest(1, 3, known="all", warm_start=each, **options)
        for each in (True, False)
    )
    assert_array_equal(warm.forecasts[:1], cold.forecasts[:1])
    assert_allclose(warm.forecasts["mean"], cold.forecasts["mean"], atol=0.03)


def test_the_metrics_follow_from_the_forecasts():
    bt = model(Y, X).backtest(2, 30, known="all", refit=False, **SOLO)
    for h, rows in bt.forecasts.groupby("h"):
        y, errors = rows["y"], rows["y"] - rows["mean"]
        rmse = np.sqrt((errors**2).mean())
        expected = {
            "n": 30,
            "mae": errors.abs().mean(),
            "mse": rmse**2,
            "rmse": rmse,
            "nrmse": rmse / np.ptp(y),
            "r": y.corr(rows["mean"]),
            "rmse_naive": np.sqrt(((y - rows["naive"]) ** 2).mean()),
            "coverage-80": y.between(rows["lo-80"], rows["hi-80"]).mean(),
        }
        assert bt.metrics().loc[h, list(expected)].to_dict() == pytest.approx(expected)
    assert "{" not in str(bt) and "2021-04-28" in str(bt)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_windows": 500}, "room for 108 windows"),
        ({"n_windows": 109}, "Too few rows"),
        ({"h": 200}, "Too few rows"),
        ({"initial": 119}, "Too few rows"),
        ({"initial": 2}, "Too few rows"),
        ({"input_size": 4}, "Too few rows"),
        ({"n_windows": 3, "initial": 0.5}, "not both"),
        ({"known": ["rian"]}, "Did you mean 'rain'"),
        ({"level": 0.95}, "write 95"),
    ],
)
def test_a_backtest_that_cannot_run_says_why(options, message):
    with pytest.raises(pb.InputError, match=message):
        model(Y, X).backtest(**options, **QUICK)


def test_as_many_windows_as_the_error_offers_do_run():
    assert len(model(Y, X).backtest(5, 108, refit=False, **QUICK).inclusion_probabilities) == 108


def test_a_checkpoint_of_other_data_or_settings_is_refused_and_left_alone(tmp_path):
    path, options = tmp_path / "run", QUICK | {"n_windows": 2}
    built = model(Y, X, transform=(np.log, np.exp))
    built.backtest(checkpoint=path, **options)
    content = path.read_bytes()
    nudged = X.copy()
    nudged.iloc[5, 2] += 1e-9
    for data in ((Y + 1e-9, X), (Y, nudged), (Y.shift(freq="D"), X.shift(freq="D"))):
        with pytest.raises(pb.InputError, match="other data"):
            model(*data, transform=(np.log, np.exp)).backtest(checkpoint=path, **options)
    with pytest.raises(pb.InputError, match="other data"):
        model(Y, X, transform=(np.sqrt, np.square)).backtest(checkpoint=path, **options)
    for change in ({"ar_lags": 3}, {"missing": "linear"}, {"fixed": "rain"}):
        with pytest.raises(pb.InputError, match="other settings"):
            model(Y, X, transform=(np.log, np.exp), **change).backtest(checkpoint=path, **options)
    for change in (
        {"seed": 2},
        {"h": 4},
        {"known": "all"},
        {"level": 50},
        {"method": "joint"},
        {"prior": pb.SpikeSlabPrior(prior_df=1)},
    ):
        with pytest.raises(pb.InputError, match="other settings"):
            built.backtest(checkpoint=path, **options | change)
    assert path.read_bytes() == content


def test_a_path_that_is_no_checkpoint_is_refused_and_left_alone(tmp_path):
    fit(Y, X).save(tmp_path / "fit")
    (tmp_path / "notes").write_text("mine")
    for path in (tmp_path / "fit", tmp_path / "notes", tmp_path, tmp_path / "no" / "folder"):
        with pytest.raises(pb.InputError):
            model(Y, X).backtest(n_windows=2, checkpoint=path, **QUICK)
    assert (tmp_path / "notes").read_text() == "mine"
    assert pb.load(tmp_path / "fit").nobs == 119


def test_a_naive_forecast_without_error_is_reported_in_words():
    y, X = well()
    y.iloc[-10:] = 3.0
    detail = backtest(y, X).checks.loc["Against naive", "detail"]
    assert "has no error" in detail and "nan" not in detail
