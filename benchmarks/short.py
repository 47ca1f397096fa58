"""The automatic model on short series: its accuracy, its time beside a peer's, and their growth.

The loss is that of panel.py. The time is that of a fit and a forecast, with NumPy alone.

`DATA` is the folder of real series, with `short` beside it. `--only time` needs statsforecast.
"""

import time
import tracemalloc
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import arguments, show
from joblib import Parallel, delayed
from panel import geometric_mean, scores_of

import pyboomss as pb

SEASONS = {"yearly": 1, "quarterly": 4, "monthly": 12}
ROWS = (1_000, 10_000)


class Task(NamedTuple):
    name: str
    past: pd.Series
    future: np.ndarray


def tasks(data: Path) -> Iterator[Task]:
    rows = pd.read_csv(data.parent / "short" / "series.csv.gz", parse_dates=["date"])
    for name, own in rows.groupby("task"):
        y, h = own.set_index("date")["y"], int(own["h"].iloc[0])
        yield Task(str(name), y[:-h], y[-h:].to_numpy())


def ours(task: Task) -> dict[str, float]:
    warnings.simplefilter("ignore", pb.PyboomssWarning)
    began = time.process_time()
    fit = pb.AutoSpikeSlabAR(task.past).fit(len(task.future), progress=False)
    forecast = fit.forecast(level=[80])
    return {"seconds": time.process_time() - began} | scores_of(forecast.assign(y=task.future))


def scored(every: list[Task], jobs: int) -> pd.DataFrame:
    return pd.DataFrame(Parallel(jobs)(map(delayed(ours), every)), [task.name for task in every])


def accuracy(data: Path, jobs: int) -> None:
    scores, peers = (
        scored(list(tasks(data)), jobs),
        pd.read_csv(data.parent / "short" / "peers.csv"),
    )
    losses = peers.pivot(index="task", columns="peer", values="pinball")
    table = losses.rdiv(scores["pinball"], axis=0).add_prefix("over ")
    how = dict.fromkeys(table, geometric_mean) | {"coverage": "mean"}
    table = table.assign(coverage=scores["coverage"], kind=peers.groupby("task")["kind"].first())
    kinds = pd.concat([table, table.assign(kind="all")]).groupby("kind", sort=False).agg(how)
    show("Quantile loss: geometric means of the ratios", kinds, 3)


def theirs(task: Task, season: int) -> float:
    from statsforecast.models import AutoETS, AutoTheta

    began = time.process_time()
    for model in (AutoETS, AutoTheta):
        model(season_length=season).forecast(task.past.to_numpy(), len(task.future), level=[80])
    return time.process_time() - began


def timing(data: Path, _jobs: int) -> None:
    kinds = pd.read_csv(data.parent / "short" / "peers.csv").groupby("task")["kind"].first()
    every, rows = list(tasks(data)), []
    for task in [every[0], *every]:  # the first warms both up
        seconds = {"ours": ours(task)["seconds"], "peer": theirs(task, SEASONS[kinds[task.name]])}
        rows.append({"kind": kinds[task.name]} | seconds)
    table = pd.DataFrame(rows[1:])
    table = pd.concat([table, table.assign(kind="all")]).groupby("kind", sort=False).mean()
    show("CPU seconds a series", table.assign(ratio=table["ours"] / table["peer"]), 3)


def growth(_data: Path, _jobs: int) -> None:
    found = {}
    for rows in (ROWS[0], *ROWS):  # the first warms up
        y, X = pb.simulate(n=rows + 5, p=2, beta=[3])
        model, began = pb.AutoSpikeSlabAR(y[:rows], X), time.process_time()
        model.fit(5, progress=False).forecast()
        seconds = time.process_time() - began
        tracemalloc.start()  # which slows the fit, so that it is made again
        model.fit(5, progress=False).forecast()
        found[rows] = {"seconds": seconds, "peak MB": tracemalloc.get_traced_memory()[1] / 1e6}
        tracemalloc.stop()
    found["ratio"] = pd.Series(found[ROWS[1]]) / pd.Series(found[ROWS[0]])
    show("A fit and a forecast", pd.DataFrame(found).T.rename_axis("rows"), 1)


if __name__ == "__main__":
    parts = {"accuracy": accuracy, "time": timing, "growth": growth}
    parser = arguments(__doc__, list(parts))
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    for part in given.only:
        parts[part](given.data, given.jobs)
