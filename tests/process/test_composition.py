"""States with every other option, through every call; and the invariants with states."""

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import METHODS, days, quiet
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import signal

import pyboomss as pb

pytestmark = quiet
TINY = {"niter": 60, "chains": 1}


def series(n=260, seed=0, share=1.0, feedback=0.5):
    """A weekly pattern, a level and the rain, through a lag of the target. `share` is read."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"rain": rng.exponential(1, n), "wind": rng.normal(size=n)}, days(n))
    drive = X["rain"] + np.sin(2 * np.pi * np.arange(n) / 7) + rng.normal(0, 0.05, n).cumsum()
    y = 30 + signal.lfilter([1], [1, -feedback], drive + rng.normal(0, 0.2, n))
    read = rng.random(n) < share
    read[[0, -21, -11]] = True
    return pd.Series(y, X.index, name="head")[read], X


STUDENT = {"error_distribution": "student"}
CASES = {
    # the share that is read, then the keywords of the model and of the fit
    "every state": (1.0, {"states": ["level", "trend", "season", "noise"]}, {}),
    "target lags and gaps": (0.8, {"target_lags": 2}, {}),
    "Student, noise and gaps": (
        0.8,
        {"target_lags": 1, "states": ["trend", "season", "noise"]},
        STUDENT,
    ),
    "terms and a transform": (0.9, {"terms": "auto", "target_lags": 1, "transform": "log"}, {}),
    "readings at any times": (0.3, {"target_lags": 1, "terms": "auto"}, STUDENT),
    "a stride": (1.0, {"standardize": False, "target_lags": 1}, {"stride": 3, **STUDENT}),
    "the paper's fills": (0.8, {"missing": "linear", "target_lags": 1}, {}),
    "dropped rows": (0.9, {"missing": "drop", "target_lags": 1}, {}),
    "Student without states": (
        0.8,
        {"states": None, "target_lags": 1},
        {"method": "joint", **STUDENT},
    ),
}


def built(y, X, **options):
    return pb.SpikeSlabAR(
        y, X, **{"lags": 1, "ar_lags": 2, "states": ["level", "season"]} | options
    )


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_every_call_works_and_beats_the_last_reading(case, tmp_path):
    share, model, options = CASES[case]
    y, X = series(share=share)
    res = built(y[: X.index[-21]], X, **model).fit(**TINY, **options)
    assert res.covariate_inclusion_probabilities["rain"] > 0.9
    res.save(tmp_path / "fit")
    loaded = pb.load(tmp_path / "fit")
    later = y[X.index[-20] : X.index[-11]]
    ahead = loaded.append(later).forecast(10)
    assert_frame_equal(ahead, res.append(later).forecast(10), check_exact=True)
    truth = series()[0][ahead.index]
    assert pb.metrics.rmse(truth, ahead["mean"]) < 0.8 * pb.metrics.rmse(
        truth, 0 * truth + later.iloc[-1]
    )

    tables = [loaded.smooth(), loaded.components(), loaded.simulate(), loaded.contributions()]
    tables += [
        loaded.forecast(3, known=[], intervals="conformal"),
        loaded.forecast_paths(3, draws=7),
    ]
    assert all(np.isfinite(table).all(axis=None) for table in tables)
    assert_allclose(tables[0]["mean"].reindex(y.index).dropna(), y[: X.index[-21]], atol=0.6)
    assert len(loaded.outliers()) <= 2 and "Outliers" in loaded.summary()
    assert loaded.plot("components", Figure().add_subplot()).has_data()
    scores = (
        built(y, X, **model)
        .backtest(2, 12, step_size=3, refit=6, known="all", **TINY, **options)
        .metrics()
    )
    assert (scores["rmse_ratio"] < 1).all()


@pytest.mark.slow
def test_a_volatility_scales_the_errors_beside_a_level():
    rng, n = np.random.default_rng(0), 1500
    X = pd.DataFrame({"rain": rng.exponential(1, n) * (rng.random(n) < 0.3)}, days(n))
    shocks = rng.normal(size=n) * (0.1 + 0.6 * X["rain"].clip(upper=2))
    y = signal.lfilter([1], [1, -0.6], X["rain"] + shocks + rng.normal(0, 0.02, n).cumsum())
    model = pb.SpikeSlabAR(
        pd.Series(y, X.index), X, lags=0, ar_lags=1, target_lags=1, terms="auto", states="level"
    )
    res = model.fit(**TINY)
    assert "Volatility" in res.summary()
    dry, wet = (res.forecast(1, pd.DataFrame({"rain": [rain]}), [80]) for rain in (0.0, 3.0))
    assert (wet["hi-80"] - wet["lo-80"]).item() > 3 * (dry["hi-80"] - dry["lo-80"]).item()


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, STUDENT], ids=["gaussian", "student"])
def test_nothing_after_a_cutoff_changes_its_forecast(options):
    y, X = series(140, share=0.8)
    X.iloc[[126, 127, 128], 0] = np.nan
    y, cutoff = y.reindex(X.index).fillna({X.index[-1]: 31.0}), X.index[127]
    y.iloc[[126, 127, 128]] = np.nan
    other_y, other_X = (
        y.mask(y.index > cutoff, 35 + 0 * y),
        X.mask(np.c_[[X.index > cutoff] * 2].T, 9.0),
    )
    other_y.iloc[133] = -777
    first, changed = (
        built(*data, target_lags=1)
        .backtest(2, initial=120, refit=4, known=[], **TINY, **options)
        .forecasts
        for data in ((y, X), (other_y, other_X))
    )
    shown, until = ["mean", "lo-80", "hi-95"], first["cutoff"] <= cutoff
    assert_frame_equal(changed[shown][until], first[shown][until], check_exact=True)
    assert not changed[shown].equals(first[shown])


@pytest.mark.slow
def test_a_backtest_goes_on_from_cutoff_to_cutoff_as_appending_does():
    y, X = series(200, share=0.8)
    y = y.reindex(X.index).fillna({X.index[179]: 32.0, X.index[-1]: 32.0})
    options = {"niter": 600, "chains": 1}
    bt = (
        built(y, X, target_lags=1)
        .backtest(1, known="all", initial=180, refit=False, **options)
        .forecasts
    )
    res = built(y[:180], X, target_lags=1).fit(**options)
    for row in bt[1:].itertuples():
        if y.notna()[row.cutoff]:
            ours = res.append(y[180:][: row.cutoff]).forecast(1, level=[95]).iloc[0]
            assert row.mean == pytest.approx(
                ours["mean"], abs=0.1 * (ours["hi-95"] - ours["lo-95"])
            )


@pytest.mark.slow
def test_a_seed_fixes_the_result_whatever_the_workers_or_a_checkpoint(tmp_path):
    model, options = built(*series(120, share=0.8)), {"niter": 30, "chains": 2, **STUDENT}
    first, second = (model.fit(n_jobs=jobs, **options) for jobs in (1, 2))
    assert_frame_equal(first.state_parameters, second.state_parameters, check_exact=True)
    assert_frame_equal(first.forecast(known=[]), second.forecast(known=[]), check_exact=True)
    assert not first.beta.equals(model.fit(seed=2, **options).beta)
    runs = [model.backtest(1, 3, checkpoint=tmp_path / "run", **TINY) for _ in range(2)]
    assert_frame_equal(runs[0].forecasts, runs[1].forecasts, check_exact=True)
    with pytest.raises(pb.InputError, match="other settings"):
        built(*series(120, share=0.8), states="level").backtest(
            1, 3, checkpoint=tmp_path / "run", **TINY
        )


@pytest.mark.slow
def test_units_do_not_matter():
    y, X = series(150, share=0.8)
    first, second = (
        built(a[:-10], b, states=["level", "trend", "season"]).fit(**TINY)
        for a, b in ((y, X), (1e-4 * y + 2, X * [1e-9, 1e9] + [1e-6, -1e12]))
    )
    assert_allclose(second.inclusion_probabilities, first.inclusion_probabilities, atol=1e-3)
    assert_allclose((second.forecast(3) - 2) / 1e-4, first.forecast(3), atol=1e-3)


def test_a_precision_is_reached_with_states():
    res = built(*series(100), states="level").fit(niter=200, precision=0.03)
    assert max(res.inclusion_mcse.max(), res.ar_inclusion_mcse.max()) < 0.03


@pytest.mark.slow
def test_many_series_take_states():
    y, X = series(100)
    frame = pd.concat(
        X.assign(y=y + k, unique_id=k).rename_axis("ds").reset_index() for k in (0, 9)
    )
    many = pb.forecast_many(frame, 2, known=[], states=["level"], lags=0, **TINY)
    alone = pb.SpikeSlabAR(y, X, lags=0, states=["level"]).fit(**TINY).forecast(2, known=[])
    assert_allclose(many.forecasts.query("unique_id == 0").iloc[:, 2], alone["mean"])


@pytest.mark.slow
def test_joint_student_errors_shrug_off_outliers_and_find_their_tails():
    rng = np.random.default_rng(0)
    x, shocks = rng.normal(size=600), rng.standard_t(3, 600)
    y = 2 * x + signal.lfilter([1], [1, -0.7], shocks)
    res = pb.SpikeSlabAR(y, x[:, None], lags=0, ar_lags=3).fit(
        "joint", niter=1500, chains=1, **STUDENT
    )
    assert res.selected_ar_lags == [1]
    for draws, truth in (
        (res.beta["x1"], 2),
        (res.phi[1], 0.7),
        (res.sigma, 1),
        (res.tail_thickness, 3),
    ):
        assert draws.mean() == pytest.approx(truth, abs=3.5 * draws.std())


@pytest.mark.parametrize("method", METHODS)
def test_a_target_lag_comes_back_from_readings_at_any_times(method):
    found = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame(rng.normal(size=(1200, 2)), days(1200), ["rain", "wind"])
        y = pd.Series(
            signal.lfilter([1], [1, -0.9], 1 + X["rain"] + rng.normal(0, 0.3, 1200)), X.index
        )
        model = pb.SpikeSlabAR(y[100:-5][rng.random(1095) < 0.15], X, lags=1, target_lags=3)
        res = model.fit(method, niter=300, chains=1)
        found.append([*res.params[["rain", "y.L1"]], res.sigma.mean()])
        assert abs(res.forecast(3)["mean"] - y).max() < 1.5
    error = np.std(found, axis=0, ddof=1) / np.sqrt(8)
    assert (abs(np.mean(found, axis=0) - [1, 0.9, 0.3]) < 4 * error).all()
    assert "offered only 'y.L1'" in " ".join(res.notes)
