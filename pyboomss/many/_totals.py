"""Forecasts of series and of their sums, which add up."""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyboomss._checks import quoted, warn
from pyboomss._parallel import one_blas_thread
from pyboomss._streams import Stream, derive_seed
from pyboomss.display.plots._forecasts import recent
from pyboomss.many._coupling import coupled, loadings_of
from pyboomss.many._horizon import Horizon
from pyboomss.many._models import Keywords
from pyboomss.many._reconciling import moved, reconciled_means
from pyboomss.many._running import Done, results_of
from pyboomss.many._series import SeriesPaths
from pyboomss.many._sum_series import (
    covariates_of_sum,
    established,
    keywords_of_sum,
    summed_readings,
)
from pyboomss.many._tasks import Work
from pyboomss.predict._options import ForecastOptions
from pyboomss.predict._paths import Paths

Parts = tuple[Hashable, ...]
Tasks = Mapping[Hashable, Callable[[], Any]]


@dataclass(frozen=True)
class Hierarchy:
    series: Mapping[Hashable, pd.DataFrame]
    exog: Mapping[Hashable, pd.DataFrame]
    sums: Mapping[Hashable, list[Hashable]]  # by name: the parts
    keywords: Keywords  # of each forecast
    attempt: Callable[[Tasks], Done]

    def forecast(
        self, of_parts: Mapping[Hashable, Work], of_sums: Work, seed: int
    ) -> tuple[Done, dict[str, Any]]:
        """The parts' results, and what `ManyForecastResults` stores of the totals.

        The parts go first, as a sum's history is made of their readings, on their steps.
        """
        ahead = ForecastOptions.among(self.keywords)
        horizon, done = self._forecast_parts(of_parts, ahead)
        parts: dict[Hashable, SeriesPaths] = done.results
        sums, errors = _complete(self.sums, done.errors)
        own, notes = self._forecast_sums(of_sums, parts, sums, horizon)
        notes = horizon.notes + notes
        for note in notes:
            warn(note)

        tables, over_horizon = {}, {}
        rng = np.random.default_rng(derive_seed(seed, Stream.PATHS, len(parts)))
        with one_blas_thread():
            for name, paths in coherent_paths(parts, sums, own, rng):
                tables[name] = paths.table(ahead.levels, horizon.times.rename("ds"), median=True)
                over_horizon[name] = _over_horizon(paths).table(ahead.levels, median=True)

        results = {
            name: replace(part.kept, forecasts=tables[name].reset_index())
            for name, part in parts.items()
        }
        names = pd.Index(list(over_horizon), tupleize_cols=False)
        totals = {
            "sums": {name: _kept(members, parts, tables[name]) for name, members in sums.items()},
            "horizon": pd.concat(over_horizon.values()).set_axis(names),
            "notes": notes,
        }
        return Done(results, done.errors | errors, done.warnings), totals

    def _forecast_parts(
        self, works: Mapping[Hashable, Work], ahead: ForecastOptions
    ) -> tuple[Horizon, Done]:
        """Series on different steps are an error before any fit."""
        histories = results_of(
            {name: partial(works[name].history, rows) for name, rows in self.series.items()}
        )
        horizon = Horizon.shared_by(histories, ahead, self.exog)
        tasks = {}
        for name, rows in self.series.items():
            keywords = self._keywords(horizon.steps_of(name), self.exog.get(name))
            y, X = rows.iloc[:, -1], rows.iloc[:, :-1]
            tasks[name] = partial(works[name].paths, y, X, keywords, horizon.times)
        return horizon, self.attempt(tasks).announced()

    def _forecast_sums(
        self,
        work: Work,
        parts: Mapping[Hashable, SeriesPaths],
        sums: Mapping[Hashable, list[Hashable]],
        horizon: Horizon,
    ) -> tuple[dict[Parts, Paths], list[str]]:
        """From their own histories, by the parts that each of those has; and any notes."""
        readings = {name: part.readings for name, part in parts.items()}
        sources = {
            name: tuple(established({part: readings[part] for part in members}))
            for name, members in sums.items()
        }
        distinct = [members for members in dict.fromkeys(sources.values()) if len(members) > 1]
        done = self.attempt(
            {members: self._task_of_sum(work, members, readings, horizon) for members in distinct}
        )
        own = {each: done.results[each].paths for each in distinct if each in done.results}
        return own, _without_history(sources, done.errors)

    def _task_of_sum(
        self, work: Work, members: Parts, readings: Mapping[Hashable, pd.Series], horizon: Horizon
    ) -> Callable[[], SeriesPaths]:
        y = summed_readings([readings[name] for name in members])
        X = covariates_of_sum([self.series[name].iloc[:, :-1] for name in members], work.of_model)
        futures = [self.exog[name] for name in members if name in self.exog]
        exog = covariates_of_sum(futures, work.of_model) if futures else None
        work = replace(work, of_model=keywords_of_sum(work.of_model, str(y.name), len(members)))
        keywords = self._keywords(horizon.steps_of(members[0]), exog)
        return partial(work.paths, y, X, keywords, horizon.times)

    def _keywords(self, h: int, exog: pd.DataFrame | None) -> Keywords:
        keywords = self.keywords | {"h": h, "exog": exog}
        keywords.pop("until", None)
        return keywords


def _complete(
    sums: Mapping[Hashable, list[Hashable]], failed: Mapping[Hashable, str]
) -> tuple[dict[Hashable, list[Hashable]], dict[Hashable, str]]:
    """The sums that have all their parts, and the errors of the others."""
    complete, errors = {}, {}
    for name, members in sums.items():
        if lacking := [part for part in members if part in failed]:
            errors[name] = (
                f"It would lack {quoted(lacking, 3)}, which failed. Mend those series, or drop "
                "them from the frame to sum the rest."
            )
            warn(f"The sum {name!r} was left out: {errors[name]}")
        else:
            complete[name] = members
    return complete, errors


def _without_history(
    sources: Mapping[Hashable, Parts], errors: Mapping[Hashable, str]
) -> list[str]:
    names = [name for name, members in sources.items() if members in errors]
    if not names:
        return []
    return [
        f"The history of {quoted(names, 3)} could not be forecast, so only the parts' forecasts "
        f"were summed. For {names[0]!r}: {errors[sources[names[0]]]}"
    ]


def coherent_paths(
    parts: Mapping[Hashable, SeriesPaths],
    sums: Mapping[Hashable, list[Hashable]],
    own: Mapping[Parts, Paths],
    rng: np.random.Generator,
) -> Iterator[tuple[Hashable, Paths]]:
    """Of each part and then of each sum. `own` has the forecasts from the sums' own histories."""
    apart = [part.paths for part in parts.values()]
    loadings = loadings_of([part.errors for part in parts.values()])
    means = reconciled_means(apart, list(own.values()), _membership(own, parts), loadings)

    within: dict[Hashable, list[Hashable]] = {name: [] for name in parts}
    for name, members in sums.items():
        for member in members:
            within[member].append(name)
    draws = {name: np.zeros(apart[0].draws.shape) for name in sums}
    mean = {name: np.zeros(apart[0].mean.shape) for name in sums}
    for name, paths, wanted in zip(parts, coupled(apart, loadings, rng), means, strict=True):
        paths = moved(paths, wanted, parts[name].bounds, rng)
        yield name, paths
        for total in within[name]:
            draws[total] += paths.draws
            mean[total] += paths.mean
    for name in sums:
        yield name, Paths(draws.pop(name), mean[name])


def _membership(sums: Collection[Parts], parts: Collection[Hashable]) -> sparse.csr_array:
    places = {name: place for place, name in enumerate(parts)}
    rows = [row for row, members in enumerate(sums) for _ in members]
    columns = [places[name] for members in sums for name in members]
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(sums), len(parts)))


def _over_horizon(paths: Paths) -> Paths:
    return Paths(paths.draws.sum(axis=0, keepdims=True), paths.mean.sum(keepdims=True))


def _kept(
    members: list[Hashable], parts: Mapping[Hashable, SeriesPaths], table: pd.DataFrame
) -> dict[str, Any]:
    observed = summed_readings([parts[name].readings for name in members])
    return {
        "parts": members,
        "forecasts": table.reset_index(),
        "observed": recent(observed, len(table)),
        "naive": sum(parts[name].kept.naive for name in members),
    }
