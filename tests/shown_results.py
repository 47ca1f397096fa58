"""Small results with awkward names, fitted once for the tests of plots, reports and exports."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import pyboomss as pb

SCRIPT = "<script>alert(1)</script>"
NAMES = [SCRIPT, "$x_$", "_x", "=1+1"]
TARGET = "_$y_$"
GAPS = [30, 31, 32, 112]
QUICK = {"backend": "numpy", "niter": 150, "seed": 4711}


def data(index=None):
    y, X = pb.simulate(120, 4, 2, beta=[3, -3, 2, 0], phi=[0.6], seed=3)
    index = pd.date_range("2021-01-01", periods=120) if index is None else index
    return y.set_axis(index).rename(TARGET), X.set_axis(index).set_axis(NAMES, axis=1)


def model(index=None, **options):
    y, X = data(index)
    y = (y + 50).mask(np.isin(np.arange(len(y)), GAPS))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pb.PyboomssWarning)
        return pb.SpikeSlabAR(y, X, **{"lags": 1, "ar_lags": 2, "missing": "linear", **options})


@cache
def regression():
    return pb.lm_spike(*data(), chains=2, **QUICK)


@cache
def fit():
    return model().fit(chains=2, **QUICK)


@cache
def backtest():
    return model().backtest(2, 20, known="all", refit=10, progress=False, **QUICK)
