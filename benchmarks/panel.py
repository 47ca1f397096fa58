"""One call of the automatic model on every task of the panel, beside the peers' scores.

The call is a backtest with `refit=10`. The loss is the quantile loss of the median and the bounds
of the 80% interval.

`--only time` runs Chronos-2 itself on a few tasks, and needs chronos-forecasting. That ratio
depends on the processor: it is higher on one that favours neural networks.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import show
from joblib import Parallel, delayed

import pyboomss as pb

QUANTILES = {"lo-80": 0.1, "median": 0.5, "hi-80": 0.9}
CHRONOS_CONTEXT = 2048
TIMED = ["wila", "netherlands", "bikes", "trains", "gdp", "generation"]


class Task(NamedTuple):
    name: str
    kind: str
    known: bool
    h: int
    step: int
    windows: int
    y: pd.Series
    X: pd.DataFrame | None


def tasks(panel: Path) -> Iterator[Task]:
    for row in pd.read_csv(panel / "tasks.csv").itertuples():
        frame = pd.read_csv(panel / f"{row.name}.csv.gz", index_col=0, parse_dates=True)
        X = frame.drop(columns="y") if frame.shape[1] > 1 else None
        yield Task(row.name, row.kind, row.known, row.h, row.step, row.windows, frame["y"], X)


def ours(task: Task) -> dict[str, float]:
    warnings.simplefilter("ignore", pb.PyboomssWarning)
    began = time.process_time()
    backtest = pb.AutoSpikeSlabAR(task.y, task.X).backtest(
        task.h,
        task.windows,
        step_size=task.step,
        refit=10,
        known="all" if task.known else [],
        level=[80],
        progress=False,
    )
    seconds = time.process_time() - began
    return scores_of(backtest.forecasts.dropna(subset="y")) | {"seconds": seconds}


def scores_of(table: pd.DataFrame) -> dict[str, float]:
    losses = []
    for column, share in QUANTILES.items():
        errors = table["y"] - table[column]
        losses.append(np.maximum(share * errors, (share - 1) * errors).mean())
    coverage = table["y"].between(table["lo-80"], table["hi-80"]).mean()
    return {"pinball": float(np.mean(losses)), "coverage": coverage}


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def accuracy(panel: Path, jobs: int) -> None:
    every = list(tasks(panel))
    scores = pd.DataFrame(Parallel(jobs)(map(delayed(ours), every)), [task.name for task in every])
    peers = pd.read_csv(panel / "peers.csv").pivot(index="task", columns="peer", values="pinball")
    table = pd.DataFrame(
        {
            "kind": [task.kind for task in every],
            "over Chronos-2": scores["pinball"] / peers["chronos-2"].loc[scores.index],
            "over classical": scores["pinball"] / peers["classical"].loc[scores.index],
            "over naive": scores["pinball"] / peers["naive"].loc[scores.index],
            "coverage": scores["coverage"],
            "seconds": scores["seconds"],
        }
    )
    show("Quantile loss, by task", table.rename_axis("task"))
    how = dict.fromkeys(table.columns[1:4], geometric_mean) | {"coverage": "mean", "seconds": "sum"}
    kinds = pd.concat([table, table.assign(kind="all")]).groupby("kind", sort=False).agg(how)
    show("By kind: geometric means of the ratios", kinds, 3)


def chronos_seconds(pipeline: object, task: Task) -> float:
    """As for the peers' scores: zero-shot, with every covariate."""
    inputs = []
    for window in range(task.windows):
        stop = len(task.y) - task.h - window * task.step
        past = slice(max(stop - CHRONOS_CONTEXT, 0), stop)
        columns = {} if task.X is None else {k: v.to_numpy(float) for k, v in task.X.items()}
        one = {"target": task.y.to_numpy(float)[past]}
        one["past_covariates"] = {name: values[past] for name, values in columns.items()}
        if task.known:
            future = slice(stop, stop + task.h)
            one["future_covariates"] = {name: values[future] for name, values in columns.items()}
        inputs.append(one)
    began = time.process_time()
    pipeline.predict_quantiles(inputs, task.h, list(QUANTILES.values()))
    return time.process_time() - began


def timing(panel: Path, _jobs: int) -> None:
    import torch
    from chronos import Chronos2Pipeline

    torch.set_num_threads(1)
    pipeline = Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")
    rows = {
        task.name: {"ours": ours(task)["seconds"], "Chronos-2": chronos_seconds(pipeline, task)}
        for task in tasks(panel)
        if task.name in TIMED
    }
    table = pd.DataFrame(rows).T
    table.loc["all"] = table.sum()
    table["ratio"] = table["ours"] / table["Chronos-2"]
    show("CPU seconds", table.rename_axis("task"))


if __name__ == "__main__":
    parts = {"accuracy": accuracy, "time": timing}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panel", type=Path, help="the folder described in docs/benchmarks.md")
    parser.add_argument("--only", nargs="+", choices=list(parts), default=["accuracy"])
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    for part in given.only:
        parts[part](given.panel, given.jobs)
