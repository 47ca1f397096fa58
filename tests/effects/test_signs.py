"""Inputs with a sign, their effects and their step responses."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from effect_helpers import GAIN, SHORT, memory, pumped
from forecaster_helpers import QUICK, days, quiet, warned, well
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import logit

import pyboomss as pb
from pyboomss.samplers.native.joint._signed import Signed, SignedWalk

pytestmark = quiet
Y, X, DRAWDOWN = pumped()
SIGNS = {"pump": -1}


@pytest.fixture(scope="module")
def res():
    return pb.SpikeSlabAR(Y, X, terms="auto", signs=SIGNS).fit(niter=800, chains=2)


@pytest.mark.slow
@pytest.mark.parametrize("pull", [[3.0, 2.5, 0.5], [-4.0, 1.0, 6.0]])
def test_the_walk_matches_numerical_integration(pull):
    precision = 4 * np.array([[1, 0.9, 0.2], [0.9, 1, 0.3], [0.2, 0.3, 1]])
    chances, sds, pull = np.array([0.3, 0.5, 0.2]), np.array([1.0, 0.7, 1.5]), np.array(pull)
    width = 0.04
    points = np.r_[0, np.arange(width / 2, 5, width)]
    masses = []
    for chance, sd in zip(chances, sds, strict=True):
        slab = chance * width * 2 * np.exp(-((points / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
        masses.append(np.r_[1 - chance, slab[1:]])
    grid = np.stack(np.meshgrid(*[points] * 3, indexing="ij"), axis=-1).reshape(-1, 3)
    weights = np.einsum("i,j,k->ijk", *masses).ravel()
    weights *= np.exp(grid @ pull - ((grid @ precision) * grid).sum(axis=1) / 2)
    exact = np.average(np.c_[grid, grid > 0], axis=0, weights=weights)

    signed = Signed(np.zeros((3, 0)), logit(chances), sds)
    walk = SignedWalk(signed, precision, pull, np.random.default_rng(0))
    draws = [np.zeros(3)]
    for _ in range(4000):
        draws.append(walk.advanced(draws[-1]))
    found = np.c_[draws, np.array(draws) > 0][1:]
    errors = found.reshape(40, 100, 6).mean(axis=1).std(axis=0) / np.sqrt(40)
    assert (abs(found.mean(axis=0) - exact) < 4 * errors + 1e-3).all()


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"states": ["level"]}, {"standardize": False}])
def test_where_the_sign_is_plain_the_posterior_is_that_of_least_squares(options):
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"a": rng.normal(size=300)})
    x["b"] = 0.7 * x["a"] + 0.7 * rng.normal(size=300)
    y = 5 - 2 * x["a"] + x["b"] + rng.normal(size=300)
    built = pb.SpikeSlabAR(y, x, lags=0, ar_lags=0, signs={"a": -1}, **options)
    chances = {name: float(name in x) for name in built.candidates}
    prior = pb.SpikeSlabPrior(prior_inclusion_probabilities=chances)
    beta = built.fit(niter=6000, chains=1, prior=prior).beta[["a", "b"]]
    design = np.c_[np.ones(300), x]
    slopes, squares, *_ = np.linalg.lstsq(design, y, rcond=None)
    sds = np.sqrt(np.linalg.inv(design.T @ design).diagonal()[1:] * squares / 297)
    # Four standard errors of 500 independent draws
    assert (abs(beta.mean() - slopes[1:]) < 0.2 * sds).all()
    assert_allclose(beta.std(), sds, rtol=0.13)


def test_the_drawdown_is_found_with_a_band_that_holds(res):
    effect = res.effect("pump")
    truth = DRAWDOWN[effect.index]
    assert abs(effect["mean"] - truth).max() < 0.05 * abs(truth).max()
    assert truth.between(effect["lo-95"] - 1e-3, effect["hi-95"] + 1e-3).mean() > 0.85
    assert (effect <= 0).all(axis=None)


def test_the_effect_is_the_simulation_less_that_at_the_baseline(res):
    with_it, without = (res.simulate(each, None)["mean"] for each in (X, X[["pump"]] * 0))
    assert_allclose(res.effect("pump")["mean"], with_it - without, atol=1e-9)
    steady = res.effect("pump", 100)["mean"] - res.effect("pump")["mean"]
    assert_allclose(steady, -100 * res.gains.loc["pump", "gain"], rtol=0.01)


def test_a_pump_that_has_been_off_for_years_contributes_nothing(res):
    unsigned = pb.SpikeSlabAR(Y, X, terms="auto").fit("joint", **SHORT)
    for fit in (res, unsigned):
        shares = fit.contributions()
        assert abs(shares["pump"].iloc[-1]) < 0.01
        assert_allclose(shares.sum(axis=1) + fit.params.iloc[0], fit.simulate(level=None)["mean"])


def test_the_step_response_has_the_true_gain_and_times(res):
    true = memory(memory(np.ones(2000), 30), 30)
    gain, low, high, half, most = res.gains.loc["pump"]
    assert low < GAIN < high and gain == pytest.approx(GAIN, rel=0.04)
    assert_allclose([half, most], true.searchsorted([0.5, 0.9]), rtol=0.1)
    step = res.step_response("pump", 300)
    assert_allclose(step["mean"], GAIN * true[:300], atol=0.05 * abs(GAIN))
    assert (step.diff().dropna() <= 0).all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["gaussian", "student"])
def test_no_draw_has_the_wrong_sign_even_where_the_data_do(errors):
    built = pb.SpikeSlabAR(Y, X, signs={"pump": 1})
    res = built.fit(**SHORT, error_distribution=errors)
    assert (res.beta.filter(like="pump") >= 0).all(axis=None)
    assert (res.params.filter(like="pump") >= 0).all()
    assert res.covariate_inclusion_probabilities["pump"] < 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("terms", "target_lags"), list(product(["auto", None], [0, 2])))
def test_a_dummys_response_sums_to_the_summarys_figure(terms, target_lags):
    y, x = well(days(700))
    x["weir"] = (np.arange(700) >= 400).astype(float)
    built = pb.SpikeSlabAR(y + 3 * x["weir"], x, terms=terms, target_lags=target_lags)
    res = built.fit("joint", **SHORT)
    assert res.response("weir", 175)["mean"].sum() == pytest.approx(3, abs=0.3)
    assert res.gains.loc["weir", "gain"] == pytest.approx(3, abs=0.3)
    assert res.effect("weir")["mean"].iloc[-1] == pytest.approx(3, abs=0.3)
    if terms:
        (timings,) = (t for name, t in res.summary().tables.items() if "Response" in name)
        assert timings.loc["weir", "total"] == res.gains.loc["weir", "gain"]


def test_an_effect_is_in_the_targets_own_units():
    y, x = well(days(300))
    res = pb.SpikeSlabAR(np.exp(y / 10), x, lags=1, transform="log").fit(**SHORT)
    with_it, without = (res.simulate(e, None)["mean"] for e in (x, x.assign(temp=0.0, rain=0.0)))
    assert_allclose(res.effect(["temp", "rain"])["mean"], with_it - without, atol=1e-9)


def test_a_baseline_that_a_bend_has_never_seen_warns_and_widens():
    y, x = well(days(500))
    x["temp"] += 20
    built = pb.SpikeSlabAR(y, x, lags={"rain": 1, "temp": []}, terms=pb.terms.Ramps("temp", 4))
    res = built.fit("joint", **SHORT)
    (far, said), (near, unsaid) = (warned(lambda b=b: res.effect("temp", b)) for b in (0, "mean"))
    assert "'temp' leave the range" in said and unsaid == ""
    assert (far["lo-95"] < -20).all() and (near["hi-95"] - near["lo-95"]).max() < 2


@pytest.mark.slow
def test_signs_go_with_the_other_calls(res, tmp_path):
    res.save(tmp_path / "fit")
    assert_frame_equal(pb.load(tmp_path / "fit").effect("pump"), res.effect("pump"))
    daily = pumped(900)[1]
    y = 10 + GAIN * memory(daily["pump"], 10) + 0.01 * np.random.default_rng(0).normal(size=900)
    y = pd.Series(y, daily.index, name="head")[:550].drop(daily.index[300:320])
    built = pb.SpikeSlabAR(y, daily, target_lags=1, ar_lags=1, signs=SIGNS)
    assert (
        built.backtest(30, 3, known="all", step_size=40, **QUICK).metrics()["rmse"] < 0.05
    ).all()
    assert built.fit(**SHORT).smooth().notna().all(axis=None)


@pytest.mark.slow
def test_the_automatic_model_takes_signs():
    res = pb.AutoSpikeSlabAR(Y, X, signs=SIGNS).fit(goal="simulate", niter=200, chains=1)
    assert set(res.choices["transform"]) == set(res.choices["target_lags"]) == {""}
    effect = res.effect("pump")["mean"]
    assert effect.mean() == pytest.approx(DRAWDOWN[effect.index].mean(), rel=0.05)


@pytest.mark.parametrize(
    ("of_model", "of_fit", "words"),
    [
        ({"signs": {"pomp": -1}}, {}, "Did you mean 'pump'"),
        ({"signs": {"pump": "-"}}, {}, "must be 1 or -1"),
        ({"signs": ["pump"]}, {}, "must be a dict"),
        ({"signs": SIGNS, "terms": pb.terms.Ramps("pump")}, {}, "bends it"),
        ({"signs": SIGNS}, {"backend": "r"}, "lm.spike has no signs"),
        ({"signs": SIGNS}, {"method": "solo"}, "has no signs"),
    ],
)
def test_bad_signs_are_refused(of_model, of_fit, words):
    with pytest.raises(pb.InputError, match=words):
        pb.SpikeSlabAR(Y, X, **of_model).fit(**of_fit)


def test_a_bad_effect_is_refused(res):
    with pytest.raises(pb.InputError, match="Did you mean 'pump'"):
        res.effect("pomp")
    with pytest.raises(pb.InputError, match="baseline"):
        res.effect("pump", "off")


def test_the_report_opens_with_findings_in_the_users_words(res):
    page = res.to_html(title="Well <7>", units={"head": "m", "pump": "m³/d"})
    top = page[: page.index("<img")]
    assert "<h1>Well &lt;7&gt;</h1>" in top and "FAIL" not in top
    assert "A lasting rise of 100 m³/d leaves head 0.2" in top.replace("0.19", "0.2")
    for name in ("pump", "rain"):
        assert f"What {name} does to head" in page and f"a lasting rise of {name}" in page
    with pytest.raises(pb.InputError, match="Did you mean 'head'"):
        res.to_html(units={"haed": "m"})
