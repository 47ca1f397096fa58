"""Series that drift, and a process written out for statsmodels."""

import numpy as np
import pandas as pd
from scipy import linalg

ALL = ["level", "trend", "season"]
SHORT = {"niter": 300, "chains": 1}


def drifting(n=200, seed=0, columns=3, walks=True):
    """y = level + trend + season + x0 + noise of sd 0.5, by month; and those parts."""
    rng, months = np.random.default_rng(seed), pd.period_range("1980-01", periods=n, freq="M")
    X = pd.DataFrame(rng.normal(size=(n, columns)), months).add_prefix("x")
    X = X.cumsum() if walks else X
    parts = {
        "terms": X["x0"],
        "level": 50 + rng.normal(0, 0.3, n).cumsum(),
        "trend": (0.1 + rng.normal(0, 0.02, n).cumsum()).cumsum(),
        "season": np.resize(3 * np.sin(np.pi * np.arange(12) / 6) + [1, -1] * 6, n),
    }
    parts = pd.DataFrame(parts, months)
    return (parts.sum(axis=1) + rng.normal(0, 0.5, n)).rename("y"), X, parts


def companion(coefficients):
    return np.vstack([coefficients, np.eye(len(coefficients))[:-1]])


def stationary(phi, sigma):
    shock = np.zeros((len(phi), len(phi)))
    shock[0, 0] = sigma**2
    return linalg.solve_discrete_lyapunov(companion(phi), shock)
