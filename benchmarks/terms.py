"""Terms beside LightGBM over days, and beside pastas over years. Needs lightgbm and pastas.

One call serves every well. It trains up to 2015, or 2016 for the USA, and is scored on the rest.

days: each model is fitted once, and forecasts from every later day. LightGBM has 200 trees on the
day's change, from the same lags, 7- and 30-day means and the day of the year.

years: pastas has a Gamma response to recharge, and for the USA another to the river. It tries four
models of recharge, one of them with snow, and keeps the one that fits the training data best. Ours
is one model built by hand here; `automatic` has the automatic model, which the manual reports.

harm: what `terms="auto"` does to the paper's simulation, the S&P 500, the bikes and the demo.
"""

import resource
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import Well, arguments, lagged, show, sp500, wells

import pyboomss as pb

H, SHOWN = 14, [1, 5, 14]
QUIET = {"backend": "numpy", "progress": False}


def lightgbm_forecasts(y: pd.Series, X: pd.DataFrame, cutoffs: pd.Index) -> np.ndarray:
    """cutoffs x steps: the day's change, from one fit up to the first cutoff, fed back."""
    import lightgbm

    def features(own: np.ndarray, rest: np.ndarray) -> np.ndarray:
        return np.c_[own, -np.diff(own[:, :3]), rest]

    y, means = y.reindex(X.index), [X.rolling(days).mean() for days in (7, 30)]
    weather = np.c_[lagged(X, range(5)), *means, X.index.day_of_year]
    own, change = lagged(y.to_frame(), range(1, 5)).to_numpy(), y.diff().to_numpy()
    rows = np.isfinite(own.sum(axis=1) + change) & (X.index <= cutoffs[0])
    settings = {"num_leaves": 15, "learning_rate": 0.04, "verbose": -1, "num_threads": 1}
    trees = lightgbm.train(
        settings, lightgbm.Dataset(features(own, weather)[rows], change[rows]), 200
    )
    now, steps = X.index.get_indexer(cutoffs), []
    own = y.ffill().to_numpy()[now[:, None] - np.arange(4)]
    for step in range(1, H + 1):
        steps.append(own[:, 0] + trees.predict(features(own, weather[now + step])))
        own = np.c_[steps[-1], own[:, :3]]
    return np.array(steps).T


def days(data: Path) -> None:
    rows = {}
    for name, heads, weather, _, _, scored_from in wells(data):
        windows, row = (heads.index[-1] - heads[scored_from:].index[0]).days - H, {}
        for label, terms in (("lags alone", None), ("auto", "auto")):
            model = pb.SpikeSlabAR(heads, weather, target_lags=4, terms=terms)
            run = model.backtest(
                H, windows, refit=False, known="all", level=None, method="two-stage", **QUIET
            )
            cutoffs = run.selected.index
            actual, ours = (run.forecasts[k].to_numpy().reshape(-1, H) for k in ("y", "mean"))
            # Both start from a real head, since LightGBM has no way to fill one.
            scored = np.where(cutoffs.isin(heads.index)[:, None], actual, np.nan)
            theirs = lightgbm_forecasts(heads, weather, cutoffs)
            squares = [np.nanmean((scored - each) ** 2, axis=0) for each in (ours, theirs)]
            row |= {f"{label}, h={h}": np.sqrt(squares[0] / squares[1])[h - 1] for h in SHOWN}
        rows[name] = row
    table = pd.DataFrame(rows).T
    table.loc["swiss, geometric mean"] = np.exp(np.log(table[2:]).mean())
    show("RMSE over LightGBM's", table.rename_axis("well"), 3)


def pastas_simulation(one: Well) -> pd.Series:
    """A Gamma response to the best in training of four models of recharge, and to any river."""
    import pastas
    from pastas import rch

    pastas.set_log_level("CRITICAL")
    weather, stores, fits = one.weather.asfreq("D").interpolate(), one.stores, []
    rain, evap = weather[stores.rain], weather[stores.evap]
    for recharge in (rch.Linear(), rch.FlexModel(), rch.FlexModel(snow=True), rch.Berendrecht()):
        model = pastas.Model(one.heads[: one.trained_to])
        temp = weather[stores.temp] if getattr(recharge, "snow", False) else None
        pastas.RechargeModel(model, rain, evap, pastas.Gamma(), "recharge", recharge, temp)
        for name in weather.filter(like="Stage"):
            stage = weather[name] - weather[name].mean()
            pastas.StressModel(model, stage, pastas.Gamma(), "river", settings="waterlevel")
        model.solve(report=False)
        fits.append(model)
    return max(fits, key=lambda model: model.stats.nse()).simulate(tmax=one.heads.index[-1])


def years(data: Path) -> None:
    rows = {}
    for one in wells(data):
        trained, test, row = one.heads[: one.trained_to], one.heads[one.scored_from :], {}
        for label, heads in (("weekly heads", trained[::7]), ("ours", trained)):
            model = pb.SpikeSlabAR(heads, one.weather, terms=["auto", one.stores])
            fit = model.fit("joint", stride="auto")
            simulated = fit.simulate(level=[95] * (label == "ours")).loc[test.index]
            row[label] = pb.metrics.nse(test, simulated["mean"])
        row["pastas"] = pb.metrics.nse(test, pastas_simulation(one).reindex(test.index))
        rows[one.name] = row | {
            "in band": test.between(simulated["lo-95"], simulated["hi-95"]).mean()
        }
    table = pd.DataFrame(rows).T
    table.loc["swiss, median"], table.loc["mean"] = table[2:].median(), table.mean()
    show("NSE of the simulation", table.rename_axis("well"), 3)


def automatic(data: Path) -> None:
    rows = {}
    for one in wells(data):
        trained, test = one.heads[: one.trained_to], one.heads[one.scored_from :]
        fit = pb.AutoSpikeSlabAR(trained, one.weather, terms=one.stores).fit(goal="simulate")
        simulated = fit.simulate().loc[test.index]
        rows[one.name] = {
            "NSE": pb.metrics.nse(test, simulated["mean"]),
            "in band": test.between(simulated["lo-95"], simulated["hi-95"]).mean(),
        }
    table = pd.DataFrame(rows).T
    table.loc["swiss, median"], table.loc["mean"] = table[2:].median(), table.mean()
    show("The automatic model's simulation", table.rename_axis("well"), 3)


def harm(data: Path) -> None:
    from statsmodels.datasets import macrodata

    bikes, macro = pb.read_table(data / "bikes" / "daily.csv"), macrodata.load_pandas().data
    macro.index = pd.period_range("1959Q1", periods=len(macro), freq="Q")
    growth = 100 * pb.log_returns(macro[["realgdp", "realcons", "realinv"]])
    cases = {
        "simulation": (pb.simulate(n=1000), {"lags": 0}, 200),
        "sp500": (sp500(data), {}, 200),
        "bikes": ((bikes["users"], bikes.drop(columns="users")), {"target_lags": 4}, 200),
        "demo": ((macro["unemp"].diff()[1:], growth), {"ar_lags": 4}, 60),
    }
    rows = {}
    for name, ((y, X), options, windows) in cases.items():
        plain, auto = (
            pb.SpikeSlabAR(y, X, terms=terms, **options).backtest(
                5, windows, refit=10, known="all", **QUIET
            )
            for terms in (None, "auto")
        )
        rows[name] = (auto.metrics()["rmse"] / plain.metrics()["rmse"]).rename(index="h={}".format)
    show("RMSE with terms='auto' over that without", pd.DataFrame(rows).T.rename_axis("series"), 3)


def speed(data: Path) -> None:
    _, heads, weather, stores, trained_to, _ = next(wells(data))
    works = {
        "R, 49 lags": (heads, {"target_lags": 4}, {"backend": "r"}),
        "auto, target lags": (heads, {"target_lags": 4, "terms": "auto"}, {"backend": "numpy"}),
        "the challenge": (
            heads[:trained_to],
            {"terms": ["auto", stores]},
            {"method": "joint", "stride": "auto"},
        ),
    }
    seconds = {}
    for name, (y, model, fit) in works.items():
        pb.SpikeSlabAR(y[:2000], weather, **model).fit(**fit)
        began = time.perf_counter()
        pb.SpikeSlabAR(y, weather, **model).fit(**fit)
        seconds[name] = time.perf_counter() - began
    table = pd.DataFrame({"seconds": seconds, "over R": pd.Series(seconds) / seconds["R, 49 lags"]})
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    show(f"Whole fits, warm; the process peaked at {peak:.2f} GB", table.rename_axis("work"))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, harm, days, years, automatic)}
    given = arguments(__doc__, list(parts)).parse_args()
    for part in given.only:
        parts[part](given.data)
