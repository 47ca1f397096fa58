"""What `SpikeSlabAR.backtest` returns."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyboomss import metrics
from pyboomss._checks import one_of, warn
from pyboomss._stored import Result, stored
from pyboomss._summary import Check, Summary, checks_frame
from pyboomss._types import BoolArray, FloatArray
from pyboomss.data._frames import describe
from pyboomss.data._history import History
from pyboomss.errors import PyboomssWarning
from pyboomss.forecasting import _backtest_views
from pyboomss.forecasting._intervals import SCALES, forecast_columns
from pyboomss.forecasting._unknown import describe_known
from pyboomss.forecasting._windows import Outcomes, Schedule
from pyboomss.methods._estimate import Plan
from pyboomss.plots._kinds import draw
from pyboomss.regression._diagnostics import sampling_facts
from pyboomss.report._sections import Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINT_METRICS = ("me", "mae", "mse", "rmse", "nrmse", "nrmse_sd", "r", "r2")


def forecast_table(
    history: History, schedule: Schedule, outcomes: Outcomes, scale: str
) -> pd.DataFrame:
    """Only observed values stand in `y`, so a filled one can never be scored."""
    actual, times = _actual(history, scale), history.labels(history.times)
    cutoffs = schedule.cutoffs.repeat(schedule.h)
    steps = np.tile(np.arange(1, schedule.h + 1), len(schedule.cutoffs))
    return pd.DataFrame(
        {
            "cutoff": times[cutoffs],
            "ds": times[cutoffs + steps],
            "h": steps,
            "y": actual[cutoffs + steps],
        }
        | forecast_columns(history, outcomes.mean, outcomes.bounds, schedule.levels, scale)
        | {"naive": pd.Series(actual).ffill().to_numpy()[cutoffs]}
    )


def _actual(history: History, scale: str) -> FloatArray:
    return (
        history.y
        if scale == "original"
        else np.where(history.observed[-1], history.values[-1], np.nan)
    )


def _naive_errors_in_training(actual: FloatArray, schedule: Schedule) -> FloatArray:
    """By window: the mean absolute change in one step, which is the scale of MASE."""
    changes = np.abs(np.diff(actual, prepend=np.nan))
    total, count = np.nancumsum(changes), np.cumsum(~np.isnan(changes))
    ends = schedule.cutoffs
    starts = (ends + 1 - (schedule.input_size or len(actual))).clip(0)
    return (total[ends] - total[starts]) / np.maximum(count[ends] - count[starts], 1)


@stored("Backtest")
@dataclass(frozen=True)
class Backtest:
    target: str
    transform: str | None
    plan: Plan
    schedule: Schedule
    futures: str  # which of the covariates' were known, in words
    tables: dict[str, pd.DataFrame]  # by scale
    crps: dict[str, FloatArray]
    mase_scales: dict[str, FloatArray]
    inclusion: pd.DataFrame
    ar_inclusion: pd.DataFrame
    selected: BoolArray
    notes: list[str]
    versions: dict[str, str]

    @classmethod
    def of(
        cls,
        history: History,
        plan: Plan,
        schedule: Schedule,
        outcomes: Outcomes,
        tables: dict[str, pd.DataFrame],
        notes: list[str],
        versions: dict[str, str],
    ) -> "Backtest":
        cutoffs = history.labels(history.times[schedule.cutoffs]).rename("cutoff")
        lags, ever = (
            pd.RangeIndex(1, history.spec.ar_lags + 1, name="lag"),
            outcomes.active.any(axis=0),
        )
        return cls(
            history.names[-1],
            history.spec.transform.name,
            plan,
            schedule,
            describe_known(history, schedule.known),
            tables,
            {scale: outcomes.crps[:, :, i].copy() for i, scale in enumerate(SCALES)},
            {
                scale: _naive_errors_in_training(_actual(history, scale), schedule)
                for scale in SCALES
            },
            pd.DataFrame(outcomes.inclusion, cutoffs, history.spec.candidates.names).loc[:, ever],
            pd.DataFrame(outcomes.ar_inclusion, cutoffs, lags),
            outcomes.selected[:, ever],
            [*history.notes, *notes],
            versions,
        )


@stored("BacktestResults")
@dataclass(frozen=True, repr=False, eq=False)
class BacktestResults(Result):
    """Forecasts from each cutoff beside what happened, and beside the naive forecast."""

    _run: Backtest

    @property
    def method(self) -> str:
        return self._run.plan.method

    @property
    def backend(self) -> str:
        """The backend that ran: "r" or "numpy"."""
        return self._run.plan.settings.backend

    @property
    def seed(self) -> int:
        return self._run.plan.settings.seed

    @property
    def notes(self) -> list[str]:
        """What was filled or left out."""
        return list(self._run.notes)

    @property
    def versions(self) -> dict[str, str]:
        return dict(self._run.versions)

    @property
    def forecasts(self) -> pd.DataFrame:
        """Long: cutoff, ds, h, y, mean, the bounds, naive. `y` is NaN where it was not observed."""
        return self._run.tables["original"].copy()

    @property
    def transformed_forecasts(self) -> pd.DataFrame:
        """`forecasts`, on the scale of the target's transform."""
        return self._run.tables["transformed"].copy()

    @property
    def inclusion_probabilities(self) -> pd.DataFrame:
        """cutoff x candidate."""
        return self._run.inclusion.copy()

    @property
    def ar_inclusion_probabilities(self) -> pd.DataFrame:
        """cutoff x error lag."""
        return self._run.ar_inclusion.copy()

    @property
    def selected(self) -> pd.DataFrame:
        """cutoff x candidate: True where it was selected."""
        return pd.DataFrame(
            self._run.selected, self._run.inclusion.index, self._run.inclusion.columns, copy=True
        )

    @property
    def checks(self) -> pd.DataFrame:
        return checks_frame(self._checks(self._quiet_metrics()))

    def metrics(self, scale: str = "original") -> pd.DataFrame:
        """By horizon, over the `n` forecasts whose target was observed.

        CRPS scores the posterior predictive distribution, whichever intervals were asked for.
        """
        run, rows = self._run, {}
        table = run.tables[one_of("scale", scale, SCALES)]
        for h in range(1, run.schedule.h + 1):
            at = {
                name: column.to_numpy()[h - 1 :: run.schedule.h]
                for name, column in table.iloc[:, 3:].items()
            }
            y, mean, scored = at["y"], at["mean"], ~np.isnan(at["y"])
            bounds = {
                f"{level:g}": (at[f"lo-{level:g}"], at[f"hi-{level:g}"], level)
                for level in run.schedule.levels
            }
            rows[h] = {
                "n": scored.sum(),
                **{name: getattr(metrics, name)(y, mean) for name in _POINT_METRICS},
                "rmse_naive": metrics.rmse(y, at["naive"]),
                **{f"coverage-{name}": metrics.coverage(y, *b[:2]) for name, b in bounds.items()},
                **{
                    f"interval_score-{name}": metrics.interval_score(y, *b)
                    for name, b in bounds.items()
                },
                "crps": run.crps[scale][scored, h - 1].mean() if scored.any() else np.nan,
                "mase": metrics.mase(y, mean, run.mase_scales[scale]),
                "nse": metrics.nse(y, mean),
                "kge": metrics.kge(y, mean),
                "mae_naive": metrics.mae(y, at["naive"]),
            }
        result = pd.DataFrame.from_dict(rows, orient="index").rename_axis("h")
        if (result["rmse_naive"] == 0).any():
            warn("rmse_ratio is NaN where the naive forecast has no error.")
        result["rmse_ratio"] = result["rmse"] / result["rmse_naive"].replace(0, np.nan)
        return result

    def summary(self) -> Summary:
        run, scores = self._run, self._quiet_metrics()
        schedule, cutoffs = run.schedule, run.inclusion.index
        sliding = (
            f"sliding over {schedule.input_size:,} rows" if schedule.input_size else "expanding"
        )
        refits = "each refitted" if schedule.refit == 1 else f"one in {schedule.refit} refitted"
        facts = {
            "Method": self.method,
            **sampling_facts(run.plan.settings, 1),
            "Windows": f"{len(cutoffs):,}, {sliding}, {refits}; cutoffs from "
            f"{describe(cutoffs[0])} to {describe(cutoffs[-1])}",
            "Covariates": run.futures,
            "Intervals": schedule.intervals,
            "Selected": f"{run.selected.sum(axis=1).mean():.1f} of "
            f"{run.selected.shape[1]:,} candidates, on average",
        }
        if self.method == "solo":
            facts["Sampling"] = f"none: closed form; seed {self.seed} for the intervals"
        elif schedule.warm_start and self.backend == "numpy":
            facts["Sampling"] += "; fewer in windows that start warm"
        if run.transform:
            facts["Transform"] = f"{run.transform}; forecasts and scores are on the original scale"
        shown = ["n", "rmse", "rmse_naive", "rmse_ratio", "mae", "me", "r2"]
        shown += [name for name in scores if name.startswith("coverage")]
        tables = {
            "Accuracy by horizon (naive: the last observed value)": scores[shown].rename(
                index="h={}".format
            )
        }
        return Summary(f"Backtest of {run.target}", facts, tables, self._checks(scores), self.notes)

    def plot(self, kind: str = "errors", ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw one plot and return its axes. The kinds, with their options:

        "errors" (metric, scale), "predictions" and "scatter" (h, scale), "inclusion" and
        "ar_inclusion" (top).
        """
        return draw(_backtest_views.KINDS, kind, self, ax, options)

    def to_utilsforecast(self, unique_id: Any = None, model: str = "pyboomss") -> pd.DataFrame:
        """The scored forecasts in Nixtla's layout. `unique_id` defaults to the target's name."""
        return _backtest_views.utilsforecast_table(self, unique_id, model)

    def _section(self) -> Section:
        return _backtest_views.section(self)

    def _quiet_metrics(self, scale: str = "original") -> pd.DataFrame:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PyboomssWarning)
            return self.metrics(scale)

    def _checks(self, scores: pd.DataFrame) -> list[Check]:
        scores = scores[scores["n"] > 0]
        if scores.empty:
            return [Check("Against naive", False, "no forecast has an observed value to score.")]
        losing, ratios = (
            scores.index[~(scores["rmse"] <= scores["rmse_naive"])],
            scores["rmse_ratio"],
        )
        if len(losing):
            cure = "Offer target_lags" + (
                ", or use method='joint'." if self.method != "joint" else "."
            )
            detail = (
                f"the model loses to the naive forecast at h = {', '.join(map(str, losing))}: its "
                f"RMSE is worse by up to {ratios.max():.2f} times. {cure}"
            )
        else:
            detail = (
                f"the RMSE is {ratios.min():.2f} to {ratios.max():.2f} of the naive forecast's."
            )
        checks = [Check("Against naive", len(losing) == 0, detail)]
        for level in self._run.schedule.levels:
            covered, target = scores[f"coverage-{level:g}"], level / 100
            # Errors h steps ahead overlap, so they count as about n / h independent ones.
            allowed = np.maximum(
                3 * np.sqrt(target * (1 - target) * scores.index / scores["n"]), 0.02
            )
            passed = bool(((covered - target).abs() <= allowed).all())
            cure = (
                ""
                if passed or self._run.schedule.intervals == "conformal"
                else " Use intervals='conformal'."
            )
            detail = f"they held {covered.min():.0%} to {covered.max():.0%} of the values.{cure}"
            checks.append(Check(f"{level:g}% intervals", passed, detail))
        return checks
