"""The designs in tests/reference, with what R reports on them."""

import json
from pathlib import Path

import pandas as pd

import pyboomss as pb

FOLDER = Path(__file__).parent / "reference"
_REFERENCE = json.loads((FOLDER / "lm_spike.json").read_text())
SOURCE = _REFERENCE["source"]
CASES = [name for name, case in _REFERENCE["cases"].items() if "family" not in case]
GLM_CASES = [name for name in _REFERENCE["cases"] if name not in CASES]


def load(name):
    """`(y, X, keyword arguments of lm_spike, R's figures)`. X has no intercept column."""
    expected = _REFERENCE["cases"][name]
    table = pd.read_csv(FOLDER / f"{name}.csv")
    options = dict(expected["options"])
    intercept = options.pop("intercept", True)
    errors = options.pop("error_distribution", "gaussian")
    default = "StudentSpikeSlabPrior" if errors == "student" else "SpikeSlabPrior"
    kind = getattr(pb, options.pop("prior", default))
    for family, numbers in options.get("degrees_of_freedom_prior", {}).items():
        options["degrees_of_freedom_prior"] = getattr(pb, family)(*numbers)
    keywords = {"intercept": intercept, "error_distribution": errors, "prior": kind(**options)}
    return table["y"], table.drop(columns="y"), keywords, expected


def load_glm(name):
    """`(function, y, X, its keyword arguments, R's figures)`."""
    expected = _REFERENCE["cases"][name]
    table, options = pd.read_csv(FOLDER / f"{expected['design']}.csv"), dict(expected["options"])
    keywords = {column: column for column in ("trials", "exposure") if column in table}
    keywords |= {"quantile": options.pop("quantile")} if "quantile" in options else {}
    default = "LogitZellnerPrior" if expected["family"].endswith("it") else "SpikeSlabPrior"
    keywords["prior"] = getattr(pb, options.pop("prior", default))(**options)
    function = getattr(pb, f"{expected['family']}_spike")
    return function, table["y"], table.drop(columns="y"), keywords, expected
