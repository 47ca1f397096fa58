"""The default forecaster where errors persist or drift, beside the paper's method and joint.

walks: 40 runs each of 100, 300 and 1,000 rows, at each size of noise.

chicago: the deaths of 1993 to 1997, on the temperature and a pollutant, with `terms="auto"`.

next_day: the RMSE over the last third of each well, with a refit every 500 days. ARDL is given the
weather. A short stretch, in which one jump makes most of the error, can go otherwise.

cost: the default's time over that of two-stage, on data that need no repair.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from timeit import repeat
from typing import Any

import numpy as np
import pandas as pd
from common import arguments, show, wells
from statsmodels.tsa.ardl import ARDL

import pyboomss as pb

METHODS = {"default": None, "two-stage": "two-stage", "joint": "joint"}
RUNS, LAGS, REFIT = 40, 4, 500
POLLUTANTS, YEARS = ("so2median", "o3median", "pm10median"), (-5, -3, -2, -1, 1, 2, 3, 4, 5, 6)
Case = tuple[pb.SpikeSlabAR, list[str]]  # with the covariates that cause nothing


def false_causes(cases: Iterable[Case], **options: Any) -> dict[str, float]:
    """By method: the share of the cases in which one passes 0.5."""
    found = []
    for seed, (model, unrelated) in enumerate(cases):
        fits = {name: model.fit(each, seed=seed, **options) for name, each in METHODS.items()}
        chances = {name: fit.covariate_inclusion_probabilities for name, fit in fits.items()}
        found.append({name: each[unrelated].max() > 0.5 for name, each in chances.items()})
    return pd.DataFrame(found).mean().to_dict()


def unrelated_walks(rows: int, noise: float) -> Iterator[Case]:
    for seed in range(RUNS):
        rng = np.random.default_rng([rows, seed])
        X = pd.DataFrame(rng.normal(size=(rows, 5)).cumsum(axis=0), columns=list("abcde"))
        y = rng.normal(size=rows).cumsum() + noise * rng.normal(size=rows)
        yield pb.SpikeSlabAR(y, X), list(X)


def walks(data: Path) -> None:
    table = {
        (rows, noise): false_causes(unrelated_walks(rows, noise), backend="numpy", chains=1)
        for rows in (100, 300, 1000)
        for noise in (0, 3, 10)
    }
    show("False causes: random walks", pd.DataFrame(table).T.rename_axis(["rows", "noise"]))


def other_years(data: Path) -> Iterator[Case]:
    """Chicago's deaths, on its temperature and on a pollutant as it was in other years."""
    days = pb.read_table(data.parent / "counts" / "chicago.csv.gz")
    for name in POLLUTANTS:
        for years in YEARS:
            X = days[["tmpd"]].assign(pollutant=np.roll(days[name], 365 * years))
            y = days["death"]["1993":"1997"]
            yield pb.SpikeSlabAR(y, X["1993":"1997"], terms="auto"), ["pollutant"]


def chicago(data: Path) -> None:
    shares = false_causes(other_years(data), backend="numpy", chains=1, niter=1000)
    show("False causes: Chicago", pd.DataFrame([shares]))


def ardl_ratio(heads: pd.Series, weather: pd.DataFrame) -> float:
    """Least squares on the same lags and on the heads' own, fitted before the last third."""
    heads = heads.asfreq("D")
    filled, weather = heads.interpolate(), weather.reindex(heads.index).interpolate().bfill()
    split = 2 * len(heads) // 3
    params = ARDL(filled[:split], LAGS, weather[:split], order=LAGS).fit().params
    forecasts = ARDL(filled, LAGS, weather, order=LAGS).predict(params)
    naive = heads.diff()[split:].dropna()
    errors = (heads - forecasts)[naive.index]
    return float(np.sqrt((errors**2).mean() / (naive**2).mean()))


def next_day(data: Path) -> None:
    table = {}
    for one in wells(data):
        model = pb.SpikeSlabAR(one.heads, one.weather)
        runs = {
            "default": {},
            "default, weather known": {"known": "all"},
            "two-stage": {"method": "two-stage"},
        }
        table[one.name] = {
            name: model.backtest(1, refit=REFIT, backend="numpy", progress=False, **options)
            .metrics()["rmse_ratio"]
            .item()
            for name, options in runs.items()
        }
        table[one.name]["ARDL, weather known"] = ardl_ratio(one.heads, one.weather)
    show("RMSE over the naive forecast's, a day ahead", pd.DataFrame(table).T.rename_axis("well"))


def cost(data: Path) -> None:
    """Where nothing is repaired. Slow covariates make the most work."""
    table = {}
    for rows, columns, slow in product((200, 5000, 100_000), (5, 50), (0, 0.9)):
        y, X = pb.simulate(rows, columns, phi=[0.0], covariate_ar=slow)
        fit = partial(pb.SpikeSlabAR(y, X, lags=0).fit, backend="numpy")
        default, papers = (min(repeat(partial(fit, m), number=1)) for m in (None, "two-stage"))
        table[rows, columns, slow] = {"default over two-stage": default / papers}
    show("Time", pd.DataFrame(table).T.rename_axis(["rows", "columns", "their autocorrelation"]))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (walks, chicago, next_day, cost)}
    given = arguments(__doc__, list(parts)).parse_args()
    for name in given.only:
        parts[name](given.data)
