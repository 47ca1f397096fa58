"""An input's effect as epidemiologists give it: ratios over the lags, and attributable numbers."""

from collections.abc import Sequence
from typing import NamedTuple, get_args

import numpy as np
import pandas as pd

from pyboomss._checks import is_list, number_between, unknown_name, whole_number
from pyboomss._limits import check_paths
from pyboomss._parallel import one_blas_thread
from pyboomss._types import FloatArray
from pyboomss.errors import InputError
from pyboomss.explain._effect import Baseline, Side, check_effect
from pyboomss.explain._lasting import lasting_effects
from pyboomss.predict._paths import Paths, pooled
from pyboomss.results._average import Average
from pyboomss.results._fit import Fit
from pyboomss.results._simulations import pooled_effects
from pyboomss.series.frames._outcomes import Outcome

LAGS = 21  # by which the studies of temperature and deaths take an effect to be over
_PERCENTS = (0.1, 0.5, 1, 2.5, *range(5, 100, 5), 97.5, 99, 99.5, 99.9)


class Curve(NamedTuple):
    """By value of the input."""

    values: pd.Index
    ratios: Paths
    by_lag: FloatArray  # the log of the ratio, summed up to each lag

    def table(self, levels: Sequence[float]) -> pd.DataFrame:
        whole = self.by_lag[:, -1:]
        half = (self.by_lag * whole >= whole**2 / 2).argmax(axis=1)
        return self.ratios.table(levels, self.values).assign(**{"50% by": half})


def name_of(fit: Fit) -> str:
    outcome = fit.history.outcome
    return "ratio" if outcome is None else "odds ratio" if outcome.is_binary else "rate ratio"


def recorded_values(average: Average, name: str) -> FloatArray:
    history = average.history
    if name not in history.names[:-1]:
        raise unknown_name("The input", name, history.names[:-1])
    series = history.position[name]
    return history.values[series, history.span][history.observed[series, history.span]]


def curve_of(
    average: Average,
    name: str,
    baseline: Baseline,
    values: Sequence[float] | None = None,
    lags: int | None = None,
) -> Curve:
    average, seen = average.explaining, recorded_values(average, name)
    check_effect([fit.setup for fit in average.members], [average.history.owners[0]], baseline)
    reference = float(seen.mean() if baseline == "mean" else baseline)
    if values is None:
        places = np.unique(np.r_[np.percentile(seen, _PERCENTS, method="nearest"), reference])
    else:
        each = values if is_list(values) else [values]
        places = np.array([number_between("Each of values", one, -np.inf) for one in each])
    steps = whole_number("lags", LAGS if lags is None else lags) + 1
    check_paths(1000, steps, 0)
    parts, by_lag = [], np.zeros((len(places), steps))
    with one_blas_thread():
        for fit, weight in average:
            found = lasting_effects(fit.window, fit.estimate, name, reference, places, steps)
            unit = _to_log_ratio(fit)
            parts.append(Paths(unit * found.draws, unit * found.by_step[:, -1]))
            by_lag += weight * unit * found.by_step
    logs = pooled(parts, average.weights).around_mean()
    ratios = Paths(np.exp(logs.draws), np.exp(logs.mean), logs.shares)
    return Curve(pd.Index(places, name=name), ratios, by_lag)


def attributable(
    average: Average, name: str, baseline: Baseline, levels: Sequence[float]
) -> pd.DataFrame:
    """Of each reading, the share that would not have been without the input; added up."""
    recorded_values(average, name)
    history = average.history
    owner, rows = history.owners[history.position[name]], {}
    for side in get_args(Side):
        times, shares = pooled_effects(average, [owner], baseline, None, "share", side)
        y = average.lead.observed("original").reindex(times).fillna(0.0).to_numpy()
        totals = Paths((y @ shares.draws)[None], (y @ shares.mean)[None]).around_mean()
        rows[side] = totals.table(levels).assign(fraction=totals.mean / max(y.sum(), 1.0)).iloc[0]
    return pd.DataFrame(rows).T


def _to_log_ratio(fit: Fit) -> float:
    """For a member that has no log, at the mean of its readings."""
    history, transform = fit.history, fit.history.treatment.transform
    if transform.is_log:
        return 1.0
    readings = fit.observed("original").dropna()
    if transform.name or readings.min() < 0:
        raise InputError(
            f"A ratio needs a target on the scale of a log, or one above zero. Fit {fit.target!r} "
            "with outcome='counts' or transform='log', or see step_response."
        )
    return (history.outcome or Outcome("counts")).link.slope_at(float(readings.mean()))
