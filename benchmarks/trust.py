"""On the wells: seeds, the intervals' coverage, warm starts, and where solo is weaker.

seeds: the widest range of an inclusion probability over six seeds, with four chains.

coverage: over the last 1,000 days of twelve wells, with a refit every 250, and with the weather
known and unknown.

warm: against cold, full-length fits, over 400 windows for two-stage and 100 for joint.

solo: the terms with a probability above a half. All parts but `coverage` use `missing="stl"`.
"""

import time
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import WELLS, arguments, show, well, wells

import pyboomss as pb

QUIET = {"backend": "numpy", "progress": False}


def seeds(data: Path) -> None:
    rows = []
    for name, target_lags, method in product(WELLS, (0, 4), ("two-stage", "joint")):
        model = pb.SpikeSlabAR(*well(data, name), target_lags=target_lags, missing="stl")
        row = {"well": name, "target lags": target_lags, "method": method}
        for label, precision in (("default", None), ("precision=0.01", 0.01)):
            results, seconds = [], []
            for seed in range(6):
                began = time.perf_counter()
                fit = model.fit(method, "numpy", precision=precision, seed=seed)
                seconds.append(time.perf_counter() - began)
                results.append([*fit.inclusion_probabilities, *fit.ar_inclusion_probabilities])
            table = pd.DataFrame(results)
            row[label] = (table.max() - table.min()).max()
        rows.append(row | {"slowest fit (s)": f"{max(seconds):.1f}"})
    show("The widest range of an inclusion probability over six seeds", pd.DataFrame(rows), 3)


def coverage(data: Path) -> None:
    rows = []
    for each, known, intervals in product(wells(data), ([], "all"), (None, "posterior")):
        model = pb.SpikeSlabAR(each.heads, each.weather)
        scores = model.backtest(
            5, 1000, refit=250, known=known, intervals=intervals, **QUIET
        ).metrics()
        row = {"well": each.name, "intervals": intervals or "default", "known": str(known)}
        for level in (80, 95):
            covered = 100 * scores[f"coverage-{level}"]
            row |= {f"{level}: least": covered.min(), f"{level}: most": covered.max()}
        rows.append(row | {"CRPS": scores["crps"].mean()})
    table = pd.DataFrame(rows)
    show("Coverage over horizons 1 to 5 in the last 1,000 days, in percent", table, 3)
    ends = {name: "min" if name.endswith("least") else "max" for name in table.columns[3:-1]}
    overall = table.groupby(["intervals", "known"]).agg(ends)
    logs = np.log(table["CRPS"]).groupby([table["intervals"], table["known"]]).mean()
    show("Over the wells", overall.assign(**{"CRPS ratio": np.exp(logs - logs["posterior"])}))


def warm(data: Path) -> None:
    rows = []
    cases = (("two-stage", 0, 400), ("two-stage", 4, 400), ("joint", 4, 100))
    for name, (method, target_lags, windows) in product(WELLS, cases):
        model = pb.SpikeSlabAR(*well(data, name), target_lags=target_lags, missing="stl")
        warmed, cold = (
            model.backtest(
                5, windows, known="all", method=method, warm_start=start, **QUIET
            ).metrics()["rmse"]
            for start in (True, False)
        )
        worst = 100 * (warmed / cold - 1).abs().max()
        rows.append(
            {
                "well": name,
                "method": method,
                "target lags": target_lags,
                "windows": windows,
                "percent": worst,
            }
        )
    show(
        "RMSE with warm starts against cold, full-length fits: the largest gap", pd.DataFrame(rows)
    )


def solo(data: Path) -> None:
    rows = []
    for name in WELLS:
        model = pb.SpikeSlabAR(*well(data, name), target_lags=4, missing="stl")
        joint, alone = (
            model.fit(m, "numpy").inclusion_probabilities > 0.5 for m in ("joint", "solo")
        )
        rows.append(
            {"well": name, "joint": joint.sum(), "solo": alone.sum(), "both": (joint & alone).sum()}
        )
    show("Terms with an inclusion probability above a half", pd.DataFrame(rows))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (seeds, coverage, warm, solo)}
    given = arguments(__doc__, list(parts)).parse_args()
    for part in given.only:
        parts[part](given.data)
