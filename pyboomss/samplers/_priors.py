"""The priors of `lm.spike`, under R's names in snake_case.

They hold options only. Each backend builds the prior itself from the options and the data.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from pyboomss._checks import number_between, unknown_name, whole_number
from pyboomss._signatures import described
from pyboomss._types import FloatArray
from pyboomss.errors import InputError
from pyboomss.storage._schema import stored

PerColumn = Sequence[float] | Mapping[str, float] | None


@stored("UniformPrior")
@dataclass(frozen=True)
class UniformPrior:
    """A flat prior for the degrees of freedom of Student errors.

    Parameters
    ----------
    lo, hi : float
        Its ends. On R they must include 30.
    """

    lo: float = 0.1
    hi: float = 100.0

    def __post_init__(self) -> None:
        number_between("lo", self.lo, 0, closed=True)
        number_between("hi", self.hi, self.lo)


@stored("GammaPrior")
@dataclass(frozen=True)
class GammaPrior:
    """A gamma prior for the degrees of freedom of Student errors.

    Parameters
    ----------
    a, b : float
        Its shape and its rate.
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        number_between("a", self.a, 0)
        number_between("b", self.b, 0)


@dataclass(frozen=True, kw_only=True)
class SelectionPrior:
    """Options that every prior shares.

    Parameters
    ----------
    expected_model_size : float
        Each of p columns is in with probability `expected_model_size` / p.
    optional_coefficient_estimate : list or dict, optional
        The slab's mean, by column. By default zero, but `mean_y` for the first column.
    prior_inclusion_probabilities : list or dict, optional
        By column, in place of `expected_model_size`. 1 forces a column in, and 0 out.
    max_flips : int
        The most columns that R tries to flip in an iteration; -1 for all.
    """

    expected_model_size: float = 1.0
    optional_coefficient_estimate: PerColumn = None
    prior_inclusion_probabilities: PerColumn = None
    max_flips: int = -1

    _PER_COLUMN: ClassVar[tuple[str, ...]] = (
        "optional_coefficient_estimate",
        "prior_inclusion_probabilities",
    )

    def __post_init__(self) -> None:
        number_between("expected_model_size", self.expected_model_size, 0)
        whole_number("max_flips", self.max_flips, -1)
        for name in self._PER_COLUMN:
            object.__setattr__(self, name, own_copy(name, getattr(self, name)))
        for value in _values(self.prior_inclusion_probabilities):
            number_between("Each of prior_inclusion_probabilities", value, 0, 1, closed=True)

    def _in_order(self, columns: Sequence[str]) -> Self:
        """This prior with each per-column option as a tuple in the order of `columns`."""
        ordered: dict[str, Any] = {}
        for name in self._PER_COLUMN:
            values = getattr(self, name)
            if isinstance(values, dict):
                for key in sorted(values.keys() - set(columns)):
                    raise unknown_name(name, key, columns)
                for column in columns:
                    if column not in values:
                        raise InputError(f"{name} has no value for {column!r}. Name every column.")
                ordered[name] = [values[column] for column in columns]
            elif name == "prior_beta_sd" and values is not None and len(values) == 1:
                ordered[name] = values * len(columns)
            elif values is not None and len(values) != len(columns):
                first = f", {columns[0]!r} first" if columns else ""
                raise InputError(
                    f"{name} has {len(values)} values, but there are {len(columns)} columns"
                    f"{first}. Give one value for each."
                )
        return replace(self, **ordered)

    def _subset(self, positions: Sequence[int]) -> Self:
        """An ordered prior for the columns at `positions` alone."""
        given = {name: getattr(self, name) for name in self._PER_COLUMN}
        kept: dict[str, Any] = {
            name: [values[i] for i in positions] for name, values in given.items() if values
        }
        return replace(self, **kept)

    def _in_units_of(self, unit: float) -> Self:
        """For a response, and so coefficients, that are divided by `unit`."""
        changes: dict[str, Any] = {}
        for name in ("mean_y", "sdy", "optional_coefficient_estimate", "prior_beta_sd"):
            if (value := getattr(self, name, None)) is not None:
                changes[name] = np.divide(value, unit).tolist()
        return replace(self, **changes)

    def _chances(self, columns: int) -> FloatArray:
        """Of inclusion, for a prior that is in order."""
        if self.prior_inclusion_probabilities is not None:
            return np.array(self.prior_inclusion_probabilities, dtype=float)
        return np.full(columns, min(self.expected_model_size / max(columns, 1), 1.0))


@dataclass(frozen=True, kw_only=True)
class Prior(SelectionPrior):
    """What the priors of `lm.spike` share.

    Parameters
    ----------
    expected_r2 : float
        The share of the variance of y that the model is expected to explain. It sets the prior
        guess of sigma.
    prior_df : float
        How many observations that guess is worth.
    sigma_upper_limit : float
        A bound on the draws of sigma.
    mean_y, sdy : float, optional
        The mean and sd of y, in place of the data's own.
    """

    expected_r2: float = 0.5
    prior_df: float = 0.01
    sigma_upper_limit: float = math.inf
    mean_y: float | None = None
    sdy: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        number_between("expected_r2", self.expected_r2, 0, 1)
        number_between("prior_df", self.prior_df, 0)
        if self.sigma_upper_limit is None:
            object.__setattr__(self, "sigma_upper_limit", math.inf)
        if self.sigma_upper_limit != math.inf:
            number_between("sigma_upper_limit", self.sigma_upper_limit, 0)
        if self.mean_y is not None:
            number_between("mean_y", self.mean_y, -math.inf)
        if self.sdy is not None:
            number_between("sdy", self.sdy, 0)


@dataclass(frozen=True, kw_only=True)
class GramSlab(SelectionPrior):
    """A slab whose precision follows X'X.

    Parameters
    ----------
    prior_information_weight : float
        How many observations the slab is worth.
    diagonal_shrinkage : float
        The weight, from 0 to 1, of the diagonal of X'X against the whole of it.
    """

    prior_information_weight: float = 0.01
    diagonal_shrinkage: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        number_between("prior_information_weight", self.prior_information_weight, 0)
        number_between("diagonal_shrinkage", self.diagonal_shrinkage, 0, 1, closed=True)

    @property
    def _is_weak(self) -> bool:
        return self.prior_information_weight < GramSlab.prior_information_weight


@described()
@stored("SpikeSlabPrior")
@dataclass(frozen=True, kw_only=True)
class SpikeSlabPrior(GramSlab, Prior):
    """R's `SpikeSlabPrior`: a slab whose precision follows X'X.

    An option by column is a list in the columns' order, or a dict that names them all.

    Examples
    --------
    >>> import pyboomss as pb
    >>> prior = pb.SpikeSlabPrior(prior_inclusion_probabilities=[1, 0.5, 0])
    >>> fit = pb.lm_spike(*pb.simulate(p=2), prior=prior, backend="numpy")
    >>> fit.inclusion_probabilities.round().tolist()
    [1.0, 1.0, 0.0]
    """


@described()
@stored("IndependentSpikeSlabPrior")
@dataclass(frozen=True, kw_only=True)
class IndependentSpikeSlabPrior(Prior):
    """R's `IndependentSpikeSlabPrior`: each coefficient has a slab of its own.

    An option by column is a list in the columns' order, or a dict that names them all.

    Parameters
    ----------
    prior_beta_sd : float, list or dict, optional
        The slab's sd, which Gaussian errors multiply by sigma. By default 10 `sdy` / `sdx`.
    sdx : list or dict, optional
        The columns' sds, in place of the data's own.
    scale_by_residual_variance : bool
        Passed on to R, where `lm.spike` takes no notice of it.
    """

    prior_beta_sd: PerColumn | float = None
    sdx: PerColumn = None
    scale_by_residual_variance: bool = False

    _PER_COLUMN: ClassVar[tuple[str, ...]] = (*Prior._PER_COLUMN, "prior_beta_sd", "sdx")

    def __post_init__(self) -> None:
        super().__post_init__()
        for value in _values(self.prior_beta_sd):
            number_between("Each of prior_beta_sd", value, 0)
        for value in _values(self.sdx):
            number_between("Each of sdx", value, 0, closed=True)


@dataclass(frozen=True, kw_only=True)
class StudentPrior(Prior):
    """What a prior needs besides, for Student errors.

    Parameters
    ----------
    degrees_of_freedom_prior : UniformPrior or GammaPrior
        Of the errors' degrees of freedom; by default uniform from 0.1 to 100.
    """

    degrees_of_freedom_prior: UniformPrior | GammaPrior = field(default_factory=UniformPrior)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.degrees_of_freedom_prior, UniformPrior | GammaPrior):
            raise InputError(
                "degrees_of_freedom_prior must be a pb.UniformPrior or a pb.GammaPrior; "
                f"got {self.degrees_of_freedom_prior!r}."
            )


@described()
@stored("StudentSpikeSlabPrior")
@dataclass(frozen=True, kw_only=True)
class StudentSpikeSlabPrior(SpikeSlabPrior, StudentPrior):
    """R's `StudentSpikeSlabPrior`: a `SpikeSlabPrior` for Student errors.

    An option by column is a list in the columns' order, or a dict that names them all.
    """


@described()
@stored("StudentIndependentSpikeSlabPrior")
@dataclass(frozen=True, kw_only=True)
class StudentIndependentSpikeSlabPrior(IndependentSpikeSlabPrior, StudentPrior):
    """R's `StudentIndependentSpikeSlabPrior`: independent slabs, for Student errors.

    An option by column is a list in the columns' order, or a dict that names them all.
    """


def options_of(prior: Any) -> dict[str, Any]:
    """The fields of a prior or of sampler options, by name."""
    return {option.name: getattr(prior, option.name) for option in fields(prior)}


def own_copy(name: str, values: Any) -> tuple[float, ...] | dict[str, float] | None:
    if values is None:
        return None
    pairs = dict(values.items()) if hasattr(values, "items") else None
    try:
        numbers = np.atleast_1d(np.asarray(values if pairs is None else [*pairs.values()], float))
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if numbers.ndim != 1 or not np.isfinite(numbers).all():
        raise InputError(f"{name} must hold one finite number for each column; got {values!r}.")
    if pairs and all(isinstance(key, str) for key in pairs):
        return dict(zip(pairs, numbers.tolist(), strict=True))
    return tuple(numbers.tolist())


def _values(option: Any) -> set[float]:
    return set(option.values() if isinstance(option, dict) else option or ())
