"""Several treated regions, each with its own start, and their average effect."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyboomss._checks import quoted, unknown_name
from pyboomss._types import Data, FloatArray, Until
from pyboomss.effects._counterfactual import Counterfactual, Student
from pyboomss.effects._results import ImpactResults
from pyboomss.effects._staggered_results import StaggeredImpactResults
from pyboomss.errors import InputError
from pyboomss.series.frames._frames import as_frame, has_labels, with_time_index


class Region(NamedTuple):
    name: str
    y: Data
    start: Until


def treated_regions(
    y: Data, controls: Data | None, start: Until | Mapping[Any, Until]
) -> tuple[list[Region], Data | None, list[str]]:
    """Also the controls without those regions, and a note if any was among them."""
    is_table = hasattr(y, "columns") or isinstance(y, dict)
    frame = with_time_index(as_frame(y, "y", None if is_table else ["y"]), "y")
    names = frame.columns.tolist()
    starts = _starts(start, names)
    if len(names) == 1:
        regions = [Region(names[0], y, starts[names[0]])]
    else:
        regions = [Region(name, frame[name], starts[name]) for name in names]
    if not has_labels(y) or not isinstance(controls, pd.DataFrame):
        return regions, controls, []
    treated = [column for column in controls.columns if str(column) in names]
    notes = [f"Left {quoted(treated)} out of the controls, as treated."] if treated else []
    return regions, controls.drop(columns=treated), notes


def keywords_for(name: str, regions: list[Region], keywords: dict[str, Any]) -> dict[str, Any]:
    """Of one region, where some keywords speak of each."""
    own = dict(keywords)
    others = {region.name for region in regions} - {name}
    if isinstance(how := keywords.get("aggregate"), Mapping):
        own["aggregate"] = {column: way for column, way in how.items() if str(column) not in others}
    for keyword in ("exposure", "trials"):
        sizes = keywords.get(keyword)
        if isinstance(sizes, pd.DataFrame) and name in map(str, sizes.columns):
            own[keyword] = as_frame(sizes, keyword)[name].rename(keyword)
    return own


def _starts(start: Until | Mapping[Any, Until], names: list[str]) -> dict[str, Until]:
    if not isinstance(start, Mapping | pd.Series):
        return dict.fromkeys(names, start)
    starts = {str(name): time for name, time in start.items()}
    for name in starts.keys() - names:
        raise unknown_name("The columns of y, which start names", name, names)
    if lacking := [name for name in names if name not in starts]:
        raise InputError(f"start has no time for {quoted(lacking)}. Give one for each column of y.")
    return starts


def averaged(
    found: dict[str, tuple[ImpactResults, Counterfactual]], levels: list[float]
) -> StaggeredImpactResults:
    """Each region counts the same, however large it is and however long it was treated."""
    results = {name: result for name, (result, _) in found.items()}
    counterfactuals = [counterfactual for _, counterfactual in found.values()]
    student = Student(min(each.errors.freedom for each in counterfactuals))
    correlations = _correlations(list(results.values()))

    table = pd.DataFrame({name: each.table.loc["average"] for name, each in results.items()}).T
    sds = np.array([each.sds[-1] / len(each.sds) for each in counterfactuals])
    mean = table["mean"].mean()
    sd = _sd_of_mean(sds, correlations)
    average = student.about(np.array([mean]), np.array([sd]), levels)
    table = pd.concat([table, average.table(levels, pd.Index(["average"]))]).rename_axis("region")

    by_step = _by_step(list(results.values()), correlations)
    notes = list(dict.fromkeys(note for each in results.values() for note in each.notes))
    p_value = student.p_value(mean / max(sd, 1e-300))
    return StaggeredImpactResults(results, table, by_step, p_value, notes)


def _by_step(results: list[ImpactResults], correlations: list[FloatArray]) -> pd.DataFrame:
    """Each bound is worked out alone, since a region's interval is lopsided after a transform."""
    steps = [each.pointwise.reset_index(drop=True) for each in results]
    effects = pd.concat([each["mean"] for each in steps], axis=1).dropna(how="all")
    table = effects.mean(axis=1).to_frame("mean")
    for bound in results[0].table.columns.drop("mean"):
        margins = pd.concat([each[bound] - each["mean"] for each in steps], axis=1)
        margins = margins.loc[effects.index]
        sizes = [_sd_of_mean(row, correlations) for row in margins.to_numpy()]
        table[bound] = table["mean"] + np.sign(margins.sum(axis=1)) * sizes
    table["regions"] = effects.count(axis=1)
    return table.set_axis(pd.Index(effects.index + 1, name="step"))


def _correlations(results: list[ImpactResults]) -> list[FloatArray]:
    """Of the regions' errors, by two reckonings.

    The noise of a shared control enters each region's error by its weight. And neighbours may have
    shocks in common that no control has, as their earlier gaps show.
    """
    weights = np.array(
        [each.weights * (each.method == "synthetic") for each in results], dtype=float
    )
    covariances = np.eye(len(results)) + weights @ weights.T
    sds = np.sqrt(np.diag(covariances))
    gaps = pd.concat([_shocks(each) for each in results], axis=1, ignore_index=True)
    seen = gaps.corr().fillna(0.0).to_numpy(copy=True)
    np.fill_diagonal(seen, 1.0)
    return [covariances / np.outer(sds, sds), seen]


def _shocks(result: ImpactResults) -> pd.Series:
    gaps = result.before["y"] - result.before["fitted"]
    return gaps.diff() if result.method == "synthetic" else gaps


def _sd_of_mean(sds: FloatArray, correlations: list[FloatArray]) -> float:
    """Of the regions that have an sd, by the reckoning that makes it larger."""
    shares = np.nan_to_num(sds) / np.isfinite(sds).sum()
    return float(np.sqrt(max(shares @ each @ shares for each in correlations)))
