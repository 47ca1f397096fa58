"""Whole calls, after a warm-up, beside R's `lm.spike` in the same run, on one core each.

Where there are seeds the sides take turns, so that a change in the machine's speed falls on all.
The regressions' figures are medians over ten seeds. R's `lm.spike` is timed inside plain `Rscript`,
and its backtests through the R backend. A backtest has 400 refits; for cold starts, that time is
scaled up from 20 on each side. R has no joint method, so that is timed beside R's two stages, with
four chains each. Peak memory includes the caller's data.

Needs R and the `fast` extra. The part `peers` also needs millipede-regression, whose g-prior is set
nearest to ours, and BayesBoom, with the seaborn that it imports.
"""

import os

# Before NumPy or R load, so that no side gets a second core.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import SEEDS, WELLS, arguments, lagged, show, well

import pyboomss as pb

PATHS = {"NumPy": "0", "fast": "1"}
R_WINDOWS, WINDOWS = 20, 400
PLAIN_R = """
suppressMessages(library(BoomSpikeSlab))
arguments <- commandArgs(TRUE)
d <- read.csv(arguments[1])
invisible(lm.spike(y ~ ., data = d, niter = 10, ping = 0))
seed <- as.integer(arguments[2])
seconds <- system.time(fit <- lm.spike(y ~ ., data = d, niter = 5000, ping = 0, seed = seed))
cat(seconds[["elapsed"]], colMeans(fit$beta[-(1:500), ] != 0))
"""
ONE_FIT = """
import resource, sys, time, pyboomss as pb
def fit(n, p):
    y, X = pb.simulate(n=n, p=p)
    began, used = time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_utime
    if sys.argv[1] == "lm_spike":
        pb.lm_spike(y, X, backend="numpy")
    else:
        pb.SpikeSlabAR(y, X, lags=0).fit(sys.argv[1], "numpy", chains=1)
    return time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_utime - used
fit(100, 5)
n, p = map(int, sys.argv[2:])
best = min(fit(n, p) for _ in range(3 if n > p else 2))  # a first wide fit may still compile
print(*best, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
"""


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = call()
    return time.perf_counter() - began, result


def shapes(data: Path) -> dict[str, pd.DataFrame]:
    heads, weather = well(data, "netherlands")
    heads = heads.asfreq("D").interpolate()
    rng = np.random.default_rng(1)
    stocks = pd.DataFrame(
        rng.normal(size=(4651, 45)) + 0.8 * rng.normal(size=(4651, 1))
    ).add_prefix("s")
    index = stocks.iloc[:, :40] @ rng.uniform(0.01, 0.04, 40) + 0.15 * rng.normal(size=4651)
    (y, X), (wide_y, wide_X) = pb.simulate(sigma=2), pb.simulate(n=200, p=1000)
    return {
        "simulation": X.assign(y=y),
        "well": lagged(weather.loc[heads.index], range(5)).assign(y=heads).dropna(),
        "stocks": lagged(stocks, range(5)).assign(y=index).dropna(),
        "wide": wide_X.assign(y=wide_y),
    }


def plain_r(frame: pd.DataFrame, seed: int) -> np.ndarray:
    """The seconds that Rscript measures around `lm.spike`, then the probabilities."""
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(Path(folder, "d.csv"), index=False)
        Path(folder, "fit.R").write_text(PLAIN_R)
        command = ["Rscript", "fit.R", "d.csv", str(seed)]
        output = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return np.array(output.stdout.split(), float)


def bayes_boom(frame: pd.DataFrame) -> float:
    from BayesBoom.spikeslab import lm_spike

    frame = frame.set_axis([*(f"x{j}" for j in range(frame.shape[1] - 1)), "y"], axis=1)
    sys.setrecursionlimit(10_000)  # its formula parser recurses on each term
    call = partial(lm_spike, "y ~ " + " + ".join(frame.columns[:-1]), data=frame, ping=0, seed=1)
    call(niter=10)
    return timed(partial(call, niter=5000))[0]


def millipede(frame: pd.DataFrame, seed: int) -> pd.Series:
    from millipede import NormalLikelihoodVariableSelector

    scaled = (frame - frame.mean()) / frame.std()
    prior = {"S": 1.0, "prior": "gprior", "c": 100.0 * len(frame)}  # the nearest to lm.spike's
    selector = NormalLikelihoodVariableSelector(scaled, "y", precompute_XX=True, **prior)
    selector.run(T=4500, T_burnin=500, verbosity=None, seed=seed)
    return selector.pip


def regression(data: Path) -> None:
    times, spreads = {}, {}
    for name, frame in shapes(data).items():
        call = partial(pb.lm_spike, frame["y"], frame.drop(columns="y"), backend="numpy")
        runs = defaultdict(list)  # by side and seed: the seconds, then the probabilities
        for seed in SEEDS:
            runs["R"].append(plain_r(frame, seed))
            for path, os.environ["PYBOOMSS_JIT"] in PATHS.items():
                call(niter=10)
                seconds, fit = timed(partial(call, seed=seed))
                runs[path].append([seconds, *fit.inclusion_probabilities])
        tables = {side: np.array(rows) for side, rows in runs.items()}
        label, theirs = f"{name}, {len(frame)} x {frame.shape[1]}", tables["R"][:, 0]
        ratios = {side: np.median(theirs / table[:, 0]) for side, table in tables.items()}
        times[label] = ratios | {"R": np.median(theirs)}
        spreads[label] = {side: np.ptp(t[:, 1:], axis=0).max() for side, t in tables.items()}
    show("lm_spike, 5000 iterations: R's seconds, and times as fast", pd.DataFrame(times).T, 2)
    show("The widest range of an inclusion probability over ten seeds", pd.DataFrame(spreads).T, 4)


def peers(data: Path) -> None:
    if not (find_spec("millipede") and find_spec("BayesBoom")):
        print("\nmillipede-regression or BayesBoom is not installed, so neither is timed.")
        return
    rows, seeds = {}, SEEDS[:3]  # no more, since millipede takes minutes
    for name, frame in shapes(data).items():
        in_r = np.median([plain_r(frame, seed)[0] for seed in seeds])
        runs = np.array([np.hstack(timed(partial(millipede, frame, seed))) for seed in seeds])
        rows[name] = {
            "BayesBoom": in_r / bayes_boom(frame),
            "millipede": in_r / np.median(runs[:, 0]),
            "its spread over three seeds": np.ptp(runs[:, 1:], axis=0).max(),
        }
    show("Other packages, 5000 iterations: times as fast as R", pd.DataFrame(rows).T, 4)


def forecaster(data: Path) -> None:
    y, X = well(data, "netherlands")

    def backtest(windows: int, backend: str, terms: Any = None, **options: Any) -> float:
        """The seconds for WINDOWS refits, from those for `windows`."""
        model = pb.SpikeSlabAR(y, X, terms=terms)
        run = partial(
            model.backtest,
            5,
            windows,
            known="all",
            method="two-stage",
            backend=backend,
            progress=False,
            **options,
        )
        return timed(run)[0] * WINDOWS / windows

    pb.SpikeSlabAR(y, X).fit(backend="r", niter=10)
    in_r, times = backtest(R_WINDOWS, "r"), {}
    for path, os.environ["PYBOOMSS_JIT"] in PATHS.items():
        pb.SpikeSlabAR(y, X).fit(backend="numpy", niter=10)
        warm = backtest(WINDOWS, "numpy")
        times[path] = [in_r / backtest(R_WINDOWS, "numpy", warm_start=False), in_r / warm]
    backtest(R_WINDOWS, "numpy", "auto")  # so that the compiler is not timed
    slower = backtest(WINDOWS, "numpy", "auto") / warm
    print(f"\nWith `fast` and terms, the backtest takes {slower:.1f} times as long as without.")
    labels = [f"{WINDOWS} cold refits", f"{WINDOWS} warm refits"]
    table = pd.DataFrame({"R (s)": in_r, **times}, labels)
    show("The Netherlands well: times as fast as R", table, 1)


def joint(data: Path) -> None:
    sides = {"R": ("two-stage", "r", "0")}
    sides |= {path: ("joint", "numpy", jit) for path, jit in PATHS.items()}
    rows = {}
    for name, target_lags in product(WELLS, (0, 4)):
        model = partial(pb.SpikeSlabAR, *well(data, name), target_lags=target_lags)
        seconds, chances = defaultdict(list), defaultdict(list)
        for seed, (side, (method, backend, jit)) in product(SEEDS, sides.items()):
            os.environ["PYBOOMSS_JIT"] = jit
            began, fit = time.perf_counter(), model().fit(method, backend, seed=seed)
            seconds[side].append(time.perf_counter() - began)
            chances[side].append([*fit.inclusion_probabilities, *fit.ar_inclusion_probabilities])
        in_r = np.median(seconds["R"])
        rows[f"{name}, {target_lags} target lags"] = {
            "R (s)": in_r,
            **{f"{path}: share of R's time": np.median(seconds[path]) / in_r for path in PATHS},
            **{f"spread: {side}": np.ptp(chances[side], axis=0).max() for side in sides},
        }
    show("Joint against R's two stages, four chains each, ten seeds", pd.DataFrame(rows).T, 3)


def precision(data: Path) -> None:
    rows, frames = [], shapes(data)
    for name, wanted in (("simulation", 0.001), ("well", 0.01)):
        frame = frames[name]
        call = partial(pb.lm_spike, frame["y"], frame.drop(columns="y"), chains=4)
        for side, os.environ["PYBOOMSS_JIT"] in ({"R": "0"} | PATHS).items():
            on_side = partial(call, backend="r" if side == "R" else "numpy")
            on_side(niter=10)
            runs = [timed(partial(on_side, precision=wanted, seed=seed)) for seed in SEEDS[:3]]
            seconds, error = np.median([(s, fit.inclusion_mcse.max()) for s, fit in runs], axis=0)
            rows.append([name, wanted, side, seconds, error])
    table = pd.DataFrame(rows, columns=["design", "wanted", "side", "seconds", "error reached"])
    show("The time to a Monte Carlo error; medians over three seeds", table, 4)


def bridge(data: Path) -> None:
    frame, ratios = shapes(data)["well"], []
    call = partial(pb.lm_spike, frame["y"], frame.drop(columns="y"), backend="r")
    call(niter=10)
    for seed in SEEDS[:5]:
        ratios.append(timed(partial(call, seed=seed))[0] / plain_r(frame, seed)[0])
    print(f"\nThe R backend takes {np.median(ratios):.3f} of plain R's time on the well.")


def one_fit(what: str, n: int, p: int) -> list[float]:
    """In a new process: wall and user seconds, and peak GB."""
    command, env = (
        [sys.executable, "-c", ONE_FIT, what, str(n), str(p)],
        os.environ | {"PYBOOMSS_JIT": "1"},
    )
    return [
        *map(
            float, subprocess.run(command, env=env, capture_output=True, check=True).stdout.split()
        )
    ]


def scale(_data: Path) -> None:
    rows = {}
    for what in ("lm_spike", "two-stage", "joint", "solo"):
        small, large, wide = (
            one_fit(what, n, p) for n, p in ((10**5, 50), (10**6, 50), (500, 5000))
        )
        rows[what] = {
            "10x rows: time": large[0] / small[0],
            "user time": large[1] / small[1],
            "memory": large[2] / small[2],
            "1,000,000 x 50 (s)": large[0],
            "(GB)": large[2],
            "500 x 5,000 (s)": wide[0],
            "(GB) ": wide[2],
        }
    show("One chain with `fast`; peak memory includes the caller's data", pd.DataFrame(rows).T)


def workers(_data: Path) -> None:
    os.environ["PYBOOMSS_JIT"] = "1"
    series = [pb.simulate(n=1000, p=10, seed=seed) for seed in range(100)]
    frame = pd.concat(s.X.assign(y=s.y, ds=s.y.index, unique_id=i) for i, s in enumerate(series))
    call = partial(pb.backtest_many, n_windows=25, known="all", backend="numpy", progress=False)
    runs = []
    for jobs in (1, 2):
        call(frame[frame["unique_id"] < 8], n_jobs=jobs)
        runs.append(timed(partial(call, frame, n_jobs=jobs)))
    (one, first), (two, second) = runs
    same = first.forecasts.equals(second.forecasts)
    print(f"\n100 series: two workers are {one / two:.2f} times as fast; identical: {same}.")


def start_up(_data: Path) -> None:
    def run(*command: str) -> float:
        call = partial(subprocess.run, [sys.executable, *command], capture_output=True, check=True)
        return np.median([timed(call)[0] for _ in range(7)])

    ratio = run("-m", "pyboomss", "--help") / run("-c", "import pandas")
    print(f"\npyboomss --help takes {ratio:.2f} of the time to import pandas.")


if __name__ == "__main__":
    every = (regression, peers, precision, forecaster, joint, bridge, scale, workers, start_up)
    parts = {part.__name__: part for part in every}
    given = arguments(__doc__, list(parts)).parse_args()
    for part in given.only:
        parts[part](given.data)
