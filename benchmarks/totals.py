"""Totals on held-back rows, beside sums of forecasts whose errors are taken to be independent.

python benchmarks/totals.py FOLDER

Each CSV file in the folder that has dates in its first column is a set, with a column for each
series. Columns named as in "NSW/Metro" get a subtotal for each value of each part but the last.
"""

import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import arguments, show

import pyboomss as pb

HORIZONS = {7: 26, 31: 12, 92: 8}  # by the days in a step
SHARES = {"lo-80": 0.1, "median": 0.5, "hi-80": 0.9}


def sets(folder: Path) -> Iterator[tuple[str, pd.DataFrame]]:
    for path in sorted(folder.glob("*.csv*")):
        wide = pd.read_csv(path, index_col=0)
        if wide.index.name == "date":
            yield path.name.split(".")[0], wide.set_axis(pd.to_datetime(wide.index))


def long(wide: pd.DataFrame) -> pd.DataFrame:
    return wide.rename_axis("ds").reset_index().melt("ds", var_name="unique_id", value_name="y")


def scores(table: pd.DataFrame, actual: np.ndarray) -> dict[str, float]:
    errors = actual[:, None] - table[list(SHARES)].to_numpy()
    shares = np.array(list(SHARES.values()))
    return {
        "pinball": np.maximum(shares * errors, (shares - 1) * errors).mean(),
        "rmse": np.sqrt(np.mean((actual - table["mean"].to_numpy()) ** 2)),
        "coverage": np.mean((errors[:, 0] >= 0) & (errors[:, 2] <= 0)),
    }


def one_cutoff(past: pd.DataFrame, later: pd.DataFrame) -> Iterator[dict]:
    h, frame = len(later), long(past)
    groups = frame["unique_id"].str.split("/", expand=True).iloc[:, :-1].add_prefix("group ")
    result = pb.forecast_many(frame.join(groups), h, auto=True, totals=list(groups), progress=False)
    rng, paths, means = np.random.default_rng(0), {}, {}
    for name, y in past.items():
        fit = pb.AutoSpikeSlabAR(y).fit(h, progress=False)
        paths[name] = rng.permutation(fit.forecast_paths().to_numpy())
        means[name] = fit.forecast()["mean"].to_numpy()
    for name, table in result.forecasts.groupby("unique_id"):
        parts = result.totals.get(name, [name])
        draws = sum(paths[part] for part in parts)
        plain = pd.DataFrame(np.quantile(draws, list(SHARES.values()), axis=0).T, columns=[*SHARES])
        plain["mean"] = sum(means[part] for part in parts)
        actual = later[parts].sum(axis=1).to_numpy()
        ours, theirs = scores(table, actual), scores(plain, actual)
        yield {
            "level": "total" if name == "total" else "subtotals" if len(parts) > 1 else "parts",
            # The small constant is for a series of zeros, which both forecast exactly.
            "pinball ratio": np.log((ours["pinball"] + 1e-3) / (theirs["pinball"] + 1e-3)),
            "rmse ratio": np.log((ours["rmse"] + 1e-3) / (theirs["rmse"] + 1e-3)),
            "80% holds": ours["coverage"],
            "if independent": theirs["coverage"],
        }


def accuracy(folder: Path, cutoffs: int) -> None:
    rows = []
    for name, wide in sets(folder):
        h = HORIZONS[wide.index.to_series().diff().max().days]
        for number in range(cutoffs):
            end = len(wide) - h - number * max(h // 2, 8)
            rows += [row | {"set": name} for row in one_cutoff(wide[:end], wide[end : end + h])]
    table = pd.DataFrame(rows).groupby(["level", "set"]).mean()
    overall = table.groupby("level").mean().assign(set="all").set_index("set", append=True)
    table = pd.concat([table, overall]).sort_index(level="level", sort_remaining=False)
    ratios = ["pinball ratio", "rmse ratio"]
    table[ratios] = np.exp(table[ratios])
    show("Against independent bottom-up; ratios are geometric means", table)


def scaling() -> None:
    rows, rng = [], np.random.default_rng(0)
    quick = {"lags": 0, "ar_lags": 0, "niter": 100, "chains": 1, "backend": "numpy"}
    for count in (100, 1000):
        wide = pd.DataFrame(20 + rng.normal(size=(60, count)) + rng.normal(size=(60, 1)))
        frame = long(wide)
        frame["region"] = "region " + (frame["unique_id"] // 10).astype(str)
        tracemalloc.start()
        start = time.process_time()
        pb.forecast_many(
            frame, 12, totals=["region"], intervals="posterior", progress=False, **quick
        )
        seconds = time.process_time() - start
        rows.append([count, seconds, tracemalloc.get_traced_memory()[1] / 1e6])
        tracemalloc.stop()
    table = pd.DataFrame(rows, columns=["series", "CPU seconds, traced", "peak MB"])
    show("With a subtotal for every ten series", table, 1)


if __name__ == "__main__":
    parser = arguments(__doc__, ["accuracy", "scaling"])
    parser.add_argument("--cutoffs", type=int, default=2)
    given = parser.parse_args()
    if "accuracy" in given.only:
        accuracy(given.data, given.cutoffs)
    if "scaling" in given.only:
        scaling()
