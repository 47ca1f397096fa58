"""Targets with gaps: bias on simulated series (needs R), and the wells read now and then.

bias: 100 series of 600 rows, with an error lag or a target lag. Of the target, 30% is missing,
singly or in runs. Those with single gaps and an error lag are an unlucky set, on which exact
maximum likelihood also covers too seldom.

readings: two wells keep only the heads of the 14th and the 28th, or of one day in 15 at random.
The weather is known.

starts: a tenth of the last 1,400 heads are hidden, and forecasts start from those days.
"""

from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import WELLS, arguments, show, well
from scipy import signal

import pyboomss as pb

ROWS, MISSING, REPEATS = 600, 0.3, 100


def gappy_series(seed: int, fed_back: bool, run: float) -> tuple[pd.Series, pd.DataFrame]:
    """2 on x, and 0.8 on the last error or 0.7 on the last value; gaps of `run` on average."""
    rng = np.random.default_rng(seed)
    x, shocks = rng.normal(size=(2, ROWS))
    if fed_back:
        y = signal.lfilter([1], [1, -0.7], 2 * x + shocks)
    else:
        y = 2 * x + signal.lfilter([1], [1, -0.8], shocks)
    absent, chances = False, (MISSING / (1 - MISSING) / run, 1 - 1 / run)
    for t, draw in enumerate(rng.random(ROWS)):
        absent = draw < chances[int(absent)]
        y[t] = np.nan if absent else y[t]
    return pd.Series(y, name="y"), pd.DataFrame({"x": x})


def bias(_data: Path) -> None:
    fits = [("two-stage", "numpy"), ("two-stage", "r"), ("joint", "numpy"), ("solo", "numpy")]
    runs, rows = {"singly": 1 / (1 - MISSING), "in runs of 8": 8}, []
    for fed_back, gaps, (method, backend) in product((False, True), runs, fits):
        truth, errors, covered = np.array([2, 0.7 if fed_back else 0.8, 1]), [], []
        for seed in range(REPEATS):
            data = gappy_series(seed, fed_back, runs[gaps])
            model = pb.SpikeSlabAR(*data, lags=0, ar_lags=4, target_lags=int(fed_back))
            fit = model.fit(method, backend, niter=1000, chains=1, seed=seed)
            draws = [fit.beta["x"], fit.beta["y.L1"] if fed_back else fit.phi[1], fit.sigma]
            low, high = np.quantile(draws, [0.025, 0.975], axis=1)
            errors.append(np.mean(draws, axis=1) / truth - 1)
            covered.append((low < truth) & (truth < high))
        row = {"lag of": "target" if fed_back else "errors", "gaps": gaps}
        row |= {"method": method, "backend": backend}
        row |= dict(zip(("x", "lag", "sigma"), 100 * np.mean(errors, axis=0), strict=True))
        rows.append(row | {"least coverage": 100 * np.mean(covered, axis=0).min()})
    show("Mean error and coverage of 95% intervals, in percent", pd.DataFrame(rows), 1)


def readings(data: Path) -> None:
    rows = []
    for name in WELLS:
        heads, weather = well(data, name)
        kept = {
            "14th and 28th": heads.index.day.isin([14, 28]),
            "random days": np.random.default_rng(0).random(len(heads)) < 1 / 15,
        }
        for label, keep in kept.items():
            model, row = pb.SpikeSlabAR(heads[keep], weather), {"well": name, "readings": label}
            for method in ("two-stage", "joint", "solo"):
                run = model.backtest(
                    30,
                    50,
                    step_size=30,
                    known="all",
                    method=method,
                    backend="numpy",
                    progress=False,
                )
                scores = run.metrics()
                ours, naive = (
                    scores["n"] @ scores[k].fillna(0) ** 2 for k in ("rmse", "rmse_naive")
                )
                row[method] = np.sqrt(ours / naive)
            rows.append(row)
    show("RMSE over the last reading's, up to 30 days ahead", pd.DataFrame(rows))


def starts(data: Path) -> None:
    rows = []
    for name, method in product(WELLS, ("two-stage", "joint")):
        heads, weather = well(data, name)
        hidden = heads.index[-1400:-1][np.random.default_rng(0).random(1399) < 0.1]
        model = partial(pb.SpikeSlabAR, heads.drop(hidden), weather, target_lags=4)
        errors = []
        for missing in ("auto", "stl"):
            run = model(missing=missing).backtest(
                1, 1400, refit=False, known="all", method=method, backend="numpy", progress=False
            )
            after = run.forecasts[run.forecasts["cutoff"].isin(hidden)]
            errors.append(pb.metrics.rmse(after["y"], after["mean"]))
        rows.append({"well": name, "method": method, "ratio": errors[0] / errors[1]})
    show("RMSE on the day after a hidden head, over that from its STL fill", pd.DataFrame(rows))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (bias, readings, starts)}
    given = arguments(__doc__, list(parts)).parse_args()
    for part in given.only:
        parts[part](given.data)
