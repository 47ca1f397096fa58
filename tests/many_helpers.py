"""A long frame of small simulated series."""

import numpy as np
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


def shops(count=4, rows=60, correlation=0.0, seed=0):
    """Noise about levels of 20, 30 and so on, with an sd of 1. Two regions cross two kinds."""
    rng = np.random.default_rng(seed)
    common = rng.normal(size=rows)
    tables = []
    for number in range(count):
        noise = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * rng.normal(size=rows)
        table = {
            "unique_id": f"s{number}",
            "ds": pd.date_range("2020-01-01", periods=rows),
            "y": 20 + 10 * number + noise,
            "region": ["north", "south"][number % 2],
            "kind": ["big", "small"][number // 2 % 2],
        }
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)


BRIEF = {"niter": 200, "chains": 1, "progress": False}


def seasonal_set(lengths, seed=0, counts=False):
    """Monthly series of many sizes with one season, which end together; and their next means."""
    rng, months = np.random.default_rng(seed), pd.date_range("2015-01", periods=72, freq="MS")
    season = np.exp(0.3 * np.sin(np.arange(72) * np.pi / 6))
    heights = rng.uniform(1, 3, len(lengths)) if counts else np.exp(rng.normal(5, 1, len(lengths)))
    means = pd.DataFrame(np.outer(season, heights), months).add_prefix("s")
    tables = []
    for name, rows in zip(means, lengths, strict=True):
        mean = means[name].iloc[60 - rows : 60]
        y = rng.poisson(mean) * 1.0 if counts else mean * np.exp(rng.normal(0, 0.05, rows))
        tables.append(pd.DataFrame({"unique_id": name, "ds": mean.index, "y": np.asarray(y)}))
    return pd.concat(tables, ignore_index=True), means[60:]
