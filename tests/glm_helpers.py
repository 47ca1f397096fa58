"""Small regressions of the families beyond `lm_spike`, and their posteriors by integration."""

import itertools

import numpy as np
import pandas as pd
from scipy import special, stats

import pyboomss as pb

FUNCTIONS = {
    "logit": pb.logit_spike,
    "probit": pb.probit_spike,
    "poisson": pb.poisson_spike,
    "quantile": pb.qreg_spike,
}
QUICK = {"niter": 300, "backend": "numpy"}


def simulated(family, n=200, beta=(0.4, 1.0, -0.6, 0), sizes=1, seed=0):
    """y and X, whose columns are a, b, ...; `beta` starts with the intercept."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, len(beta) - 1)), columns=list("abcdefg"[: len(beta) - 1]))
    link = beta[0] + X.to_numpy() @ beta[1:]
    if family == "quantile":
        y = link + rng.normal(size=n)
    elif family == "poisson":
        y = rng.poisson(sizes * np.exp(link))
    else:
        y = rng.binomial(sizes, (special.expit if family == "logit" else special.ndtr)(link))
    return pd.Series(y, name="y"), X


def log_likelihood(family, y, link, trials=1, exposure=1, quantile=0.5):
    """By row. It shares nothing with the package."""
    if family == "quantile":
        return -2 * np.maximum(quantile * (y - link), (quantile - 1) * (y - link))
    if family == "poisson":
        return y * link - exposure * np.exp(np.minimum(link, 300))
    log_chance = special.log_expit if family == "logit" else special.log_ndtr
    return y * log_chance(link) + (trials - y) * log_chance(-link)


def integrated(family, y, X, centre, weight, **options):
    """Inclusion probabilities and means, for even prior odds and a Zellner slab."""
    y, X = np.asarray(y, float), np.c_[np.ones(len(y)), X]
    information = X.T @ X / len(y)
    precision = weight * (information + np.diag(information.diagonal())) / 2
    models = np.array(list(itertools.product([False, True], repeat=X.shape[1])))
    evidence, means = np.zeros(len(models)), np.zeros(models.shape)
    evidence[0] = log_likelihood(family, y, np.zeros(len(y)), **options).sum()
    for i, model in list(enumerate(models))[1:]:
        covariance = np.linalg.inv(precision[np.ix_(model, model)])
        slab = stats.multivariate_normal((centre * np.eye(len(model))[0])[model], covariance)
        low, high = slab.mean + np.outer([-7, 7], np.sqrt(covariance.diagonal()))
        # The grid closes in on the mass, and then is made fine.
        for count in [13] * 12 + [41]:
            step = (high - low) / (count - 1)
            axes = np.meshgrid(*np.linspace(low, high, count).T)
            points = np.stack(axes, -1).reshape(-1, model.sum())
            logs = log_likelihood(family, y, points @ X[:, model].T, **options).sum(axis=1)
            logs += slab.logpdf(points)
            mass = points[logs > logs.max() - 14]
            low, high = mass.min(axis=0) - 1.5 * step, mass.max(axis=0) + 1.5 * step
        evidence[i] = special.logsumexp(logs) + np.log(step).sum()
        means[i, model] = special.softmax(logs) @ points
    return special.softmax(evidence) @ models, special.softmax(evidence) @ means
