"""What an intervention did."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import each_warning_once, warn
from pyboomss._types import Data, FloatArray, Until
from pyboomss.auto._jobs import Forecasting
from pyboomss.auto._model import AutoSpikeSlabAR, refuse_unknown
from pyboomss.design._spec import Spec
from pyboomss.effects._placebos import Placebos, sds_of_sums
from pyboomss.effects._results import ImpactResults
from pyboomss.errors import InputError
from pyboomss.intervals._calibration import Calibration
from pyboomss.methods._plan import FitOptions
from pyboomss.predict._options import ForecastOptions
from pyboomss.predict._paths import Paths
from pyboomss.results._forecasts import Forecast
from pyboomss.series.frames._frames import (
    as_frame,
    describe,
    has_labels,
    is_time,
    target_column,
    with_time_index,
)
from pyboomss.series.later._appending import values_at
from pyboomss.series.later._future import next_steps
from pyboomss.series.later._moments import moment
from pyboomss.series.step._calendar import regular_calendar

_PATHS, _FEWEST_BEFORE = 2000, 6
_POWER = 0.8


def impact(
    y: Data,
    controls: Data | None = None,
    start: Until | None = None,
    end: Until | None = None,
    level: Sequence[float] = (95,),
    *,
    n_jobs: int = 1,
    progress: bool = True,
    **keywords: Any,
) -> ImpactResults:
    """The effect of an intervention: what was read after it, less what was to be expected.

    `AutoSpikeSlabAR` learns that counterfactual from the earlier data alone. Placebo dates among
    those, at which nothing was done, set the width of the interval.

    Parameters
    ----------
    y : series or array
        The target, before the intervention and after it.
    controls : table or array, optional
        Series that move with the target, and that the intervention did not touch.
    start : str or time
        The first time that the intervention could affect; or that row's number.
    end : str or time, optional
        The last time to count; by default the last reading.
    level : list of float
        Of the intervals, in percent.
    n_jobs, progress
        As for `AutoSpikeSlabAR.fit`.
    **keywords
        Any of `AutoSpikeSlabAR` or of its `fit`, such as `exposure`, `transform` or `seed`.

    Returns
    -------
    ImpactResults
        The effects, the placebos, a plot and a paragraph.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, X = pb.simulate(n=120, p=2, beta=[3], phi=[])
    >>> y[100:] += 5
    >>> found = pb.impact(y, X, start=100, niter=200)
    >>> float(found.table.loc["average", "mean"].round())
    5.0
    """
    refuse_unknown("impact", keywords, [*Spec.keywords(), *FitOptions.names()])
    levels = ForecastOptions(level=level).levels
    if start is None or not levels:
        raise InputError("impact needs a level, and the time of the intervention as start.")
    before, after = _split(y, controls, start, end)
    of_model = {name: each for name, each in keywords.items() if name in Spec.keywords()}
    of_fit = {name: each for name, each in keywords.items() if name not in of_model}
    model = AutoSpikeSlabAR(before, controls, **of_model)
    job = model._job(None, "all", "forecast", after.index[-1])
    assert isinstance(job, Forecasting)
    fit, cv = model._fitted(job, of_fit, n_jobs, progress)

    history = fit._setup.history
    times, _ = next_steps(history, job.h, None)
    actual = values_at(history, after, times)
    read = ~np.isnan(actual)
    if not read.any():
        raise InputError(f"y has no whole step from {start!r} on. Give a later end.")
    forecast = Forecast.of(fit._average)
    # The placebos' forecasts had no calibration by step.
    uncalibrated = replace(
        forecast, average=replace(forecast.average, calibration=Calibration.none())
    )
    with each_warning_once():
        labels, expected = forecast.paths(_PATHS)
        own = replace(uncalibrated, widens=False).paths(_PATHS)[1].take(read)
        widened = uncalibrated.paths(_PATHS)[1].take(read)
    placebos = Placebos.of(cv, history.last, own)

    before_start = times < moment(times, start, "start", period=history.period)[0]
    shown = np.arange(job.h) >= min(read.argmax(), before_start.sum())
    counterfactual = expected.take(shown).table(levels, labels[shown])
    effects = Paths(actual[:, None] - expected.draws, actual - expected.mean)
    pointwise = effects.take(shown).table(levels, labels[shown])
    pointwise = pointwise.assign(y=actual[shown], counterfactual=counterfactual["mean"])
    totals, own_sds = effects.mean[read].cumsum(), sds_of_sums(own)
    # No placebo can tell of values that the data have never had.
    beyond_the_data = (sds_of_sums(widened) ** 2 - own_sds**2).clip(0)
    sds = np.sqrt((placebos.factor * own_sds) ** 2 + beyond_the_data)
    sums, score = placebos.about(totals, sds, levels), totals[-1] / max(sds[-1], 1e-300)
    if history.outcome:
        sums, score = _of_counts(sums, actual[read].cumsum(), sds[-1])
    cumulative = sums.table(levels, labels[read])
    at_placebos = placebos.about(placebos.effects, placebos.factor * placebos.sds, levels)
    starts = history.labels(history.times[placebos.cutoffs + 1]).rename("start")

    notes = []
    if not read[shown].all():
        notes.append(
            f"The average and the cumulative effect are over the {read.sum():,} steps that were "
            f"read, of {shown.sum():,}."
        )
    detectable = placebos.reach(0.5 + levels[-1] / 200) + placebos.reach(_POWER)
    found = ImpactResults(
        fit,
        _table(cumulative, actual[read], history.outcome is not None),
        counterfactual,
        pointwise,
        cumulative,
        at_placebos.table(levels, starts),
        placebos.worth,
        placebos.p_value(score),
        float(detectable * sds[-1] / read.sum()),
        notes,
    )
    for note in [*notes, *(check.detail for check in found._checks()[:1] if not check.passed)]:
        warn(note)
    return found


def _split(
    y: Data, controls: Data | None, start: Until, end: Until | None
) -> tuple[pd.Series, pd.Series]:
    """The readings before the intervention, and those after it."""
    frame = with_time_index(as_frame(y, "y", None if hasattr(y, "columns") else ["y"]), "y")
    name, values = target_column(frame)
    index = frame.index
    if not has_labels(y) and not is_time(index) and controls is not None:
        theirs = with_time_index(as_frame(controls, "controls"), "controls").index
        index = theirs[: len(index)] if len(theirs) >= len(index) else index
    whole = pd.Series(values, index, name=name)

    # A period counts as after the intervention if any of it is.
    period = index.freqstr if isinstance(index, pd.PeriodIndex) else None
    begins = index.to_timestamp() if period else index
    ends = index.to_timestamp(how="end") if period else _ends_of_months(index)
    is_after = ends >= moment(begins, start, "start", period=period)[0]
    is_counted = is_after
    if end is not None:
        is_counted = is_after & (begins <= moment(begins, end, "end", True, period)[0])
    after = whole[is_counted].dropna().sort_index()
    if len(after) == 0 or whole[~is_after].count() < _FEWEST_BEFORE:
        read = index[whole.notna()]
        span = f"{describe(read.min())} to {describe(read.max())}" if len(read) else "nowhere"
        raise InputError(
            f"start={start!r} leaves {whole[~is_after].count():,} readings before it and "
            f"{len(after):,} to judge; it takes {_FEWEST_BEFORE} and 1. {name!r} runs from {span}."
        )
    # Controls without times are matched by position, so those rows must stay.
    return whole[~is_after] if controls is None else whole.mask(is_after), after


def _ends_of_months(index: pd.Index) -> pd.Index:
    """Firsts of the month stand for the month, quarter or year that begins there."""
    if not is_time(index) or (index.day != 1).any():
        return index
    calendar = regular_calendar(index.unique().sort_values())
    if calendar is None or calendar.kind != "months":
        return index
    return index + pd.DateOffset(months=calendar.step) - pd.Timedelta(seconds=1)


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
