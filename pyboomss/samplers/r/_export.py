"""A fit as data and a script with which plain R repeats it. Writing them needs no R."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pyboomss._types import FloatArray, IntArray
from pyboomss._version import __version__
from pyboomss.errors import InputError
from pyboomss.samplers._priors import (
    IndependentSpikeSlabPrior,
    ModelOptions,
    OdaOptions,
    Prior,
    SsvsOptions,
    StudentPrior,
)
from pyboomss.samplers.r import _literals as literal
from pyboomss.samplers.r._bridge import r_integer
from pyboomss.samplers.r._recipes import recipe_of
from pyboomss.samplers.r._session import scripts_folder

_SCRIPT = "fit.R"
# The script's first line lists the files of its export, which a later export may replace.
_MARK = "# Exported by pyboomss with "
_REGRESSION_FILES = ("data.csv", "results.csv", "draws.csv")
_TWO_STAGE_FILES = (*_REGRESSION_FILES, "ar_results.csv", "ar_draws.csv", "coefficients.csv")


def write_regression_script(
    folder: str | os.PathLike[str],
    *,
    y: FloatArray,
    X: FloatArray,
    response: str,
    columns: Sequence[str],
    prior: Prior,
    niter: int,
    burn: int,
    seeds: Sequence[int],
    model_options: ModelOptions | None,
) -> Path:
    """Write data.csv and fit.R for one regression, and return the path of fit.R."""
    settings = [
        _names(response, columns),
        _model("model", prior, niter, burn, seeds, model_options),
    ]
    script = _script(settings, "export_regression.R", _REGRESSION_FILES)
    return _write(folder, script, _data({"y": y}, X), _REGRESSION_FILES)


def write_two_stage_script(
    folder: str | os.PathLike[str],
    *,
    y: FloatArray,
    X: FloatArray,
    response: str,
    columns: Sequence[str],
    rows: IntArray | Sequence[int],
    has_intercept: bool,
    prior: Prior,
    ar_prior: Prior,
    ar_lags: int,
    thresholds: FloatArray | Sequence[float],
    ar_threshold: float,
    niter: int,
    burn: int,
    seeds: Sequence[int],
    ar_niter: int,
    ar_burn: int,
    ar_seeds: Sequence[int],
    model_options: ModelOptions | None,
    to_user_units: tuple[float, float, Any, Any],
) -> Path:
    """Write data.csv and fit.R for both stages, and return the path of fit.R.

    `y` and `X` are scaled, and `rows` places them on the time grid. `to_user_units` is
    `(y_mean, y_scale, x_means, x_scales)`; the last two may count the intercept's column or not.
    """
    y_mean, y_scale, x_means, x_scales = to_user_units
    skipped = int(has_intercept and len(x_means) == len(columns))
    takes_oda = isinstance(ar_prior, IndependentSpikeSlabPrior) and not isinstance(
        ar_prior, StudentPrior
    )
    ar_options = None if isinstance(model_options, OdaOptions) and not takes_oda else model_options
    settings = [
        f"{_names(response, columns)}\nhas_intercept <- {literal.logical(has_intercept)}",
        _model("model", prior, niter, burn, seeds, model_options),
        _model("ar_model", ar_prior, ar_niter, ar_burn, ar_seeds, ar_options),
        "# Selected means an inclusion probability above the threshold.\n"
        + _assignments(thresholds=thresholds, ar_threshold=[ar_threshold], ar_lags=[ar_lags]),
        "# data.csv holds (value - mean) / scale, and in `row` each row's place on the time grid.\n"
        + _assignments(
            y_mean=[y_mean],
            y_scale=[y_scale],
            x_means=np.asarray(x_means)[skipped:],
            x_scales=np.asarray(x_scales)[skipped:],
        ),
    ]
    script = _script(settings, "export_two_stage.R", _TWO_STAGE_FILES)
    return _write(folder, script, _data({"row": rows, "y": y}, X), _TWO_STAGE_FILES)


def _names(response: str, columns: Sequence[str]) -> str:
    return (
        "# The names of y and of x1, x2, ... in data.csv and draws.csv.\n"
        f"response <- {literal.text(str(response))}\n"
        f"columns <- {literal.text_vector(map(str, columns))}"
    )


def _assignments(**vectors: Any) -> str:
    return "\n".join(f"{name} <- {literal.number_vector(item)}" for name, item in vectors.items())


def _model(
    name: str,
    prior: Prior,
    niter: int,
    burn: int,
    seeds: Sequence[int],
    options: ModelOptions | None,
) -> str:
    recipe = recipe_of(prior)
    student, amendments = isinstance(prior, StudentPrior), []
    if isinstance(prior, IndependentSpikeSlabPrior):
        del recipe.arguments["max.flips"]
        amendments.append(f"prior$max.flips <- {int(prior.max_flips)}")
        if student:
            amendments.append("# lm.spike asks for this class, which the constructor leaves off.")
            amendments.append('class(prior) <- c(class(prior), "StudentSpikeSlabPrior")')
    built = literal.call(recipe, "x", "y", indent="    ")
    body = [f"prior <- {built}", *amendments, "prior"] if amendments else [built]
    seed_vector = literal.number_vector([r_integer("seed", seed) for seed in seeds], "  ")
    return "\n".join(
        [
            f"{name} <- list(",
            f"  niter = {int(niter)}, burn = {int(burn)}, seeds = {seed_vector},",
            f'  errors = "{"student" if student else "gaussian"}",',
            "  prior = function(x, y) {",
            *(f"    {line}" for line in body),
            "  },",
            f"  options = {literal.call(recipe_of(options or SsvsOptions()), indent='  ')}",
            ")",
        ]
    )


def _script(settings: list[str], ending: str, files: Sequence[str]) -> str:
    head = (
        f"{_MARK}{' '.join(files)}\n"
        f"# Repeats a fit of pyboomss {__version__} with R alone. Run it with: Rscript {_SCRIPT}"
    )
    code = [(scripts_folder() / name).read_text("ascii") for name in ("export_common.R", ending)]
    library = "suppressPackageStartupMessages(library(BoomSpikeSlab))"
    parts = [head, library, "# ---- Settings ----", *settings, *code]
    return "\n\n".join(part.strip() for part in parts) + "\n"


def _data(first: dict[str, Any], X: FloatArray) -> str:
    table = first | {f"x{j + 1}": column for j, column in enumerate(np.asarray(X).T)}
    cells = [literal.numbers(np.asarray(column, float).tolist()) for column in table.values()]
    return "".join(",".join(row) + "\n" for row in [table, *zip(*cells, strict=True)])


def _write(folder: str | os.PathLike[str], script: str, data: str, files: Sequence[str]) -> Path:
    folder = Path(folder).expanduser()
    try:
        earlier = _earlier_export(folder)
        for name in (_SCRIPT, *files):
            if os.path.lexists(folder / name) and name not in earlier:
                raise InputError(
                    f"{folder / name} exists and is not from an earlier export. "
                    "Move it, or choose another folder."
                )
        folder.mkdir(parents=True, exist_ok=True)
        # Old results go too: beside new data they would mislead.
        for name in earlier:
            (folder / name).unlink(missing_ok=True)
        (folder / _SCRIPT).write_text(script, "ascii", newline="\n")
        (folder / "data.csv").write_text(data, "ascii", newline="\n")
    except OSError as error:
        raise InputError(
            f"Cannot write the R script into {folder}: {error.strerror}. Choose another folder."
        ) from error
    return folder / _SCRIPT


def _earlier_export(folder: Path) -> list[str]:
    if not (folder / _SCRIPT).is_file():
        return []
    with (folder / _SCRIPT).open(encoding="latin-1") as script:
        first_line = script.readline(1000)
    if not first_line.startswith(_MARK):
        return []
    return [*(name for name in _TWO_STAGE_FILES if name in first_line.split()), _SCRIPT]
