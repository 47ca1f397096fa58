"""Whether a regression's answer is the data's own, and not that of its prior or of R's chain."""

from typing import NamedTuple

import numpy as np

from pyboomss.display._summary import Check
from pyboomss.errors import InputError
from pyboomss.regression._model import Regression
from pyboomss.regression._repaired_prior import harm_of_prior
from pyboomss.regression._second_opinion import disagreement
from pyboomss.samplers._draws import Draws
from pyboomss.samplers._multinomial import Multinomial


class Finding(NamedTuple):
    check: Check
    better_draws: Draws | None = None  # if it failed: those that the cure would give


R_AGREES = Finding(Check("R's sampler", True, "the NumPy sampler gives the same answer."))


def r_finding(model: Regression, draws: Draws) -> Finding:
    cure = "Leave out backend, or pass backend='numpy'."
    if fell_into_empty_model(model, draws):
        detail = (
            "R's chain fell into the model with no coefficients. A fault of mlm.spike keeps it "
            f"there, whatever the data say. {cure}"
        )
        return Finding(Check("R's sampler", False, detail))
    try:
        found = disagreement(model, draws)
    except InputError as error:  # which must not cost the user R's draws
        detail = f"R's answer is unchecked, as the NumPy sampler cannot fit these data. {error}"
        return Finding(Check("R's sampler", False, detail))
    if found is None:
        return R_AGREES
    detail = f"R's chain is stuck, too short or inexact here: {found}. {cure}"
    return Finding(Check("R's sampler", False, detail), found.of_numpy.draws)


def fell_into_empty_model(model: Regression, of_r: Draws) -> bool:
    """R's multinomial sampler gives that model far too much weight."""
    chains = np.split(of_r.values, of_r.chains)
    return isinstance(model.family, Multinomial) and not all(chain[-1].any() for chain in chains)


def prior_findings(model: Regression) -> list[Finding]:
    if (harm := harm_of_prior(model)) is None:
        return []
    detail = (
        f"the prior decides the answer: {harm}. R's prior suits neither columns far from zero, "
        "nor very precise data, nor large counts. Name neither prior nor backend='r', and it is "
        "repaired."
    )
    return [Finding(Check("Prior", False, detail), harm.draws)]
