"""The paper's selection and prediction tables, for each method, beside its own figures.

Selection is by the 1/p and 1/q rules, with one chain, over 50 repeats of 500 rows. There are 5 true
coefficients and 4 true error lags. The harder cases have covariates, or also errors, that are
AR(0.9); or more candidates than rows. The MSE is over the last 200 of 1,000 rows, at sigma 1.
Without `--p` and `--q` it makes the paper's whole grid.
"""

from argparse import Namespace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import arguments, show
from joblib import Parallel, delayed

import pyboomss as pb

METHODS = {"default": None, "two-stage": "two-stage", "joint": "joint", "solo": "solo"}
PAPER_PREDICTION = {
    "me": [0.02, 0.05, 0.04, 0.05, 0.02],
    "mae": [1.67, 1.60, 1.47, 1.64, 1.11],
    "mse": [4.46, 4.24, 3.47, 4.33, 2.01],
    "r": [0.91, 0.91, 0.93, 0.91, 0.96],
    "r2": [0.83, 0.83, 0.86, 0.83, 0.92],
}
HARDER = {
    "AR(0.9) covariates": {"sigma": 2, "covariate_ar": 0.9},
    "AR(0.9) covariates, sigma 1": {"sigma": 1, "covariate_ar": 0.9},
    "AR(0.9) covariates and errors": {"sigma": 1, "covariate_ar": 0.9, "phi": (0.9,)},
    "200 rows, 300 candidates": {"n": 200, "p": 300, "sigma": 1},
}


def one_repeat(method: str, backend: str, seed: int, case: dict[str, Any]) -> pd.Series:
    data = pb.simulate(**case, seed=seed)
    model = pb.SpikeSlabAR(data.y, data.X, lags=0, ar_lags=len(data.phi))
    fit = model.fit(METHODS[method], backend, chains=1, seed=seed)
    parts = {"beta": (fit.selected, data.beta), "phi": (fit.selected_ar_lags, data.phi)}
    scores = {
        name: pb.metrics.selection_metrics(chosen, list(true.index[true != 0]), list(true.index))
        for name, (chosen, true) in parts.items()
    }
    return pd.concat(scores)


def averages(options: Namespace, method: str, case: dict[str, Any]) -> dict[str, str]:
    backend = options.backend if method == "two-stage" else "numpy"
    tasks = (delayed(one_repeat)(method, backend, seed, case) for seed in range(options.repeats))
    means = pd.DataFrame(Parallel(options.jobs)(tasks)).mean()
    return {part: ", ".join(f"{value:.2f}" for value in means[part]) for part in ("beta", "phi")}


def show_selection(rows: list[dict[str, Any]]) -> None:
    for part in ("beta", "phi"):
        table = [{k: v[part] if isinstance(v, dict) else v for k, v in row.items()} for row in rows]
        show(f"{part}: TP, FP, FN, TN, accuracy", pd.DataFrame(table))


def selection(options: Namespace) -> None:
    figures = pd.read_csv(
        Path(__file__).with_name("paper_figures.csv"), comment="#", index_col=[0, 1, 2]
    )
    rows = []
    for q, sigma, p in product(options.q, options.sigma, options.p):
        case, theirs = {"q": q, "sigma": sigma, "p": p}, figures.loc[q, sigma, p]
        paper = {
            part: f"{theirs[f'{part}_tp']:.2f}, {theirs[f'{part}_fp']:.2f}"
            for part in ("beta", "phi")
        }
        rows.append(
            case | {"paper": paper} | {m: averages(options, m, case) for m in options.methods}
        )
    show_selection(rows)


def harder(options: Namespace) -> None:
    show_selection(
        [
            {"case": name} | {m: averages(options, m, case) for m in options.methods}
            for name, case in HARDER.items()
        ]
    )


def prediction(options: Namespace) -> None:
    y, X = pb.simulate(n=1000, sigma=1.0)
    model, tables = (
        pb.SpikeSlabAR(y, X, lags=0),
        {"paper": pd.DataFrame(PAPER_PREDICTION, range(1, 6))},
    )
    for method in options.methods:
        # The paper's table is conditional on the covariates' actual future.
        scores = model.backtest(
            initial=800, known="all", method=METHODS[method], backend="numpy", progress=False
        ).metrics()
        tables[method] = scores[list(PAPER_PREDICTION)]
    tables["naive"] = pd.DataFrame({"mae": scores["mae_naive"], "mse": scores["rmse_naive"] ** 2})
    stacked = pd.concat({name: table.T for name, table in tables.items()}, names=["", "metric"])
    show("Prediction by horizon: 800 rows to start, 200 to test, sigma 1", stacked)


def coverage(options: Namespace) -> None:
    rows = {}
    for method in options.methods:
        models = (pb.SpikeSlabAR(*pb.simulate(n=1000, seed=seed), lags=0) for seed in range(20))
        runs = (
            m.backtest(
                initial=500,
                refit=100,
                known="all",
                method=METHODS[method],
                backend="numpy",
                progress=False,
            )
            for m in models
        )
        rows[method] = 100 * np.mean([run.metrics()["coverage-95"] for run in runs], axis=0)
    show(
        "Coverage of posterior 95% intervals by horizon, 20 series",
        pd.DataFrame(rows, range(1, 6)).T,
        1,
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (selection, harder, prediction, coverage)}
    parser = arguments(__doc__, list(parts), data=False)
    parser.add_argument("--p", nargs="+", type=int, default=[30, 35, 40, 45, 50])
    parser.add_argument("--q", nargs="+", type=int, default=[10, 20, 30, 40, 50])
    parser.add_argument("--sigma", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--methods", nargs="+", choices=list(METHODS), default=list(METHODS))
    parser.add_argument("--backend", choices=["numpy", "r"], default="numpy", help="for two-stage")
    parser.add_argument("--repeats", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    for name in given.only:
        parts[name](given)
