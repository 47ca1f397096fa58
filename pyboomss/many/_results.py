"""What the calls on many series return."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from pyboomss import plots
from pyboomss._checks import quoted, unknown_name, warn
from pyboomss._parallel import with_warnings
from pyboomss._types import Scale
from pyboomss.backtesting._results import BacktestResults
from pyboomss.display._sections import Chart, Section
from pyboomss.display._summary import Check, Summary
from pyboomss.display.plots import _effects, _forecasts
from pyboomss.display.plots._canvas import TOP, height_for
from pyboomss.many._running import each_with_its_series
from pyboomss.many._series import Scores, SeriesForecast, scores_of_backtest, scores_of_fit
from pyboomss.methods._plan import Plan
from pyboomss.results._base import PlannedResult
from pyboomss.results._results import SpikeSlabARResults
from pyboomss.storage._schema import stored

ID = "unique_id"
_SHOWN, _PICTURED = 20, 12
_UNTESTED = {"trusted": None, "reason": "it has no held-out readings to be scored on."}


@dataclass(frozen=True, repr=False, eq=False)
class _ManyResults(PlannedResult):
    _target: str
    _plan: Plan
    _futures: str  # which of the covariates' were known, in words
    _results: dict[Hashable, Any]
    _errors: dict[Hashable, str]
    _versions: dict[str, str]
    _auto: bool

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
    def scores(self) -> pd.DataFrame:
        """By series: its scores on readings that it had not seen, and whether to trust it.

        They come from the backtest, from later readings, or from the automatic model's validation.
        `trusted` is NA for a series that was never tested.
        """
        rows = {name: self._scores_of(each) for name, each in self._results.items()}
        if not any(rows.values()):
            return pd.DataFrame(index=pd.Index([], name=ID))
        table = pd.DataFrame(
            [row or _UNTESTED for row in rows.values()],
            pd.Index(list(rows), name=ID, tupleize_cols=False),
        ).astype({"trusted": "boolean"})
        words = [name for name in ("from", "model", "reason") if name in table]
        return table[[*table.columns.drop(words), *words]]

    @property
    def checks(self) -> pd.DataFrame:
        """By series and check: whether it passed, and the detail."""
        checks = {name: each.checks.reset_index() for name, each in self._results.items()}
        return _stacked(checks).set_index([ID, "check"])

    def _summary(
        self, title: str, tables: Mapping[str, pd.DataFrame], is_forecast: bool = True
    ) -> Summary:
        facts = {
            "Series": f"{len(self._results):,} done, {len(self._errors):,} failed",
            **(
                {"Model": f"chosen for each; seed {self.seed}"}
                if self._auto
                else self._plan.facts()
            ),
        }
        if is_forecast:
            facts["Covariates"] = self._futures
        checks = [Check(f"Series {name!r}", False, error) for name, error in self._errors.items()]
        if len(checks) > _SHOWN:
            rest = f"{len(checks) - _SHOWN:,} more failed; see errors."
            checks[_SHOWN:] = [Check("Other series", False, rest)]
        notes = each_with_its_series({name: each.notes for name, each in self._results.items()})
        if len(notes) > _SHOWN:
            notes[_SHOWN:] = [f"There are {len(notes) - _SHOWN:,} more; see notes."]
        if len(scores := self.scores):
            checks.append(_trust(scores))
            tables = {**_score_table(scores), **tables}
        return Summary(f"{title} of {self._target}", facts, tables, checks + self._pooled(), notes)

    def _section(self) -> Section:
        scores, section = self.scores, super()._section()
        charts, findings = [], {}
        tested = scores if scores.empty else scores.dropna(subset="trusted")
        untrusted = [] if tested.empty else tested[~tested["trusted"]].index.tolist()
        if len(scores):
            findings["Accuracy"] = _trust(scores).detail
        if len(tested):
            caption = "Each series' score on readings that it had not seen."
            height = height_for(min(len(tested), TOP))
            charts.append(Chart(caption, partial(_forecasts.scores, tested), height, wide=True))
        for name in [*dict.fromkeys([*untrusted, *self.ids])][:_PICTURED]:
            caption = f"Series {name!r}" + ", which is not to be trusted" * (name in untrusted)
            charts.append(Chart(f"{caption}.", self._picture(self._results[name]), 3.4, wide=True))
        return replace(section, findings=findings, charts=charts)

    def _scores_of(self, result: Any) -> Scores:
        return result.scores

    def _picture(self, result: Any) -> Callable[..., object]:
        raise NotImplementedError

    def _long(self) -> pd.DataFrame:
        return _stacked({name: each.forecasts for name, each in self._results.items()})

    def _one(self, name: Hashable) -> Any:
        if name in self._errors:
            raise KeyError(f"Series {name!r} failed: {self._errors[name]}")
        if name not in self._results:
            raise KeyError(str(unknown_name("Among the series", name, self.ids)))
        return self._results[name]

    def _pooled(self) -> list[Check]:
        """Each kind of check, over all series."""
        pooled = []
        for name, rows in self.checks.reset_index().groupby("check", sort=False):
            tested, untested = rows.dropna(subset="passed"), rows[rows["passed"].isna()]
            failing = tested[~tested["passed"].astype(bool)]
            parts = []
            if len(tested):
                parts.append(f"passed in {len(tested) - len(failing):,} of {len(tested):,} series.")
            if len(failing):
                ids = failing[ID].tolist()
                parts.append(f"Not in {quoted(ids)}. In {ids[0]!r}, {failing['detail'].iloc[0]}")
            if len(untested):
                parts.append(f"Untested in {quoted(untested[ID].tolist())}.")
            pooled.append(Check(str(name), failing.empty if len(tested) else None, " ".join(parts)))
        return pooled


@stored("ManyBacktestResults")
@dataclass(frozen=True, repr=False, eq=False)
class ManyBacktestResults(_ManyResults):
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

    def _summarize(self) -> Summary:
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

    def _scores_of(self, result: BacktestResults) -> Scores:
        return scores_of_backtest(result)

    def _picture(self, result: BacktestResults) -> Callable[..., object]:
        return partial(result.plot, "predictions", h=None)

    def _scores(self, scale: Scale) -> tuple[pd.DataFrame, list[str]]:
        tables, messages = {}, []
        for name, each in self._results.items():
            table, warned = with_warnings(partial(each.metrics, scale))
            tables[name] = table.reset_index()
            messages += [f"Series {name!r}: {message}" for message in dict.fromkeys(warned)]
        return _stacked(tables).set_index([ID, "h"]), messages


class _ManySelections(_ManyResults):
    """Of one fit to each series."""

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

    def _by_series(self, attribute: str) -> pd.DataFrame:
        rows = [getattr(each, attribute) for each in self._results.values()]
        return pd.DataFrame(rows).set_axis(pd.Index(self.ids, name=ID, tupleize_cols=False))

    def _selections(self) -> dict[str, pd.DataFrame]:
        shown = {name: quoted(each, 4) for name, each in list(self.selected.items())[:_SHOWN]}
        heading = "Selected" + f", in the first {_SHOWN} series" * (len(shown) < len(self.ids))
        return {
            heading: pd.DataFrame({"terms": shown.values()}, pd.Index(shown, tupleize_cols=False))
        }


@stored("ManyForecastResults")
@dataclass(frozen=True, repr=False, eq=False)
class ManyForecastResults(_ManySelections):
    """A forecast for each series, and what its fit selected."""

    @property
    def forecasts(self) -> pd.DataFrame:
        """Long: unique_id, then the columns of one series' forecasts."""
        return self._long()

    def _summarize(self) -> Summary:
        shown = list(self._results.items())[:_SHOWN]
        table = _stacked({name: each.forecasts.assign(naive=each.naive) for name, each in shown})
        heading = "Forecasts (naive: the last observed value)"
        if len(shown) < len(self._results):
            heading += f", for the first {_SHOWN} series"
        return self._summary("Forecasts", {heading: table.set_index([ID, "ds"])})

    def _picture(self, result: SeriesForecast) -> Callable[..., object]:
        return partial(plots.forecast, result.forecasts.set_index("ds"), history=result.observed)


@stored("ManySimulationResults")
@dataclass(frozen=True, repr=False, eq=False)
class ManySimulationResults(_ManySelections):
    """A simulation for each series, and what its fit selected."""

    @property
    def simulations(self) -> pd.DataFrame:
        """Long: unique_id, ds, mean, the bounds, and y, the readings."""
        return self._long()

    def _summarize(self) -> Summary:
        return self._summary("Simulations", self._selections(), is_forecast=False)

    def _picture(self, result: SeriesForecast) -> Callable[..., object]:
        assert result.observed is not None
        return partial(_effects.simulation, result.forecasts.set_index("ds"), result.observed)


@stored("ManyFitResults")
@dataclass(frozen=True, repr=False, eq=False)
class ManyFitResults(_ManySelections):
    """A fit for each series. `result[id]` is that series' own `SpikeSlabARResults`."""

    def __getitem__(self, name: Hashable) -> SpikeSlabARResults:
        return self._one(name)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def _summarize(self) -> Summary:
        return self._summary("Fits", self._selections())

    def _scores_of(self, result: SpikeSlabARResults) -> Scores:
        return scores_of_fit(result)

    def _picture(self, result: SpikeSlabARResults) -> Callable[..., object]:
        return partial(result.plot, "inclusion", top=_PICTURED)


def _trust(scores: pd.DataFrame) -> Check:
    tested, untested = scores.dropna(subset="trusted"), scores[scores["trusted"].isna()]
    untrusted = tested[~tested["trusted"]]
    parts = []
    if len(tested):
        good = len(tested) - len(untrusted)
        parts.append(f"{good:,} of {len(tested):,} series did well enough out of sample.")
    for lead, rows in (("Do not trust", untrusted), ("Untested:", untested)):
        if ids := rows.index.tolist():
            parts.append(f"{lead} {quoted(ids)}. In {ids[0]!r}, {rows['reason'].iloc[0]}")
    return Check("Held-out scores", untrusted.empty if len(tested) else None, " ".join(parts))


def _score_table(scores: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Those not to be trusted come first."""
    shown = scores.drop(columns="reason").sort_values("trusted", kind="stable").head(_SHOWN)
    heading = "Scores out of sample" + f", for {_SHOWN} series" * (len(scores) > _SHOWN)
    words = shown["trusted"].map({True: "yes", False: "NO"}).fillna("untested")
    return {heading: shown.assign(trusted=words)}


def _stacked(tables: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
    long = pd.concat(tables.values(), ignore_index=True)
    ids = pd.Index(list(tables), tupleize_cols=False)
    long.insert(0, ID, ids.repeat([len(table) for table in tables.values()]))
    return long
