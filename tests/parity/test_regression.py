import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import reference_cases

import pyboomss as pb
from pyboomss.samplers import _backends
from pyboomss.samplers.native import _chains
from pyboomss.samplers.native.linear import _posterior, _walk

Y, X, _, EXPECTED = reference_cases.load("small_n")


@pytest.fixture(scope="module")
def result():
    return pb.compare_backends(Y, X, niter=3000, chains=4, seed=7)


@pytest.mark.r
def test_the_tables_hold_what_each_backend_gives(result):
    assert (result.verdict, result.agree, result.off, result.seed) == ("agree", True, [], 7)
    for backend in ("r", "numpy"):
        fit = pb.lm_spike(Y, X, niter=3000, chains=4, seed=7, backend=backend)
        assert list(result.table.index) == list(fit.params.index)
        np.testing.assert_allclose(result.table[backend], fit.inclusion_probabilities)
        np.testing.assert_allclose(result.coefficients[backend], fit.params)
        assert result.noise.loc["sigma", backend] == pytest.approx(fit.residual_sd)
    table = result.table
    np.testing.assert_allclose(table["difference"], table["numpy"] - table["r"])
    np.testing.assert_allclose(table["exact"], EXPECTED["inclusion_probability"], atol=0.005)
    assert (table["tolerance"] > 3 * table["mcse"]).all()
    assert {"pyboomss", "R", "BoomSpikeSlab"} <= set(result.versions)
    assert result.checks["passed"].all()


@pytest.mark.r
def test_a_formula_and_workers_change_nothing(result):
    again = pb.compare_backends("y ~ .", data=X.assign(y=Y), niter=3000, chains=4, seed=7, n_jobs=2)
    pd.testing.assert_frame_equal(again.table, result.table)


@pytest.mark.r
def test_it_is_saved_and_pickled(result, tmp_path):
    result.save(tmp_path / "parity.zip")
    for copy in (pb.load(tmp_path / "parity.zip"), pickle.loads(pickle.dumps(result))):
        pd.testing.assert_frame_equal(copy.table, result.table)
        assert copy.summary() == result.summary()


@pytest.mark.r
def test_the_plot_goes_on_the_given_axes(result):
    from matplotlib.figure import Figure

    ax = Figure().subplots()
    assert result.plot(ax) is ax
    assert ax.has_data()


@pytest.mark.r
def test_a_changed_prior_is_caught(monkeypatch):
    build = _chains.build_prior
    monkeypatch.setattr(
        _chains, "build_prior", lambda prior, on: build(replace(prior, expected_model_size=1.5), on)
    )
    result = pb.compare_backends(Y, X)
    assert (result.verdict, result.agree, result.off) == ("disagree", False, ["numpy"])
    assert "NumPy is off" in result.summary()


@pytest.mark.r
def test_the_textbook_exponent_is_caught(monkeypatch):
    monkeypatch.setenv("PYBOOMSS_JIT", "0")
    for module in (_posterior, _walk):
        monkeypatch.setattr(module, "exponent", lambda noise: noise.df / 2)
    result = pb.compare_backends(Y, X)
    assert (result.verdict, result.off) == ("disagree", ["numpy"])


@pytest.mark.r
@pytest.mark.parametrize(("fallback", "off"), [(0, ["r"]), (1, [])])
def test_the_shift_that_oda_gives_r_is_caught(fallback, off):
    result = pb.compare_backends(Y, X, model_options=pb.OdaOptions(fallback))
    assert result.off == off
    assert result.agree == (not off)
    assert any("OdaOptions" in note for note in result.notes) == bool(off)


@pytest.mark.r
def test_student_errors_have_a_tail_and_no_referee():
    y, X, keywords, _ = reference_cases.load("student_gamma")
    result = pb.compare_backends(y, X, niter=300, chains=2, **keywords)
    assert list(result.noise.index) == ["sigma", "tail_thickness"]
    assert "exact" not in result.table


@pytest.mark.r
def test_a_column_may_be_called_sigma():
    result = pb.compare_backends(Y, X.rename(columns={"x1": "sigma"}), niter=300, chains=2)
    assert list(result.table.index[:2]) == ["Intercept", "sigma"]
    assert len(result.noise) == 1


def test_without_r_there_is_nothing_to_compare(monkeypatch):
    status = replace(_backends.probe(), works=False, problem="R was not found", remedy="Get R.")
    monkeypatch.setattr(_backends, "probe", lambda: status)
    for arguments in ([Y, X], [pb.SpikeSlabAR(Y, X, lags=0, ar_lags=1)]):
        with pytest.raises(pb.BackendUnavailableError, match="R was not found"):
            pb.compare_backends(*arguments)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chains": 1}, "chains.*at least 2"),
        ({"niter": 50}, "Raise niter"),
        ({"threshold": 0.5}, "go with a forecaster"),
    ],
)
def test_what_cannot_be_judged_is_refused(options, message):
    with pytest.raises(pb.InputError, match=message):
        pb.compare_backends(Y, X, **options)
