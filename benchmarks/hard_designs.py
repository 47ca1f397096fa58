"""Regressions on which samplers with latent variables go wrong, each with its exact posterior."""

from collections.abc import Callable
from typing import Any

import numpy as np
from integration import Posterior, posterior
from parity import log_uniform
from scipy import special

import pyboomss as pb

Design = dict[str, Any]
LINKS = {"logit": (special.logit, special.expit), "probit": (special.ndtri, special.ndtr)}


def columns(rng: np.random.Generator, rows: int) -> np.ndarray:
    """Two to four correlated columns, of which the last may mark a small group."""
    count, shared = rng.integers(2, 5), rng.uniform(0, 0.9)
    X = np.sqrt(shared) * rng.normal(size=(rows, 1))
    X = X + np.sqrt(1 - shared) * rng.normal(size=(rows, count))
    if rng.random() < 0.4:
        X[:, -1] = X[:, -1] > np.quantile(X[:, -1], rng.uniform(0.6, 0.9))
    return X


def signal(rng: np.random.Generator, X: np.ndarray, error: float) -> np.ndarray:
    """One slope of 3 to 40 standard errors, and one of 2 to 6, which is in doubt."""
    slopes = np.array([log_uniform(rng, 3, 40), rng.uniform(2, 6)]) * error
    return X[:, :2] @ (slopes.clip(max=1.5) * rng.choice([-1, 1], 2))


def binomial(rng: np.random.Generator, rows: int, trials: int, rate: float) -> Design:
    family = str(rng.choice(list(LINKS)))
    link, chance = LINKS[family]
    X = columns(rng, rows)
    unit = 1 if family == "logit" else 1 / (1 + abs(link(rate)) * 0.7)
    shift = unit * signal(rng, X, 1 / np.sqrt(rows * trials * rate))
    y = rng.binomial(trials, chance(link(rate) + shift))
    y[0] = max(y[0], 1)
    return {"family": family, "y": y, "X": X} | ({"trials": trials} if trials > 1 else {})


def rare_events(rng: np.random.Generator) -> Design:
    rows = round(log_uniform(rng, 150, 600))
    if rng.random() < 0.7:
        trials = int(rng.choice([1, 1, 100]))
        return binomial(rng, rows, trials, log_uniform(rng, 3, 20) / rows / trials)
    return counts(rng, rows, log_uniform(rng, 3, 20) / rows)


def many_trials(rng: np.random.Generator) -> Design:
    trials = round(log_uniform(rng, 1e4, 1e7))
    rate = log_uniform(rng, 2 / trials, min(1000 / trials, 0.3))
    return binomial(rng, round(log_uniform(rng, 30, 200)), trials, rate)


def counts(rng: np.random.Generator, rows: int, mean: float, shape: float = 1e12) -> Design:
    X = columns(rng, rows)
    exposure = log_uniform(rng, 0.3, 3, rows) if rng.random() < 0.3 else np.ones(rows)
    means = exposure * mean * np.exp(signal(rng, X, 1 / np.sqrt(rows * mean)))
    y = rng.poisson(means * rng.gamma(shape, 1 / shape, rows))
    y[0] = max(y[0], 1)
    return {"family": "poisson", "y": y, "X": X, "exposure": exposure}


def large_counts(rng: np.random.Generator) -> Design:
    return counts(rng, round(log_uniform(rng, 30, 200)), log_uniform(rng, 30, 1e6))


def overdispersed(rng: np.random.Generator) -> Design:
    rows = round(log_uniform(rng, 40, 200))
    return counts(rng, rows, log_uniform(rng, 3, 300), log_uniform(rng, 0.5, 5))


def outliers(rng: np.random.Generator) -> Design:
    rows = round(log_uniform(rng, 40, 300))
    if rng.random() < 0.4:
        design = counts(rng, rows, log_uniform(rng, 1, 20))
        design["y"][:2] = log_uniform(rng, 50, 5000, 2)
        return design
    X = columns(rng, rows)
    y = rng.normal(0, 2) + signal(rng, X, 1.5 / np.sqrt(rows)) + rng.standard_t(2, rows)
    y[: rng.integers(1, 4)] = rng.choice([-1, 1]) * log_uniform(rng, 30, 1e6)
    share = float(rng.choice([0.1, 0.5, 0.5, 0.9, 0.97]))
    return {"family": "quantile", "y": y, "X": X, "quantile": share}


KINDS: dict[str, Callable[[np.random.Generator], Design]] = {
    "rare events": rare_events,
    "many trials": many_trials,
    "large counts": large_counts,
    "overdispersed counts": overdispersed,
    "outliers": outliers,
}


def hard_design(kind: str, number: int) -> tuple[Design, Posterior]:
    """The arguments of a fit, and its posterior. Half have R's default prior."""
    rng = np.random.default_rng([list(KINDS).index(kind), number])
    design = KINDS[kind](rng)
    y, X = design["y"], design["X"]
    if rng.random() < 0.5:
        design["X"] = (X + rng.normal(0, 1, X.shape[1])) * log_uniform(rng, 0.1, 10, X.shape[1])
    default = rng.random() < 0.5
    if design["family"] in LINKS:
        share = y.mean() / design.get("trials", 1)
        design["prior"] = pb.LogitZellnerPrior(prior_success_probability=None if default else share)
        if default:
            share = min((y > 0).mean(), (len(y) + 1) / (len(y) + 2))
        centre, weight = special.logit(share), share * (1 - share)
    elif default:
        centre, weight = y.mean(), 1
    elif design["family"] == "poisson":
        design["prior"] = pb.PoissonZellnerPrior()
        weight = y.sum() / design["exposure"].sum()
        centre = np.log(weight)
    else:
        centre, weight = np.median(y), 1
        design["prior"] = pb.SpikeSlabPrior(mean_y=centre)
    return design, posterior(design, centre, 0.01 * weight, 1 / (X.shape[1] + 1))
