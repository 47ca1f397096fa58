"""What is kept of one series among many, and how well it did on readings that it had not seen."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyboomss import metrics
from pyboomss._types import FloatArray, Scale
from pyboomss.backtesting._results import BacktestResults
from pyboomss.display.plots._forecasts import recent
from pyboomss.many._coupling import tamed
from pyboomss.many._inputs import inputs_of
from pyboomss.predict._observation import bounds_at
from pyboomss.predict._paths import Paths
from pyboomss.results._choice import Judgement, judge_forecasts, judge_simulation
from pyboomss.results._held_out import after, with_readings
from pyboomss.results._results import SpikeSlabARResults
from pyboomss.storage._schema import stored

Scores = dict[str, Any]  # a row of the table of scores; empty if nothing was held out
PATHS = 1000  # of each series, for totals


@stored("SeriesForecast")
@dataclass(frozen=True)
class SeriesForecast:
    """Of a forecast or a simulation. The draws of thousands of fits would fill the memory."""

    forecasts: pd.DataFrame
    naive: float
    inclusion_probabilities: pd.Series
    params: pd.Series
    selected: list[str]
    checks: pd.DataFrame
    notes: list[str]
    scores: Scores = field(default_factory=dict)
    observed: pd.Series | None = None  # the readings that its figure shows
    inputs: pd.DataFrame | None = None  # from `inputs_of`; older files lack it

    @classmethod
    def of(cls, fit: SpikeSlabARResults, forecast: pd.DataFrame, scale: Scale) -> "SeriesForecast":
        actual = fit.observed if scale == "original" else fit.data[fit.target]
        return cls(
            forecast.rename_axis("ds").reset_index(),
            float(actual.dropna().iloc[-1]),
            fit.inclusion_probabilities,
            fit.params,
            fit.selected,
            fit.checks,
            fit.notes,
            scores_of_fit(fit),
            recent(actual, len(forecast)),
            inputs_of(fit),
        )

    @classmethod
    def of_simulation(cls, fit: SpikeSlabARResults, simulation: pd.DataFrame) -> "SeriesForecast":
        """Later readings are a better test than the validation, so they replace its scores."""
        simulation = with_readings(simulation, fit.observed)
        kept = replace(cls.of(fit, simulation, "original"), observed=fit.observed.dropna())
        unseen = after(simulation, fit.trained_until)
        if unseen["y"].nunique() < 2:
            return kept
        judgement = judge_simulation(unseen["y"].to_numpy(), unseen["mean"].to_numpy())
        for level in (name[3:] for name in unseen if name.startswith("lo-")):
            share = metrics.coverage(unseen["y"], unseen[f"lo-{level}"], unseen[f"hi-{level}"])
            judgement.scores[f"coverage-{level}"] = share
        return replace(kept, scores=_row(judgement, "later readings", fit))


class SeriesPaths(NamedTuple):
    """What totals need of a series. Only `kept` outlives the call."""

    kept: SeriesForecast
    paths: Paths  # at the times that are summed
    errors: pd.Series  # one step ahead, in sample
    readings: pd.Series  # at each step, from the first to the last
    bounds: FloatArray  # 2 x steps

    @classmethod
    def of(
        cls, fit: SpikeSlabARResults, forecast: pd.DataFrame, draws: pd.DataFrame, steps: int
    ) -> "SeriesPaths":
        """With the last `steps` of the forecast."""
        paths = tamed(Paths(draws.to_numpy().T[-steps:], forecast["mean"].to_numpy()[-steps:]))
        kept = SeriesForecast.of(fit, forecast, "original")
        return cls(kept, paths, fit.innovations, fit.observed, _bounds(fit, paths))


def _bounds(fit: SpikeSlabARResults, paths: Paths) -> FloatArray:
    history = fit._setup.history
    bounds = np.outer(bounds_at(history, history.last), np.ones(len(paths.mean)))
    if history.treatment.bounds is None and fit.observed.min() >= 0:
        bounds[0] = bounds[0].clip(0)
    if fit.outcome == "binary":  # no path has more successes than that step has trials
        bounds[1] = np.maximum(paths.draws.max(axis=1), np.ceil(paths.mean))
    return bounds


def scores_of_fit(fit: SpikeSlabARResults) -> Scores:
    return _row(fit._choice.judgement, "validation", fit) if fit._choice.is_automatic else {}


def scores_of_backtest(backtest: BacktestResults) -> Scores:
    table = backtest.forecasts.dropna(subset="y")
    if table.empty:
        return {}
    naive = table.filter(["naive", "seasonal_naive"]).to_numpy().T
    usual = table["historical_mean"].to_numpy() if "historical_mean" in table else None
    judgement = judge_forecasts(table["y"].to_numpy(), table["mean"].to_numpy(), [*naive], usual)
    return _row(judgement, "backtest", backtest)


def _row(judgement: Judgement, source: str, result: SpikeSlabARResults | BacktestResults) -> Scores:
    row = {"trusted": judgement.trusted, **judgement.scores, "from": source}
    if result._choice.is_automatic:
        row["model"] = result._choice.table.index[0]
    return row | {"reason": judgement.reason}
