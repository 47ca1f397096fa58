"""Short runs of the NumPy sampler, to tell whether R's chain or the prior decides an answer."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyboomss._streams import Stream, derive_seed
from pyboomss.regression._diagnostics import coefficient_table
from pyboomss.regression._inputs import ModelMatrix
from pyboomss.samplers._draws import Draws
from pyboomss.samplers._priors import SelectionPrior
from pyboomss.samplers._sampling import sample
from pyboomss.samplers._settings import Settings

# A material difference: in an inclusion probability, and in the log of a posterior sd.
_PROBABILITY, _LOG_SD = 0.08, 0.4
_BY_CHANCE = 3.0  # Monte Carlo errors
_NAMES = {"inc_prob": "inclusion probability", "mean_inc": "coefficient", "sd_inc": "posterior sd"}


class Length(NamedTuple):
    chains: int
    niter: int


_SHORT, _LONG = Length(1, 1000), Length(2, 2500)


class Difference(NamedTuple):
    """The largest between two answers."""

    size: float  # 1 or more is material
    quantity: str
    column: str
    first: float
    second: float
    second_draws: Draws

    @property
    def is_material(self) -> bool:
        return self.size >= 1

    def figures(self) -> tuple[str, str]:
        """Both, with as many digits as it takes to tell them apart."""
        if self.quantity == _NAMES["inc_prob"]:
            return f"{self.first:.2f}", f"{self.second:.2f}"
        digits = 3
        while digits < 17 and f"{self.first:.{digits - 1}g}" == f"{self.second:.{digits - 1}g}":
            digits += 1
        return f"{self.first:.{digits}g}", f"{self.second:.{digits}g}"


def native_draws(
    matrix: ModelMatrix, prior: SelectionPrior, settings: Settings, length: Length
) -> Draws:
    """In the units of the response."""
    family = settings.family
    seed = derive_seed(settings.seed, Stream.SECOND_OPINION)
    own = Settings("numpy", length.niter, chains=length.chains, seed=seed, family=family)
    draws = sample(*matrix.posed(prior, family), own).draws
    return replace(draws, values=draws.values * family.unit)


def difference_between(
    first: Callable[[Length], Draws],
    second: Callable[[Length], Draws],
    columns: list[str],
    sds_apart: float,
) -> Difference:
    """From short runs, or from longer ones unless those agree well.

    Coefficients differ materially if they are `sds_apart` posterior sds apart.
    """
    difference = _largest_difference(first(_SHORT), second(_SHORT), columns, sds_apart)
    if difference.size < 0.5:
        return difference
    return _largest_difference(first(_LONG), second(_LONG), columns, sds_apart)


def _largest_difference(
    first: Draws, second: Draws, columns: list[str], sds_apart: float
) -> Difference:
    one, other = (coefficient_table(draws, pd.Index(columns)) for draws in (first, second))
    # Only our own runs' errors are an excuse: R's answer is what the user would take away.
    errors = second.mcse if first.r_seeds else np.hypot(first.mcse, second.mcse)
    allowed = np.maximum(_PROBABILITY, _BY_CHANCE * errors)
    likely = (one["inc_prob"] > 0.5) & (other["inc_prob"] > 0.5) & (other["sd_inc"] > 0)
    sds = other["sd_inc"][likely]
    sd_ratios = (one["sd_inc"][likely] / sds).clip(1e-3)
    sizes = {
        "inc_prob": (one["inc_prob"] - other["inc_prob"]).abs() / allowed,
        "mean_inc": (one["mean_inc"] - other["mean_inc"])[likely].abs() / (sds_apart * sds),
        "sd_inc": np.log(sd_ratios).abs() / _LOG_SD,
    }
    differences = []
    for key, size in sizes.items():
        if len(size):
            column = size.idxmax()
            figures = one.loc[column, key], other.loc[column, key]
            differences.append(Difference(size[column], _NAMES[key], column, *figures, second))
    # Of the material ones, the first is the easiest to act on.
    return max(differences, key=lambda difference: min(difference.size, 1))
