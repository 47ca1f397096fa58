"""What fit, backtest, parity and `doctor --compile` do."""

import inspect
import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import click
import pandas as pd

from pyboomss._progress import working
from pyboomss._result import Result
from pyboomss._types import Exog
from pyboomss.auto._model import AutoSpikeSlabAR
from pyboomss.cli import _options as options
from pyboomss.cli._inputs import Table, has_times, read_data
from pyboomss.cli._keywords import family_keywords, fit_keywords, forecast_keywords, window_keywords
from pyboomss.cli._options import Arguments
from pyboomss.cli._outputs import check_outputs, deliver, is_archive
from pyboomss.cli._program import tell
from pyboomss.errors import InputError, PyboomssWarning
from pyboomss.many._calls import backtest_many, fit_many
from pyboomss.model import SpikeSlabAR
from pyboomss.parity._backends import compare_backends
from pyboomss.predict.covariates._known import known_of
from pyboomss.regression._glm_spike import (
    logit_spike,
    mlm_spike,
    poisson_spike,
    probit_spike,
    qreg_spike,
)
from pyboomss.regression._lm_spike import lm_spike
from pyboomss.results._results import SpikeSlabARResults
from pyboomss.samplers.native._effort import compiles, part_of_job
from pyboomss.series.frames._simulation import simulate

_EXIT_STATUS = {"agree": 0, "disagree": 1, "undecided": 3}
_REGRESSIONS: dict[str, Callable[..., Any]] = {
    "gaussian": lm_spike,
    "logit": logit_spike,
    "probit": probit_spike,
    "poisson": poisson_spike,
    "quantile": qreg_spike,
    "multinomial": mlm_spike,
}
_OF_THE_FORECASTER = [*options.MODEL, *options.SELECTION, options.ID]
_OF_THE_JOB = ("h", "known", "until", "goal")


def run_fit(given: Arguments) -> None:
    if "auto" not in given and (unusable := given.flags(options.JOB)):
        raise InputError(f"In a fit, {', '.join(unusable)} serves to choose a model. Add --auto.")
    table = start_with_data(given)
    if given.of(options.REGRESSION):
        keywords = _regression(given, table) | fit_keywords(given)
        family = keywords.pop("family")
        taken = inspect.signature(_REGRESSIONS[family]).parameters
        # What is left over has been checked to be the default of another family.
        fit = _REGRESSIONS[family](**{name: keywords[name] for name in keywords if name in taken})
        deliver(given, fit, fit.coefficients.rename_axis("term").reset_index(), table.notes)
        return
    job = forecast_keywords(given, table.covariates) | given.of(options.JOB[:1])
    if table.id is not None:
        many = fit_many(**table.many_keywords(given), **job, **fit_keywords(given))
        tables = {name: _coefficients(many[name]) for name in many}
        deliver(given, many, pd.concat(tables, names=["unique_id"]).reset_index(), table.notes)
        return
    fit = fit_forecaster(given, table, job)
    deliver(given, fit, _coefficients(fit).reset_index(), table.notes)


def _coefficients(fit: SpikeSlabARResults) -> pd.DataFrame:
    terms = fit.coefficients.assign(params=fit.params)
    lags = fit.ar_coefficients.assign(params=fit.ar_params).rename(index="error lag {}".format)
    return pd.concat([terms, lags] if len(lags) else [terms]).rename_axis("term")


def fit_forecaster(
    given: Arguments, table: Table, job: dict[str, Any], exog: Exog = None
) -> SpikeSlabARResults:
    """`job` is what --auto chooses for, and `exog` the future that it will get."""
    model = table.model(given)
    if isinstance(model, AutoSpikeSlabAR):
        job = model._job_with(exog, {name: job[name] for name in _OF_THE_JOB if name in job})
    else:
        job = {}
    fit = model.fit(**job, **fit_keywords(given))
    if table.prices:
        # The files that a saved fit is given later hold prices too.
        fit.attrs.update(log_returns=True, resampling=table.prices.resampling)
    return fit


def run_backtest(given: Arguments) -> None:
    table = start_with_data(given)
    keywords = forecast_keywords(given, table.covariates)
    keywords |= window_keywords(given) | fit_keywords(given)
    if table.id is not None:
        many = backtest_many(**table.many_keywords(given), **keywords)
        deliver(given, many, many.forecasts, table.notes)
        return
    model = table.model(given)
    backtest = model.backtest(**keywords)

    def whole_fit() -> list[Result]:
        tell("Fitting all the data, to show in the report what is selected.")
        # For the backtest's own job, whatever later rows the files have
        known = known_of(model._setup.history.owners, backtest._schedule.known)
        return [fit_forecaster(given, table, keywords | {"known": known})]

    deliver(given, backtest, backtest.forecasts, table.notes, also=whole_fit)


def run_parity(given: Arguments) -> int:
    table = start_with_data(given)
    plain = not has_times(table.frame) and not given.of(_OF_THE_FORECASTER)
    if plain or given.of(options.REGRESSION):
        subject = _regression(given, table)
    else:
        subject = {"y": table.model(given)}
    comparison = compare_backends(**subject, **fit_keywords(given))
    deliver(given, comparison, comparison.table.rename_axis("term").reset_index(), table.notes)
    return _EXIT_STATUS[comparison.verdict]


def start_with_data(given: Arguments) -> Table:
    for path in filter(is_archive, given.get("files", ())):
        raise InputError(
            f"{path} is a saved result, not data. Only 'forecast', 'simulate' and 'smooth' take "
            "a saved fit."
        )
    check_outputs(given)
    return read_data(given)


def _regression(given: Arguments, table: Table) -> dict[str, Any]:
    if unusable := given.flags(_OF_THE_FORECASTER):
        raise InputError(
            f"A plain regression has no use for {', '.join(unusable)}. Leave that out, or use the "
            f"forecaster, without {' and '.join(given.flags(options.REGRESSION))}."
        )
    keywords = family_keywords(given, list(table.frame.columns))
    if "formula" not in given:
        return {"y": table.frame[table.target], "X": table.frame[table.covariates], **keywords}
    if unusable := [flag for flag in given.flags(options.COLUMNS) if flag != "--exclude"]:
        raise InputError(f"--formula names the columns itself. Leave out {', '.join(unusable)}.")
    return {"y": given["formula"], "data": table.frame, **keywords}


def compile_all() -> None:
    """Ahead of time, by a tiny fit with each sampler."""
    if not compiles(math.inf):
        raise InputError(
            "Compiling needs numba, and PYBOOMSS_JIT not to be 0. Install the 'fast' extra."
        )
    y, X = simulate(n=100, p=5)
    fits: dict[str, Callable[..., object]] = {
        "two-stage and linear": partial(lm_spike, y, X),
        "joint": partial(SpikeSlabAR(y, X).fit, "joint"),
        "joint, with many terms": partial(
            SpikeSlabAR(*simulate(n=100, p=80)).fit, "joint", chains=1
        ),
        "Student": partial(lm_spike, y, X, error_distribution="student"),
        "logit": partial(logit_spike, y > 0, X),
        "probit": partial(probit_spike, y > 0, X),
        "Poisson": partial(poisson_spike, (y > 0).astype(int), X),
        "quantile": partial(qreg_spike, y, X),
    }
    click.echo()
    for name, fit in fits.items():
        with warnings.catch_warnings(), part_of_job(math.inf), working(f"Compiling {name}"):
            warnings.simplefilter("ignore", PyboomssWarning)
            fit(niter=20, backend="numpy")
        click.echo(f"Compiled: {name}")
