"""Pooling, beside fitting each series apart.

networks: the last rows of each set are forecast. Every fourth series is new, with only the nine
values before those. A series' loss is the mean quantile loss at 10, 50 and 90%, over its mean in
the earlier rows. Chronos-2 was given each whole set at once; its figures are in peers.csv.
wells: every third Swiss well keeps only its heads of 2014 and 2015, and each well is in turn among
those. The errors are those of simulations, from 2016 on.
scaling: simulated monthly series, 100 and then 1,000 of them.
"""

import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import arguments, show

import pyboomss as pb

HORIZONS = {"jewelry": 26, "jobs": 12, "parts": 12}
SHARES = {"lo-80": 0.1, "median": 0.5, "hi-80": 0.9}
WAYS = {"apart": False, "pooled": True}


def long(wide: pd.DataFrame) -> pd.DataFrame:
    frame = wide.rename_axis("ds").reset_index().melt("ds", var_name="unique_id", value_name="y")
    return frame.dropna()


def one_network(wide: pd.DataFrame, h: int, pool: bool) -> dict[str, float]:
    past, later = wide[:-h].astype(float), wide[-h:].to_numpy()
    sizes, is_new = past.mean().to_numpy(), np.arange(wide.shape[1]) % 4 == 3
    past.iloc[:-9, is_new] = np.nan
    start = time.process_time()
    result = pb.forecast_many(long(past), h, auto=True, pool=pool, progress=False)
    seconds = time.process_time() - start
    table = result.forecasts.pivot(index="ds", columns="unique_id")
    errors = np.stack([later - table[name][wide.columns].to_numpy() for name in SHARES], axis=-1)
    shares = np.array(list(SHARES.values()))
    losses = np.maximum(shares * errors, (shares - 1) * errors).mean(axis=(0, 2)) / sizes
    return {
        "old": losses[~is_new].mean(),
        "new": losses[is_new].mean(),
        "80% holds": np.mean((errors[..., 0] >= 0) & (errors[..., 2] <= 0)),
        "seconds": seconds,
    }


def networks(folder: Path) -> None:
    peers = pd.read_csv(folder / "peers.csv", index_col=["peer", "network"])
    rows = {}
    for name, h in HORIZONS.items():
        wide = pd.read_csv(folder / f"{name}.csv.gz", index_col=0, parse_dates=True)
        theirs = peers.loc["chronos-2-together", name]
        for way, pool in WAYS.items():
            row = one_network(wide, h, pool)
            rows[way, name] = row | {kind: row[kind] / theirs[kind] for kind in ("old", "new")}
    table = pd.DataFrame(rows).T.rename_axis(["way", "set"]).sort_index()
    show("Loss over that of Chronos-2", table, 3)
    show("Geometric means", np.exp(np.log(table).groupby("way").mean()), 3)


def wells(data: Path, n_jobs: int) -> None:
    frame = pd.read_csv(data / "swiss" / "wells.csv.gz", parse_dates=["date"])
    heads, names = frame.set_index(["well", "date"])["head"], sorted(set(frame["well"]))
    keywords = {"id": "well", "time": "date", "target": "head", "auto": True, "level": None}

    def errors(short: list[str], pool: bool) -> pd.Series:
        is_kept = ~frame["well"].isin(short) | (frame["date"] >= "2014")
        kept = frame.assign(head=frame["head"].where(is_kept & (frame["date"] < "2016")))
        start = time.perf_counter()
        result = pb.simulate_many(kept, pool=pool, n_jobs=n_jobs, progress=False, **keywords)
        print(f"pool={pool}, {len(short)} short: {time.perf_counter() - start:.0f} s", flush=True)
        means = result.simulations.set_index(["unique_id", "ds"])["mean"]
        squares = {name: (heads[name] - means[name]).dropna()["2016":] ** 2 for name in names}
        return pd.Series({name: each.mean() ** 0.5 for name, each in squares.items()})

    if_long, if_short, rows = errors([], False), errors(names, False), []
    for first in range(3):
        short = names[first::3]
        ratios = errors(short, True) / if_long.mask(if_long.index.isin(short), if_short)
        rows += [(first, name, name in short, ratio) for name, ratio in ratios.items()]
    table = pd.DataFrame(rows, columns=["cut", "well", "short", "ratio"])
    show("RMSE pooled over RMSE apart", table.pivot(index="well", columns="cut", values="ratio"))
    logs = table.assign(ratio=np.log(table["ratio"]))
    show("Geometric means", np.exp(logs.groupby(["short", "cut"])[["ratio"]].mean()), 3)
    show("In all", np.exp(logs.groupby("short")[["ratio"]].mean()), 3)


def scaling() -> None:
    rows, rng = [], np.random.default_rng(0)
    months = pd.date_range("2020-01", periods=48, freq="MS")
    season = np.sin(np.arange(48) * np.pi / 6)[:, None]
    quick = {"ar_lags": 1, "niter": 200, "chains": 1, "backend": "numpy", "intervals": "posterior"}
    for count in (100, 1000):
        frame = long(pd.DataFrame(20 + 3 * season + rng.normal(size=(48, count)), months))
        run = partial(pb.forecast_many, frame, 12, pool=True, progress=False, **quick)
        start = time.process_time()
        run()
        seconds = time.process_time() - start
        tracemalloc.start()  # which slows it, and so gets a run of its own
        run()
        rows.append([count, seconds, tracemalloc.get_traced_memory()[1] / 1e6])
        tracemalloc.stop()
    show("Pooled", pd.DataFrame(rows, columns=["series", "CPU seconds", "peak MB"]), 1)


if __name__ == "__main__":
    parser = arguments(__doc__, ["networks", "wells", "scaling"])
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    if "networks" in given.only:
        networks(given.data.parent / "networks")
    if "wells" in given.only:
        wells(given.data, given.jobs)
    if "scaling" in given.only:
        scaling()
