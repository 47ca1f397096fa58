from dataclasses import replace

import numpy as np
import pytest

import pyboomss as pb
from pyboomss.samplers.native import _chains

pytestmark = pytest.mark.r


def small_model(**options):
    y, X = pb.simulate(n=80, p=3, q=2, beta=[1, 0.4], phi=[0.35])
    return pb.SpikeSlabAR(5 * y + 3, X * [1, 100, 0.01] + 1, **{"lags": 1, "ar_lags": 3} | options)


def test_the_simulation_of_the_paper_agrees():
    result = pb.compare_backends(pb.SpikeSlabAR(*pb.simulate(sigma=2), lags=0), chains=4)
    assert result.verdict == "agree", result
    # Fifty candidates are too many to enumerate; ten error lags are not.
    assert result.table["exact"].notna().tolist() == [False] * 50 + [True] * 10
    assert result.off == []


@pytest.mark.parametrize("standardize", [True, False])
def test_it_compares_what_fit_gives_in_the_units_of_the_data(standardize):
    model = small_model(standardize=standardize)
    options = {"niter": 2000, "chains": 4, "seed": 3, "threshold": 0.0, "ar_threshold": 0.0}
    result, lags = pb.compare_backends(model, **options), [f"error lag {k}" for k in (1, 2, 3)]
    assert list(result.table.index) == ["Intercept"] * (not standardize) + model.candidates + lags
    for backend in ("r", "numpy"):
        fit = model.fit(backend=backend, **options)
        names = model.candidates
        np.testing.assert_allclose(result.table[backend][names], fit.inclusion_probabilities)
        np.testing.assert_allclose(result.coefficients[backend][names], fit.params[names])
    np.testing.assert_allclose(result.table["numpy"][lags], fit.ar_inclusion_probabilities)
    np.testing.assert_allclose(result.coefficients["numpy"][lags], fit.ar_params)
    assert result.noise["exact"].iloc[1] == pytest.approx(5, rel=0.25)
    assert result.off == []


def test_a_candidate_on_the_threshold_does_not_upset_stage_two():
    model = small_model()
    threshold = pb.compare_backends(model, chains=2).table.loc["x2", ["r", "numpy"]].mean()
    r, numpy = (model.fit(backend=b, chains=2, threshold=threshold) for b in ("r", "numpy"))
    assert r.selected != numpy.selected
    assert pb.compare_backends(model, chains=2, threshold=threshold).agree


@pytest.mark.parametrize(("columns", "stage"), [(6, "Stage 1"), (3, "Stage 2")])
def test_a_changed_prior_is_caught_in_either_stage(monkeypatch, columns, stage):
    build = _chains.build_prior

    def changed(prior, problem):
        weight = 1.0 if problem.p == columns else prior.prior_information_weight
        return build(replace(prior, prior_information_weight=weight), problem)

    monkeypatch.setattr(_chains, "build_prior", changed)
    result = pb.compare_backends(small_model())
    assert (result.verdict, result.off) == ("disagree", ["numpy"])
    assert set(result.checks.query("not passed").index) == {
        f"{stage}, R matches NumPy",
        f"{stage}, NumPy matches enumeration",
    }


def test_either_stage_may_be_all_but_empty(tmp_path):
    y, _ = pb.simulate(n=80, p=1, q=2)
    plain = pb.compare_backends(pb.SpikeSlabAR(y, ar_lags=2), niter=2000)
    assert list(plain.table.index) == ["Intercept", "error lag 1", "error lag 2"]
    assert plain.agree
    no_lags = pb.compare_backends(small_model(ar_lags=0), niter=500)
    assert list(no_lags.noise.index) == ["sigma"]
    plain.save(tmp_path / "parity.zip")
    assert pb.load(tmp_path / "parity.zip").summary() == plain.summary()


@pytest.mark.filterwarnings("ignore::pyboomss.PyboomssWarning")
def test_the_chains_of_r_do_not_settle_on_the_dutch_well(real_data):
    head = pb.read_table(real_data / "netherlands" / "heads.csv")["head"]
    weather = pb.read_table(real_data / "netherlands" / "weather.csv")
    model = pb.SpikeSlabAR(head, weather, lags=4, ar_lags=0, missing="linear")
    result = pb.compare_backends(model, niter=1000, chains=4)
    assert (result.verdict, result.agree) == ("undecided", False)
    assert not result.checks.loc["Stage 1, R's chains agree", "passed"]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"method": "joint"}, "no counterpart in R"), ({"intercept": False}, "its own data")],
)
def test_what_does_not_apply_is_refused(options, message):
    with pytest.raises(pb.InputError, match=message):
        pb.compare_backends(small_model(), **options)
