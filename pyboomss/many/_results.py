"""What the calls on many series return."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import pandas as pd

from pyboomss import plots
from pyboomss._checks import how_many, warn
from pyboomss._parallel import with_warnings
from pyboomss._types import Scale
from pyboomss.backtesting._results import BacktestResults
from pyboomss.display._sections import Chart, Section
from pyboomss.display.plots import _effects
from pyboomss.errors import InputError
from pyboomss.many._base import ID, ManyResults, ManySelections, stacked
from pyboomss.many._inputs import inputs_of
from pyboomss.many._overview import Overview, cut
from pyboomss.many._report import (
    PICTURED,
    Picture,
    by_horizon,
    by_row_to_scale,
    every_step,
    last_steps,
    spread_out,
)
from pyboomss.many._series import Scores, scores_of_backtest, scores_of_fit
from pyboomss.predict.covariates._known import NO_COVARIATES
from pyboomss.results._results import SpikeSlabARResults
from pyboomss.storage._schema import stored

_HORIZONS = 3  # in a summary


@stored("ManyBacktestResults")
@dataclass(frozen=True, repr=False, eq=False)
class ManyBacktestResults(ManyResults):
    """A backtest for each series. `result[id]` is that series' own `BacktestResults`."""

    def __getitem__(self, name: Hashable) -> BacktestResults:
        return self._one(name)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def forecasts(self) -> pd.DataFrame:
        """Long: unique_id, then the columns of one series' forecasts."""
        return self._long()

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

    def _overview(self) -> Overview:
        heading = "RMSE over that of the naive forecast (the last observed value)"
        return self._overview_with("Backtests", {heading: spread_out(self._by_horizon, _HORIZONS)})

    def _section(self) -> Section:
        tables = {"At every horizon": self._by_horizon} if len(self._by_horizon) > _HORIZONS else {}
        first = self._scores("original")[0].xs(1, level="h")
        first = first.sort_values("rmse_ratio", ascending=False, kind="stable")
        tables["One step ahead"] = first[["n", "rmse", "rmse_naive", "rmse_ratio", "r2"]]
        return replace(super()._section(), tables=cut(tables))

    @cached_property
    def _by_horizon(self) -> pd.DataFrame:
        return by_horizon(self._scores("original")[0])

    def _scores_of(self, result: BacktestResults) -> Scores:
        return scores_of_backtest(result)

    def _pictures(self) -> dict[Hashable, Picture]:
        return {name: partial(self[name].plot, "predictions", h=None) for name in self}

    def _scores(self, scale: Scale) -> tuple[pd.DataFrame, list[str]]:
        tables, messages = {}, []
        for name, each in self._results.items():
            table, warned = with_warnings(partial(each.metrics, scale))
            tables[name] = table.reset_index()
            messages += [f"Series {name!r}: {message}" for message in dict.fromkeys(warned)]
        return stacked(tables).set_index([ID, "h"]), messages


@stored("ManyForecastResults")
@dataclass(frozen=True, repr=False, eq=False)
class ManyForecastResults(ManySelections):
    """A forecast for each series and for any sums of them, and what each fit selected."""

    _totals: dict[str, Any] | None = None  # see `Hierarchy.forecast`

    @property
    def forecasts(self) -> pd.DataFrame:
        """Long: unique_id, then the columns of one series' forecasts. Any sums come last."""
        parts = {name: each.forecasts for name, each in self._results.items()}
        return stacked(parts | {name: each["forecasts"] for name, each in self._sums.items()})

    @property
    def totals(self) -> dict[Hashable, list[Hashable]]:
        """By each sum in `forecasts`: the series that it adds up. `ids` has only those series."""
        return {name: list(each["parts"]) for name, each in self._sums.items()}

    @property
    def horizon_totals(self) -> pd.DataFrame:
        """By series and sum: the mean, the median and the bounds of its total over the horizon."""
        if self._totals is None:
            raise _NoTotals("horizon_totals come from paths. Pass totals=True to forecast_many.")
        return self._totals["horizon"].rename_axis(ID).copy()

    @property
    def notes(self) -> list[str]:
        """What was filled or left out, each with its series."""
        return [*self._notes_of_totals, *super().notes]

    @property
    def _sums(self) -> dict[Hashable, dict[str, Any]]:
        return self._totals["sums"] if self._totals else {}

    @property
    def _notes_of_totals(self) -> list[str]:
        return self._totals["notes"] if self._totals else []

    def _overview(self) -> Overview:
        forecasts = {name: each["forecasts"] for name, each in self._sums.items()}
        forecasts |= {name: each.forecasts for name, each in self._results.items()}
        naive = [each["naive"] for each in self._sums.values()]
        naive += [each.naive for each in self._results.values()]
        heading = "Forecasts (naive: the last observed value; bounds: of the last step)"
        tables = {heading: last_steps(forecasts, naive), **self._input_table()}
        overview = self._overview_with("Forecasts", tables, self._futures != NO_COVARIATES)
        facts = dict(overview.facts)
        if self._sums:
            facts["Series"] += f"; and {how_many(len(self._sums), 'sum')} of them"
        return replace(overview, facts=facts, shared_notes=self._notes_of_totals)

    def _section(self) -> Section:
        section = super()._section()
        charts, tables = [], {}
        for name, each in list(self._sums.items())[: PICTURED // 2]:
            caption = f"The sum {name!r}, of {len(each['parts']):,} series."
            charts.append(Chart(caption, _fan(each["forecasts"], each["observed"]), wide=True))
        if self._totals:
            ordered = self.horizon_totals.reindex([*self._sums, *self.ids])
            tables["Totals over the horizon"] = by_row_to_scale(ordered)
        shown = {name: each["forecasts"] for name, each in self._sums.items()}
        shown |= {name: each.forecasts for name, each in self._results.items()}
        tables["Forecasts at each step"] = every_step(shown)
        tables = cut(tables) | dict(section.tables)
        return replace(section, charts=[*charts, *section.charts], tables=tables)

    def _pictures(self) -> dict[Hashable, Picture]:
        return {name: _fan(each.forecasts, each.observed) for name, each in self._results.items()}


@stored("ManySimulationResults")
@dataclass(frozen=True, repr=False, eq=False)
class ManySimulationResults(ManySelections):
    """A simulation for each series, and what its fit selected."""

    @property
    def simulations(self) -> pd.DataFrame:
        """Long: unique_id, ds, mean, the bounds, and y, the readings."""
        return self._long()

    def _overview(self) -> Overview:
        tables = self._input_table() or self._selections()
        return self._overview_with("Simulations", tables, reads_futures=False)

    def _pictures(self) -> dict[Hashable, Picture]:
        return {
            name: partial(_effects.simulation, each.forecasts.set_index("ds"), each.observed)
            for name, each in self._results.items()
        }


@stored("ManyFitResults")
@dataclass(frozen=True, repr=False, eq=False)
class ManyFitResults(ManySelections):
    """A fit for each series. `result[id]` is that series' own `SpikeSlabARResults`."""

    def __getitem__(self, name: Hashable) -> SpikeSlabARResults:
        return self._one(name)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def _overview(self) -> Overview:
        return self._overview_with("Fits", self._input_table() or self._selections())

    def _scores_of(self, result: SpikeSlabARResults) -> Scores:
        return scores_of_fit(result)

    @property
    def _lacks_inputs(self) -> bool:
        return False

    def _inputs_of(self, result: SpikeSlabARResults) -> pd.DataFrame:
        return inputs_of(result)

    def _chances_of(self, result: SpikeSlabARResults) -> pd.Series:
        return result.covariate_inclusion_probabilities

    def _pictures(self) -> dict[Hashable, Picture]:
        names = [name for name in self if len(self[name].inclusion_probabilities)]
        return {name: partial(self[name].plot, "inclusion", top=PICTURED) for name in names}


class _NoTotals(InputError, AttributeError):
    """So that `hasattr` works."""


def _fan(forecasts: pd.DataFrame, observed: pd.Series | None) -> Picture:
    return partial(plots.forecast, forecasts.set_index("ds"), history=observed)
