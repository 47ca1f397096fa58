"""The forecaster's exported script, run by plain R, against the R backend."""

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import days, model, well
from r_helpers import rscript

import pyboomss as pb

NAMES = ["rain fall", 'é"); stop("run")#', "function", "<script>`水`"]
CASES = {
    "plain": ({}, {}),
    "raw columns": ({"standardize": False}, {}),
    "gaps": ({"missing": "drop", "target_lags": 1}, {}),
    "fixed and transformed": ({"fixed": ["function.L1"], "transform": "log"}, {"threshold": 0.9}),
    "no error lags": ({"ar_lags": 0}, {"prior": pb.IndependentSpikeSlabPrior()}),
    "student": ({}, {"error_distribution": "student", "seed": 2**40}),
}


def data(gaps=False):
    y, X = pb.simulate(n=120, p=4, q=2, phi=[0.6])
    y, X = 3 * y + 100, X.set_axis(NAMES, axis=1) * [1, 50, 0.1, 1] + 2
    if gaps:
        y.iloc[[30, 31, 70]] = np.nan
    return y, X


@pytest.mark.r
@pytest.mark.filterwarnings("ignore::pyboomss.PyboomssWarning")
@pytest.mark.parametrize("case", CASES)
def test_the_script_gives_the_numbers_of_the_r_backend(tmp_path, case):
    preparation, options = CASES[case]
    model = pb.SpikeSlabAR(*data(case == "gaps"), **{"lags": 1, "ar_lags": 3} | preparation)
    fit = model.fit(backend="r", niter=300, chains=2, **options)
    assert rscript(fit.to_r_script(tmp_path)).stderr == ""

    first, second, params = (
        pd.read_csv(tmp_path / f"{name}.csv", index_col="column")
        for name in ("results", "ar_results", "coefficients")
    )
    first = first.drop(index="Intercept", errors="ignore")
    assert list(first.index) == model.candidates
    assert list(first.index[first["selected"] == 1]) == fit.selected
    np.testing.assert_allclose(first["inclusion_probability"], fit.inclusion_probabilities)
    np.testing.assert_allclose(params["coefficient"], fit.params, rtol=1e-9)
    inclusion, phi = second[["inclusion_probability", "coefficient"]].to_numpy(float).T
    np.testing.assert_allclose(inclusion, fit.ar_inclusion_probabilities)
    np.testing.assert_allclose(phi, fit.ar_params, rtol=1e-9)


def test_the_script_does_not_depend_on_the_fit_staying_in_memory(tmp_path):
    fit = pb.SpikeSlabAR(*data(), lags=1, ar_lags=3).fit(niter=200, chains=1)
    fit.save(tmp_path / "fit.zip")
    fit.to_r_script(tmp_path / "now")
    pb.load(tmp_path / "fit.zip").to_r_script(tmp_path / "later")
    for name in ("fit.R", "data.csv"):
        assert (tmp_path / "now" / name).read_bytes() == (tmp_path / "later" / name).read_bytes()


def test_a_method_that_r_lacks_has_no_script(tmp_path):
    fit = pb.SpikeSlabAR(*data(), lags=1, ar_lags=3).fit(method="solo")
    with pytest.raises(pb.InputError, match="two-stage"):
        fit.to_r_script(tmp_path)


@pytest.mark.r
@pytest.mark.parametrize("case", ["gaps", "readings", "near-copies"])
def test_r_repeats_what_gaps_and_thresholds_ask_for(case, tmp_path):
    y, X = well(days(600))
    options = {"target_lags": 1, "fixed": ["head.L1"]} if case == "gaps" else {}
    if case == "near-copies":
        X = X.assign(
            **{f"gauge {i}": X["rain"] + 1e-4 * np.sin(i * np.arange(600)) for i in (1, 2, 3)}
        )
    else:
        y = y[np.random.default_rng(0).random(600) < (0.7 if case == "gaps" else 0.3)]
    res = model(y, X, **options).fit(backend="r", niter=600, chains=1, threshold=0.6)
    assert (case == "near-copies") == any("stand in" in note for note in res.notes)
    assert rscript(res.to_r_script(tmp_path)).stderr == ""
    found, lags = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("coefficients", "ar_results"))
    np.testing.assert_allclose(found["coefficient"], res.params, atol=1e-7)
    np.testing.assert_allclose(lags["inclusion_probability"], res.ar_inclusion_probabilities)
    if case != "readings":
        np.testing.assert_allclose(lags["coefficient"], res.ar_params, atol=1e-7)
    assert pb.compare_backends(model(y, X, **options), niter=1000, chains=4).verdict != "disagree"
