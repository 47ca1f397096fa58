"""Simulated counts and events, and their posterior by weighing draws from the prior."""

import numpy as np
import pandas as pd
from scipy import signal, stats
from scipy.special import expit

QUICK = {"niter": 200, "chains": 1}


def weekly(n=160, seed=0, effect=0.5, level=0.0, dispersion=0.1, rate=4.0, ahead=4):
    """Counts, and a frame that runs `ahead` further: a cause, a bystander and the people."""
    rng, weeks = (
        np.random.default_rng(seed),
        pd.date_range("2015-01-05", periods=n + ahead, freq="7D"),
    )
    X = pd.DataFrame(rng.normal(size=(len(weeks), 2)), weeks, ["cause", "other"])
    X["people"] = rng.integers(500, 2000, len(weeks)).astype(float)
    link = effect * X["cause"] + rng.normal(0, level, len(weeks)).cumsum()
    means = rate * X["people"] / 1000 * np.exp(link)
    means *= rng.gamma(1 / dispersion, dispersion, len(weeks))
    return pd.Series(rng.poisson(means), weeks, name="cases", dtype=float)[:n], X


def events(n=200, seed=0, effect=1.5, trials=1):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n + 4, 2)), columns=["cause", "other"])
    return pd.Series(rng.binomial(trials, expit(effect * X["cause"] - 1))[:n], name="won"), X


def persistent(rng, shape, phi=0.95):
    """Along the last axis, with an sd of 1."""
    shocks = rng.normal(size=(*shape[:-1], shape[-1] + 100))
    return signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], shocks)[..., 100:]


class FromThePrior:
    """Draws of the model as the manual has it, weighed by SciPy's likelihood of the first `n` rows.

    It has one candidate with a chance of a half, and may have a level and one error lag.
    """

    def __init__(self, y, x, n, slab_sd, level, lag, trials=None, sign=False, draws=400_000):
        rng, self.y, self.trials = np.random.default_rng(0), y, trials
        sizes = np.ones(len(y)) if trials is None else trials
        links = np.log((y + 0.5) / (sizes if trials is None else sizes - y + 0.5))[:n]
        total, size = y[:n].sum(), sizes[:n].sum()
        centre = np.log((total + 0.5) / (size if trials is None else size - total + 0.5))
        mean = (total + 0.5) / n
        mean *= 1 if trials is None else 1 - mean / ((size + 1) / n)
        noise = np.sqrt(min(max(np.mean(np.diff(links) ** 2) / 2, 1 / mean), 1))

        def sds(log_mean, log_sd):
            raw = noise * rng.lognormal(log_mean, log_sd, draws)
            return raw / np.hypot(1, raw / 4)

        if sign:
            slab_sd = max(links.std(ddof=1), noise) / x[:n].std(ddof=1)
        self.beta = rng.normal(0, slab_sd, draws) * (rng.random(draws) < 0.5)
        self.beta = abs(self.beta) if sign else self.beta
        self.dispersion, self.level_sd = sds(-1, 2) ** 2, sds(np.log(2.5 / np.sqrt(n)), 1)
        height_sd = 2.5 + 2 * links.std() if level else 10.0
        self.links = (
            centre + rng.normal(0, height_sd, draws) + np.outer(x - x[:n].mean(), self.beta)
        )
        if level:
            steps = np.arange(len(y))[:, None]
            self.links += rng.normal(0, self.level_sd, (len(y), draws)).cumsum(axis=0)
            self.links -= steps * self.level_sd**2 / 2 * (trials is None)
        self.phi, allowed = np.zeros(draws), np.ones(draws, dtype=bool)
        if lag:
            self.phi = rng.normal(0, np.sqrt(0.5), draws) * (rng.random(draws) < 0.5)
            allowed = abs(self.phi) < 1
            phi = self.phi * allowed
            shock = sds(-1, 1.5) * (abs(phi) if trials is None or trials.max() == 1 else 1.0)
            error = rng.normal(size=draws) * shock / np.sqrt(1 - phi**2)
            for row in self.links:
                error = phi * error + shock * rng.normal(size=draws)
                row += error
        self.log_weights = np.where(allowed, sum(map(self.log_likelihood, range(n))), -np.inf)

    def log_likelihood(self, row, y=None):
        y = self.y[row] if y is None else y
        links = self.links[row].clip(-30, 30)
        if self.trials is not None:
            return stats.binom.logpmf(y, self.trials[row], expit(links))
        shape = 1 / self.dispersion.clip(1e-7)
        return stats.nbinom.logpmf(y, shape, shape / (shape + np.exp(links)))

    def mean(self, values):
        """With its Monte Carlo error."""
        weights = np.exp(self.log_weights - self.log_weights.max())
        weights /= weights.sum()
        mean = weights @ values
        return mean, np.sqrt(weights**2 @ (values - mean) ** 2)


def mean_of_chains(values, batches=20):
    """With its Monte Carlo error, by batch means."""
    means = [part.mean() for part in np.array_split(np.asarray(values, float), batches)]
    return np.mean(means), np.std(means, ddof=1) / np.sqrt(batches)
