"""The paper's simulation: what each method selects, and whether its intervals cover."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyboomss as pb

PAPER = Path(__file__).parents[2] / "benchmarks" / "paper_figures.csv"


def counts(method, repeats, backend="numpy", niter=2000, **case):
    """By repeat: true and false positives of beta, then of phi."""
    rows = []
    for seed in range(repeats):
        res = pb.SpikeSlabAR(*pb.simulate(**case, seed=seed), lags=0).fit(
            method, backend, niter, chains=1, seed=seed
        )
        beta, phi = (
            [int(name[1:]) <= 5 for name in res.selected],
            [lag <= 4 for lag in res.selected_ar_lags],
        )
        rows.append([sum(beta), len(beta) - sum(beta), sum(phi), len(phi) - sum(phi)])
    return np.array(rows)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["numpy", pytest.param("r", marks=pytest.mark.r)])
def test_two_stages_give_the_papers_figures(backend):
    found = counts("two-stage", 50, backend, sigma=2)
    mean, error = found.mean(axis=0), found.std(axis=0) / np.sqrt(50)
    paper = pd.read_csv(PAPER, comment="#").set_index(["q", "sigma", "p"]).loc[10, 2, 50]
    assert mean[0] == pytest.approx(paper["beta_tp"], abs=3 * error[0])
    assert mean[2] == pytest.approx(paper["phi_tp"], abs=3 * error[2])
    assert mean[1] < 0.15
    assert mean[3] < 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [{"sigma": 1}, {"sigma": 2}, {"sigma": 3}, {"sigma": 1, "covariate_ar": 0.9}], ids=str
)
def test_joint_selects_the_true_model(case):
    true_beta, false_beta, true_phi, false_phi = counts("joint", 30, niter=1000, **case).mean(0)
    assert true_beta >= 4.8
    assert false_beta <= 0.2
    assert true_phi >= 3.95
    assert false_phi <= 0.1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_joint_finds_the_true_model_among_more_candidates_than_rows(seed):
    model = pb.SpikeSlabAR(*pb.simulate(n=200, p=250, seed=seed), lags=0)
    res = model.fit("joint", niter=1000, chains=1, threshold=0.5, ar_threshold=0.5)
    assert res.selected == ["x1", "x2", "x3", "x4", "x5"]
    assert res.selected_ar_lags == [1, 2, 3, 4]


@pytest.mark.slow
def test_two_stages_overselect_persistent_covariates_and_the_summary_says_what_to_do():
    model = pb.SpikeSlabAR(*pb.simulate(covariate_ar=0.9, phi=[0.9]), lags=0)
    two_stage, joint = model.fit("two-stage", niter=1000), model.fit("joint", niter=1000)
    assert len(two_stage.selected) > len(joint.selected) + 2
    assert not two_stage.checks.loc["Stage 1", "passed"]
    assert "leave out method" in two_stage.checks.loc["Stage 1", "detail"]
    assert "Stage 1" not in joint.checks.index


@pytest.mark.slow
@pytest.mark.parametrize("method", ["two-stage", "joint", "solo"])
def test_posterior_intervals_cover(method):
    runs = [
        pb.SpikeSlabAR(*pb.simulate(n=1000, p=10, seed=seed), lags=0).backtest(
            3, initial=500, refit=False, method=method, niter=1000, progress=False
        )
        for seed in range(5)
    ]
    covered = np.mean([run.metrics()["coverage-95"] for run in runs], axis=0)
    assert ((covered > 0.93) & (covered < 0.97)).all()
