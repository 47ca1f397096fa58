"""What `backtest_many` and `forecast_many` return."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from pyboomss._checks import quoted, unknown_name, warn
from pyboomss._parallel import with_warnings
from pyboomss._types import Scale
from pyboomss.backtesting._results import BacktestResults
from pyboomss.display._summary import Check, Summary
from pyboomss.methods._plan import Plan
from pyboomss.results._base import PlannedResult
from pyboomss.results._results import SpikeSlabARResults
from pyboomss.storage._schema import stored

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
        )


@dataclass(frozen=True, repr=False, eq=False)
class _ManyResults(PlannedResult):
    _target: str
    _plan: Plan
    _futures: str  # which of the covariates' were known, in words
    _results: dict[Hashable, Any]
    _errors: dict[Hashable, str]
    _versions: dict[str, str]

    @property
    def ids(self) -> list[Hashable]:
        """The series that have a result, in sorted order."""
        return list(self._results)

    @property
    def failed(self) -> list[Hashable]:
        """The series that have none."""
        return list(self._errors)

    @property
    def errors(self) -> dict[Hashable, str]:
        """By failed series: the cause."""
        return dict(self._errors)

    @property
    def notes(self) -> list[str]:
        """What was filled or left out, each with its series."""
        results = self._results.items()
        return [f"Series {name!r}: {note}" for name, each in results for note in each.notes]

    @property
    def forecasts(self) -> pd.DataFrame:
        """Long: unique_id, then the columns of one series' forecasts."""
        return _stacked({name: each.forecasts for name, each in self._results.items()})

    @property
    def checks(self) -> pd.DataFrame:
        """By series and check: whether it passed, and the detail."""
        checks = {name: each.checks.reset_index() for name, each in self._results.items()}
        return _stacked(checks).set_index([ID, "check"])

    def _summary(self, title: str, tables: Mapping[str, pd.DataFrame]) -> Summary:
        facts = {
            "Series": f"{len(self._results):,} done, {len(self._errors):,} failed",
            **self._plan.facts(),
            "Covariates": self._futures,
        }
        checks = [Check(f"Series {name!r}", False, error) for name, error in self._errors.items()]
        if len(checks) > _SHOWN:
            rest = f"{len(checks) - _SHOWN:,} more failed; see errors."
            checks[_SHOWN:] = [Check("Other series", False, rest)]
        notes = self.notes
        if len(notes) > _SHOWN:
            notes[_SHOWN:] = [f"There are {len(notes) - _SHOWN:,} more; see notes."]
        return Summary(f"{title} of {self._target}", facts, tables, checks + self._pooled(), notes)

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
        if name in self._errors:
            raise KeyError(f"Series {name!r} failed: {self._errors[name]}")
        if name not in self._results:
            raise KeyError(str(unknown_name("Among the series", name, self.ids)))
        return self._results[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def metrics(self, scale: Scale = "original") -> pd.DataFrame:
        """The scores of `BacktestResults.metrics`, for every series.

        Parameters
        ----------
        scale : {"original", "transformed"}
            "transformed" leaves the target's transform in place.

        Returns
        -------
        DataFrame
            By series and horizon.
        """
        scores, messages = self._scores(scale)
        for message in messages:
            warn(message)
        return scores

    def to_utilsforecast(self, model: str = "pyboomss") -> pd.DataFrame:
        """The scored forecasts of every series, in Nixtla's layout.

        Parameters
        ----------
        model : str
            The name of the forecasts' column.

        Returns
        -------
        DataFrame
            unique_id, ds, cutoff, y, the model, its bounds, and naive.
        """
        tables = [each.to_utilsforecast(name, model) for name, each in self._results.items()]
        return pd.concat(tables, ignore_index=True)

    def summary(self) -> Summary:
        """The main findings and the checks.

        Returns
        -------
        str
            Text, which a notebook shows as tables.
        """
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
        for name in ("seasonal_naive", "ar"):
            if f"rmse_{name}" in scores:  # older files have none
                overall[f"beat {name}"] = (
                    (scores["rmse"] < scores[f"rmse_{name}"]).groupby("h").sum()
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

    def _scores(self, scale: Scale) -> tuple[pd.DataFrame, list[str]]:
        tables, messages = {}, []
        for name, each in self._results.items():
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
    def selected(self) -> dict[Hashable, list[str]]:
        """By series: the names of the selected candidates."""
        return {name: list(each.selected) for name, each in self._results.items()}

    def summary(self) -> Summary:
        """The main findings and the checks.

        Returns
        -------
        str
            Text, which a notebook shows as tables.
        """
        shown = list(self._results.items())[:_SHOWN]
        table = _stacked({name: each.forecasts.assign(naive=each.naive) for name, each in shown})
        heading = "Forecasts (naive: the last observed value)"
        if len(shown) < len(self._results):
            heading += f", for the first {_SHOWN} series"
        return self._summary("Forecasts", {heading: table.set_index([ID, "ds"])})

    def _by_series(self, attribute: str) -> pd.DataFrame:
        rows = [getattr(each, attribute) for each in self._results.values()]
        return pd.DataFrame(rows).set_axis(pd.Index(self.ids, name=ID, tupleize_cols=False))


def _stacked(tables: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
    long = pd.concat(tables.values(), ignore_index=True)
    ids = pd.Index(list(tables), tupleize_cols=False)
    long.insert(0, ID, ids.repeat([len(table) for table in tables.values()]))
    return long
