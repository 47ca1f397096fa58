"""R against NumPy on random regressions: `python benchmarks/parity.py`.

The designs have 15 to 2,000 rows and 2 to 300 correlated, off-centre columns, with random options
of both families of prior and R's default moves. About a tenth have over 100 columns, and a tenth
Student errors. Each backend runs six chains of 3,000 iterations, or 1,500 above 100 columns. That
is less than the default, so the tolerances are wider.

To look into one design, give it longer: `python benchmarks/parity.py --only 17 --niter 50000`.
The exit status is 1 if more than 1% of the designs disagree.
"""

import argparse
import time
from collections import Counter
from typing import Any

import numpy as np

import pyboomss as pb

# With Student errors each of R's iterations visits every row, so those designs are the smaller.
STUDENT_SHARE, STUDENT_ROWS, STUDENT_COLUMNS = 0.12, 300, 30
# Above 100 columns R changes to a much slower sampler: such designs are few, and run half as long.
WIDE_SHARE, WIDE = 0.1, 100


def log_uniform(rng: np.random.Generator, low: float, high: float, size: Any = None) -> Any:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def random_data(
    rng: np.random.Generator, rows: int, covariates: int, student: bool
) -> tuple[np.ndarray, np.ndarray, str]:
    """Correlated, off-centre columns on scales of their own, of which a few matter a little."""
    correlation, X = rng.uniform(0, 0.95), rng.normal(size=(rows, covariates))
    pattern = rng.choice(["neighbours", "all pairs"])
    if pattern == "neighbours":
        for j in range(1, covariates):
            X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    else:
        X = np.sqrt(correlation) * rng.normal(size=(rows, 1)) + np.sqrt(1 - correlation) * X
    true = rng.choice(covariates, rng.integers(0, min(covariates, 5) + 1), replace=False)
    # Effects of 2 to 10 standard errors leave many inclusion probabilities far from 0 and 1.
    effects = rng.choice([-1, 1], len(true)) * rng.uniform(2, 10, len(true)) / np.sqrt(rows)
    noise = rng.standard_t(rng.uniform(3, 10), rows) if student else rng.normal(size=rows)
    X += rng.normal(size=covariates) * rng.uniform(0, 2)
    y = (rng.normal() + X[:, true] @ effects + noise) * log_uniform(rng, 0.1, 10)
    return y, X * log_uniform(rng, 0.1, 10, covariates), f"{pattern} at {correlation:.2f}"


def random_prior(rng: np.random.Generator, y: np.ndarray, X: np.ndarray, student: bool) -> Any:
    """Either family, with each option drawn at random or left at its default."""
    columns, independent = X.shape[1], rng.random() < 0.35
    natural = y.std() / np.sqrt((X**2).mean(axis=0))
    inclusion = np.minimum(log_uniform(rng, 0.3, 3, columns) / columns, 0.9)
    inclusion[rng.integers(columns)] = rng.choice([0.0, 1.0])
    choices: dict[str, tuple[float, Any]] = {
        "expected_r2": (0.5, rng.uniform(0.05, 0.95)),
        "prior_df": (0.5, log_uniform(rng, 0.01, 10)),
        "expected_model_size": (0.5, rng.uniform(0.5, min(5, 0.75 * columns))),
        "prior_inclusion_probabilities": (0.2, inclusion),
        "optional_coefficient_estimate": (0.2, 0.3 * natural * rng.normal(size=columns)),
        "sigma_upper_limit": (0.15, y.std() * rng.uniform(0.7, 1.5)),
        "mean_y": (0.1, y.mean() + y.std() * rng.normal()),
        "sdy": (0.1, y.std() * log_uniform(rng, 0.5, 2)),
    }
    if independent:
        choices["prior_beta_sd"] = 0.4, natural / y.std() * log_uniform(rng, 1, 10, columns)
        choices["scale_by_residual_variance"] = 0.3, True
    else:
        choices["prior_information_weight"] = 0.5, log_uniform(rng, 0.01, 5)
        choices["diagonal_shrinkage"] = 0.5, rng.uniform(0.02, 1)
    if student:
        # R starts the degrees of freedom at 30, so a uniform prior has to include that.
        flat = pb.UniformPrior(rng.uniform(0.5, 4), rng.uniform(31, 100))
        gamma = pb.GammaPrior(rng.uniform(2, 6), rng.uniform(0.1, 1))
        choices["degrees_of_freedom_prior"] = 0.6, flat if rng.random() < 0.5 else gamma
    options = {name: value for name, (chance, value) in choices.items() if rng.random() < chance}
    family = "Student" * student + "Independent" * independent + "SpikeSlabPrior"
    return getattr(pb, family)(**options)


def random_design(seed: int, number: int) -> tuple[dict[str, Any], str]:
    """The arguments of `compare_backends`, and a line that describes them."""
    rng = np.random.default_rng([seed, number])
    student, intercept = bool(rng.random() < STUDENT_SHARE), bool(rng.random() < 0.85)
    rows = round(log_uniform(rng, 15, STUDENT_ROWS if student else 2000))
    widths = (WIDE, 300) if rng.random() < WIDE_SHARE else (2, WIDE)
    columns = round(log_uniform(rng, *((2, STUDENT_COLUMNS) if student else widths)))
    y, X, correlation = random_data(rng, rows, columns - intercept, student)
    prior = random_prior(rng, y, np.c_[np.ones((rows, int(intercept))), X], student)
    errors = "student" if student else "gaussian"
    design = {"y": y, "X": X, "intercept": intercept, "prior": prior, "error_distribution": errors}
    return design, f"{rows} x {columns}, {correlation}, {type(prior).__name__}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", type=int, default=200)
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of the designs to run")
    parser.add_argument("--chains", type=int, default=6)
    parser.add_argument("--niter", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    verdicts: Counter[str] = Counter()
    refereed, off = 0, Counter[str]()
    for number in options.only or range(options.designs):
        design, description = random_design(options.seed, number)
        wide = design["X"].shape[1] + design["intercept"] > WIDE
        niter, started = options.niter // (2 if wide else 1), time.process_time()
        result = pb.compare_backends(
            **design, chains=options.chains, niter=niter, seed=options.seed + number
        )
        verdicts[result.verdict] += 1
        refereed += "exact" in result.table
        off.update(result.off)
        seconds = time.process_time() - started
        print(f"{number:3}  {result.verdict:9}  {seconds:5.1f} s  {description}", flush=True)
        for name, detail in result.checks.query("not passed")["detail"].items():
            print(f"       failed: {name}: {detail}", flush=True)

    total = verdicts.total()
    print(f"\n{total} designs, {options.chains} chains of up to {options.niter:,} on each backend")
    for verdict in ("agree", "undecided", "disagree"):
        print(f"{verdict:10}{verdicts[verdict]:4}  {verdicts[verdict] / total:6.1%}")
    print(f"Enumeration refereed {refereed}: R was off in {off['r']}, NumPy in {off['numpy']}")
    print(", ".join(f"{name} {version}" for name, version in result.versions.items()))
    return int(verdicts["disagree"] > 0.01 * total)


if __name__ == "__main__":
    raise SystemExit(main())
