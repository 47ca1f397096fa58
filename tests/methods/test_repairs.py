"""The default forecaster allows for errors that persist or drift; the paper's method does not."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import quiet, warned
from numpy.testing import assert_allclose
from r_helpers import rscript
from scipy.signal import lfilter
from statsmodels.datasets import macrodata

import pyboomss as pb

QUICK = {"niter": 500, "chains": 1}


@pytest.fixture
def with_r(monkeypatch):
    monkeypatch.delenv("PYBOOMSS_BACKEND")


def walks(seed=0, rows=300):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(rows, 5)).cumsum(axis=0), columns=list("abcde"))
    return pd.Series(rng.normal(size=rows).cumsum(), name="y"), X


def drifting(seed=0, rows=600):
    """A slow walk under much noise, one quick cause, and three walks that play no part."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(rows, 3)).cumsum(axis=0), columns=list("abc"))
    X["cause"] = rng.normal(size=rows)
    y = 0.08 * rng.normal(size=rows).cumsum() + 0.5 * X["cause"] + rng.normal(size=rows)
    return y.rename("y"), X


def chicago(real_data, years):
    days = pb.read_table(real_data.parent / "counts" / "chicago.csv.gz")
    X = days[["tmpd"]].assign(so2=np.roll(days["so2median"], 365 * years))
    return days["death"]["1993":"1997"], X["1993":"1997"]


def failed(fit):
    return fit.checks.query("not passed").index.tolist()


def has_cause(fit, names):
    return fit.covariate_inclusion_probabilities[list(names)].max() > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("keywords", [{}, {"target_lags": 2}, {"standardize": False}], ids=str)
def test_unrelated_walks_are_not_causes(keywords):
    models = [pb.SpikeSlabAR(*walks(seed), **keywords) for seed in range(20)]
    assert sum(has_cause(model.fit(**QUICK), "abcde") for model in models) <= 2


def test_the_papers_method_is_fooled_by_them_and_says_so():
    fit = pb.SpikeSlabAR(*walks()).fit("two-stage", **QUICK)
    assert has_cause(fit, "abcde") and "Stage 1" in failed(fit) and fit.notes == []


@pytest.mark.parametrize("errors", ["gaussian", "student"])
def test_a_true_cause_among_walks_is_found_with_its_coefficient(errors):
    y, X = walks()
    model = pb.SpikeSlabAR((y + 2 * X["a"]).rename("y"), X)
    fit, said = warned(lambda: model.fit(error_distribution=errors, **QUICK))
    assert (fit.method, fit.selected, said) == ("two-stage", ["a"], "")
    assert abs(fit.params["a"] - 2) < 4 * fit.beta["a"].std() < 0.3
    assert "whitened" in fit.notes[0] and "method='two-stage'" in fit.notes[0]
    assert "Stage 1" not in fit.checks.index


@pytest.mark.slow
@quiet
def test_whitened_intervals_hold_the_coefficient_across_gaps():
    held = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        x, errors = lfilter([1], [1, -0.9], rng.normal(size=(2, 300)))
        y = pd.Series(x + errors, name="y").mask(rng.random(300) < 0.1)
        draws = pb.SpikeSlabAR(y, pd.DataFrame({"x": x}), lags=0).fit(**QUICK).beta["x"]
        held.append(draws.quantile(0.025) < 1 < draws.quantile(0.975))
    assert np.mean(held) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 40)


def test_where_the_errors_do_no_harm_the_default_is_the_papers_method():
    model = pb.SpikeSlabAR(*pb.simulate(n=500, p=10), lags=0)
    default, papers = model.fit(**QUICK), model.fit("two-stage", **QUICK)
    assert default.beta.equals(papers.beta) and default.phi.equals(papers.phi)
    assert default.notes == []


@pytest.mark.slow
def test_a_target_that_drifts_takes_a_level():
    fits = [pb.SpikeSlabAR(*drifting(seed), lags=0).fit(**QUICK) for seed in range(10)]
    assert sum(has_cause(fit, "abc") for fit in fits) <= 1
    assert all(has_cause(fit, ["cause"]) for fit in fits)
    assert fits[0].method == "joint" and "was given a level" in fits[0].notes[0]


def test_a_named_method_takes_no_level_and_fails_a_check():
    fit = pb.SpikeSlabAR(*drifting(), lags=0).fit("joint", **QUICK)
    assert "Drift" in failed(fit) and fit.notes == []


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("years", [-2, 1, 3])
def test_chicagos_sulphur_of_other_years_kills_nobody(real_data, years):
    fit = pb.SpikeSlabAR(*chicago(real_data, years), terms="auto").fit(**QUICK)
    assert has_cause(fit, ["tmpd"]) and not has_cause(fit, ["so2"])


@pytest.mark.slow
@quiet
def test_the_automatic_model_explains_with_a_level(real_data):
    auto = pb.AutoSpikeSlabAR(*chicago(real_data, 1), target_lags=4, ar_lags=0)
    fit = auto.fit(known="all", error_distribution="gaussian", niter=300, chains=1, progress=False)
    assert not has_cause(fit, ["so2"]) and abs(fit.effect("so2")["mean"].mean()) < 0.5


@pytest.mark.slow
@quiet
def test_the_default_beats_the_naive_forecast_of_the_usa_well(real_data):
    heads, weather = (pb.read_table(real_data / "usa" / f"{n}.csv") for n in ("heads", "weather"))
    backtest = pb.SpikeSlabAR(heads["head"], weather).backtest(1, 300, refit=False, niter=500)
    assert backtest.metrics()["rmse_ratio"].item() < 0.9


@quiet
def test_the_default_beats_the_naive_forecast_of_gdp():
    data = macrodata.load_pandas().data
    model = pb.SpikeSlabAR(data["realgdp"], data[["realcons", "realinv", "unemp"]])
    assert model.backtest(1, 60, refit=20, niter=500).metrics()["rmse_ratio"].item() < 1


@pytest.mark.slow
@pytest.mark.parametrize("data", [walks, drifting])
def test_a_repaired_forecast_is_blind_to_what_follows_its_cutoff(data):
    y, X = data()
    changed = y.where(y.index < len(y) - 3, 50.0)
    runs = [pb.SpikeSlabAR(each, X).backtest(1, 5, niter=100) for each in (y, changed)]
    assert runs[0].notes and runs[0].forecasts["mean"][:3].equals(runs[1].forecasts["mean"][:3])


@pytest.mark.slow
@pytest.mark.parametrize("data", [walks, drifting])
def test_a_repair_does_not_depend_on_the_units(data):
    y, X = data()
    plain, moved = (
        pb.SpikeSlabAR(*each).fit(**QUICK) for each in ((y, X), (1e3 * y + 5e4, X / 100 + 283))
    )
    assert moved.notes == plain.notes != []
    assert_allclose(moved.inclusion_probabilities, plain.inclusion_probabilities, atol=0.02)


def test_each_of_many_series_gets_its_own_repair():
    parts = {"walk": walks(), "plain": (walks()[0].diff().fillna(0), walks()[1])}
    frame = pd.concat(X.assign(y=y, ds=y.index, unique_id=name) for name, (y, X) in parts.items())
    fits = pb.fit_many(frame, progress=False, **QUICK)
    assert [bool(fits[name].notes) for name in parts] == [True, False]
    assert fits.summary().facts["Method"] == "two-stage"


@pytest.mark.slow
@pytest.mark.parametrize("data", [walks, drifting])
def test_a_checkpoint_goes_on_as_it_began(data, tmp_path):
    model = pb.SpikeSlabAR(*data())
    for method in (None, "two-stage"):
        path = tmp_path / f"{method}.zip"
        begun = model.backtest(1, 3, method=method, niter=100, checkpoint=path)
        resumed, said = warned(lambda p=path: model.backtest(1, 3, niter=100, checkpoint=p))
        assert resumed.forecasts.equals(begun.forecasts)
        assert ("The method is 'two-stage'" in said) == (method is not None)


@pytest.mark.r
def test_both_whitened_stages_run_on_r_and_plain_r_repeats_them(with_r, tmp_path):
    y, X = walks()
    fit = pb.SpikeSlabAR((y + X["a"]).rename("y"), X).fit(**QUICK)
    assert (fit.backend, fit.selected) == ("r", ["a"]) and "whitened" in fit.notes[0]
    folder = Path(fit.to_r_script(tmp_path / "export")).parent
    rscript(folder / "fit.R")
    assert_allclose(pd.read_csv(folder / "coefficients.csv")["coefficient"], fit.params, atol=1e-9)
    assert_allclose(pd.read_csv(folder / "ar_results.csv")["coefficient"], fit.ar_params, atol=1e-9)


@pytest.mark.r
def test_r_by_name_runs_the_papers_stages(with_r):
    model = pb.SpikeSlabAR(*walks())
    assert model.fit(backend="r", **QUICK).beta.equals(model.fit("two-stage", **QUICK).beta)


@pytest.mark.r
def test_many_series_on_r_are_whitened_too(with_r):
    y, X = walks()
    fits = pb.fit_many(X.assign(y=y, ds=y.index, unique_id="walk"), progress=False, **QUICK)
    assert fits["walk"].backend == "r" and not has_cause(fits["walk"], "abcde")


@pytest.mark.r
def test_a_comparison_whitens_both_sides(with_r):
    found = pb.compare_backends(pb.SpikeSlabAR(*walks(), lags=0, ar_lags=2), niter=1000)
    assert found.verdict == "agree" and "whitened" in found.notes[-1]
    assert found.table.loc[list("abcde"), ["r", "numpy"]].max(axis=None) < 0.5
