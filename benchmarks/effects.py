"""Whether explanations are true: on noise, on wells with known drawdown, and at placebo dates.

`DATA` is the folder of real series, with `pumping` and `panel` beside it. The parts on drawdown
need pastas.
"""

import warnings
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import arguments, show, well
from joblib import Parallel, delayed
from scipy.signal import fftconvolve, lfilter

import pyboomss as pb
from pyboomss import terms

FIELDS = ["north", "south"]
EVERY_KIND = [
    *(terms.Memory(), terms.Season(), terms.Ramps(), terms.Interaction("a", terms.Ramps("b"))),
    *(terms.Recharge("d"), terms.Holidays(), terms.Step(), terms.Trend()),
]
OFFERS = {
    "auto, target lags": ({"terms": "auto", "target_lags": 4}, {}),
    "auto, two-stage": ({"terms": "auto"}, {"method": "two-stage"}),
    "auto, joint": ({"terms": "auto"}, {"method": "joint"}),
    "auto, stride": ({"terms": "auto"}, {"method": "joint", "stride": "auto"}),
    "auto, level": ({"terms": "auto", "states": ["level"]}, {}),
    "every other kind, joint": ({"terms": EVERY_KIND}, {"method": "joint"}),
    "signs": ({"signs": {"a": 1, "b": -1}}, {}),
}


def in_parallel(work: Callable, cases: list[tuple], jobs: int) -> pd.DataFrame:
    def quietly(*case: object) -> list[dict]:
        warnings.simplefilter("ignore")
        return work(*case)

    found = Parallel(jobs)(delayed(quietly)(*case) for case in cases)
    return pd.DataFrame([row for rows in found for row in rows])


def on_noise(offer: str, persistence: float, seed: int) -> list[dict]:
    rng, days = np.random.default_rng(seed), pd.date_range("2010-01-01", periods=1500)
    shocks = rng.normal(size=(1500, 5))
    X = pd.DataFrame(lfilter([1], [1, -persistence], shocks[:, :4], axis=0), days, list("abcd"))
    X["d"] = np.exp(X["d"] / X["d"].std())  # so that it can be rain
    y = pd.Series(lfilter([1], [1, -persistence], shocks[:, 4]), days, name="y")
    of_model, of_fit = OFFERS[offer]

    def inclusion(target: pd.Series) -> pd.Series:
        fit = pb.SpikeSlabAR(target, X, **of_model).fit(niter=500, chains=1, **of_fit)
        return fit.covariate_inclusion_probabilities.drop("y", errors="ignore")

    # Least squares that knows the errors' persistence gives this slope a t of exactly 6.
    slope = 6 / np.sqrt(1500) - shocks[:, 0] @ shocks[:, 4] / (shocks[:, 0] @ shocks[:, 0])
    row = {"offer": offer, "persistence": persistence, "false": inclusion(y).max() > 0.5}
    return [row | {"found": inclusion(y + slope * X["a"])["a"] > 0.9}]


def noise(_data: Path, jobs: int) -> None:
    runs = in_parallel(on_noise, list(product(OFFERS, (0.0, 0.95), range(100, 120))), jobs)
    show("Shares of 20 runs", runs.groupby(["offer", "persistence"], sort=False).mean())


def further_wells(data: Path, count: int = 24) -> Iterator[pd.DataFrame]:
    """Two fields with Hantush responses, linear recharge, and errors that last for weeks."""
    weather = well(data, "netherlands")[1].loc["1990":"2019"]
    days, t = weather.index, np.arange(1.0, len(weather) + 1)
    for seed in range(count):
        rng = np.random.default_rng(500 + seed)
        rows = pd.DataFrame({"rain": weather["rr"], "evap": weather["et"]})
        kernel = t ** rng.uniform(0, 1) * np.exp(-t / rng.uniform(30, 150))
        recharge = (rows["rain"] - rng.uniform(0.7, 1.2) * rows["evap"]).to_numpy()
        head = fftconvolve(recharge - recharge.mean(), kernel / kernel.sum())[: len(t)]
        head *= rng.uniform(0.2, 0.4) / head.std()
        for field, opens in zip(FIELDS, (500, 1600), strict=True):
            months = lfilter([0.06], [1, -0.99], rng.normal(size=360))
            months += 0.15 * np.sin(np.pi * (np.arange(360) / 6 + rng.uniform(-0.6, -0.4)))
            rate = 4000 * np.exp(months)[12 * (days.year - 1990) + days.month - 1] * (t > opens)
            scale = rng.uniform(50, 600)
            kernel = np.exp(-t / scale - scale * rng.uniform(0.01, 0.5) / t) / t
            effect = -fftconvolve(rate, kernel / kernel.sum())[: len(t)]
            rows[field], rows[f"true_{field}"] = rate, effect * rng.uniform(1.5, 4) / 10_000
        errors = lfilter([1], [1, -0.97], rng.normal(size=len(t)))
        head += errors * rng.uniform(0.05, 0.15) / errors.std()
        head += 10 + rows[[f"true_{field}" for field in FIELDS]].sum(axis=1).to_numpy()
        is_read = days.day.isin([14, 28]) & (days.year >= 1999)
        yield rows.assign(head=np.where(is_read, head, np.nan))


def by_pastas(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """It is told the true form."""
    import pastas

    pastas.set_log_level("CRITICAL")
    model, rows = pastas.Model(rows["head"].dropna()), rows.asfreq("D")
    pastas.RechargeModel(model, rows["rain"], rows["evap"], pastas.Gamma(), "recharge")
    for field in FIELDS:
        pastas.StressModel(model, rows[field], pastas.Hantush(), field, up=False, settings="well")
    model.solve(report=False)
    pastas.ArNoiseModel(model)
    model.solve(report=False, initial=False)
    return {field: model.get_contribution(field) for field in FIELDS}


def on_a_well(rows: pd.DataFrame) -> list[dict]:
    inputs, signs = rows[["rain", "evap", *FIELDS]], dict.fromkeys(FIELDS, -1)
    fit = pb.AutoSpikeSlabAR(rows["head"].dropna(), inputs, signs=signs).fit(goal="simulate")
    theirs, found = by_pastas(rows), []
    for field in FIELDS:
        truth, ours = rows.loc["2015":, f"true_{field}"], fit.effect(field).loc["2015":]
        error = ours["mean"].mean() / truth.mean() - 1
        row = {"our miss": abs(error), "our bias": error}
        row["pastas' miss"] = abs(theirs[field].loc["2015":].mean() / truth.mean() - 1)
        found.append(row | {"in the 95% band": truth.between(ours["lo-95"], ours["hi-95"]).mean()})
    return found


def drawdown(data: Path, jobs: int) -> None:
    given = pd.read_csv(data.parent / "pumping" / "made-up.csv.gz", parse_dates=["date"])
    wells = {
        "made-up": [rows.set_index("date") for _, rows in given.groupby("well")],
        "further": list(further_wells(data)),
    }
    means = {
        name: in_parallel(on_a_well, [(rows,) for rows in own], jobs).mean()
        for name, own in wells.items()
    }
    show("Mean drawdown over the last five years", pd.DataFrame(means).T.rename_axis("wells"), 3)


def interval_score(low: float, high: float) -> float:
    return high - low + 40 * (max(low, 0) + max(-high, 0))


def on_a_placebo(panel: Path, case: pd.Series) -> list[dict]:
    rows = pd.read_csv(panel / f"{case['task']}.csv.gz", index_col=0, parse_dates=True)
    rows = rows.loc[case["first"] : case["last"]].interpolate()
    controls = rows.drop(columns="y") if rows.shape[1] > 1 else None
    mean, low, high = pb.impact(rows["y"], controls, case["start"]).table.loc["average"]
    row = {"task": case["task"], "false alarms": low * high > 0}
    row |= {"CausalImpact's": case["low"] * case["high"] > 0, "score": interval_score(low, high)}
    row |= {"their score": interval_score(case["low"], case["high"])}
    return [row | {"mean over half-width": 2 * mean / (high - low)}]


def placebos(data: Path, jobs: int) -> None:
    panel = data.parent / "panel"
    cases = [(panel, case) for _, case in pd.read_csv(panel / "placebos.csv").iterrows()]
    runs = in_parallel(on_a_placebo, cases, jobs)
    table = runs.groupby("task", sort=False).mean()
    table.loc["all"] = runs.drop(columns="task").mean()
    ratios = table.pop("score") / table.pop("their score")
    ratios["all"] = np.exp(np.log(ratios.drop("all")).mean())
    show("Dates at which nothing happened", table.assign(**{"score over theirs": ratios}), 3)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (noise, drawdown, placebos)}
    parser = arguments(__doc__, list(parts))
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    for part in given.only:
        parts[part](given.data, given.jobs)
