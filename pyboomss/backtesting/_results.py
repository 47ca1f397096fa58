"""What `SpikeSlabAR.backtest` returns."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyboomss import plots
from pyboomss._checks import one_of, quoted, warn
from pyboomss._signatures import described_plot
from pyboomss._types import SCALES, BoolArray, FloatArray, Scale
from pyboomss.backtesting._baselines import (
    autoregression,
    base_rate,
    historical_mean,
    season_of,
    seasonal_naive,
)
from pyboomss.backtesting._known import Fills
from pyboomss.backtesting._schedule import Schedule
from pyboomss.backtesting._scores import horizons, labels, of_outcome, reliability, score, verdicts
from pyboomss.backtesting._windows import Outcomes
from pyboomss.design._setup import Setup
from pyboomss.display import _views
from pyboomss.display._sections import Chart, Section, backtest_charts
from pyboomss.display._summary import Check, Summary
from pyboomss.errors import InputError, PyboomssWarning
from pyboomss.intervals._extrapolation import range_check
from pyboomss.intervals._held_out import readings_after
from pyboomss.methods._plan import Plan
from pyboomss.predict._observation import Observation
from pyboomss.predict._paths import Paths, shares_for
from pyboomss.predict.covariates._known import describe_known
from pyboomss.results._base import PlannedResult
from pyboomss.results._checks import cure_for_persistence, data_checks, gross_outlier_check
from pyboomss.results._choice import Choice
from pyboomss.samplers._backends import versions
from pyboomss.series.fills._history import History
from pyboomss.series.frames._frames import describe
from pyboomss.series.frames._outcomes import Outcome
from pyboomss.series.frames._transforms import Transform
from pyboomss.storage._schema import stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RESERVED = ("unique_id", "ds", "cutoff", "y", "naive")


def _forecast_table(
    history: History,
    schedule: Schedule,
    forecasts: Paths,
    fills: Fills,
    ar: FloatArray,
    scale: str,
) -> pd.DataFrame:
    """Only observed values stand in `y`, so a filled one can never be scored."""
    actual, times = history.actual(scale), history.labels(history.times)
    cutoffs = schedule.cutoffs.repeat(schedule.h)
    steps = np.tile(np.arange(1, schedule.h + 1), len(schedule.cutoffs))
    starts = (schedule.cutoffs + 1 - (schedule.input_size or len(actual))).clip(0)
    usual = historical_mean(history, schedule.cutoffs, scale, starts)
    sizes = history.sizes[cutoffs + steps]
    size_column = {}
    if (outcome := history.outcome) and (outcome.size_name or outcome.size != 1):
        size_column = {outcome.size_keyword: sizes}
    return pd.DataFrame(
        {
            "cutoff": times[cutoffs],
            "ds": times[cutoffs + steps],
            "h": steps,
            "y": np.where(fills.set_apart.ravel(), np.nan, actual[cutoffs + steps]),
        }
        | dict(forecasts.table(schedule.levels, median=True).items())
        | {"naive": pd.Series(actual).ffill().to_numpy()[cutoffs]}
        | {"seasonal_naive": seasonal_naive(history, schedule.cutoffs, schedule.h, scale).ravel()}
        | {"ar": (history.on_user_scale(ar) if scale == "original" else ar).ravel()}
        | {"historical_mean": usual.repeat(schedule.h) * sizes}
        | size_column
    )


def _naive_errors_in_training(history: History, scale: str, schedule: Schedule) -> FloatArray:
    """By window: the mean absolute change in one step, or between readings: the scale of MASE."""
    actual = history.actual(scale)
    before = pd.Series(actual).ffill() if history.calendar.spacing else pd.Series(actual)
    changes = np.abs(actual - before.shift().to_numpy())
    total, count = np.nancumsum(changes), np.cumsum(~np.isnan(changes))
    ends = schedule.cutoffs
    starts = (ends + 1 - (schedule.input_size or len(actual))).clip(0)
    return (total[ends] - total[starts]) / np.maximum(count[ends] - count[starts], 1)


def results_of(
    setup: Setup, plan: Plan, schedule: Schedule, outcomes: Outcomes, fills: Fills, notes: list[str]
) -> "BacktestResults":
    """The forecasts of `outcomes` are bounded and calibrated, on the shared scale."""
    history, ever = setup.history.unlinked(), outcomes.active.any(axis=0)
    cutoffs = history.labels(history.times[schedule.cutoffs]).rename("cutoff")
    lags = pd.RangeIndex(1, setup.ar_lags + 1, name="lag")
    ar = autoregression(history, schedule)
    observation, tables, crps = Observation(history, schedule.cutoffs), {}, {}
    for scale in SCALES:
        forecasts = observation.on_scale(outcomes.forecasts, scale)
        tables[scale] = _forecast_table(history, schedule, forecasts, fills, ar, scale)
        crps[scale] = forecasts.crps(readings_after(history, schedule.cutoffs, schedule.h, scale))
    if history.outcome:
        actual = readings_after(history, schedule.cutoffs, schedule.h)
        crps["base"] = base_rate(history, schedule).crps(actual)
    return BacktestResults(
        history.names[-1],
        history.treatment.transform.name,
        plan,
        schedule,
        describe_known(history.owners, schedule.known, int(fills.brief.sum())),
        tables,
        crps,
        {scale: _naive_errors_in_training(history, scale, schedule) for scale in SCALES},
        pd.DataFrame(outcomes.inclusion, cutoffs, setup.candidates.names).loc[:, ever],
        pd.DataFrame(outcomes.ar_inclusion, cutoffs, lags),
        outcomes.selected[:, ever],
        [*setup.history.notes, *notes],
        versions(plan.settings.backend),
        data_checks(setup)
        + gross_outlier_check(setup, plan)
        + range_check(
            history,
            [*compress(setup.candidates.terms, np.sum(outcomes.selected, axis=0))],
            outcomes.forecasts.mean,
        ),
        cure_for_persistence(
            setup,
            plan,
            "target_lags" if history.names[-1] not in setup.candidates.lags else "more lags",
        ),
        history.calendar.spacing,
        season_of(history),
        _outcome=history.outcome,
    )


@stored("BacktestResults")
@dataclass(frozen=True, repr=False, eq=False)
class BacktestResults(PlannedResult):
    """Forecasts from each cutoff beside what happened, and beside four plain forecasts."""

    _target: str
    _transform: str | None
    _plan: Plan
    _schedule: Schedule
    _futures: str  # which of the covariates' were known, in words
    _tables: dict[str, pd.DataFrame]  # by scale
    _crps: dict[str, FloatArray]
    _mase_scales: dict[str, FloatArray]
    _inclusion: pd.DataFrame
    _ar_inclusion: pd.DataFrame
    _selected: BoolArray
    _notes: list[str]
    _versions: dict[str, str]
    _data_checks: Sequence[tuple[str, bool | None, str]]
    _cure: str  # for a loss to the naive forecast
    _spacing: int  # as the calendar's
    _season: int  # the steps in that of the seasonal naive forecast
    _choice: Choice = field(default_factory=Choice.given)  # at the first cutoff
    _outcome: Outcome | None = None

    @property
    def choices(self) -> pd.DataFrame:
        """From `AutoSpikeSlabAR`, by model tried: its settings, validation score and weight."""
        return self._choice.shown_as("choices").table.copy()

    @property
    def notes(self) -> list[str]:
        """What was filled or left out."""
        return list(self._notes)

    @property
    def forecasts(self) -> pd.DataFrame:
        """Long: cutoff, ds, h, y, mean, median, the bounds, and four baselines.

        Those are naive, seasonal_naive, ar and historical_mean. `y` is NaN where it was not read.
        """
        return self._tables["original"].copy()

    @property
    def transformed_forecasts(self) -> pd.DataFrame:
        """`forecasts`, on the scale of the target's transform."""
        return self._tables["transformed"].copy()

    @property
    def inclusion_probabilities(self) -> pd.DataFrame:
        """cutoff x candidate."""
        return self._inclusion.copy()

    @property
    def ar_inclusion_probabilities(self) -> pd.DataFrame:
        """cutoff x error lag."""
        return self._ar_inclusion.copy()

    @property
    def selected(self) -> pd.DataFrame:
        """cutoff x candidate: True where it was selected."""
        return pd.DataFrame(
            self._selected, self._inclusion.index, self._inclusion.columns, copy=True
        )

    def metrics(self, scale: Scale = "original") -> pd.DataFrame:
        """Score the `n` forecasts whose target was observed.

        Parameters
        ----------
        scale : {"original", "transformed"}
            "transformed" leaves the target's transform in place.

        Returns
        -------
        DataFrame
            By horizon. Counts also have `rps`, and a binary outcome `brier` and `log_score`; each
            beside that of the base rate, as in `rps_base`.
        """
        scores = self._scores(one_of("scale", scale, SCALES), pooled=False)
        if (scores["rmse_naive"] == 0).any():
            warn("rmse_ratio is NaN where the naive forecast has no error.")
        return scores

    def _summarize(self) -> Summary:
        scores = self._shown_scores()
        schedule, cutoffs = self._schedule, self._inclusion.index
        sliding = (
            f"sliding over {schedule.input_size:,} rows" if schedule.input_size else "expanding"
        )
        refits = "each refitted" if schedule.refit == 1 else f"one in {schedule.refit} refitted"
        refits += " among those with a new reading" * (self._spacing > 0)
        facts = {
            **self._plan.facts(),
            "Windows": f"{len(cutoffs):,}, {sliding}, {refits}; cutoffs from "
            f"{describe(cutoffs[0])} to {describe(cutoffs[-1])}",
            "Covariates": self._futures,
            "Intervals": schedule.intervals,
            "Selected": f"{self._selected.sum(axis=1).mean():.1f} of "
            f"{self._selected.shape[1]:,} candidates, on average",
        }
        if schedule.warm_start and self.backend == "numpy" and not self._plan.traits.closed_form:
            facts["Sampling"] += "; fewer in windows that start warm"
        if self._transform:
            facts["Transform"] = (
                f"{self._transform}; forecasts and scores are on the original scale"
            )
        plain = ["rmse_seasonal_naive"] * (self._season > 1) + ["rmse_ar"]
        plain += ["rmse_historical_mean"] * ("rmse_historical_mean" in scores)
        shown = ["n", "rmse", "rmse_naive", "rmse_ratio", "mae", "me", "r2"]
        shown += [name for name in scores if name.startswith("coverage")]
        if "rmse_ar" in scores:
            shown += plain
            season = f"seasonal_naive repeats a season of {self._season:,} steps; "
            facts["Beside it"] = season * (self._season > 1) + "ar is a plain autoregression"
        by_horizon = scores.rename(index="h=" + labels(scores))
        tables = {"Accuracy by horizon (naive: the last observed value)": by_horizon[shown]}
        if self._outcome:
            facts["Outcome"] = self._outcome.kind
            own = by_horizon.filter(regex="^(rps|brier|log_score)")
            tables["Scores of the probabilities (base: those of the earlier readings)"] = own
        summary = Summary(f"Backtest of {self._target}", facts, tables, self._checks(), self.notes)
        return self._choice.leading(summary)

    @described_plot
    def plot(self, kind: str = "errors", ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw one plot and return its axes. The kinds, with their options:

        "errors" (metric, scale), "predictions" and "scatter" (h, scale), "inclusion" and
        "ar_inclusion" (top), and for a binary outcome "reliability" (h).
        """
        transformed = Transform(self._transform).label(self._target)
        names = zip(SCALES, (self._target, transformed), strict=True)
        tables = {scale: (self._tables[scale], name) for scale, name in names}
        by_lag = self._ar_inclusion.rename(columns="error lag {}".format)
        kinds: _views.Kinds = {
            "errors": lambda: partial(_views.errors, {s: self._shown_scores(s) for s in SCALES}),
            "predictions": lambda: partial(_views.predictions, tables, self._spacing > 0),
            "scatter": lambda: partial(_views.scatter, tables, self._spacing > 0),
            "inclusion": lambda: partial(plots.inclusion_over_time, self._inclusion),
            "ar_inclusion": lambda: partial(plots.inclusion_over_time, by_lag, sort=False),
        }
        if self._outcome and self._outcome.is_binary:
            groups = partial(reliability, self._tables["original"])
            kinds = {**kinds, "reliability": lambda: partial(_views.reliability, groups)}
        return _views.draw(kinds, kind, ax, options)

    def to_utilsforecast(
        self, unique_id: Hashable | None = None, model: str = "pyboomss"
    ) -> pd.DataFrame:
        """The scored forecasts in Nixtla's layout.

        Parameters
        ----------
        unique_id : hashable, optional
            The series' name; by default the target's.
        model : str
            The name of the forecasts' column.

        Returns
        -------
        DataFrame
            unique_id, ds, cutoff, y, the model and naive, each with its bounds. Those of naive are
            a random walk's, from the mean size of a step in the training data.
        """
        if not isinstance(model, str) or not model or model in _RESERVED:
            raise InputError(f"model must be a name other than {quoted(_RESERVED)}; got {model!r}.")
        table = self.forecasts
        if unscored := int(table["y"].isna().sum()):
            warn(
                f"Left out {unscored:,} of {len(table):,} forecasts whose target was not observed."
            )
        steps = np.repeat(self._mase_scales["original"], self._schedule.h) * np.sqrt(np.pi / 2)
        steps *= np.sqrt(table["h"].to_numpy() / max(self._spacing, 1))
        naive_sds = steps[table["y"].notna().to_numpy()]
        table = table.dropna(subset="y").reset_index(drop=True)
        for name in ("ds", "cutoff"):
            if isinstance(table[name].dtype, pd.PeriodDtype):
                table[name] = table[name].dt.to_timestamp()
        bounds = {name: f"{model}-{name}" for name in table if name.startswith(("lo-", "hi-"))}
        table = table[["ds", "cutoff", "y", "mean", *bounds, "naive"]].copy()
        # utilsforecast looks for the bounds of every model that it finds.
        levels = self._schedule.levels
        naive = Paths.normal(table["naive"].to_numpy(), naive_sds, shares_for(levels))
        table = table.join(naive.table(levels).drop(columns="mean").add_prefix("naive-"))
        table.insert(0, "unique_id", self._target if unique_id is None else unique_id)
        return table.rename(columns={"mean": model, **bounds})

    def _section(self) -> Section:
        summary, windows = self.summary(), len(self._selected)
        often = pd.DataFrame(
            {"share of windows": self.selected.mean(), "mean inc_prob": self._inclusion.mean()}
        ).sort_values(["share of windows", "mean inc_prob"], ascending=False)
        ever, mostly = often[often.iloc[:, 0] > 0], often.index[often.iloc[:, 0] > 0.5]
        count = f"{len(mostly)} of {len(often):,} candidates in most of the {windows:,} windows"
        accuracy = (
            f"In {windows:,} backtest windows, {summary.checks[0].detail} The naive forecast "
            f"repeats the last observed value. Covariates: {self._futures}."
        )
        charts = backtest_charts(self.plot, len(often), None if self._spacing else self._schedule.h)
        if self._outcome and self._outcome.is_binary:
            caption = "How often it happened, against the probability that was forecast."
            charts[1] = Chart(caption, partial(self.plot, "reliability"))
        return Section(
            summary,
            {"Mostly selected": f"{count}.", "Accuracy": accuracy},
            {"How often each candidate was selected": ever.round(3)},
            charts,
            self._schedule.arguments() | self._plan.arguments(),
            self.versions,
        )

    def _scores(self, scale: str, pooled: bool) -> pd.DataFrame:
        table = self._tables[scale]
        groups = horizons(table, pooled)
        scores = score(table, self._crps[scale], self._mase_scales[scale], self._schedule, groups)
        if self._outcome is None:
            return scores
        return scores.join(of_outcome(self._outcome, table, scores, self._crps["base"], groups))

    def _shown_scores(self, scale: str = "original") -> pd.DataFrame:
        """Scattered readings leave one horizon too few to score."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PyboomssWarning)
            return self._scores(scale, pooled=self._spacing > 0)

    def _checks(self) -> list[Check]:
        own = verdicts(self._shown_scores(), self._schedule, self._cure, bool(self._outcome))
        return own + [Check(*check) for check in self._data_checks]
