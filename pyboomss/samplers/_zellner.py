"""R's priors for outcomes and counts: a slab that follows X'X, weighted as at one usual mean."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pyboomss._checks import number_between
from pyboomss._signatures import described
from pyboomss._types import FloatArray
from pyboomss.errors import InputError
from pyboomss.samplers._priors import GramSlab, PerColumn, SpikeSlabPrior, options_of, own_copy
from pyboomss.samplers._problem import Problem
from pyboomss.storage._schema import stored


@dataclass(frozen=True, kw_only=True)
class ZellnerPrior(GramSlab):
    def _centre_and_weight(self, problem: Problem) -> tuple[float, float]:
        """The usual mean on the link's scale, and the information in a row that has it."""
        raise NotImplementedError

    def _as_gaussian(self, problem: Problem) -> SpikeSlabPrior:
        """The prior that has the same spike and slab when sigma is 1."""
        centre, weight = self._centre_and_weight(problem)
        shared = {name: getattr(self, name) for name in options_of(ZellnerPrior())}
        shared["prior_information_weight"] *= weight
        return SpikeSlabPrior(**shared, mean_y=centre, sdy=1.0)

    def _gram(self, problem: Problem) -> FloatArray:
        """Which the slab follows."""
        return problem.gram


@described()
@stored("LogitZellnerPrior")
@dataclass(frozen=True, kw_only=True)
class LogitZellnerPrior(ZellnerPrior):
    """R's `LogitZellnerPrior`, for `logit_spike` and `probit_spike`.

    An option by column is a list in the columns' order, or a dict that names them all.

    Parameters
    ----------
    prior_success_probability : float, optional
        The usual chance of a success. By default, as in R, the share of rows that have any.
    optional_coefficient_estimate : list or dict, optional
        The slab's mean, by column. By default zero, but for the first column the usual logit.
    """

    prior_success_probability: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.prior_success_probability is not None:
            number_between("prior_success_probability", self.prior_success_probability, 0, 1)

    def _centre_and_weight(self, problem: Problem) -> tuple[float, float]:
        chance = self.prior_success_probability or float((problem.y > 0).mean())
        if chance == 1:
            chance = (problem.n + 1) / (problem.n + 2)
        return math.log(chance / (1 - chance)), chance * (1 - chance)


@described()
@stored("PoissonZellnerPrior")
@dataclass(frozen=True, kw_only=True)
class PoissonZellnerPrior(ZellnerPrior):
    """R's `PoissonZellnerPrior`, which suits `poisson_spike` better than its default does.

    An option by column is a list in the columns' order, or a dict that names them all.

    Parameters
    ----------
    prior_event_rate : float, optional
        The usual count for one unit of exposure; by default the data's own.
    optional_coefficient_estimate : list or dict, optional
        The slab's mean, by column. By default zero, but for the first column the log of that rate.
    """

    prior_event_rate: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.prior_event_rate is not None:
            number_between("prior_event_rate", self.prior_event_rate, 0)

    def _centre_and_weight(self, problem: Problem) -> tuple[float, float]:
        assert problem.sizes is not None
        rate = self.prior_event_rate or float(problem.y.sum() / problem.sizes.sum())
        return math.log(rate), rate


@described()
@stored("SpikeSlabGlmPrior")
@dataclass(frozen=True, kw_only=True)
class SpikeSlabGlmPrior(ZellnerPrior):
    """R's `SpikeSlabGlmPrior`: a slab that follows X'WX, with weights of your own.

    Parameters
    ----------
    weight : float or list
        The information in a row, such as p(1 - p) for a logit: one number, or one for each row
        that is fitted.
    mean_on_natural_scale : float
        The slab's mean for the first column.
    """

    weight: PerColumn | float = 1.0
    mean_on_natural_scale: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        number_between("mean_on_natural_scale", self.mean_on_natural_scale, -math.inf)
        weights = own_copy("weight", np.asarray(self.weight))
        object.__setattr__(self, "weight", weights)
        number_between("Each weight", min(weights or [0]), 0)

    def _centre_and_weight(self, problem: Problem) -> tuple[float, float]:
        return self.mean_on_natural_scale, 1.0

    def _gram(self, problem: Problem) -> FloatArray:
        rows = problem.rows()
        return rows.T * np.array(self.weight) @ rows

    def _check_rows(self, rows: int) -> None:
        if (count := np.size(np.array(self.weight))) not in (1, rows):
            raise InputError(f"The prior has {count:,} weights, but {rows:,} rows are fitted.")

    def _in_units_of(self, unit: float) -> Self:
        return replace(
            super()._in_units_of(unit), mean_on_natural_scale=self.mean_on_natural_scale / unit
        )


@described()
@dataclass(frozen=True, kw_only=True)
class ConditionalZellnerPrior(GramSlab):
    """R's `ConditionalZellnerPrior`: a slab about zero that follows the X'X of whichever fit.

    No regression of R's takes it as it is. `lm_spike` makes it a `SpikeSlabPrior` with a mean of
    zero, and the other families a `SpikeSlabGlmPrior` with a weight of 1.

    Parameters
    ----------
    optional_coefficient_estimate : list or dict, optional
        The slab's mean, by column.
    """
