"""What `backtest_many` and `forecast_many` return."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from pyboomss._checks import quoted, unknown_name, warn
from pyboomss._parallel import with_warnings
from pyboomss._stored import Result, stored
from pyboomss._summary import Check, Summary
from pyboomss.forecasting._backtest_results import BacktestResults
from pyboomss.forecasting._results import SpikeSlabARResults
from pyboomss.methods._estimate import Plan
from pyboomss.regression._diagnostics import sampling_facts

ID = "unique_id"
_SHOWN = 20


@stored("SeriesForecast")
@dataclass(frozen=True)
class SeriesForecast:
    """What is kept of one series' fit. The draws of thousands would fill the memory."""

    forecasts: pd.DataFrame
    naive: float
    inclusion_probabilities: pd.Series
    params: pd.Series
    selected: list[str]
    checks: pd.DataFrame
    notes: list[str]

    @classmethod
    def of(cls, fit: SpikeSlabARResults, forecast: pd.DataFrame, scale: str) -> "SeriesForecast":
        history = fit._fit.history
        actual = history.y if scale == "original" else history.values[-1]
        return cls(
            forecast.rename_axis("ds").reset_index(),
            float(actual[history.last]),
            fit.inclusion_probabilities,
            fit.params,
            fit.selected,
            fit.checks,
            fit.notes,
        )


@stored("ManyRun")
@dataclass(frozen=True)
class ManyRun:
    target: str
    plan: Plan
    futures: str  # which of the covariates' were known, in words
    results: dict[Hashable, Any]
    errors: dict[Hashable, str]
    versions: dict[str, str]


@dataclass(frozen=True, repr=False, eq=False)
class _ManyResults(Result):
    _run: ManyRun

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
    def versions(self) -> dict[str, str]:
        return dict(self._run.versions)

    @property
    def ids(self) -> list[Any]:
        """The series that have a result, in sorted order."""
        return list(self._run.results)

    @property
    def failed(self) -> list[Any]:
        """The series that have none."""
        return list(self._run.errors)

    @property
    def errors(self) -> dict[Any, str]:
        """By failed series: the cause."""
        return dict(self._run.errors)

    @property
    def notes(self) -> list[str]:
        """What was filled or left out, each with its series."""
        results = self._run.results.items()
        return [f"Series {name!r}: {note}" for name, each in results for note in each.notes]

    @property
    def forecasts(self) -> pd.DataFrame:
        """Long: unique_id, then the columns of one series' forecasts."""
        return _stacked({name: each.forecasts for name, each in self._run.results.items()})

    @property
    def checks(self) -> pd.DataFrame:
        """By series and check: whether it passed, and the detail."""
        checks = {name: each.checks.reset_index() for name, each in self._run.results.items()}
        return _stacked(checks).set_index([ID, "check"])

    def _summary(self, title: str, tables: Mapping[str, pd.DataFrame]) -> Summary:
        run = self._run
        facts = {
            "Series": f"{len(run.results):,} done, {len(run.errors):,} failed",
            "Method": self.method,
            **sampling_facts(run.plan.settings, 1),
            "Covariates": run.futures,
        }
        if self.method == "solo":
            facts["Sampling"] = f"none: closed form; seed {self.seed} for the intervals"
        checks = [Check(f"Series {name!r}", False, error) for name, error in run.errors.items()]
        if len(checks) > _SHOWN:
            rest = f"{len(checks) - _SHOWN:,} more failed; see errors."
            checks[_SHOWN:] = [Check("Other series", False, rest)]
        notes = self.notes
        if len(notes) > _SHOWN:
            notes[_SHOWN:] = [f"There are {len(notes) - _SHOWN:,} more; see notes."]
        return Summary(f"{title} of {run.target}", facts, tables, checks + self._pooled(), notes)

    def _pooled(self) -> list[Check]:
        """Each kind of check, over all series."""
        pooled = []
        for name, rows in self.checks.reset_index().groupby("check", sort=False):
            failing = rows[~rows["passed"].astype(bool)]
            detail = f"passed in {len(rows) - len(failing):,} of {len(rows):,} series."
            if len(failing):
                ids = failing[ID].tolist()
                detail += f" Not in {quoted(ids)}. In {ids[0]!r}, {failing['detail'].iloc[0]}"
            pooled.append(Check(str(name), failing.empty, detail))
        return pooled


@stored("ManyBacktestResults")
@dataclass(frozen=True, repr=False, eq=False)
class ManyBacktestResults(_ManyResults):
    """A backtest for each series. `result[id]` is that series' own `BacktestResults`."""

    def __getitem__(self, name: Hashable) -> BacktestResults:
        if name in self._run.errors:
            raise KeyError(f"Series {name!r} failed: {self._run.errors[name]}")
        if name not in self._run.results:
            raise KeyError(str(unknown_name("Among the series", name, self.ids)))
        return self._run.results[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._run.results)

    def __len__(self) -> int:
        return len(self._run.results)

    def metrics(self, scale: str = "original") -> pd.DataFrame:
        """By series and horizon: the columns of `BacktestResults.metrics`."""
        scores, messages = self._scores(scale)
        for message in messages:
            warn(message)
        return scores

    def to_utilsforecast(self, model: str = "pyboomss") -> pd.DataFrame:
        """The scored forecasts of every series, in Nixtla's layout."""
        tables = [each.to_utilsforecast(name, model) for name, each in self._run.results.items()]
        return pd.concat(tables, ignore_index=True)

    def summary(self) -> Summary:
        scores = self._scores("original")[0]
        by_horizon = scores.groupby("h")
        ratios = by_horizon["rmse_ratio"]
        overall = pd.DataFrame(
            {
                "n": by_horizon["n"].sum(),
                "median rmse_ratio": ratios.median(),
                "worst": ratios.max(),
                "series that beat naive": (scores["rmse_ratio"] < 1).groupby("h").sum(),
            }
        )
        each = scores.xs(1, level="h")[["n", "rmse", "rmse_naive", "rmse_ratio", "r2"]]
        heading = "One step ahead"
        if len(each) > _SHOWN:
            heading += f" (the worst {_SHOWN} of {len(each):,} series)"
            each = each.sort_values("rmse_ratio", ascending=False, kind="stable").head(_SHOWN)
        tables = {
            "RMSE over that of the naive forecast (the last observed value)": overall.rename(
                index="h={}".format
            ),
            heading: each,
        }
        return self._summary("Backtests", tables)

    def _scores(self, scale: str) -> tuple[pd.DataFrame, list[str]]:
        tables, messages = {}, []
        for name, each in self._run.results.items():
            table, warned = with_warnings(partial(each.metrics, scale))
            tables[name] = table.reset_index()
            messages += [f"Series {name!r}: {message}" for message in dict.fromkeys(warned)]
        return _stacked(tables).set_index([ID, "h"]), messages


@stored("ManyForecastResults")
@dataclass(frozen=True, repr=False, eq=False)
class ManyForecastResults(_ManyResults):
    """A forecast for each series, and what its fit selected."""

    @property
    def inclusion_probabilities(self) -> pd.DataFrame:
        """series x candidate; NaN where a series lacks the candidate."""
        return self._by_series("inclusion_probabilities")

    @property
    def params(self) -> pd.DataFrame:
        """series x term, as in `SpikeSlabARResults.params`."""
        return self._by_series("params")

    @property
    def selected(self) -> dict[Any, list[str]]:
        return {name: list(each.selected) for name, each in self._run.results.items()}

    def summary(self) -> Summary:
        shown = list(self._run.results.items())[:_SHOWN]
        table = _stacked({name: each.forecasts.assign(naive=each.naive) for name, each in shown})
        heading = "Forecasts (naive: the last observed value)"
        if len(shown) < len(self._run.results):
            heading += f", for the first {_SHOWN} series"
        return self._summary("Forecasts", {heading: table.set_index([ID, "ds"])})

    def _by_series(self, attribute: str) -> pd.DataFrame:
        rows = [getattr(each, attribute) for each in self._run.results.values()]
        return pd.DataFrame(rows).set_axis(pd.Index(self.ids, name=ID, tupleize_cols=False))


def _stacked(tables: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
    long = pd.concat(tables.values(), ignore_index=True)
    ids = pd.Index(list(tables), tupleize_cols=False)
    long.insert(0, ID, ids.repeat([len(table) for table in tables.values()]))
    return long
