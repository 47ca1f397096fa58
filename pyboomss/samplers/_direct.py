"""R's priors that are given as a mean and a precision, and take nothing from the data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from pyboomss._checks import number_between, quoted
from pyboomss._types import FloatArray
from pyboomss.errors import InputError
from pyboomss.samplers._priors import PerColumn, SelectionPrior
from pyboomss.storage._schema import stored

Matrix = tuple[tuple[float, ...], ...]


def positive_definite(name: str, given: Any) -> Matrix:
    try:
        matrix = np.atleast_2d(np.asarray(given, dtype=float))
        is_symmetric = matrix.ndim == 2 and np.allclose(matrix, matrix.T, rtol=1e-8, atol=0)
        if is_symmetric and len(matrix) == len(matrix.T) and np.isfinite(matrix).all():
            np.linalg.cholesky(matrix)
            return tuple(map(tuple, matrix.tolist()))
    except (TypeError, ValueError):  # of which LinAlgError is one
        pass
    raise InputError(f"{name} must be a square matrix that is symmetric and positive definite.")


@dataclass(frozen=True, kw_only=True)
class DirectSlab(SelectionPrior):
    coefficient_mean: PerColumn
    coefficient_precision: Any
    optional_coefficient_estimate: None = field(default=None, init=False, repr=False)

    _PER_COLUMN: ClassVar[tuple[str, ...]] = ("coefficient_mean", "prior_inclusion_probabilities")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.coefficient_mean is None:
            raise InputError("coefficient_mean must hold one number for each column; got None.")
        given = self.coefficient_precision
        table = pd.DataFrame(given) if isinstance(given, pd.DataFrame | dict) else None
        if table is not None and all(isinstance(name, str) for name in table.columns):
            table = table.reindex(table.columns)
            positive_definite("coefficient_precision, with its rows named as its columns,", table)
            object.__setattr__(self, "coefficient_precision", table.to_dict())
        else:
            matrix = positive_definite("coefficient_precision", given)
            object.__setattr__(self, "coefficient_precision", matrix)

    @property
    def _precision(self) -> FloatArray:
        return np.array(self.coefficient_precision)

    def _in_order(self, columns: Sequence[str]) -> Self:
        precision = self.coefficient_precision
        if isinstance(precision, dict) and precision.keys() == set(columns):
            precision = [[precision[one][other] for other in columns] for one in columns]
        if isinstance(precision, dict) or len(precision) != len(columns):
            raise InputError(
                f"coefficient_precision needs a row and a column for each of the {len(columns)} "
                f"columns: {quoted(columns)}."
            )
        return replace(super()._in_order(columns), coefficient_precision=precision)

    def _subset(self, positions: Sequence[int]) -> Self:
        precision = self._precision[np.ix_(positions, positions)]
        return replace(super()._subset(positions), coefficient_precision=precision)

    def _in_units_of(self, unit: float) -> Self:
        mean = np.array(self.coefficient_mean) / unit
        precision = self._precision * unit**2
        return replace(self, coefficient_mean=mean.tolist(), coefficient_precision=precision)


@stored("SpikeSlabGlmPriorDirect")
@dataclass(frozen=True, kw_only=True)
class SpikeSlabGlmPriorDirect(DirectSlab):
    """R's `SpikeSlabGlmPriorDirect`: a slab of your own, for the families that have no sigma.

    Parameters
    ----------
    coefficient_mean : list or dict
        The slab's mean, in the columns' order or by name.
    coefficient_precision : matrix
        The inverse of its variance, in the columns' order; or a table with their names.
    prior_inclusion_probabilities, expected_model_size, max_flips
        As for `SpikeSlabPrior`.
    """


@stored("SpikeSlabPriorDirect")
@dataclass(frozen=True, kw_only=True)
class SpikeSlabPriorDirect(DirectSlab):
    """R's `SpikeSlabPriorDirect`: a slab of your own, for Gaussian errors.

    Parameters
    ----------
    coefficient_mean, coefficient_precision
        As for `SpikeSlabGlmPriorDirect`, but that the precision is divided by sigma squared.
    sigma_guess : float
        The prior guess of sigma.
    prior_df : float
        How many observations that guess is worth.
    prior_inclusion_probabilities, expected_model_size, max_flips, sigma_upper_limit
        As for `SpikeSlabPrior`.

    Examples
    --------
    >>> import pyboomss as pb
    >>> prior = pb.SpikeSlabPriorDirect(
    ...     coefficient_mean=[0, 0], coefficient_precision=[[1, 0], [0, 4]],
    ...     sigma_guess=1, prior_df=2,
    ... )
    >>> fit = pb.lm_spike(*pb.simulate(p=1), prior=prior, backend="numpy")
    >>> fit.prior.siginv["x1"].tolist()
    [0.0, 4.0]
    """

    sigma_guess: float
    prior_df: float
    sigma_upper_limit: float = math.inf

    def __post_init__(self) -> None:
        super().__post_init__()
        number_between("sigma_guess", self.sigma_guess, 0)
        number_between("prior_df", self.prior_df, 0)
        if self.sigma_upper_limit != math.inf:
            number_between("sigma_upper_limit", self.sigma_upper_limit, 0)
