"""What the results of many series have in common."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from pyboomss._checks import quoted, unknown_name
from pyboomss.display._sections import Section
from pyboomss.display._summary import Summary
from pyboomss.errors import InputError
from pyboomss.many._inputs import GAINS, Gains
from pyboomss.many._overview import Overview, cut, input_table
from pyboomss.many._pool import Sharing
from pyboomss.many._report import Picture, score_charts, series_charts
from pyboomss.many._series import Scores
from pyboomss.methods._plan import Plan
from pyboomss.results._base import PlannedResult

ID = "unique_id"
_UNTESTED = {"trusted": None, "reason": "it has no held-out readings to be scored on."}


@dataclass(frozen=True, repr=False, eq=False)
class ManyResults(PlannedResult):
    _target: str
    _plan: Plan
    _futures: str  # which of the covariates' were known, in words
    _results: dict[Hashable, Any]
    _errors: dict[Hashable, str]
    _versions: dict[str, str]
    _auto: bool
    _sharing: Sharing | None  # if it was pooled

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
        by_series = self._notes_by_series.items()
        return [f"Series {name!r}: {note}" for name, notes in by_series for note in notes]

    @property
    def _notes_by_series(self) -> dict[Hashable, list[str]]:
        on_pool = self._sharing.notes if self._sharing else {}
        return {name: on_pool.get(name, []) + each.notes for name, each in self._results.items()}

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
        return stacked(checks).set_index([ID, "check"])

    def _summarize(self) -> Summary:
        return self._overview().brief()

    def _overview(self) -> Overview:
        raise NotImplementedError

    def _overview_with(
        self, title: str, tables: Mapping[str, pd.DataFrame], reads_futures: bool = True
    ) -> Overview:
        facts = {"Series": f"{len(self._results):,} done, {len(self._errors):,} failed"}
        facts |= (
            {"Model": f"chosen for each; seed {self.seed}"} if self._auto else self._plan.facts()
        )
        if self._sharing:
            facts["Pooled"] = self._sharing.fact
        if reads_futures:
            facts["Covariates"] = self._futures
        notes = self._notes_by_series
        title = f"{title} of {self._target}"
        return Overview(title, facts, tables, self.scores, self.checks, self._errors, notes)

    def _section(self) -> Section:
        overview = self._overview()
        scores = overview.scores
        return replace(
            super()._section(),
            summary=overview.whole(),
            findings={"Accuracy": overview.accuracy} if len(scores) else {},
            charts=[*score_charts(scores), *series_charts(self._pictures(), scores)],
        )

    def _scores_of(self, result: Any) -> Scores:
        return result.scores

    def _pictures(self) -> dict[Hashable, Picture]:
        raise NotImplementedError

    def _long(self) -> pd.DataFrame:
        return stacked({name: each.forecasts for name, each in self._results.items()})

    def _one(self, name: Hashable) -> Any:
        if name in self._errors:
            raise KeyError(f"Series {name!r} failed: {self._errors[name]}")
        if name not in self._results:
            raise KeyError(str(unknown_name("Among the series", name, self.ids)))
        return self._results[name]


class ManySelections(ManyResults):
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

    @property
    def covariate_inclusion_probabilities(self) -> pd.DataFrame:
        """series x input: that any term of it is in; NaN where a series lacks the input."""
        return self._by_id([self._chances_of(each) for each in self._results.values()])

    @property
    def gains(self) -> pd.DataFrame:
        """By series and selected input: the columns of `SpikeSlabARResults.gains`.

        "of" says what a gain is a change of, such as "log(y)": series may differ in that.
        """
        if self._lacks_inputs:
            raise InputError(
                "This result was saved by a version that kept no gains. Run the call again."
            )
        return self._gains.table[GAINS].copy()

    @property
    def _lacks_inputs(self) -> bool:
        """Only a series without a model has none of its own accord."""
        return any(each.inputs is None and len(each.params) for each in self._results.values())

    @cached_property
    def _gains(self) -> Gains:
        return Gains({name: self._inputs_of(each) for name, each in self._results.items()})

    def _inputs_of(self, result: Any) -> pd.DataFrame | None:
        return result.inputs

    def _chances_of(self, result: Any) -> pd.Series:
        if result.inputs is None:
            return pd.Series(dtype=float)
        return result.inputs["inclusion_probability"].dropna()

    def _by_series(self, attribute: str) -> pd.DataFrame:
        return self._by_id([getattr(each, attribute) for each in self._results.values()])

    def _by_id(self, rows: list[pd.Series]) -> pd.DataFrame:
        return pd.DataFrame(rows).set_axis(pd.Index(self.ids, name=ID, tupleize_cols=False))

    def _input_table(self) -> dict[str, pd.DataFrame]:
        chances = self.covariate_inclusion_probabilities
        return input_table(chances.drop(columns=self._target, errors="ignore"))

    def _selections(self) -> dict[str, pd.DataFrame]:
        terms = [quoted(each, 4) or "none" for each in self.selected.values()]
        index = pd.Index(self.ids, tupleize_cols=False)
        return {"Selected": pd.DataFrame({"terms": terms}, index)}

    def _section(self) -> Section:
        section, gains = super()._section(), self._gains
        chances = self.covariate_inclusion_probabilities
        tables = gains.tables()
        if not chances.empty:
            tables["The probability that each input is in"] = chances.round(2)
        if self._input_table():
            tables |= self._selections()
        covariates = chances.columns.drop(self._target, errors="ignore")
        return replace(
            section,
            sentences=gains.sentences,
            tables=cut(tables),
            charts=[*gains.charts(), *section.charts],
            columns=[*covariates, self._target] if len(covariates) else (),
        )


def stacked(tables: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
    long = pd.concat(tables.values(), ignore_index=True)
    ids = pd.Index(list(tables), tupleize_cols=False)
    long.insert(0, ID, ids.repeat([len(table) for table in tables.values()]))
    return long
