"""A long frame of small simulated series."""

import pandas as pd

import pyboomss as pb

QUICK = {"lags": 1, "ar_lags": 2, "niter": 120, "chains": 1}


def long_frame(ids=("a", "b", "c"), rows=70):
    parts = []
    for seed, name in enumerate(ids):
        y, X = pb.simulate(rows, p=2, q=1, phi=[0.5], seed=seed)
        times = pd.date_range("2020-01-01", periods=rows)
        parts.append(X.assign(unique_id=name, ds=times, y=y))
    return pd.concat(parts, ignore_index=True)[["unique_id", "ds", "y", "x1", "x2"]]


def model_of(frame, name):
    rows = frame[frame["unique_id"] == name].set_index("ds")
    return pb.SpikeSlabAR(rows["y"], rows[["x1", "x2"]], lags=1, ar_lags=2)


def rows_of(result, name):
    table = result.forecasts
    return table[table["unique_id"] == name].drop(columns="unique_id").reset_index(drop=True)
