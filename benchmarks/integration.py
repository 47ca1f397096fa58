"""The posterior of a small logit, probit, Poisson or quantile regression, by numerical integration.

It shares nothing with the package. Each model is integrated over quasi-random points, laid out by
a heavy-tailed density that is fitted to the integrand.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

DF, ROUNDS, FEW_POINTS, MANY_POINTS, NEGLIGIBLE = 3, 12, 2**11, 2**16, 25


class Posterior(NamedTuple):
    inclusion: np.ndarray
    mean: np.ndarray  # given inclusion, as is the sd
    sd: np.ndarray
    error: float  # the largest change in an inclusion probability between halves of the points


def log_likelihood(design: dict[str, Any], link: np.ndarray) -> np.ndarray:
    y = design["y"]
    if design["family"] == "quantile":
        share = design["quantile"]
        losses = np.maximum(share * (y - link), (share - 1) * (y - link))
        return -2 * losses.sum(axis=-1) / design.get("scale", 1)
    if design["family"] == "poisson":
        means = design.get("exposure", 1) * np.exp(np.minimum(link, 200))
        return (y * link - means).sum(axis=-1)
    log_chance = special.log_expit if design["family"] == "logit" else special.log_ndtr
    return (y * log_chance(link) + (design.get("trials", 1) - y) * log_chance(-link)).sum(axis=-1)


def peak(log_density: Callable[..., Any], axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The highest point, and the `axes` scaled to where the density has fallen by a half."""
    centre = np.zeros(len(axes))
    for _ in range(3):
        found = optimize.minimize(
            lambda z: -log_density(z @ axes), centre, method="Powell", options={"ftol": 1e-14}
        )
        centre = found.x
    centre, lengths = centre @ axes, 2.0 ** np.arange(-30, 15)
    scaled = []
    for axis in axes:
        steps = np.outer(lengths, axis)
        best = np.maximum(log_density(centre + steps), log_density(centre - steps))
        scaled.append(steps[np.argmax(best < log_density(centre) - 0.5)])
    return centre, np.array(scaled)


def weighed(
    log_density: Callable[..., Any], centre: np.ndarray, axes: np.ndarray, count: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Points in units of the `axes`, and their log weights."""
    uniform = stats.qmc.Sobol(len(centre), seed=seed).random(count).clip(1e-12, 1 - 1e-12)
    z = stats.t.ppf(uniform, DF)
    logs = np.concatenate([log_density(centre + part @ axes) for part in np.split(z, count // 512)])
    return z, logs - stats.t.logpdf(z, DF).sum(axis=1) + np.linalg.slogdet(axes)[1]


def integrate(
    log_density: Callable[..., Any], X: np.ndarray, floor: float
) -> tuple[np.ndarray, np.ndarray]:
    """Points and their log weights; few of them if the integral is far below `floor`."""
    centre, axes = peak(log_density, np.linalg.inv(np.linalg.cholesky(X.T @ X / len(X))))
    for seed in range(ROUNDS):
        z, logs = weighed(log_density, centre, axes, FEW_POINTS, seed)
        if logs.max() < floor - 10 * NEGLIGIBLE:
            break
        # The largest weights are capped, so that a few points cannot collapse the layout.
        shares = special.softmax(np.minimum(logs, np.sort(logs)[-30]))
        covariance = np.atleast_2d(np.cov(z.T, aweights=shares))
        centre = centre + shares @ z @ axes
        axes = np.linalg.cholesky(covariance).T @ axes
        if seed and 1 / (special.softmax(logs) ** 2).sum() > FEW_POINTS / 2:
            break
    count = MANY_POINTS if logs.max() > floor else FEW_POINTS
    z, logs = weighed(log_density, centre, axes, count, ROUNDS)
    return centre + z @ axes, logs - np.log(count)


def posterior(design: dict[str, Any], centre: float, weight: float, chance: float) -> Posterior:
    """For R's slab of that information `weight`, with the intercept's prior mean at `centre`."""
    X = np.c_[np.ones(len(design["y"])), design["X"]]
    information = X.T @ X / len(X)
    precision = weight * (information + np.diag(information.diagonal())) / 2
    mean = centre * np.eye(len(precision))[0]
    return posterior_under(design, mean, precision, np.full(len(mean), chance))


def posterior_under(
    design: dict[str, Any], prior_mean: np.ndarray, precision: np.ndarray, chances: np.ndarray
) -> Posterior:
    """For any slab. The intercept comes first."""
    X = np.c_[np.ones(len(design["y"])), design["X"]]
    models = np.array(list(itertools.product([True, False], repeat=X.shape[1])))
    models = models[models[:, chances == 1].all(axis=1)]
    evidence = np.zeros((len(models), 2))
    means, variances = np.zeros(models.shape), np.zeros(models.shape)
    best = -np.inf
    for i, model in enumerate(models):
        log_odds = special.logit(chances[model & (chances < 1)]).sum()
        if not model.any():
            evidence[i] = log_likelihood(design, np.zeros(len(X)))
            continue
        root = np.linalg.cholesky(precision[np.ix_(model, model)])
        constant = log_odds + np.log(root.diagonal() / np.sqrt(2 * np.pi)).sum()

        def log_density(
            beta: np.ndarray, model: Any = model, root: Any = root, constant: float = constant
        ) -> np.ndarray:
            away = (beta - prior_mean[model]) @ root
            slab = constant - (away**2).sum(axis=-1) / 2
            return slab + log_likelihood(design, beta @ X[:, model].T)

        points, logs = integrate(log_density, X[:, model], best - NEGLIGIBLE / 5)
        evidence[i] = special.logsumexp(logs.reshape(2, -1), axis=1) + np.log(2)
        best = max(best, evidence[i].max())
        means[i, model] = special.softmax(logs) @ points
        variances[i, model] = special.softmax(logs) @ (points - means[i, model]) ** 2
    halves = special.softmax(evidence, axis=0).T @ models
    shares = special.softmax(special.logsumexp(evidence, axis=1))[:, None] * models
    inclusion = shares.sum(axis=0)
    shares /= np.maximum(inclusion, 1e-300)
    mean = (shares * means).sum(axis=0)
    variance = (shares * (variances + (means - mean) ** 2)).sum(axis=0)
    return Posterior(inclusion, mean, np.sqrt(variance), np.ptp(halves, axis=0).max())
