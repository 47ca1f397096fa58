"""A regression's plots, and its part of a report."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from pyboomss import plots
from pyboomss._checks import quoted
from pyboomss.data._lags import INTERCEPT
from pyboomss.plots._canvas import TOP, height_for
from pyboomss.plots._kinds import Kinds
from pyboomss.report._sections import Chart, Section
from pyboomss.samplers._priors import Prior, StudentPrior
from pyboomss.samplers._sampling import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pyboomss.regression._results import LmSpikeResults


def _inclusion(
    fit: LmSpikeResults, ax: Axes | None, top: int | None = TOP, threshold: float | None = None
) -> Axes:
    return plots.inclusion(fit.inclusion_probabilities, ax, top=top, threshold=threshold)


def _coefficients(
    fit: LmSpikeResults, ax: Axes | None, top: int | None = TOP, scaled: bool = True
) -> Axes:
    if not scaled:
        return plots.coefficients(fit.beta, ax, top=top)
    matrix = fit._fit.matrix
    sds = pd.Series(matrix.X.std(axis=0, ddof=1), matrix.columns)
    return plots.coefficients(
        fit.beta.drop(columns=INTERCEPT, errors="ignore"), ax, scale=sds, top=top
    )


def _fit(fit: LmSpikeResults, ax: Axes | None) -> Axes:
    fitted = fit.fittedvalues
    return plots.fit(pd.Series(fit._fit.matrix.y, fitted.index, name=fitted.name), fitted, ax)


def _residuals(fit: LmSpikeResults, ax: Axes | None) -> Axes:
    return plots.residuals(fit.fittedvalues, fit.resid, ax)


def _size(fit: LmSpikeResults, ax: Axes | None) -> Axes:
    return plots.model_size(fit.model_size, ax)


KINDS: Kinds = {
    "inclusion": _inclusion,
    "coefficients": _coefficients,
    "fit": _fit,
    "residuals": _residuals,
    "size": _size,
}


def section(fit: LmSpikeResults) -> Section:
    inclusion = fit.inclusion_probabilities.sort_values(ascending=False, kind="stable")
    likely, height = inclusion.index[inclusion > 0.5], height_for(min(len(inclusion), TOP))
    selected = f"{len(likely)} of {len(inclusion):,} columns are more likely in than out"
    settings = fit._fit.settings
    return Section(
        fit.summary(),
        {"Selected": listing(selected, likely)},
        charts=[
            Chart("How likely each column is to be in.", partial(_inclusion, fit), height),
            Chart(
                "The change in the response for one standard deviation of each column.",
                partial(_coefficients, fit),
                height,
            ),
            Chart("Actual against fitted values, in sample.", partial(_fit, fit)),
            Chart("Residuals, which should show no pattern.", partial(_residuals, fit)),
            Chart("How many columns the draws include.", partial(_size, fit)),
        ],
        settings={
            "intercept": INTERCEPT in inclusion,
            **sampling_arguments(settings, fit._fit.prior),
        },
        versions=fit.versions,
    )


def listing(count: str, names: Any) -> str:
    return f"{count}: {quoted(names)}." if len(names) else f"{count}."


def sampling_arguments(settings: Settings, prior: Prior) -> dict[str, Any]:
    errors = "student" if isinstance(prior, StudentPrior) else "gaussian"
    given = {name: value for name, value in vars(settings).items() if value is not None}
    return {"prior": prior, "error_distribution": errors, **given}
