"""Series whose best model is known, for the automatic model's tests."""

import numpy as np
import pandas as pd

import pyboomss as pb

QUICK = {"niter": 100, "chains": 2}


def months(n):
    return pd.period_range("2000-01", periods=n, freq="M")


def sales(n=120, seed=0):
    """A drifting level less twice the price; the wages play no part."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 2)), months(n), ["price", "wages"])
    level = 100 + 0.3 * rng.normal(size=n).cumsum()
    return (level - 2 * X["price"] + 0.3 * rng.normal(size=n)).rename("sales"), X


def passengers(n=144, seed=0):
    """It grows twentyfold, and its season and its noise grow with it."""
    rng, t = np.random.default_rng(seed), np.arange(n)
    logs = 3 * t / n + 0.3 * np.sin(np.pi * t / 6) + 0.02 * rng.normal(size=n)
    return pd.Series(np.exp(logs), months(n), name="passengers")


def auto(y, X=None, h=3, known="all", **keywords):
    return pb.AutoSpikeSlabAR(y, X, **keywords).fit(h, known, **QUICK)


def weight_where(res, column, value):
    choices = res.choices
    return choices.loc[choices[column] == value, "weight"].sum()
