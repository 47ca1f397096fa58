"""A backtest's scores by horizon, and the verdicts on them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from pyboomss import metrics
from pyboomss._checks import whole_number
from pyboomss._types import FloatArray
from pyboomss.backtesting._baselines import BASELINES
from pyboomss.backtesting._schedule import Schedule
from pyboomss.display._summary import Check
from pyboomss.errors import InputError
from pyboomss.series.frames._outcomes import Outcome

_POINT_METRICS = ("me", "mae", "mse", "rmse", "nrmse", "nrmse_sd", "r", "r2")
_FEWEST_POOLED = 20


def score(
    table: pd.DataFrame,
    crps: FloatArray,
    mase_scales: FloatArray,
    schedule: Schedule,
    groups: Sequence[range],
) -> pd.DataFrame:
    """A row for each group of horizons, under the last of them."""
    columns = {name: table[name].to_numpy().reshape(-1, schedule.h) for name in table.columns[3:]}
    baselines = [name for name in BASELINES if name in columns]  # older files have none
    rows = {}
    for group in groups:
        steps = np.array(group) - 1
        at = {name: column[:, steps].ravel() for name, column in columns.items()}
        y, mean, scored = at["y"], at["mean"], ~np.isnan(at["y"])
        bounds = {
            f"{level:g}": (at[f"lo-{level:g}"], at[f"hi-{level:g}"], level)
            for level in schedule.levels
        }
        rows[group[-1]] = {
            "n": scored.sum(),
            **{name: getattr(metrics, name)(y, mean) for name in _POINT_METRICS},
            "rmse_naive": metrics.rmse(y, at["naive"]),
            **{f"coverage-{name}": metrics.coverage(y, *b[:2]) for name, b in bounds.items()},
            **{
                f"interval_score-{name}": metrics.interval_score(y, *b)
                for name, b in bounds.items()
            },
            "crps": crps[:, steps].ravel()[scored].mean() if scored.any() else np.nan,
            "mase": metrics.mase(y, mean, mase_scales.repeat(len(steps))),
            "nse": metrics.nse(y, mean),
            "kge": metrics.kge(y, mean),
            "mae_naive": metrics.mae(y, at["naive"]),
        }
        for name in baselines:
            rows[group[-1]][f"rmse_{name}"] = metrics.rmse(y, at[name])
            rows[group[-1]][f"mae_{name}"] = metrics.mae(y, at[name])
    scores = pd.DataFrame.from_dict(rows, orient="index").rename_axis("h")
    ratio = scores["rmse"] / scores["rmse_naive"].replace(0, np.nan)
    scores.insert(scores.columns.get_loc("mae_naive") + 1, "rmse_ratio", ratio)
    return scores


def of_outcome(
    outcome: Outcome,
    table: pd.DataFrame,
    scores: pd.DataFrame,
    base_rps: FloatArray,
    groups: Sequence[range],
) -> pd.DataFrame:
    """The scores of counts or events, each beside that of the base rate."""
    table, rows = _with_chances(table.assign(base=base_rps.ravel())), {}
    for group in groups:
        own = table[table["h"].isin(group) & table["y"].notna()]
        row = {}
        if not outcome.is_event:
            row = {"rps": scores.loc[group[-1], "crps"], "rps_base": own["base"].mean()}
        for metric in (metrics.brier, metrics.log_score) if outcome.is_binary else ():
            for suffix, column in (("", "chance"), ("_base", "base_rate")):
                row[metric.__name__ + suffix] = metric(own["y"], own[column], own["trials"])
        rows[group[-1]] = row
    return pd.DataFrame.from_dict(rows, orient="index")


def reliability(table: pd.DataFrame, h: int | None) -> pd.DataFrame:
    """By tenth of the forecast probability: its mean, the share that happened, and a margin."""
    table = _with_chances(table).dropna(subset="y")
    if h is not None:
        table = table[table["h"] == whole_number("h", h, 1)]
    if table.empty:
        raise InputError("No forecast of that horizon has a reading to compare with.")
    table = table.assign(variance=table["mean"] * (1 - table["chance"]))
    tenths = (10 * table["chance"]).astype(int).clip(upper=9)
    sums = table.groupby(tenths)[["mean", "y", "variance", "trials"]].sum()
    # Forecasts of one reading from several cutoffs tell no more than one does.
    overlap = len(table) / table["ds"].nunique()
    margin = 1.96 * np.sqrt(overlap * sums["variance"])
    columns = {"predicted": sums["mean"], "observed": sums["y"], "margin": margin}
    return pd.DataFrame(columns).div(sums["trials"], axis=0)


def _with_chances(table: pd.DataFrame) -> pd.DataFrame:
    """A later count may be more than an automatic model took to be possible."""
    trials = table.get("trials", 1.0)
    return table.assign(
        trials=trials,
        y=table["y"].clip(0, trials).round(),
        chance=(table["mean"] / trials).clip(0, 1),
        base_rate=(table["historical_mean"] / trials).clip(0, 1),
    )


def horizons(table: pd.DataFrame, pooled: bool = False) -> list[range]:
    """Each alone; or `pooled` with its neighbours until there are enough readings to judge by."""
    counts, ends = table.groupby("h")["y"].count().to_numpy(), [0]
    for h in range(1, len(counts)):
        if not pooled or min(counts[ends[-1] : h].sum(), counts[h:].sum()) >= _FEWEST_POOLED:
            ends.append(h)
    return [range(start + 1, stop + 1) for start, stop in pairwise([*ends, len(counts)])]


def labels(scores: pd.DataFrame) -> pd.Series:
    """By row of `score`: its horizons, such as "3" or "4-9"."""
    spans = pairwise([0, *scores.index])
    return pd.Series([f"{a + 1}-" * (b > a + 1) + str(b) for a, b in spans], scores.index)


def verdicts(scores: pd.DataFrame, schedule: Schedule, cure: str, whole: bool) -> list[Check]:
    """`cure` is for a loss to the naive forecast. Bounds that are `whole` numbers hold more."""
    names, scores = labels(scores), scores.query("n > 0")
    if scores.empty:
        return [Check("Against naive", None, "no forecast has an observed value to score.")]
    losing, ratios = scores.index[~(scores["rmse"] <= scores["rmse_naive"])], scores["rmse_ratio"]
    if len(losing):
        by = "that has no error there"
        if scores["rmse"].isna().any():
            by = "some forecasts are not numbers"
        elif ratios.max() > 1:
            by = f"its RMSE is worse by up to {ratios.max():.2f} times"
        at = ", ".join(names[losing])
        detail = f"the model loses to the naive forecast at h = {at}: {by}. {cure}"
    elif ratios.isna().all():
        detail = "neither the model nor the naive forecast has any error."
    else:
        detail = f"the RMSE is {_span(ratios, '.2f')} of the naive forecast's."
    checks = [Check("Against naive", len(losing) == 0, detail)]
    checks += _against_the_mean(scores)
    # The errors of windows that overlap count as one.
    overlap = np.ceil(scores.index / np.diff(schedule.cutoffs).min(initial=schedule.h))
    for level in schedule.levels:
        covered, target = scores[f"coverage-{level:g}"], level / 100
        allowed = np.maximum(3 * np.sqrt(target * (1 - target) * overlap / scores["n"]), 0.02)
        passed = bool(((target - covered if whole else abs(covered - target)) <= allowed).all())
        advice = " Use intervals='conformal'." * (not passed and schedule.intervals == "posterior")
        detail = f"they held {_span(covered, '.0%')} of the values.{advice}"
        checks.append(Check(f"{level:g}% intervals", passed, detail))
    return checks


def _against_the_mean(scores: pd.DataFrame) -> list[Check]:
    """Only a loss is listed. It is over all horizons, since the later ones may well tie."""
    if "rmse_historical_mean" not in scores:
        return []
    ours, theirs = (scores["n"] @ scores[name] ** 2 for name in ("rmse", "rmse_historical_mean"))
    if not theirs > 0 or (ratio := round(float(np.sqrt(ours / theirs)), 2)) <= 1:
        return []
    detail = f"the RMSE is {ratio:.2f} of that of the historical mean. Prefer that forecast."
    return [Check("Against the mean", False, detail)]


def _span(values: pd.Series, style: str) -> str:
    return " to ".join(dict.fromkeys(format(end, style) for end in (values.min(), values.max())))
