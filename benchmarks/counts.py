"""Counts: forecasts beside the peers', slow-selling parts, selection, time, and Chicago's deaths.

accuracy: each series gets one backtest of the automatic model, with `refit=10`. The loss is the
quantile loss at the bounds of the 50, 80 and 95% intervals.

parts: each series is forecast by itself, over its last twelve months.

selection: 400 counts with a mean near 3, a drifting level, and one cause among five impostors.

chicago: dlnm has splines in the temperature and in 21 lags, and eight degrees of freedom a year
for time.

`DATA` is the folder of real series, with `counts` and `networks` beside it. `--only parts` needs
statsforecast, and `--only chicago` an R that has the package dlnm.
"""

import io
import subprocess
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import arguments, show
from joblib import Parallel, delayed
from panel import Task, geometric_mean, tasks
from scipy import signal

import pyboomss as pb

LEVELS = (50, 80, 95)
HELD_BACK_MONTHS = 12
RUNS, ROWS, EFFECT = 100, 400, 0.3
FAHRENHEIT, REFERENCE = [0, 20, 40, 80, 85, 90], 70
DLNM = f"""
library(dlnm); library(splines)
d <- read.csv(commandArgs(TRUE)); d$time <- seq_len(nrow(d)); d$day <- weekdays(as.Date(d$date))
basis <- crossbasis(d$tmpd, lag = 21, arglag = list(knots = logknots(21, 3)),
    argvar = list(fun = "bs", degree = 2, knots = quantile(d$tmpd, c(0.1, 0.75, 0.9))))
fit <- glm(death ~ basis + ns(time, 8 * 14) + day, quasipoisson, d)
found <- crosspred(basis, fit, at = c({str(FAHRENHEIT)[1:-1]}), cen = {REFERENCE}, cumul = TRUE)
half <- apply(found$cumfit / found$allfit >= 0.5, 1, which.max) - 1
write.csv(data.frame(mean = found$allRRfit, lo = found$allRRlow, hi = found$allRRhigh, half))
"""


def quietly() -> None:
    warnings.simplefilter("ignore", pb.PyboomssWarning)


def backtested(task: Task) -> dict[str, float]:
    quietly()
    known = "all" if task.known else []
    backtest = pb.AutoSpikeSlabAR(task.y, task.X).backtest(
        task.h,
        task.windows,
        step_size=task.step,
        refit=10,
        known=known,
        level=LEVELS,
        progress=False,
    )
    table, losses = backtest.forecasts.dropna(subset="y"), []
    for level in LEVELS:
        for side, share in (("lo", (100 - level) / 200), ("hi", (100 + level) / 200)):
            errors = table["y"] - table[f"{side}-{level}"]
            losses.append(np.maximum(share * errors, (share - 1) * errors).mean())
    coverage = table["y"].between(table["lo-95"], table["hi-95"]).mean()
    return {"pinball": float(np.mean(losses)), "coverage": coverage}


def accuracy(data: Path, jobs: int) -> None:
    folder = data.parent / "counts"
    every = list(tasks(folder))
    scores = pd.DataFrame(Parallel(jobs)(map(delayed(backtested), every)), [t.name for t in every])
    peers = pd.read_csv(folder / "peers.csv").pivot(index="task", columns="peer", values="pinball")
    table = peers.rdiv(scores["pinball"], axis=0).add_prefix("over ")
    table.loc["all"] = table.apply(geometric_mean)
    table["in the 95%"] = scores["coverage"]
    table.loc["all", "in the 95%"] = scores["coverage"].mean()
    show("Quantile loss", table.rename_axis("task"), 3)


def forecast_of(past: pd.Series) -> np.ndarray:
    quietly()
    if past.nunique() == 1:  # as `forecast_many` has it
        return np.full(HELD_BACK_MONTHS, past.iloc[0])
    fit = pb.AutoSpikeSlabAR(past).fit(HELD_BACK_MONTHS, progress=False)
    return fit.forecast()["mean"].to_numpy()


def parts(data: Path, jobs: int) -> None:
    from statsforecast.models import IMAPA

    sales = pd.read_csv(data.parent / "networks" / "parts.csv.gz", index_col=0, parse_dates=True)
    past, future = sales[:-HELD_BACK_MONTHS], sales[-HELD_BACK_MONTHS:].to_numpy().T
    columns = [past[name].astype(float) for name in past]
    forecasts = {
        "ours": Parallel(jobs)(map(delayed(forecast_of), columns)),
        "historical mean": [[each.mean()] for each in columns],
        "IMAPA": [IMAPA().forecast(each.to_numpy(), HELD_BACK_MONTHS)["mean"] for each in columns],
    }
    squares = {name: (future - np.array(each)) ** 2 for name, each in forecasts.items()}
    rows = {
        name: {"mean over the series": np.sqrt(each.mean(1)).mean(), "pooled": np.sqrt(each.mean())}
        for name, each in squares.items()
    }
    show("RMSE on the last year", pd.DataFrame(rows).T.rename_axis("forecast"), 3)


def one_selection(seed: int) -> dict[str, float]:
    quietly()
    rng = np.random.default_rng(seed)
    persistent = signal.lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], rng.normal(size=(6, ROWS + 99)))
    X = pd.DataFrame(persistent[:, 99:].T, columns=["cause", *"abcde"])
    level = rng.normal(0, 0.03, ROWS).cumsum()
    means = np.exp(level - level.mean() + EFFECT * X["cause"])
    y = pd.Series(rng.poisson(3 * means / means.mean() * rng.gamma(10, 0.1, ROWS)), name="cases")
    fit = pb.SpikeSlabAR(y, X, lags=0, outcome="counts", states=["level"]).fit(niter=1000, chains=2)
    low, high = fit.coefficients.loc["cause", ["2.5%", "97.5%"]]
    found = "cause" in fit.selected
    return {"found": found, "false picks": len(fit.selected) - found, "held": low <= EFFECT <= high}


def selection(_data: Path, jobs: int) -> None:
    runs = pd.DataFrame(Parallel(jobs)(map(delayed(one_selection), range(RUNS))))
    show(f"One cause among five impostors and a level; {RUNS} runs", runs.mean().to_frame().T)


def timing(data: Path, _jobs: int) -> None:
    sales = pd.read_csv(data.parent / "networks" / "parts.csv.gz", index_col=0, parse_dates=True)
    every = [(task.name, task.y, task.X, task.h) for task in tasks(data.parent / "counts")]
    every += [("ten parts", sales[name], None, HELD_BACK_MONTHS) for name in sales.columns[:10]]
    rows = []
    for name, y, X, h in [every[-1], *every]:  # the first warms up
        row = {"task": name}
        for label, outcome in (("counts", None), ("continuous", "continuous")):
            began = time.process_time()
            pb.AutoSpikeSlabAR(y, X, outcome=outcome).fit(h, progress=False).forecast()
            row[label] = time.process_time() - began
        rows.append(row)
    table = pd.DataFrame(rows[1:]).groupby("task").sum()
    table.loc["all"] = table.sum()
    show("CPU seconds", table.assign(ratio=table["counts"] / table["continuous"]))


def chicago(data: Path, _jobs: int) -> None:
    path = data.parent / "counts" / "chicago.csv.gz"
    frame = pd.read_csv(path, index_col=0, parse_dates=True)
    fit = pb.AutoSpikeSlabAR(frame["death"], frame[["tmpd"]]).fit(progress=False)
    ours = fit.cumulative_ratio("tmpd", REFERENCE, values=FAHRENHEIT)
    text = subprocess.run(["Rscript", "-e", DLNM, path], capture_output=True, text=True, check=True)
    theirs = pd.read_csv(io.StringIO(text.stdout), index_col=0).set_axis(ours.index)
    show(f"Rate ratios against {REFERENCE} F", ours.join(theirs.add_prefix("dlnm: ")))


if __name__ == "__main__":
    every = {"accuracy": accuracy, "parts": parts, "selection": selection, "time": timing}
    every["chicago"] = chicago
    parser = arguments(__doc__, list(every))
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    for part in given.only:
        every[part](given.data, given.jobs)
