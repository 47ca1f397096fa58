"""The designs in tests/reference, with what R's `lm.spike` reports on them."""

import json
from pathlib import Path

import pandas as pd

import pyboomss as pb

FOLDER = Path(__file__).parent / "reference"
_REFERENCE = json.loads((FOLDER / "lm_spike.json").read_text())
SOURCE = _REFERENCE["source"]
CASES = list(_REFERENCE["cases"])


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
