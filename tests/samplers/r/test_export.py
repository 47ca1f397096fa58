from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from r_helpers import design, family_of, rscript

import pyboomss as pb
from pyboomss.samplers._settings import Settings
from pyboomss.samplers.r import _literals
from pyboomss.samplers.r._bridge import run_chain
from pyboomss.samplers.r._export import Sampling, write_regression_script, write_two_stage_script

NAMES = [
    "Intercept",
    "rain fall ",
    "évap 水 🌧",
    'a"b\'c`d\\e"); stop("run")#',
    "two\r\nlines",
    "function",
    "NA",
    "<script>alert(1)</script>",
    "",
]
SEED = 2**31 - 1
SEEDS = Settings("r", chains=2, seed=SEED).chain_seeds()
FORMULAS = ["=1+1", "+1", "-x", "@sum", "\t=1"]


def read(path):
    cells = pd.read_csv(path, keep_default_na=False, dtype=object)
    # Python's own float is correctly rounded; the parser of pandas 2 is not.
    return cells.astype({name: float for name in cells if name != "column"})


def sampling(prior, seed=SEED, chains=2, niter=60, burn=10, model_options=None):
    settings = Settings("r", niter, burn, chains, seed, model_options=model_options)
    return Sampling(prior, replace(settings, family=family_of(prior)))


def export(folder, columns=("Intercept", "a", "b", "c"), response="y", **changes):
    y, X = design(columns=len(columns))
    y, X, prior = (
        changes.pop("y", y),
        changes.pop("X", X),
        changes.pop("prior", pb.SpikeSlabPrior()),
    )
    return write_regression_script(
        folder, np.c_[X, y], [*columns, response], sampling(prior, **changes)
    )


def pooled(y, X, prior, seeds, burn=10, **options):
    chains = [
        run_chain(y, X, prior, niter=60, seed=seed, family=family_of(prior), **options)
        for seed in seeds
    ]
    return np.vstack([np.column_stack([chain.beta, chain.sigma])[burn:] for chain in chains])


@pytest.mark.r
@pytest.mark.parametrize(
    ("prior", "options", "burn"),
    [
        (pb.SpikeSlabPrior(prior_inclusion_probabilities=[1, 1 / 3, 0.2, 0.1]), None, 0),
        (pb.IndependentSpikeSlabPrior(prior_beta_sd=[np.pi] * 4), pb.OdaOptions(0.3), 10),
        (pb.StudentSpikeSlabPrior(degrees_of_freedom_prior=pb.GammaPrior(2, 0.1)), None, 10),
        (pb.StudentIndependentSpikeSlabPrior(max_flips=2), pb.SsvsOptions(), 10),
    ],
)
def test_the_script_repeats_the_draws_to_the_bit(tmp_path, prior, options, burn):
    folder = tmp_path / "a folder"
    script = export(folder, prior=prior, model_options=options, burn=burn)
    printed = rscript(script, cwd=tmp_path)
    expected = pooled(*design(), prior, SEEDS, burn, model_options=options)
    draws, results = read(folder / "draws.csv"), read(folder / "results.csv")
    np.testing.assert_array_equal(draws[["x1", "x2", "x3", "x4", "sigma"]], expected)
    beta = expected[:, :-1]
    np.testing.assert_array_equal(results["inclusion_probability"], (beta != 0).mean(axis=0))
    np.testing.assert_allclose(results["mean"], beta.mean(axis=0), rtol=1e-12)
    np.testing.assert_allclose(results["sd"], beta.std(axis=0, ddof=1), rtol=1e-12)
    assert "inclusion_probability" in printed.stdout
    assert printed.stderr == ""


@pytest.mark.r
@pytest.mark.parametrize("locale", ["C", "C.UTF-8"])
def test_awkward_names_stay_text(tmp_path, locale):
    script = export(tmp_path, NAMES + FORMULAS, response='é"\nstop("run")')
    rscript(script, LC_ALL=locale)
    guarded = [f"'{name}" for name in FORMULAS]
    assert read(tmp_path / "results.csv")["column"].tolist() == NAMES + guarded


@pytest.mark.r
def test_the_script_finds_its_data_when_sourced(tmp_path):
    export(tmp_path / "out")
    rscript("-e", "source('out/fit.R')", cwd=tmp_path)
    assert len(read(tmp_path / "out" / "results.csv")) == 4


@pytest.mark.r
def test_r_reads_numbers_back_to_the_bit(tmp_path):
    rng = np.random.default_rng(0)
    full = rng.normal(size=20_000) * 10.0 ** rng.integers(-30, 30, 20_000)
    short = [float(f"{value:.9g}") for value in full]
    values = [*full.tolist(), *short, 0.0, 1e22, 1e23, 1e-300, 1.7e308, 0.1]
    cells = [_literals.numbers([value])[0] for value in values]
    (tmp_path / "in.csv").write_text("\n".join(["v", *cells, ""]))
    rscript("-e", "writeBin(read.csv('in.csv', colClasses='numeric')$v, 'out')", cwd=tmp_path)
    np.testing.assert_array_equal(np.fromfile(tmp_path / "out"), values)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=5))
def test_written_numbers_name_the_same_floats(values):
    cells = _literals.numbers(values)
    assert [float.fromhex(cell) if "x" in cell else float(cell) for cell in cells] == values


def test_measured_values_stay_readable():
    assert _literals.numbers([1.0, -12.3456, 0.1]) == ["1", "-12.3456", "0.1"]


@given(st.text(st.characters(min_codepoint=1, codec="utf-8")))
def test_no_name_ends_its_string(name):
    written = _literals.text(name)
    assert written.isascii()
    assert written.isprintable()
    assert written.count('"') == 2
    assert written.count("\\") == written.count("\\U{")


def test_a_name_that_r_cannot_hold_is_refused(tmp_path):
    with pytest.raises(pb.InputError, match="Rename"):
        export(tmp_path, ["Intercept", "a\0b"])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["fit.R", "data.csv", "results.csv", "draws.csv"])
def test_other_files_are_not_overwritten(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(pb.InputError, match=name):
        export(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_an_earlier_export_is_replaced_and_nothing_is_deleted(tmp_path):
    export(tmp_path)
    (tmp_path / "results.csv").write_text("old")
    with pytest.warns(pb.PyboomssWarning, match="'results.csv' in .* an earlier fit"):
        assert "niter = 70" in export(tmp_path, niter=70).read_text()
    assert (tmp_path / "results.csv").read_text() == "old"


@pytest.mark.parametrize("name", ["fit.R", "data.csv"])
def test_an_edited_export_is_replaced_only_if_asked(tmp_path, name):
    fit = pb.lm_spike(*pb.simulate(n=40, p=2), 50)
    fit.to_r_script(tmp_path)
    edited = (tmp_path / name).read_text() + "# mine\n"
    (tmp_path / name).write_text(edited)
    with pytest.raises(pb.InputError, match=r"was edited.*overwrite=True"):
        fit.to_r_script(tmp_path)
    assert (tmp_path / name).read_text() == edited
    fit.to_r_script(tmp_path, overwrite=True)
    assert "# mine" not in (tmp_path / name).read_text()


def test_a_file_in_place_of_the_folder_is_named(tmp_path):
    (tmp_path / "taken").write_text("mine")
    with pytest.raises(pb.InputError, match="taken"):
        export(tmp_path / "taken")


@pytest.mark.r
@pytest.mark.parametrize(
    ("kept", "ar_lags"), [([0, 1, 2, 3], 3), ([1, 2, 3], 1), ([0, 1], 0), ([0], 2), ([], 2)]
)
def test_the_two_stage_script_repeats_both_stages(tmp_path, kept, ar_lags):
    y, X = design(rows=80)
    y, X = y + 3 * np.sin(np.arange(80) / 3), X[:, kept]
    slope = np.array(kept) > 0
    rows = np.delete(np.arange(5, 88), [10, 11, 40])
    thresholds = np.where(slope, 0.4, -1)
    means, scales = np.arange(slope.sum()) + 3.0, np.arange(slope.sum()) + 0.5
    prior = pb.SpikeSlabPrior()
    ar_prior = pb.SpikeSlabPrior(optional_coefficient_estimate=[0] * ar_lags)
    script = write_two_stage_script(
        tmp_path,
        np.c_[X, y],
        [*(NAMES[j] for j in kept), "head"],
        (sampling(prior), sampling(ar_prior, seed=7, chains=1, burn=5)),
        times=rows,
        thresholds=(thresholds, np.full(ar_lags, 0.3)),
        centres=np.r_[means, 10.0],
        scales=np.r_[scales, 2.0],
    )
    assert rscript(script).stderr == ""

    b = np.zeros(0)
    if kept:
        beta = pooled(y, X, prior, SEEDS)[:, :-1]
        b = beta.mean(axis=0) * ((beta != 0).mean(axis=0) > thresholds)
    np.testing.assert_allclose(read(tmp_path / "results.csv")["coefficient"].tolist(), b)

    phi = np.zeros(0)
    if ar_lags:
        grid = np.zeros(100)
        grid[rows] = y - X @ b
        lagged = np.column_stack([grid[rows - lag] for lag in range(1, ar_lags + 1)])
        draws = pooled(grid[rows][1:], lagged[1:], ar_prior, [7], burn=5)[:, :-1]
        phi = draws.mean(axis=0) * ((draws != 0).mean(axis=0) > 0.3)
        assert phi.any()
    np.testing.assert_allclose(read(tmp_path / "ar_results.csv")["coefficient"].tolist(), phi)

    intercept, *slopes = read(tmp_path / "coefficients.csv")["coefficient"]
    in_user_units = intercept + (X[:, slope] * scales + means) @ np.array(slopes)
    np.testing.assert_allclose(in_user_units, 10 + 2 * X @ b)
