import json
import pickle

import numpy as np
import pytest
import reference_cases
from r_helpers import design, draw, family_of, rscript

import pyboomss as pb
from pyboomss.samplers._families import Student
from pyboomss.samplers._settings import Settings
from pyboomss.samplers.r._bridge import run_chain
from pyboomss.samplers.r._session import in_r, scripts_folder

X_IN_R = "model.matrix(y ~ ., d), d$y"
PLAIN_CALLS = {
    "default": (pb.SpikeSlabPrior(), None, "y ~ ."),
    "no intercept": (pb.SpikeSlabPrior(), None, "y ~ . - 1"),
    "tuned": (
        pb.SpikeSlabPrior(
            expected_r2=0.75,
            prior_df=2,
            expected_model_size=2,
            prior_information_weight=3,
            diagonal_shrinkage=0.25,
            sigma_upper_limit=1,
            mean_y=0.5,
            sdy=4,
        ),
        None,
        "y ~ ., expected.r2 = 0.75, prior.df = 2, expected.model.size = 2, mean.y = 0.5, sdy = 4,"
        "prior.information.weight = 3, diagonal.shrinkage = 0.25, sigma.upper.limit = 1",
    ),
    "per column": (
        pb.SpikeSlabPrior(
            prior_inclusion_probabilities=[1, 0.5, 0, 0.25],
            optional_coefficient_estimate=[1, 2, 3, 4],
        ),
        None,
        "y ~ ., prior.inclusion.probabilities = c(1, 0.5, 0, 0.25),"
        "optional.coefficient.estimate = c(1, 2, 3, 4)",
    ),
    "max flips": (pb.SpikeSlabPrior(max_flips=1), None, "y ~ ., max.flips = 1"),
    "adaptive": (
        pb.SpikeSlabPrior(),
        pb.SsvsOptions(2, 0.125, 0.5),
        "y ~ ., model.options = SsvsOptions(2, 0.125, 0.5)",
    ),
    "swaps": (
        pb.SpikeSlabPrior(),
        pb.SsvsOptions(correlation_swap_threshold=0.0625),
        "y ~ ., model.options = SsvsOptions(correlation.swap.threshold = 0.0625)",
    ),
    "oda": (
        pb.IndependentSpikeSlabPrior(),
        pb.OdaOptions(0.25, 0.5),
        "y ~ ., model.options = OdaOptions(0.25, 0.5)",
    ),
    "independent": (
        pb.IndependentSpikeSlabPrior(sdx=[1, 2, 3, 4], scale_by_residual_variance=True),
        None,
        f"y ~ ., prior = IndependentSpikeSlabPrior({X_IN_R}, sdx = c(1, 2, 3, 4),"
        "scale.by.residual.variance = TRUE)",
    ),
    "student": (pb.StudentSpikeSlabPrior(), None, "y ~ ., error.distribution = 'student'"),
    "student gamma": (
        pb.StudentSpikeSlabPrior(degrees_of_freedom_prior=pb.GammaPrior(4, 0.5)),
        None,
        "y ~ ., error.distribution = 'student', degrees.of.freedom.prior = GammaPrior(4, 0.5)",
    ),
    "student independent": (
        pb.StudentIndependentSpikeSlabPrior(),
        None,
        "y ~ ., error.distribution = 'student', prior = local({"
        f"p <- StudentIndependentSpikeSlabPrior({X_IN_R});"
        "structure(p, class = c(class(p), 'StudentSpikeSlabPrior'))})",
    ),
}


@pytest.fixture(scope="module")
def plain_r(tmp_path_factory):
    """A folder with the draws of each call, made by Rscript. The numbers travel in binary."""
    folder = tmp_path_factory.mktemp("plain")
    y, X = design()
    np.concatenate([y, *X.T[1:]]).tofile(folder / "data")
    lines = [
        "library(BoomSpikeSlab)",
        "d <- as.data.frame(matrix(readBin('data', 'double', 160), 40))",
        "names(d)[1] <- 'y'",
    ]
    for name, (*_, call) in PLAIN_CALLS.items():
        lines.append(f"fit <- lm.spike({call}, data = d, niter = 200, seed = 11, ping = 0)")
        lines.append(f"writeBin(c(fit$beta, fit$sigma, fit$tail.thickness), '{name}')")
    (folder / "plain.R").write_text("\n".join(lines))
    rscript("plain.R", cwd=folder)
    return folder


@pytest.mark.r
@pytest.mark.parametrize("name", PLAIN_CALLS)
def test_draws_equal_those_of_plain_r(plain_r, name):
    prior, options, _ = PLAIN_CALLS[name]
    y, X = design()
    X = X[:, 1:] if name == "no intercept" else X
    chain = run_chain(
        y, X, prior, niter=200, seed=11, model_options=options, family=family_of(prior)
    )
    tail = [chain.tail_thickness] if "student" in name else []
    ours = np.concatenate([*chain.beta.T, chain.sigma, *tail])
    assert ours.tobytes() == (plain_r / name).read_bytes()
    assert (chain.tail_thickness is None) == (not tail)


@pytest.mark.r
def test_max_flips_reaches_the_independent_prior():
    prior = pb.IndependentSpikeSlabPrior(max_flips=1, expected_model_size=3.9)
    no_swaps = pb.SsvsOptions(correlation_swap_threshold=2)
    chain = run_chain(*design(), prior, niter=300, seed=1, model_options=no_swaps)
    assert np.diff(chain.beta != 0, axis=0).sum(axis=1).max() == 1


@pytest.mark.r
def test_the_student_independent_prior_is_the_one_that_r_samples():
    """A slab far narrower than the likelihood pins each coefficient at its prior mean."""
    prior = pb.StudentIndependentSpikeSlabPrior(
        prior_beta_sd=[1e-4] * 4,
        optional_coefficient_estimate=[1, 2, 3, 4],
        prior_inclusion_probabilities=[1] * 4,
        degrees_of_freedom_prior=pb.UniformPrior(3, 40),
    )
    chain = run_chain(*design(), prior, niter=200, seed=1, family=Student())
    np.testing.assert_allclose(chain.beta.mean(axis=0), [1, 2, 3, 4], atol=1e-3)
    assert 3 <= chain.tail_thickness.min() < chain.tail_thickness.max() <= 40


@pytest.mark.r
def test_the_memory_layout_does_not_matter_and_inputs_are_kept():
    y, X = design()
    strided = np.repeat(y, 2)[::2]
    for matrix in (np.asfortranarray(X), np.repeat(X, 2, axis=1)[:, ::2]):
        matrix.flags.writeable = strided.flags.writeable = False
        chain = run_chain(strided, matrix, pb.SpikeSlabPrior(), niter=50, seed=np.int64(1))
        np.testing.assert_array_equal(chain.beta, draw().beta)


@pytest.mark.r
def test_one_column_and_one_draw_keep_their_shape():
    y, X = design()
    assert run_chain(y, X[:, :1], pb.SpikeSlabPrior(), niter=1, seed=0).beta.shape == (1, 1)


@pytest.mark.r
def test_results_pickle_without_r():
    pickled = pickle.dumps(draw())
    assert b"rpy2" not in pickled
    np.testing.assert_array_equal(pickle.loads(pickled).beta, draw().beta)


@pytest.mark.r
def test_an_error_in_r_is_raised_and_the_next_call_works(capfd, caplog):
    before = draw()
    with pytest.raises(pb.RError, match="sdy > 0"):
        run_chain(np.ones(40), design()[1], pb.SpikeSlabPrior(), niter=10, seed=1)
    np.testing.assert_array_equal(draw().beta, before.beta)
    assert (*capfd.readouterr(), caplog.text) == ("", "", "")


@pytest.mark.r
def test_a_warning_in_r_is_a_python_warning(capfd, caplog):
    """The bridge gives lm.spike no cause to warn, so the test adds a warning to its R code."""
    draw()

    def run_in_bridge(code):
        from rpy2 import rinterface

        in_r(lambda functions: rinterface.evalr(code, envir=functions) and None)

    run_in_bridge(
        "plain <- draws_of; draws_of <- function(...) {"
        "warning('take care'); message('a note'); cat('some text'); plain(...)}; 1"
    )
    try:
        with pytest.warns(pb.PyboomssWarning, match="R warns: take care"):
            assert draw().beta.shape == (50, 4)
    finally:
        run_in_bridge("draws_of <- plain; rm(plain); 1")
    assert (*capfd.readouterr(), caplog.text) == ("", "", "")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2**31}, "seed"),
        ({"seed": -1}, "seed"),
        ({"niter": 0}, "niter"),
        ({"niter": 10**7, "prior": pb.StudentSpikeSlabPrior(), "family": Student()}, "4 GB"),
        ({"prior": pb.StudentSpikeSlabPrior(degrees_of_freedom_prior=pb.UniformPrior(2, 9))}, "30"),
        ({"y": np.full(40, np.nan)}, "finite"),
        ({"y": np.ones(3)}, "shape"),
        ({"X": np.ones((40, 0))}, "shape"),
    ],
)
def test_what_r_would_mishandle_is_refused(change, message):
    y, X = design()
    arguments = {"y": y, "X": X, "prior": pb.SpikeSlabPrior(), "niter": 10, "seed": 1}
    with pytest.raises(pb.InputError, match=message):
        run_chain(**arguments | change)


@pytest.mark.r
@pytest.mark.parametrize("name", reference_cases.CASES)
def test_live_r_matches_the_committed_references(name):
    y, X, keywords, expected = reference_cases.load(name)
    X = np.column_stack([np.ones(len(y)), X]) if keywords["intercept"] else X.to_numpy()
    prior = keywords["prior"]
    chains = [
        run_chain(y, X, prior, niter=700, seed=seed, family=family_of(prior))
        for seed in Settings("r", chains=12, seed=20).chain_seeds()
    ]
    included = np.array([(chain.beta[200:] != 0).mean(axis=0) for chain in chains])
    sigma = np.array([chain.sigma[200:].mean() for chain in chains])
    share = np.array(expected["inclusion_probability"])
    # A rare column may be seen in no chain at all, so its error is at least the binomial one.
    binomial = np.sqrt((share * (1 - share) + 1 / 6000) / 6000)
    error = np.maximum(included.std(axis=0, ddof=1) / np.sqrt(12), binomial)
    assert (abs(included.mean(axis=0) - share) < 5 * error).all()
    assert abs(sigma.mean() - expected["sigma_mean"]) < 5 * sigma.std(ddof=1) / np.sqrt(12)


@pytest.mark.r
def test_the_script_makes_the_references_again(tmp_path):
    script, output = scripts_folder() / "make_reference.R", tmp_path / "made.json"
    rscript(script, reference_cases.FOLDER, output, "independent")
    made = json.loads(output.read_text())["cases"]["independent"]
    *_, expected = reference_cases.load("independent")
    assert made.keys() == expected.keys()
    assert (made["options"], made["r_call"]) == (expected["options"], expected["r_call"])
    # Another C++ library gives other draws for the same seeds.
    for figure in ("inclusion_probability", "mean", "sd", "sigma_mean"):
        error = np.hypot(made[f"{figure}_mcse"], expected[f"{figure}_mcse"])
        assert np.all(abs(np.subtract(made[figure], expected[figure])) <= 5 * error + 1e-5)
