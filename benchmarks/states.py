"""States: selection and forecasts beside statsmodels, gaps in the wells, and speed beside bsts.

selection: each series has 300 months, and lags 0 to 4 of ten random walks are on offer. The
forecasts run 12 steps. statsmodels' `UnobservedComponents` is told the true model and the cause.

gaps: up to ten are cut from each well, and filled from one chain of 1,000 iterations.

speed: 200 and 2,000 rows, with 20 covariates and no error lags. The cost of an estimate is the
seconds of a fit and a forecast times its variance over ten seeds, so a ratio is good to a factor of
about two. We run one chain of 5,000 iterations, and bsts 1,000 or 500. Our trend also learns its
damping. This part needs the `fast` extra, and an R that has the package bsts.
"""

import os

# Before NumPy or R load, so that no side gets a second core.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import subprocess
import tempfile
import time
import tracemalloc
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import SEEDS, arguments, show, wells

import pyboomss as pb

STATES = ["level", "trend", "season"]
H, RUNS, GAP, GAPS_A_WELL = 12, 100, 60, 10
BSTS = """
suppressMessages(library(bsts))
arguments <- commandArgs(TRUE)
d <- read.csv("d.csv")
past <- d[!is.na(d$y), ]
states <- AddLocalLevel(list(), past$y)
if (arguments[1] == "3") states <- AddSeasonal(AddLocalLinearTrend(list(), past$y), past$y, 12)
niter <- as.integer(arguments[3])
kept <- -(1:(niter / 10))
seed <- as.integer(arguments[2])
seconds <- system.time({
    fit <- bsts(y ~ ., states, data = past, niter = niter, ping = 0, seed = seed)
    ahead <- predict(fit, newdata = transform(d[is.na(d$y), ], y = 0), burn = niter / 10)
})
beta <- fit$coefficients[kept, -1]
level <- if (arguments[1] == "3") fit$sigma.trend.level else fit$sigma.level
cat(seconds[["elapsed"]], mean(level[kept]), ahead$mean, colMeans(beta), colMeans(beta != 0))
"""


def structural(
    seed: int, rows: int, columns: int, walks: bool = True, states: int = 3
) -> tuple[pd.Series, pd.DataFrame]:
    """A level, or also a trend and a season, plus x0 and noise; for `rows` + H months."""
    rng, steps = np.random.default_rng(seed), rows + H
    X = rng.normal(size=(steps, columns))
    X = X.cumsum(axis=0) if walks else X
    y = 50 + rng.normal(0, 0.3, steps).cumsum() + X[:, 0] + rng.normal(0, 0.5, steps)
    if states == 3:
        season = list(3 * np.sin(np.pi * np.arange(11) / 6) + rng.normal(size=11))
        for shock in rng.normal(0, 0.1, steps):
            season.append(shock - sum(season[-11:]))
        y += (0.1 + rng.normal(0, 0.02, steps).cumsum()).cumsum() + season[11:]
    months = pd.period_range("1800-01", periods=steps, freq="M")
    return pd.Series(y, months, name="y"), pd.DataFrame(X, months).add_prefix("x")


def selection(_data: Path) -> None:
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    rows = []
    for seed in range(1000, 1000 + RUNS):
        y, X = structural(seed, 300, 10)
        past, future = y[:-H], y[-H:].to_numpy()
        fit = pb.SpikeSlabAR(past, X, states=STATES).fit(niter=2000, chains=1)
        ours = fit.forecast(H, level=[80])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            told = UnobservedComponents(past, "lltrend", seasonal=12, exog=X[["x0"]][:-H])
            theirs = told.fit(disp=False).get_forecast(H, exog=X[["x0"]][-H:])
        low, high = theirs.conf_int(alpha=0.2).to_numpy().T
        rows.append(
            {
                "cause found": "x0" in fit.selected,
                "false picks": len(set(fit.selected) - {"x0"}),
                "in our 80%": np.mean((ours["lo-80"] < future) & (future < ours["hi-80"])),
                "in statsmodels'": np.mean((low < future) & (future < high)),
                "our MSE": np.mean((ours["mean"] - future) ** 2),
                "statsmodels' MSE": np.mean((theirs.predicted_mean - future) ** 2),
            }
        )
    means = pd.DataFrame(rows).mean()
    means["RMSE over theirs"] = np.sqrt(means["our MSE"] / means["statsmodels' MSE"])
    show(f"One cause among ten random walks, lags 0 to 4; {RUNS} runs", means.to_frame().T, 3)


def cut_gaps(heads: pd.Series, seed: int) -> pd.Index:
    """One gap in each tenth of the record, where it and ten days on each side were all read."""
    daily, rng, hidden = heads.asfreq("D"), np.random.default_rng(seed), []
    whole = daily.notna().rolling(GAP + 20).sum().to_numpy() == GAP + 20
    for part in np.array_split(np.arange(len(daily)), GAPS_A_WELL):
        if len(ends := part[GAP + 20 :][whole[part[GAP + 20 :]]]):
            hidden += list(rng.choice(ends) - 10 - np.arange(GAP))
    return daily.index[sorted(hidden)]


def gaps(data: Path) -> None:
    fits = {
        "two-stage": ({}, {"method": "two-stage"}),
        "joint": ({}, {"method": "joint"}),
        "terms, joint": ({"terms": "auto"}, {"method": "joint"}),
        "terms, stride": ({"terms": "auto"}, {"method": "joint", "stride": "auto"}),
        "terms, target lags": ({"terms": "auto", "target_lags": 4}, {}),
        "terms, level": ({"terms": "auto", "states": ["level"]}, {}),
    }
    rows = []
    for well, (label, (model, fit)) in product(wells(data), fits.items()):
        hidden = cut_gaps(well.heads, seed=1)
        shown, truth = well.heads.drop(hidden), well.heads[hidden]
        line = shown.asfreq("D").interpolate()[hidden]
        built = pb.SpikeSlabAR(shown, well.weather, **model)
        smooth = built.fit(backend="numpy", niter=1000, chains=1, **fit).smooth().loc[hidden]
        ratio = pb.metrics.rmse(truth, smooth["mean"]) / pb.metrics.rmse(truth, line)
        held = truth.between(smooth["lo-95"], smooth["hi-95"]).mean()
        rows.append({"fit": label, "ratio": ratio, "held": held})
    by_fit = pd.DataFrame(rows).groupby("fit", sort=False)
    table = {
        "RMSE over the line's": by_fit["ratio"].agg(lambda ratios: np.exp(np.log(ratios).mean())),
        "worst well": by_fit["ratio"].max(),
        "in the 95% band": by_fit["held"].mean(),
        "least": by_fit["held"].min(),
        "most": by_fit["held"].max(),
    }
    show(f"Gaps of {GAP} days, cut from twelve wells", pd.DataFrame(table), 3)


def in_bsts(y: pd.Series, X: pd.DataFrame, states: int, seed: int) -> np.ndarray:
    """The seconds, the level's sd, the forecasts, the coefficients and their probabilities."""
    with tempfile.TemporaryDirectory() as folder:
        X.assign(y=y[:-H]).to_csv(Path(folder, "d.csv"), index=False)
        Path(folder, "fit.R").write_text(BSTS)
        command = ["Rscript", "fit.R", str(states), str(seed), "1000" if len(y) < 1000 else "500"]
        output = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return np.array(output.stdout.split(), float)


def in_ours(y: pd.Series, X: pd.DataFrame, states: int, seed: int) -> np.ndarray:
    began = time.perf_counter()
    model = pb.SpikeSlabAR(y[:-H], X, lags=0, ar_lags=0, states=STATES[:states])
    fit = model.fit(chains=1, seed=seed)
    ahead = fit.forecast(H)["mean"]
    seconds = time.perf_counter() - began
    level = fit.state_parameters["level: shock sd"].mean()
    return np.r_[seconds, level, ahead, fit.beta.mean()[1:], fit.inclusion_probabilities]


def speed(_data: Path) -> None:
    """The time to a given Monte Carlo error is a run's time times its variance over the seeds."""
    kinds = ["level's sd", *["forecast"] * H, *["coefficients"] * 20, *["inclusion"] * 20]
    rows = []
    for length, (states, walks) in product((200, 2000), ((3, True), (3, False), (1, False))):
        y, X = structural(0, length, 20, walks, states)
        runs: dict[str, list[np.ndarray]] = {"bsts": [], "NumPy": [], "fast": []}
        for seed in SEEDS:
            runs["bsts"].append(in_bsts(y, X, states, seed))
            for path, os.environ["PYBOOMSS_JIT"] in {"NumPy": "0", "fast": "1"}.items():
                if not runs[path]:
                    in_ours(y, X, states, seed)
                runs[path].append(in_ours(y, X, states, seed))
        seconds = {side: np.median(np.array(own)[:, 0]) for side, own in runs.items()}
        costs = {
            side: seconds[side] * pd.Series(np.var(own, axis=0)[1:], kinds).groupby(level=0).sum()
            for side, own in runs.items()
        }
        for path in ("NumPy", "fast"):
            row = {"rows": length, "states": states, "walks": walks, "path": path}
            row |= {"bsts (s)": seconds["bsts"], "ours (s)": seconds[path]}
            rows.append(row | dict(costs["bsts"] / costs[path]))
    show("Times as fast as bsts to the same Monte Carlo error", pd.DataFrame(rows), 1)


def scale(_data: Path) -> None:
    rows = {}
    for length in (500, 5000, 50_000):
        y, X = (each.reset_index(drop=True) for each in structural(0, length, 20, walks=False))
        model = pb.SpikeSlabAR(y, X, lags=0, ar_lags=0, period=12, states=STATES)
        began = time.perf_counter()
        model.fit(niter=200, chains=1)
        seconds = time.perf_counter() - began
        tracemalloc.start()
        model.fit(niter=10, chains=1)
        rows[length] = {"seconds": seconds, "peak MB": tracemalloc.get_traced_memory()[1] / 1e6}
        tracemalloc.stop()
    show("200 iterations with three states", pd.DataFrame(rows).T.rename_axis("rows"), 1)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (selection, gaps, speed, scale)}
    given = arguments(__doc__, list(parts)).parse_args()
    for part in given.only:
        parts[part](given.data)
