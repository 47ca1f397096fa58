"""A fit as data and a script with which plain R repeats it. Writing them needs no R.

A later export replaces only what is as an earlier one left it.
"""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyboomss._checks import quoted, switch, warn
from pyboomss._types import FilePath, FloatArray, IntArray
from pyboomss._version import __version__
from pyboomss.errors import InputError
from pyboomss.samplers._draws import Shifts
from pyboomss.samplers._families import ErrorFamily
from pyboomss.samplers._model_options import SsvsOptions
from pyboomss.samplers._multinomial import Multinomial
from pyboomss.samplers._priors import SelectionPrior
from pyboomss.samplers._settings import Settings
from pyboomss.samplers.r import _literals as literal
from pyboomss.samplers.r._recipes import prior_recipe, recipe_of, tuning_arguments
from pyboomss.samplers.r._session import scripts_folder
from pyboomss.storage._files import as_path, atomic_write

_REGRESSION_RESULTS = ("results.csv", "draws.csv")
_TWO_STAGE_RESULTS = (*_REGRESSION_RESULTS, "ar_results.csv", "ar_draws.csv", "coefficients.csv")
SCRIPT = "fit.R"
# The script's first line has a checksum of each file; its own is of the lines that follow.
_MARK = b"# Exported by pyboomss with "


class Sampling(NamedTuple):
    """How one regression was sampled."""

    prior: SelectionPrior
    settings: Settings
    thin: int = 1
    seeds: Sequence[int] = ()  # those that R was given, if it made the draws


def write_regression_script(
    folder: FilePath,
    rows: FloatArray,
    names: Sequence[str],
    sampling: Sampling,
    sizes: FloatArray | None = None,
    shifts: Shifts | None = None,
    overwrite: bool = False,
) -> Path:
    """Write data.csv and fit.R, and return the path of fit.R. `rows` is [X, y], by `names`.

    `shifts` say, for each intercept, how the columns were centred.
    """
    family = sampling.settings.family
    unit = "# data.csv holds y in this unit.\n" + _assignments(y_unit=[family.unit])
    settings = [_names(names), unit, _shifts(shifts or {}), _model("model", sampling)]
    endings = ["export_regression.R"]
    if isinstance(family, Multinomial):
        settings[:2] = [_choice_names(names, family)]
        endings = ["choices.R", "export_choices.R"]
    script = _script(settings, endings)
    data = _data({family.size_name: sizes} if family.size_name else {}, rows)
    return write_export(folder, script, {"data.csv": data}, _REGRESSION_RESULTS, overwrite)


def write_two_stage_script(
    folder: FilePath,
    rows: FloatArray,
    names: Sequence[str],
    stages: tuple[Sampling, Sampling],
    *,
    times: IntArray,
    thresholds: tuple[FloatArray, FloatArray],
    refitted: tuple[bool, bool] = (False, False),
    centres: FloatArray,
    scales: FloatArray,
    errors: FloatArray | None = None,
    overwrite: bool = False,
) -> Path:
    """The same for both stages. `times` places the rows on the time grid.

    The rows are less `centres` and over `scales`, which do not count an intercept's column.
    `errors` are the rows of stage 2, where gaps make them more than the residuals' plain lags.
    """
    settings = [
        f"{_names(names)}\nhas_intercept <- {literal.logical(len(names) > len(centres))}",
        _model("model", stages[0]),
        _model("ar_model", stages[1]),
        "# Selected means an inclusion probability above the threshold.\n"
        + _assignments(thresholds=thresholds[0], ar_thresholds=thresholds[1]),
        "# By stage: whether the selected columns stand in for near-copies that were left out.\n"
        f"refitted <- c({', '.join(map(literal.logical, refitted))})",
        f"has_ar_data <- {literal.logical(errors is not None)}",
        "# data.csv holds (value - mean) / scale, and in `row` each row's place on the time grid.\n"
        + _assignments(
            y_mean=centres[-1:], y_scale=scales[-1:], x_means=centres[:-1], x_scales=scales[:-1]
        ),
    ]
    tables = {"data.csv": _data({"row": times}, rows)}
    if errors is not None:
        tables["ar_data.csv"] = _data({}, errors)
    script = _script(settings, ["export_two_stage.R"])
    return write_export(folder, script, tables, _TWO_STAGE_RESULTS, overwrite)


def _shifts(shifts: Shifts) -> str:
    entries = [
        f"\n  list(intercept = {place + 1}, means = {literal.number_vector(shift, '  ')})"
        for place, shift in shifts.items()
    ]
    return (
        "# If data.csv holds centred columns: each intercept's place, and the columns' means.\n"
        f"centring <- list({','.join(entries)})"
    )


def _names(names: Sequence[str]) -> str:
    return (
        "# The names of y and of x1, x2, ... in data.csv and draws.csv.\n"
        f"response <- {literal.text(str(names[-1]))}\n"
        f"columns <- {literal.text_vector(map(str, names[:-1]))}"
    )


def _choice_names(names: Sequence[str], family: Multinomial) -> str:
    return (
        "# The names of y in data.csv, and of the coefficients b1, b2, ... in draws.csv.\n"
        f"response <- {literal.text(str(names[-1]))}\n"
        f"columns <- {literal.text_vector(map(str, names[:-1]))}\n"
        + _assignments(classes=[family.classes], subject_columns=[family.subject_columns])
    )


def _assignments(**vectors: Any) -> str:
    return "\n".join(f"{name} <- {literal.number_vector(item)}" for name, item in vectors.items())


def _model(name: str, sampling: Sampling) -> str:
    prior, settings, thin, used_seeds = sampling
    family = settings.family
    recipe = prior_recipe(prior, family)
    built = literal.call(recipe, indent="    ")
    amendments = [f"prior${key} <- {value:g}" for key, value in recipe.amendments.items()]
    if recipe.classes:
        amendments.append("# The regression asks for a class that the constructor leaves off.")
        amendments.append(f"class(prior) <- c(class(prior), {literal.text_vector(recipe.classes)})")
    body = [f"prior <- {built}", *amendments, "prior"] if amendments else [built]
    seeds = literal.number_vector(used_seeds or replace(settings, backend="r").chain_seeds(), "  ")
    own = ["...", *["exposure = exposure"] * (family.size_name == "exposure")]
    for key, value in tuning_arguments(family, settings.tuning).items():
        own.append(f"{key} = {literal.argument(value)}")
    if isinstance(family, ErrorFamily):
        options = recipe_of(settings.model_options or SsvsOptions())
        own.append(f"model.options = {literal.call(options, indent='  ')}")
    regression, data = f"function(...) {family.r_function}({', '.join(own)})", "x, y"
    if isinstance(family, Multinomial):
        regression = f"function(formula, ...) fit_choices(y, x, {', '.join(own)})"
        data = "x, y, choice"
    return "\n".join(
        [
            f"{name} <- list(",
            f"  niter = {settings.niter * thin}, burn = {settings.burn * thin}, seeds = {seeds},",
            f"  regression = {regression},",
            f"  prior = function({data}) {{",
            *(f"    {line}" for line in body),
            "  }",
            ")",
        ]
    )


def _script(settings: list[str], endings: list[str]) -> str:
    head = f"# Repeats a fit of pyboomss {__version__} with R alone. Run it with: Rscript {SCRIPT}"
    code = [(scripts_folder() / name).read_text("ascii") for name in ("export_common.R", *endings)]
    library = "suppressPackageStartupMessages(library(BoomSpikeSlab))"
    parts = [head, library, "# ---- Settings ----", *settings, *code]
    return "\n\n".join(part.strip() for part in parts) + "\n"


def _data(first: dict[str, Any], rows: FloatArray) -> str:
    table = first | {"y": rows[:, -1]} | {f"x{j + 1}": x for j, x in enumerate(rows.T[:-1])}
    cells = [literal.numbers(np.asarray(column, float).tolist()) for column in table.values()]
    return "".join(",".join(row) + "\n" for row in [table, *zip(*cells, strict=True)])


def write_export(
    folder: FilePath, script: str, tables: dict[str, str], results: Sequence[str], overwrite: bool
) -> Path:
    """`results` are the files that the script will write."""
    folder = as_path(folder)
    files = {name: text.encode("ascii") for name, text in (tables | {SCRIPT: script}).items()}
    entries = [_entry(name, content) for name, content in files.items()]
    files[SCRIPT] = _MARK + b" ".join(entries) + b"\n" + files[SCRIPT]
    try:
        earlier = _earlier_entries(folder)
        stale = [name for name in results if os.path.lexists(folder / name)]
        if not switch("overwrite", overwrite):
            _refuse_foreign(folder, [*files, *([] if earlier else stale)], earlier)
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write the R script into {folder}: {error.strerror}. Choose another folder."
        ) from error
    for name, content in files.items():
        with atomic_write(folder / name) as file:
            file.write(content)
    if stale and earlier != entries:
        warn(f"{quoted(stale)} in {folder} are of an earlier fit, until you run the script.")
    return folder / SCRIPT


def _entry(name: str, content: bytes) -> bytes:
    return f"{name}:{hashlib.sha256(content).hexdigest()[:12]}".encode()


def _earlier_entries(folder: Path) -> list[bytes]:
    if not (folder / SCRIPT).is_file():
        return []
    with (folder / SCRIPT).open("rb") as script:
        first_line = script.readline(1000)
    return first_line.removeprefix(_MARK).split() if first_line.startswith(_MARK) else []


def _refuse_foreign(folder: Path, names: list[str], earlier: list[bytes]) -> None:
    for name in names:
        path = folder / name
        if os.path.lexists(path) and not _is_as_exported(path, earlier):
            raise InputError(
                f"{path} exists, and was edited or is not from an earlier export. Move it, choose "
                "another folder, or pass overwrite=True to replace it."
            )


def _is_as_exported(path: Path, earlier: list[bytes]) -> bool:
    if not (earlier and path.is_file()):
        return False
    content = path.read_bytes()
    return (
        _entry(path.name, content.partition(b"\n")[2] if path.name == SCRIPT else content)
        in earlier
    )
