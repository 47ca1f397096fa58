"""Results on stdout and in files."""

import json
import math
import os
import shlex
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

from pyboomss._result import Result
from pyboomss.cli._flags import with_flags
from pyboomss.cli._keywords import units_of
from pyboomss.cli._options import Arguments
from pyboomss.cli._program import tell, typed_words
from pyboomss.display._summary import Summary
from pyboomss.effects._results import ImpactResults
from pyboomss.effects._staggered_results import StaggeredImpactResults
from pyboomss.errors import InputError
from pyboomss.many._base import ManySelections
from pyboomss.results._results import SpikeSlabARResults
from pyboomss.series.frames._frames import describe
from pyboomss.storage._files import write_csv
from pyboomss.storage._replacing import Kind, refuse_to_replace

# Each result gives those that it has.
_ATTRIBUTES = (
    *("verdict", "agree", "off", "backend", "method", "seed", "nobs", "ids", "failed", "errors"),
    *("inclusion_probabilities", "inclusion_mcse", "covariate_inclusion_probabilities", "params"),
    *("selected", "threshold", "ar_inclusion_probabilities", "ar_params", "selected_ar_lags"),
    *("ar_threshold", "residual_sd", "rsquared", "table", "coefficients", "noise", "metrics"),
    *("family", "classes", "deviance_r2", "null_log_likelihood", "scale"),
    *("p_value", "detectable", "counterfactual", "pointwise", "cumulative", "placebos"),
    *("by_step", "before", "gains", "totals", "horizon_totals"),
    *("choices", "validation", "scores", "forecasts", "simulations", "checks", "notes", "versions"),
)
_LONG_TABLES = (
    *("metrics", "forecasts", "simulation", "simulations", "smooth", "outliers", "checks"),
    *("effects", "probability", "gains"),
)
_WRITTEN = ("out", "report", "save", "checkpoint", "r_script")
_KINDS: dict[str, Kind] = {"out": "table", "report": "report", "save": "saved result"}
_OF_SOME = ("choices", "validation", "horizon_totals")
_KEYS = {"forecast": "forecasts", "simulation": "simulation", "smooth": "smooth"}


def check_outputs(given: Arguments) -> None:
    """Refuse now what could not be written after the work."""
    inputs = [*given.get("files", ()), *given.get("exog", ())]
    if "report" not in given and (unused := [f"--{k}" for k in ("title", "units") if k in given]):
        raise InputError(f"{' and '.join(unused)} serves the report. Add --report FILE.")
    taken = {_real(path): "an input" for path in inputs if not is_archive(path)}
    # A saved fit may be replaced by its own update, but by nothing else.
    saved = {_real(path) for path in [*inputs, *filter(None, [given.get("model")])]} - taken.keys()
    taken |= {_real(given["pool_from"]): "an input"} if "pool_from" in given else {}
    for name in _WRITTEN:
        if name not in given:
            continue
        flag, path = f"--{name.replace('_', '-')}", _real(given[name])
        if path in taken or (path in saved and name != "save"):
            raise InputError(
                f"{flag} would overwrite {given[name]}, which is {taken.get(path, 'an input')}. "
                "Choose another name."
            )
        taken[path] = f"also the path of {flag}"
        is_folder = name == "r_script" or (name == "checkpoint" and "id" in given)
        if problem := _why_unwritable(path, is_folder):
            raise InputError(f"{flag}: cannot write {given[name]}: {problem}.")
        if name in _KINDS:
            refuse_to_replace(given[name], _KINDS[name], "overwrite" in given)
    two_stage = given.get("method", "two-stage") == "two-stage" and not given.keys() & {
        "states",
        "signs",
        "auto",
    }
    if "r_script" in given and ("id" in given or not two_stage):
        raise InputError("--r-script needs one series and --method two-stage, which R can repeat.")


def is_archive(path: str) -> bool:
    """Whether it is a zip that starts with our manifest, as even a file that is cut off does."""
    try:
        if not _real(path).is_file():
            return False
        with _real(path).open("rb") as file:
            head = file.read(43)
    except OSError:
        return False
    return head.startswith(b"PK\3\4") and head.endswith(b"manifest.json")


def deliver(
    given: Arguments,
    result: Any,
    table: pd.DataFrame,
    notes: Sequence[str],
    *,
    shown: dict[str, pd.DataFrame] | None = None,
    text: str = "",
    also: Callable[[], list[Result]] = list,
    extra: dict[str, pd.DataFrame] | None = None,
) -> None:
    """Files come first, so that a closed pipe cannot cost them. `text` replaces the summary.

    `shown` is the table as `to_html` takes it, by its keyword, where the result does not hold it.
    `extra` has more tables for the JSON.
    """
    shown, overwrite = shown or {}, "overwrite" in given
    if "save" in given:
        result.save(given["save"], overwrite=overwrite)
    if "out" in given:
        write_csv(table, given["out"])
    if "r_script" in given:
        result.to_r_script(given["r_script"], overwrite=overwrite)
    notes = [note for note in notes if note not in result.notes]
    if "report" in given:
        wording = {"command": shown_command(given), "notes": notes, "title": given.get("title")}
        results = also()
        units = _units(given, [result, *results])
        result.to_html(
            given["report"], also=results, units=units, overwrite=overwrite, **wording, **shown
        )
    for name in ("save", "out", "r_script", "report"):
        if name in given:
            tell(f"Wrote {given[name]}")
    if "json" in given:
        click.echo(_as_json(result, notes, {_KEYS[name]: table for name in shown} | (extra or {})))
        return
    click.echo(text or in_flags(result.summary()))
    if notes:
        click.echo("\n".join(["", "Input", *(f"- {with_flags(note)}" for note in notes)]))


def shown_command(given: Arguments) -> str:
    """With the files' names and not their paths, as a report is sent on."""
    paths = {*given.get("files", ()), *given.get("exog", ())}
    paths |= {given[name] for name in (*_WRITTEN, "model", "pool_from") if name in given}
    words = []
    for word in typed_words():
        flag, equals, value = word.partition("=") if word.startswith("--") else ("", "", word)
        words.append(flag + equals + (Path(value).name if value in paths else value))
    return shlex.join(["pyboomss", *words])


def _units(given: Arguments, results: Sequence[Any]) -> dict[str, str] | None:
    if isinstance(results[0], StaggeredImpactResults):
        units = given.get("units")
        return dict.fromkeys(results[0].results, units[0]) if units else None
    for fit in (getattr(result, "fit", result) for result in results):
        if isinstance(fit, SpikeSlabARResults):
            return units_of(given, fit.target, fit.covariates)
        if isinstance(fit, ManySelections):
            return units_of(given, fit._target, list(fit.covariate_inclusion_probabilities))
    return None


def in_flags(summary: Summary) -> Summary:
    facts = {name: with_flags(text) for name, text in summary.facts.items()}
    checks = [check._replace(detail=with_flags(check.detail)) for check in summary.checks]
    notes = [with_flags(note) for note in summary.notes]
    return Summary(summary.heading, facts, summary.tables, checks, notes)


def _as_json(result: Any, notes: Sequence[str], tables: dict[str, pd.DataFrame]) -> str:
    is_impact = isinstance(result, ImpactResults | StaggeredImpactResults)
    own = vars(result) if is_impact else {}
    names = [name for name in _ATTRIBUTES if hasattr(type(result), name) or name in own]
    names = [name for name in names if name not in _OF_SOME or hasattr(result, name)]
    if isinstance(result, SpikeSlabARResults):  # one fit's gains are dear, and its summary has them
        names.remove("gains")
    content = {name: getattr(result, name) for name in names}
    content["notes"] = [*notes, *content["notes"]]
    if is_impact:
        content["weights"] = result.weights
    if "metrics" in content:
        content["metrics"] = content["metrics"]()
    if "smooth" in tables:
        content["outliers"] = result.outliers().rename_axis("ds")
    content |= tables
    for name in content.keys() & _LONG_TABLES:
        table = content[name]
        content[name] = table.reset_index(drop=not any(table.index.names)).to_dict("records")
    return json.dumps(_plain(content), allow_nan=False, indent=2)


def _plain(value: Any) -> Any:
    """Strict JSON has no NaN, no infinity and no dates."""
    if isinstance(value, pd.DataFrame):
        rows = value.itertuples(name=None)
        value = {label: dict(zip(value.columns, row, strict=True)) for label, *row in rows}
    if isinstance(value, dict | pd.Series):
        return {describe(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NaT or value is pd.NA:
        return None
    return value if isinstance(value, int | str) else describe(value)


def _real(path: str) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))


def _why_unwritable(path: Path, is_folder: bool) -> str | None:
    try:
        if is_folder:
            folder = next(each for each in [path, *path.parents] if each.exists())
            if not folder.is_dir():
                return f"{folder} is a file, and a folder is needed"
        elif path.exists() and not path.is_file():
            return "it is a folder or a device. Name a file"
        elif not (folder := path.parent).is_dir():
            return f"the folder {folder} does not exist. Create it first"
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        return error.strerror or str(error)
    return None
