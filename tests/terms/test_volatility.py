"""Shocks that are ten times as large on wet days."""

import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import METHODS, QUICK, quiet
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter
from terms_helpers import weather

import pyboomss as pb
from pyboomss.design._design import Design
from pyboomss.design._sums import RunningSums
from pyboomss.design._window import Window
from pyboomss.methods import _joint_by_sums
from pyboomss.methods._fitting import Fitter

pytestmark = quiet
X = weather(1300)[["rain", "noise"]]
SDS = 0.01 * (1 + 9 * np.clip(X["rain"] / 15, 0, 1))
SHOCKS = SDS * np.random.default_rng(1).normal(size=len(X))
Y = pd.Series(lfilter([1], [1, -0.9], 0.02 * X["rain"] + 0.01 * X["noise"] + SHOCKS), X.index)
GAPPY = Y.rename("head").copy()
GAPPY.iloc[np.random.default_rng(2).choice(np.arange(5, 1290), 130)] = np.nan
OPTIONS = {"lags": 1, "ar_lags": 2, "target_lags": 1, "terms": "auto"}


def model(y=Y[:1200], X=X):
    return pb.SpikeSlabAR(y.rename("head"), X, **OPTIONS)


def plain_lags_with_its_volatility(y):
    """The window and plan of a fit whose true terms are forced in, and has no others."""
    res = pb.SpikeSlabAR(y, X, 0, 2, 1, fixed=["rain", "noise", "head.L1"]).fit("joint", **QUICK)
    candidates = replace(
        res._setup.candidates, volatility=model()._setup.filled(1199).candidates.volatility
    )
    return Window.ending(replace(res._setup, candidates=candidates), len(y) - 1), res._plan


@pytest.mark.slow
def test_the_sizes_come_back_and_are_said():
    res = model().fit(**QUICK)
    sizes = 1 / res._fit.window.weights
    assert np.corrcoef(sizes, SDS[1200 - len(sizes) : 1200])[0, 1] > 0.9
    assert "depending on 'rain'" in res.summary().facts["Volatility"]


def test_even_shocks_have_none():
    even = lfilter([1], [1, -0.9], 0.02 * X["rain"] + SHOCKS / SDS / 100)
    assert "Volatility" not in model(pd.Series(even, X.index)).fit(**QUICK).summary()


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_intervals_are_wider_before_a_storm(method):
    res = model().fit(method, **QUICK)
    dry, wet = (res.forecast(1, X[1200:].assign(rain=rain)) for rain in (0.0, 20.0))
    dry, wet = ((each["hi-80"] - each["lo-80"]).item() for each in (dry, wet))
    assert wet > 3 * dry


@pytest.mark.parametrize("depth", [0, 2])
def test_the_sums_are_those_of_the_weighted_rows(depth):
    window, _ = plain_lags_with_its_volatility(Y.rename("head"))
    sums = RunningSums(depth)
    total = sums.at(window)
    rows = np.c_[np.ones(len(Y)), X, Y.shift(), Y][1:] - sums.shift
    wide = np.hstack([rows[depth - k : len(rows) - k] for k in range(depth + 1)])
    wide *= window.weights[depth:, None]
    assert_allclose(total, wide.T @ wide, atol=1e-7)
    design = Design.of(window, RunningSums())
    assert_allclose(design.gram, design.rows().T @ design.rows(), atol=1e-7)


@pytest.mark.parametrize("y", [Y.rename("head"), GAPPY], ids=["whole", "gappy"])
@pytest.mark.parametrize("method", [*METHODS, "joint, from the rows"])
def test_every_method_finds_weighted_least_squares(method, y, monkeypatch):
    if method.endswith("rows"):
        monkeypatch.setattr(_joint_by_sums, "_WIDEST_STORED", 0)
    window, plan = plain_lags_with_its_volatility(y)
    fit = Fitter(replace(plan, method=method.split(",")[0])).fit(window, 1)
    rows = np.c_[np.ones(len(y)), X, y.shift(), y][1:] * window.weights[:, None]
    rows = rows[~np.isnan(rows).any(axis=1)]
    best, (squares,), *_ = np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=None)
    sigma = np.sqrt(squares / len(rows))
    errors = sigma * np.sqrt(np.linalg.inv(rows[:, :-1].T @ rows[:, :-1]).diagonal())
    # The rows beside gaps, a tenth of all, tell the methods a little more.
    assert (abs(fit.params - best) < (1.0 if y.hasnans else 0.3) * errors).all()
    assert_allclose(fit.ar_draws.sigma.mean(), sigma, rtol=0.05)


def test_it_sees_nothing_after_a_cutoff():
    other_y, other_X = Y.copy(), X.copy()
    other_y.iloc[-3:], other_X.iloc[-2:] = 50, 900
    first, changed = (
        model(*data).backtest(1, 5, known="all", refit=2, **QUICK).forecasts[["mean", "lo-95"]]
        for data in ((Y, X), (other_y, other_X))
    )
    assert_frame_equal(first[:3], changed[:3], check_exact=True)


@pytest.mark.slow
def test_units_do_not_matter_and_it_is_saved(tmp_path):
    first = model().fit(**QUICK)
    model(1e3 * Y[:1200] - 7, X * [1e-3, 50] + 4).fit(**QUICK).save(tmp_path / "fit")
    second = pb.load(tmp_path / "fit")
    assert_allclose((second.forecast(10) + 7) / 1e3, first.forecast(10), atol=1e-5)


@pytest.mark.r
@pytest.mark.parametrize("y", [Y, GAPPY], ids=["whole", "gappy"])
def test_plain_r_repeats_the_fit(y, tmp_path):
    res = model(y).fit(backend="r", niter=100, chains=1)
    subprocess.run(["Rscript", res.to_r_script(tmp_path)], check=True, capture_output=True)
    theirs, lags = (
        pd.read_csv(tmp_path / f"{name}.csv") for name in ("coefficients", "ar_results")
    )
    assert "Volatility" in res.summary()
    assert_allclose(theirs.iloc[:, -1], res.params, rtol=1e-6, atol=1e-10)
    assert_allclose(lags["coefficient"], res.ar_params, atol=1e-8)
