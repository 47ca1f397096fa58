"""What an intervention did."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple, get_args

import pandas as pd

from pyboomss._checks import each_warning_once, in_words, one_of, warn
from pyboomss._parallel import one_blas_thread, with_warnings
from pyboomss._types import Data, Until
from pyboomss.auto._model import AutoSpikeSlabAR, refuse_unknown
from pyboomss.design._spec import Spec
from pyboomss.effects._automatic import by_automatic_model
from pyboomss.effects._counterfactual import Counterfactual, Later, results_of
from pyboomss.effects._method import keywords_of_a_model, reason_for_synthetic
from pyboomss.effects._panel import FEWEST_CONTROLS, Panel
from pyboomss.effects._periods import later_steps, split, without_latecomers
from pyboomss.effects._results import ImpactResults
from pyboomss.effects._staggered import Region, averaged, keywords_for, treated_regions
from pyboomss.effects._staggered_results import StaggeredImpactResults
from pyboomss.effects._synthetic import by_synthetic_control
from pyboomss.errors import InputError
from pyboomss.methods._plan import FitOptions
from pyboomss.predict._options import ForecastOptions
from pyboomss.series.fills._history import History

Method = Literal["synthetic", "joint"]


class _Request(NamedTuple):
    """What is the same for every treated region."""

    controls: Data | None
    end: Until | None
    levels: list[float]
    method: Method | None
    n_jobs: int
    progress: bool
    notes: list[str]


def impact(
    y: Data,
    controls: Data | None = None,
    start: Until | Mapping[Any, Until] | None = None,
    end: Until | None = None,
    level: Sequence[float] = (95,),
    *,
    method: Method | None = None,
    n_jobs: int = 1,
    progress: bool = True,
    **keywords: Any,
) -> ImpactResults | StaggeredImpactResults:
    """The effect of an intervention: what was read after it, less what was to be expected.

    That counterfactual comes from `AutoSpikeSlabAR`, or from a synthetic control where the controls
    are many other regions. Placebos, at earlier dates or in those regions, set the interval.

    Parameters
    ----------
    y : series, array or table
        The target, before the intervention and after it; or a column for each treated region.
    controls : table or array, optional
        Series that move with the target, and that the intervention did not touch.
    start : str or time, or a dict of them
        The first time that the intervention could affect; or that row's number. A dict gives it
        by treated region.
    end : str or time, optional
        The last time to count; by default the last reading.
    level : list of float
        Of the intervals, in percent.
    method : {"synthetic", "joint"}, optional
        A synthetic control, or the automatic model. By default the earlier data decide.
    n_jobs, progress
        As for `AutoSpikeSlabAR.fit`.
    **keywords
        Any of `AutoSpikeSlabAR` or of its `fit`, such as `exposure`, `transform` or `seed`. One
        that a synthetic control cannot honour, such as `lags`, asks for the automatic model.

    Returns
    -------
    ImpactResults or StaggeredImpactResults
        The effects, the weights, the placebos, a plot and a paragraph. With several treated
        regions, those of each and their average effect.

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
    if method is not None:
        one_of("method", method, get_args(Method))
    regions, controls, notes = treated_regions(y, controls, start)
    request = _Request(controls, end, levels, method, n_jobs, progress, notes)
    found = {}
    with each_warning_once():
        for region in regions:
            try:
                own = keywords_for(region.name, regions, keywords)
                found[region.name] = _of_one_region(region, request, own)
            except InputError as error:
                if len(regions) == 1:
                    raise
                raise InputError(f"For {region.name!r}: {error}") from error
    return averaged(found, levels) if len(regions) > 1 else found[regions[0].name][0]


def _of_one_region(
    region: Region, request: _Request, keywords: dict[str, Any]
) -> tuple[ImpactResults, Counterfactual]:
    levels = request.levels
    before, after = split(region.y, request.controls, region.start, request.end)
    controls, notes = without_latecomers(request.controls, before)
    notes = [*request.notes, *notes]
    of_model = {name: each for name, each in keywords.items() if name in Spec.keywords()}
    of_fit = {name: each for name, each in keywords.items() if name not in of_model}
    # What the automatic model says of the data holds only if its counterfactual is taken.
    model, on_data = with_warnings(partial(AutoSpikeSlabAR, before, controls, **of_model))
    job = model._job(None, "all", "forecast", after.index[-1])
    fitted = partial(model._fitted, job, of_fit, request.n_jobs, request.progress)
    (fit, cv), on_fit = with_warnings(fitted)
    later = later_steps(fit._setup.history, after, region.start, job.h)
    history = replace(model._setup.history, treatment=cv.history.treatment)
    panel = _panel(history, later, keywords, request.method)

    with one_blas_thread():
        reason = None
        if isinstance(panel, Panel):
            reason = "it was asked for" if request.method else reason_for_synthetic(panel, fit, cv)
        if isinstance(panel, Panel) and reason:
            found = by_synthetic_control(panel, history, later, levels, reason)
            notes += [*_notes_on_target(before, of_model), *found.notes]
        else:
            for warning in [*on_data, *on_fit]:
                warn(warning)
            found = by_automatic_model(fit, cv, later, levels)
    results = results_of(fit, later, replace(found, notes=notes), levels)
    failed = [check.detail for check in results._checks()[:1] if not check.passed]
    for note in [*results._notes, *failed]:
        warn(note)
    if isinstance(panel, str) and len(fit.covariates) >= FEWEST_CONTROLS:
        results._notes.append(f"No synthetic control was tried: {panel}.")
    return results, found


def _panel(
    history: History, later: Later, keywords: dict[str, Any], method: Method | None
) -> Panel | str | None:
    """Or why there can be none; None if the user wants none."""
    if method == "joint":
        return None
    named = keywords_of_a_model(keywords)
    if named:
        panel: Panel | str = f"only the automatic model can honour {in_words(named)}"
    else:
        panel = Panel.of(history, later.read)
    if method == "synthetic" and isinstance(panel, str):
        raise InputError(
            f"There can be no synthetic control: {panel}. Change that, or pass method='joint'."
        )
    return panel


def _notes_on_target(before: pd.Series, of_model: dict[str, Any]) -> list[str]:
    """Those of the model with the controls would tell of rows that only it leaves out."""
    alone = {name: each for name, each in of_model.items() if name != "zero_before"}
    if how := alone.get("aggregate"):
        alone["aggregate"] = {name: way for name, way in how.items() if str(name) == before.name}
    y = before[before.index <= before.dropna().index.max()]
    return with_warnings(partial(AutoSpikeSlabAR, y, **alone))[0].notes
