"""`mlm_spike`: against numerical integration, against plain Rscript, and as a user meets it."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal, assert_array_less
from r_helpers import rscript
from scipy import special, stats
from script_helpers import MODES, D, flat, from_rscript, travellers

import pyboomss as pb
from pyboomss.cli import main

QUICK = {"niter": 200, "backend": "numpy"}
FORCED = {"expected_subject_model_size": -1, "expected_choice_model_size": -1}


def integrated(chosen, design, prior, reach=6.0, points=41):
    """Inclusion probabilities and means. `design` is rows x classes x coefficients.

    Each coefficient's grid has one more point, at zero, for its being out.
    """
    grid = np.linspace(-reach, reach, points)
    axes = np.meshgrid(*[np.arange(points + 1)] * design.shape[2], indexing="ij")
    places = np.stack(axes, axis=-1).reshape(-1, design.shape[2])
    beta, logs = np.append(grid, 0.0)[places], np.zeros(len(places))
    sds = np.diag(prior.siginv) ** -0.5
    for j, (chance, mean) in enumerate(
        zip(prior.prior_inclusion_probabilities, prior.mu, strict=True)
    ):
        masses = chance * stats.norm.pdf(grid, mean, sds[j]) * (grid[1] - grid[0])
        with np.errstate(divide="ignore"):
            logs += np.log(np.append(masses, 1 - chance))[places[:, j]]
    for row, choice in zip(design, chosen, strict=True):
        scores = row @ beta.T
        logs += scores[choice] - np.log(np.exp(scores).sum(axis=0))
    weights = special.softmax(logs)
    return weights @ (places < points), weights @ beta


def small_case(name):
    d = travellers(24, seed=3)
    against_first = np.eye(3)[:, 1:]
    if name == "alike":  # a column far from zero is nearly an intercept
        d["x"] = 1.5 + d["x"] / 2
    if name == "separated":
        d["x"] = d["x"].clip(0).where(d["mode"] != "train", 0)
    if name == "choices":
        own = d["x"].to_numpy()[:, None, None] * against_first
        shared = [d.filter(like=stem).to_numpy()[:, :, None] for stem in ("price", "wait")]
        return d, ("mode ~ x - 1", "~ price + wait"), np.concatenate([own, *shared], axis=2)
    X = np.c_[np.ones(len(d)), d["x"]]
    return d, ("mode ~ x",), np.einsum("kc,nj->nkcj", against_first, X).reshape(len(d), 3, 4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plain", "alike", "separated", "choices"])
def test_the_posterior_is_that_of_numerical_integration(name):
    d, formulas, design = small_case(name)
    prior = pb.IndependentSpikeSlabPrior(
        prior_beta_sd=[1.5, 1, 1.2, 1.4],
        optional_coefficient_estimate=[0.3, 0, -0.5, 0],
        prior_inclusion_probabilities=[0.5, 0.3, 0.6, 0.4],
    )
    fit = pb.mlm_spike(*formulas, data=d, niter=3000, chains=3, prior=prior, backend="numpy")
    inclusion, means = integrated(fit.response.cat.codes, design, fit.prior)
    assert_array_less(abs(fit.inclusion_probabilities - inclusion), 4 * fit.inclusion_mcse + 1e-3)
    batches = fit.beta.groupby(np.arange(len(fit.beta)) // 270).mean()
    assert_array_less(abs(fit.params - means), 4 * batches.sem())
    assert fit.inclusion_mcse.max() < 0.015


def test_it_finds_the_true_columns_and_none_in_noise():
    d = travellers(600)
    found = pb.mlm_spike("mode ~ x + z + soil", "~ price + wait", 500, data=d, backend="numpy")
    likely = found.inclusion_probabilities > 0.5
    assert likely.index[likely].tolist() == ["x:car", "x:train", "price"]
    table = found.coefficients[likely]
    assert_array_less(abs(table["mean"] - [1.5, -1, -1]), 3 * table["sd"])
    shuffled = d.assign(mode=np.random.default_rng(0).permutation(d["mode"]))
    noise = pb.mlm_spike(
        "mode ~ x + z + soil", "~ price + wait", 500, data=shuffled, backend="numpy"
    )
    assert noise.inclusion_probabilities.filter(regex="^(?!Intercept)").max() < 0.5


def test_predictions_follow_from_the_draws(tmp_path):
    fit = pb.mlm_spike(
        "mode ~ x", choice_formula="mode ~ price:z + wait", data=D, **QUICK, **FORCED
    )
    assert fit.beta.columns.tolist() == [
        *("Intercept:car", "x:car", "Intercept:train", "x:train", "wait", "price:z")
    ]
    row, beta = D.iloc[7], fit.beta
    scores = [
        row[f"wait.{mode}"] * beta["wait"] + row[f"price.{mode}"] * row["z"] * beta["price:z"]
        for mode in MODES
    ]
    for place, mode in enumerate(MODES[1:], start=1):
        scores[place] += beta[f"Intercept:{mode}"] + row["x"] * beta[f"x:{mode}"]
    chances = special.softmax(np.array(scores, dtype=float), axis=0)
    fit.save(tmp_path / "fit")
    loaded, new = pb.load(tmp_path / "fit"), D[7:8].drop(columns="mode").iloc[:, ::-1]
    assert_allclose(loaded.predict(new).loc[7, MODES], chances.mean(axis=1))
    assert_allclose(loaded.predict_draws(new).loc["car"].loc[7], chances[1])
    assert_allclose(fit.predict(), fit.predict(D))
    assert_allclose(fit.resid.sum(axis=1), 0, atol=1e-12)
    chosen = [fit.predict_draws().loc[mode][D["mode"] == mode] for mode in MODES]
    assert_allclose(fit.log_likelihood, np.log(pd.concat(chosen)).sum())
    assert fit.confusion.sum(axis=1).to_dict() == D["mode"].value_counts().to_dict()


def test_the_classes_keep_their_values_and_their_order():
    numbers = D["mode"].map({"bus": 10, "car": 9, "train": 30})
    assert pb.mlm_spike(numbers, D[["x"]], **QUICK).predict(D).columns.tolist() == [9, 10, 30]
    ordered = pd.Categorical(D["mode"], ["train", "walk", "bus", "car"])
    assert pb.mlm_spike("mode ~ x", data=D.assign(mode=ordered), **QUICK).classes == (
        "train",
        "bus",
        "car",
    )


def test_incomplete_rows_are_dropped_from_both_parts_and_said():
    d = D.set_axis(["same"] * len(D))
    d.iloc[3, d.columns.get_loc("x")] = d.iloc[5, d.columns.get_loc("price.car")] = np.nan
    with pytest.warns(pb.PyboomssWarning, match="Dropped 1"):
        fit = pb.mlm_spike("mode ~ x", "~ price", data=d, subset=slice(100), **QUICK)
    assert len(fit.notes) == 2 and fit.predict(d[3:6]).isna().all(axis=1).tolist() == [
        True,
        False,
        True,
    ]
    own = pb.mlm_spike("mode ~ x", "~ price", data=D[:100].drop([3, 5]), **QUICK)
    assert_array_equal(fit.beta, own.beta)


def test_it_has_a_report_plots_and_draws_for_arviz():
    fit = pb.mlm_spike("mode ~ x", "~ price", data=D, chains=2, **QUICK)
    assert fit.to_html().count("<figure") == 5
    assert fit.calibration(5, of="car")["rows"].sum() == len(D)
    assert fit.to_datatree()["posterior"]["beta"].shape == (2, 180, 5)
    assert len(fit.with_burn(fit.suggest_burn()).beta) == 2 * (200 - fit.suggest_burn())


def test_the_command_line_fits_it(tmp_path):
    D.to_csv(tmp_path / "d.csv", index=False)
    words = ["fit", str(tmp_path / "d.csv"), "--family", "mlm", "--formula", "mode ~ x", "--json"]
    words += ["--choice-formula", "~ price", "--subset", "z > -1", "--niter", "200"]
    done = CliRunner().invoke(main, [*words, "--expected-model-size", "2"])
    assert done.exit_code == 0, done.output
    sizes = dict.fromkeys(FORCED, 2)
    own = pb.mlm_spike("mode ~ x", "~ price", data=D, subset="z > -1", **sizes, **QUICK)
    assert json.loads(done.stdout)["params"] == pytest.approx(own.params.to_dict())
    words = ["fit", str(tmp_path / "d.csv"), "--family", "multinomial", "--target", "mode"]
    done = CliRunner().invoke(main, [*words, "--columns", "x,soil", "--niter", "100"])
    assert done.exit_code == 0 and "soil[T.peat]:train" in done.stdout, done.output


@pytest.mark.parametrize(
    ("formulas", "options", "message"),
    [
        (["y ~ x"], {}, "use lm_spike"),
        (["mode ~ x"], {"subset": "mode == 'car'"}, "only one class"),
        (["mode ~ 0"], {}, "no columns"),
        (["mode ~ x", "~ price"], {"choice_name_separator": "_"}, "price_bus"),
        (["mode ~ x", "~ price"], {"data": D.drop(columns="price.car")}, "Add 'price.car'"),
        (["mode ~ x", "~ prise"], {}, "Did you mean 'price'"),
        (["mode ~ x", "~ price + z"], {}, "'z' is the same for every class"),
        (["mode ~ x"], {"prior": pb.SpikeSlabPrior()}, "MultinomialLogitSpikeSlabPrior"),
        (["mode ~ x"], {"expected_subject_model_size": 0}, "must not be 0"),
        (["mode ~ x"], {"proposal_weights": [1, 1]}, "3 numbers"),
        (["mode ~ x + I(0 * x + 2) - 1"], {}, "keep the intercept"),
    ],
)
def test_bad_input(formulas, options, message):
    with pytest.raises(pb.InputError, match=message):
        pb.mlm_spike(*formulas, **{"data": D, **QUICK, **options})


# By case: the formulas, R's arguments and ours.
IN_R = {
    "subject": (
        ["mode ~ x + soil"],
        "expected.subject.model.size = 4.5",
        {"expected_subject_model_size": 4.5},
    ),
    "both": (
        ["mode ~ x + z", "mode ~ price + wait"],
        "expected.subject.model.size = -1, max.flips = 3, proposal.df = 5, "
        "rwm.scale.factor = 0.5, mh.chunk.size = 2, proposal.weights = c(TIM = 1, DA = 2, RWM = 4)",
        {
            "expected_subject_model_size": -1,
            "max_flips": 3,
            "proposal_df": 5,
            "rwm_scale_factor": 0.5,
        }
        | {"mh_chunk_size": 2, "proposal_weights": {"TIM": 1, "DA": 2, "RWM": 4}},
    ),
    "subset": (
        ["mode ~ x - 1", "mode ~ price + price:x"],
        "subset = z > 0, expected.choice.model.size = 2",
        {"subset": "z > 0", "expected_choice_model_size": 2},
    ),
    "independent": (
        ["mode ~ x"],
        "prior = IndependentSpikeSlabPrior(prior.beta.sd = rep(2, 4), sdy = 1, sdx = 1, "
        "mean.y = 0, number.of.variables = 4, prior.inclusion.probabilities = c(1, 0.5, 0.5, 0.5))",
        {
            "prior": pb.IndependentSpikeSlabPrior(
                prior_beta_sd=2, prior_inclusion_probabilities=[1, 0.5, 0.5, 0.5]
            )
        },
    ),
}


@pytest.fixture(scope="module")
def theirs(tmp_path_factory):
    wanted = {}
    for case, (formulas, arguments, _) in IN_R.items():
        shared = "niter = 150, data = d, ping = 0, seed = 56"
        call = f"mlm.spike({', '.join(formulas)}, {shared}, {arguments})"
        wanted[case] = f"{call}$beta"
        wanted[f"{case} prior"] = (
            f"with({call}$prior, c(prior.inclusion.probabilities, mu, prior.variance.diagonal))"
        )
    return from_rscript(tmp_path_factory.mktemp("plain"), wanted)


@pytest.mark.r
@pytest.mark.filterwarnings("ignore:R's chain")
@pytest.mark.parametrize("case", IN_R)
def test_r_gives_the_draws_of_rscript_to_the_bit(theirs, case, tmp_path):
    formulas, _, options = IN_R[case]
    fit = pb.mlm_spike(*formulas, data=D, niter=150, burn=0, seed=56, backend="r", **options)
    assert_array_equal(flat(fit.beta), theirs[case])
    assert (fit.model_size > 0).all()
    prior = fit.prior
    ours = [*prior.prior_inclusion_probabilities, *prior.mu, *1 / np.diag(prior.siginv)]
    assert_allclose(ours, theirs[f"{case} prior"], rtol=1e-12, atol=1e-15)
    assert rscript(fit.to_r_script(tmp_path)).stderr == ""
    draws = pd.read_csv(tmp_path / "draws.csv", dtype=str).astype(float)
    assert_array_equal(draws.filter(regex="^b"), fit.beta)
    assert pd.read_csv(tmp_path / "results.csv")["column"].tolist() == fit.params.index.tolist()


@pytest.mark.r
def test_the_backends_agree_where_r_cannot_fall_into_the_empty_model():
    options = {"choice_formula": "~ price + wait", "data": D, "chains": 4, "niter": 12_000}
    prior = pb.MultinomialLogitSpikeSlabPrior(expected_subject_model_size=-1)
    comparison = pb.compare_backends("mode ~ x", family="multinomial", prior=prior, **options)
    assert comparison.verdict == "agree" and "price" in comparison.table.index


@pytest.mark.r
def test_that_fall_is_named():
    with pytest.warns(pb.PyboomssWarning, match="model with no coefficients"):
        fit = pb.mlm_spike("mode ~ z", data=D, niter=300, backend="r")
    assert not fit.checks.loc["R's sampler", "passed"]
