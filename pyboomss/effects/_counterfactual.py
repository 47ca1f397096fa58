"""What the target would have been, by either method, and the effects that follow from it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from pyboomss._types import BoolArray, FloatArray
from pyboomss.effects._results import ImpactResults, Synthetic
from pyboomss.predict._paths import Paths, shares_for
from pyboomss.results._results import SpikeSlabARResults

_POWER = 0.8


@dataclass(frozen=True)
class Student:
    """The distribution of an effect's error, in sds."""

    freedom: float

    def quantiles(self, shares: FloatArray | float) -> FloatArray:
        return np.asarray(stdtrit(self.freedom, shares))

    def p_value(self, score: float) -> float:
        """Of an effect of so many sds, either way."""
        return float(2 * stdtr(self.freedom, -abs(score)))

    def about(self, means: FloatArray, sds: FloatArray, levels: list[float]) -> Paths:
        shares = shares_for(levels)
        return Paths(means[:, None] + np.outer(sds, self.quantiles(shares)), means, shares)


@dataclass(frozen=True)
class Later:
    """The steps from the last earlier reading on."""

    labels: pd.Index
    actual: FloatArray  # NaN where it was not read
    shown: BoolArray  # those from the start on

    @property
    def read(self) -> BoolArray:
        return ~np.isnan(self.actual)


@dataclass(frozen=True)
class Counterfactual:
    expected: Paths  # by later step
    sds: FloatArray  # by reading: of the sum so far
    errors: Student
    placebos: pd.DataFrame
    independent_placebos: float
    notes: list[str]
    synthetic: Synthetic | None = None


def results_of(
    fit: SpikeSlabARResults, later: Later, found: Counterfactual, levels: list[float]
) -> ImpactResults:
    labels, actual, shown, read = later.labels, later.actual, later.shown, later.read
    expected, sd = found.expected, found.sds[-1]
    is_counted = fit.outcome != "continuous"
    counterfactual = expected.take(shown).table(levels, labels[shown])
    effects = Paths(actual[:, None] - expected.draws, actual - expected.mean, expected.shares)
    pointwise = effects.take(shown).table(levels, labels[shown])
    pointwise = pointwise.assign(y=actual[shown], counterfactual=counterfactual["mean"])
    totals = effects.mean[read].cumsum()
    sums = found.errors.about(totals, found.sds, levels)
    score = totals[-1] / max(sd, 1e-300)
    if is_counted:
        sums, score = _of_counts(sums, actual[read].cumsum(), sd)
    cumulative = sums.table(levels, labels[read])

    notes = list(found.notes)
    if not read[shown].all():
        notes.append(
            f"The average and the cumulative effect are over the {read.sum():,} steps that were "
            f"read, of {shown.sum():,}."
        )
    detectable = found.errors.quantiles(0.5 + levels[-1] / 200) + found.errors.quantiles(_POWER)
    return ImpactResults(
        fit,
        _table(cumulative, actual[read], is_counted),
        counterfactual,
        pointwise,
        cumulative,
        found.placebos,
        found.independent_placebos,
        found.errors.p_value(score),
        float(detectable * sd / read.sum()),
        notes,
        found.synthetic,
    )


def _of_counts(sums: Paths, read: FloatArray, sd: float) -> tuple[Paths, float]:
    """The summed effects, and the last in sds, if a counterfactual's error is even about its root.

    That is nearly so of counts, and keeps the counterfactual from going below zero.
    """
    root = np.sqrt((read - sums.mean).clip(1e-12))
    roots = root[:, None] - (sums.draws - sums.mean[:, None]) / (2 * root[:, None])
    score = 2 * root[-1] * (np.sqrt(read[-1]) - root[-1]) / max(sd, 1e-300)
    return replace(sums, draws=read[:, None] - roots.clip(0) ** 2), float(score)


def _table(cumulative: pd.DataFrame, actual: FloatArray, counts: bool) -> pd.DataFrame:
    """Each bound of the effect has a counterfactual of its own, which must not be zero."""
    total = cumulative.iloc[-1]
    counterfactuals = actual.sum() - total
    is_clear = (counterfactuals > 0).all() or (counterfactuals < 0).all()
    relative = total / abs(counterfactuals) if is_clear else total * np.nan
    rows = {"average": total / len(actual), "cumulative": total, "relative": relative}
    if counts:
        rows["ratio"] = (actual.sum() / counterfactuals).fillna(np.inf)
        # The fewest averted go with the largest effect, so each pair of bounds changes places.
        bounds = -total.to_numpy()[1:].reshape(-1, 2)[:, ::-1]
        rows["averted"] = pd.Series(np.r_[-total["mean"], bounds.ravel()], total.index)
    return pd.DataFrame(rows).T
