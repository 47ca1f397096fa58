"""Logit, probit, Poisson and quantile regression beside R's, on one core. Needs R and `fast`.

speed: medians over ten seeds, less any at which R's sampler breaks down. R's seconds leave out our
checks of its answer, which are timed apart.

designs: 25 of each family, with 30 to 300 rows, 2 to 20 columns, trials, exposure and options of
the prior. Each backend runs four chains of 4,000 iterations, and of 30,000 if that is undecided.

hard: 20 of each kind, with 30 to 600 rows and two to four columns; half name no prior. Numerical
integration over every model is the referee, under the prior that the fit reports. A fit is right
if each inclusion probability is within 0.1, and each likely coefficient has its mean within half
an sd and its sd within a factor of 1.65.
"""

import os

# Before NumPy or R load, so that no side gets a second core.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import time
import tracemalloc
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from common import SEEDS, arguments, show
from hard_designs import KINDS, hard_design
from integration import Posterior, posterior_under
from parity import log_uniform
from scipy import special

import pyboomss as pb

FITS: dict[str, Any] = {
    "logit": pb.logit_spike,
    "probit": pb.probit_spike,
    "poisson": pb.poisson_spike,
    "quantile": partial(pb.qreg_spike, quantile=0.9),
}
RIGHT_WITHIN = np.array([0.1, 0.5, 0.5])  # see `errors_of`
SIDES = {"R": ("r", "0"), "NumPy": ("numpy", "0"), "fast": ("numpy", "1")}
# About one standard error of a coefficient, times the root of the rows.
UNITS = {"logit": 2.2, "probit": 1.35, "poisson": 1.0, "quantile": 1.3}
DESIGNS, OF_EACH_KIND = 25, 20


def response(family: str, link: np.ndarray, sizes: Any, rng: np.random.Generator) -> np.ndarray:
    if family == "quantile":
        return link + rng.normal(size=len(link))
    if family == "poisson":
        return rng.poisson(sizes * np.exp(link))
    return rng.binomial(sizes, (special.expit if family == "logit" else special.ndtr)(link))


def usual(family: str, rows: int = 1000) -> tuple[np.ndarray, np.ndarray]:
    """50 columns, of which three are plain to see and five are in doubt."""
    rng = np.random.default_rng(1)
    X, effects = rng.normal(size=(rows, 50)), np.array([12, -9, 7, 5, -4.5, 4, -3.5, 3])
    return response(family, X[:, :8] @ effects * UNITS[family] / np.sqrt(rows) - 0.3, 1, rng), X


def seconds_for(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.process_time()
    result = work()
    return time.process_time() - began, result


# The checks are timed apart, so that R's side is R's work alone.
@mock.patch.object(pb.GlmSpikeResults, "_grave_checks", lambda _: [])
def speed() -> None:
    rows = {}
    for family, fit in FITS.items():
        (y, X), seconds, spreads = usual(family), {}, {}
        for side, (backend, compiled) in SIDES.items():
            os.environ["PYBOOMSS_JIT"], runs = compiled, []
            fit(y, X, backend=backend, niter=5000 if side == "fast" else 10)
            for seed in SEEDS:
                try:
                    runs.append(seconds_for(partial(fit, y, X, backend=backend, seed=seed)))
                except pb.RError:
                    print(f"R's {family} sampler stops with an error at seed {seed}.", flush=True)
            times, fits = zip(*runs, strict=True)
            seconds[side] = np.median(times)
            found = [each.inclusion_probabilities for each in fits]
            spreads[f"spread, {side}"] = np.ptp(found, axis=0).max()
            if side == "R":
                checking = np.median([seconds_for(each.summary)[0] for each in fits])
        ratios = {side: seconds["R"] / seconds[side] for side in ("NumPy", "fast")}
        share = {"checking R, share of its time": checking / seconds["R"]}
        rows[family] = {"R, seconds": seconds["R"], **ratios, **spreads, **share}
    show("1,000 x 50, 5,000 iterations", pd.DataFrame(rows).T.rename_axis("family"), 3)


def memory() -> None:
    rows = {}
    for family, fit in FITS.items():
        (y, X), peaks = usual(family, 10_000), {}
        fit(y, X, 2000, backend="numpy").summary()
        for niter in (500, 5000):
            tracemalloc.start()
            fit(y, X, niter, backend="numpy").summary()
            peaks[f"{niter} iterations"] = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
        rows[family] = peaks
    show("Peak MB of a fit and summary, 10,000 x 50", pd.DataFrame(rows).T.rename_axis("family"), 0)


def random_design(family: str, rng: np.random.Generator) -> dict[str, Any]:
    """Correlated, off-centre columns; trials or exposure in half; and each option in half."""
    rows, columns = round(log_uniform(rng, 30, 300)), round(log_uniform(rng, 2, 20))
    shared = rng.uniform(0, 0.8)
    X = np.sqrt(shared) * rng.normal(size=(rows, 1))
    X = X + np.sqrt(1 - shared) * rng.normal(size=(rows, columns))
    design: dict[str, Any] = {"family": family}
    sizes: Any = 1
    if family == "quantile":
        design["quantile"] = rng.uniform(0.1, 0.9)
    elif rng.random() < 0.5 and family == "poisson":
        design["exposure"] = sizes = log_uniform(rng, 0.3, 10, rows)
    elif rng.random() < 0.5 and family != "poisson":
        design["trials"] = sizes = rng.integers(1, rng.choice([4, 30]), rows)
    count = rng.integers(1, min(columns, 3) + 1)
    effects = rng.choice([-1, 1], count) * rng.uniform(2, 6, count) * UNITS[family]
    link = X[:, :count] @ effects / np.sqrt(rows * np.mean(sizes) * count) + rng.normal(0, 0.5)
    choices = {
        "expected_model_size": rng.uniform(0.5, 0.75 * min(columns, 6)),
        "prior_information_weight": log_uniform(rng, 0.01, 2),
        "diagonal_shrinkage": rng.uniform(0.05, 1),
    }
    kind = pb.SpikeSlabPrior if family in ("poisson", "quantile") else pb.LogitZellnerPrior
    kind = pb.PoissonZellnerPrior if family == "poisson" and rng.random() < 0.5 else kind
    design["prior"] = kind(**{name: each for name, each in choices.items() if rng.random() < 0.5})
    X = (X + rng.normal(0, 0.5, columns)) * log_uniform(rng, 0.1, 10, columns)
    return design | {"y": response(family, link, sizes, rng), "X": X}


def designs() -> None:
    verdicts = {family: Counter[str]() for family in FITS}
    for kind, family in enumerate(FITS):
        for number in range(DESIGNS):
            design = random_design(family, np.random.default_rng([kind, number]))
            compare = partial(pb.compare_backends, **design, chains=4, seed=number)
            try:
                result = compare(niter=4000)
                if result.verdict == "undecided":
                    verdicts[family]["run longer"] += 1
                    result = compare(niter=30_000)
            except pb.RError:
                verdicts[family]["R stops"] += 1
                continue
            verdicts[family][result.verdict] += 1
            for name, detail in result.checks.query("not passed")["detail"].items():
                print(f"{family} {number}: {result.verdict}. {name}: {detail}", flush=True)
    show("Random designs", pd.DataFrame(verdicts).fillna(0).T.rename_axis("family"), 0)


def errors_of(fit: pb.GlmSpikeResults, exact: Posterior) -> np.ndarray:
    """The largest: of an inclusion probability, of a mean in sds, and of the log of an sd.

    Means and sds are those given inclusion, for the columns that are more likely in than out.
    """
    table, likely = fit.coefficients, exact.inclusion > 0.5
    means, sds = table["mean_inc"].to_numpy()[likely], table["sd_inc"].to_numpy()[likely]
    return np.array(
        [
            np.abs(table["inc_prob"] - exact.inclusion).max(),
            np.abs((means - exact.mean[likely]) / exact.sd[likely]).max(initial=0),
            np.abs(np.log(sds.clip(1e-300) / exact.sd[likely])).max(initial=0),
        ]
    )


def outcome(design: dict[str, Any], exact: Posterior, **options: Any) -> tuple[str, np.ndarray]:
    """Whether the fit is right, and its errors. A repaired prior has a posterior of its own."""
    keywords = dict(design)
    fit = FITS[keywords.pop("family")](**keywords, **options)
    if any("was replaced" in note for note in fit.notes):
        slab = (fit.prior.mu, fit.prior.siginv, fit.prior.prior_inclusion_probabilities)
        exact = posterior_under(design | {"scale": fit.scale}, *map(np.asarray, slab))
    errors = errors_of(fit, exact)
    if (errors <= RIGHT_WITHIN).all():
        return "right", errors
    is_caught = fit.backend == "r" and not fit.checks["passed"]["R's sampler"]
    return "wrong, and warns" if is_caught else "wrong, in silence", errors


def hard() -> None:
    sides = {"default": "auto", "default without R": "numpy", "backend='r'": "r"}
    outcomes = {kind: Counter[str]() for kind in KINDS}
    worst = {side: np.zeros(3) for side in sides}
    for kind in KINDS:
        for number in range(OF_EACH_KIND):
            design, exact = hard_design(kind, number)
            for side, backend in sides.items():
                verdict, errors = outcome(design, exact, backend=backend, seed=number)
                outcomes[kind][f"{side}: {verdict}"] += 1
                worst[side] = np.maximum(worst[side], errors)
                if verdict != "right" and backend != "r":
                    print(f"{kind} {number}, {side}: {errors}", flush=True)
    show("Hard designs", pd.DataFrame(outcomes).fillna(0).sort_index().T.rename_axis("kind"), 0)
    largest = pd.DataFrame(worst, ["inclusion", "mean, in sds", "log of the sd"]).T
    show("The largest errors", largest.rename_axis("fit"), 3)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, memory, designs, hard)}
    for part in arguments(__doc__, list(parts), data=False).parse_args().only:
        parts[part]()
