"""The parts from which the models that only R can fit are put together, under R's names."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyboomss._checks import is_list, number_between, whole_number
from pyboomss._limits import check_candidates
from pyboomss.errors import InputError
from pyboomss.samplers._direct import SpikeSlabGlmPriorDirect, positive_definite
from pyboomss.samplers._priors import own_copy
from pyboomss.samplers._zellner import LogitZellnerPrior, SpikeSlabGlmPrior
from pyboomss.storage._schema import stored


def require_kind(name: str, given: object, *kinds: type) -> None:
    """None passes, as it stands for R's default."""
    if given is not None and not isinstance(given, kinds):
        names = " or ".join(f"pb.{kind.__name__}(...)" for kind in kinds)
        raise InputError(f"{name} must be {names}; got {given!r:.80}.")


def _vector(name: str, given: Any) -> tuple[float, ...]:
    values = own_copy(name, np.ravel(given))
    assert isinstance(values, tuple)
    return values


@dataclass(frozen=True)
class NormalPrior:
    """A normal prior for one number.

    Parameters
    ----------
    mu, sigma : float
        Its mean and its sd.
    """

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        number_between("mu", self.mu, -math.inf)
        number_between("sigma", self.sigma, 0)


@stored("SdPrior")
@dataclass(frozen=True)
class SdPrior:
    """A prior for a standard deviation, under which one over its square is gamma.

    Parameters
    ----------
    sigma_guess : float
        The prior guess.
    sample_size : float
        How many observations that guess is worth.
    upper_limit : float
        A bound, which R heeds only in the `sd_hyperprior` of a group.
    """

    sigma_guess: float
    sample_size: float = 0.01
    upper_limit: float = math.inf

    def __post_init__(self) -> None:
        number_between("sigma_guess", self.sigma_guess, 0)
        number_between("sample_size", self.sample_size, 0)
        if self.upper_limit != math.inf:
            number_between("upper_limit", self.upper_limit, 0)


@stored("MvnPrior")
@dataclass(frozen=True)
class MvnPrior:
    """A normal prior for several numbers.

    Parameters
    ----------
    mean : list
        In the columns' order.
    variance : matrix or float
        One number is the variance of each, and makes them independent.
    """

    mean: Sequence[float]
    variance: Any

    def __post_init__(self) -> None:
        mean, variance = _vector("mean", self.mean), self.variance
        if np.size(variance) == 1:
            variance = number_between("variance", np.ravel(variance)[0], 0) * np.eye(len(mean))
        vars(self).update(mean=mean, variance=positive_definite("variance", variance))
        if len(self.variance) != len(mean):
            raise InputError(
                f"variance needs a row and a column for each of the {len(mean)} means."
            )


@stored("InverseWishartPrior")
@dataclass(frozen=True)
class InverseWishartPrior:
    """A prior for a variance matrix.

    Parameters
    ----------
    variance_guess : matrix
        The prior guess.
    variance_guess_weight : float
        How many observations that guess is worth: more than its number of rows.
    """

    variance_guess: Any
    variance_guess_weight: float

    def __post_init__(self) -> None:
        vars(self).update(variance_guess=positive_definite("variance_guess", self.variance_guess))
        number_between(
            "variance_guess_weight", self.variance_guess_weight, len(self.variance_guess)
        )


@dataclass(frozen=True)
class RegressionSuf:
    """The sums of a regression, which can stand in for its rows.

    Parameters
    ----------
    xtx, xty, yty : matrix, list and float
        X'X, X'y and y'y.
    n : int
        The number of rows.
    xbar : list
        The means of the columns.
    """

    xtx: Any
    xty: Sequence[float]
    yty: float
    n: int
    xbar: Sequence[float]

    def __post_init__(self) -> None:
        xty, xbar = _vector("xty", self.xty), _vector("xbar", self.xbar)
        products, size = np.array(_vector("xtx", self.xtx)), len(xty)
        if len(products) != size**2 or len(xbar) != size or size == 0:
            raise InputError("xtx needs a row and a column, and xbar a value, for each one of xty.")
        xtx = products.reshape(size, size)
        if not np.allclose(xtx, xtx.T):
            raise InputError("xtx must be symmetric.")
        number_between("yty", self.yty, 0, closed=True)
        whole_number("n", self.n, 1)
        vars(self).update(xtx=tuple(map(tuple, (xtx + xtx.T) / 2)), xty=xty, xbar=xbar)


@dataclass(frozen=True)
class CoefficientGroup:
    """Coefficients that are drawn from one normal distribution, for `ShrinkageRegression`.

    Parameters
    ----------
    indices : list
        Its columns, by name or by position from 0. R counts from 1.
    mean_hyperprior : NormalPrior, optional
        Of the group's mean. Without one, that is fixed at the mean of `prior`.
    sd_hyperprior : SdPrior, optional
        Of the group's sd. Without one, that is fixed by `prior`.
    prior : NormalPrior, optional
        Where the two start, or stay.
    """

    indices: Any
    mean_hyperprior: NormalPrior | None = None
    sd_hyperprior: SdPrior | None = None
    prior: NormalPrior | None = None

    def __post_init__(self) -> None:
        vars(self).update(indices=tuple(self.indices if is_list(self.indices) else [self.indices]))
        if not self.indices:
            raise InputError("A CoefficientGroup needs a column or more.")
        require_kind("mean_hyperprior", self.mean_hyperprior, NormalPrior)
        require_kind("sd_hyperprior", self.sd_hyperprior, SdPrior)
        require_kind("prior", self.prior, NormalPrior)
        if self.prior is None and None in (self.mean_hyperprior, self.sd_hyperprior):
            raise InputError("A CoefficientGroup needs both hyperpriors, or else a prior.")


@dataclass(frozen=True)
class HiddenLayer:
    """One layer of a `BayesNnet`, whose nodes are each a logistic regression on the layer before.

    Parameters
    ----------
    number_of_nodes : int
        How many.
    prior : LogitZellnerPrior, SpikeSlabGlmPrior, its Direct form, or MvnPrior, optional
        Of each node's coefficients; by default R's. The first two suit the first layer only.
    expected_model_size : float
        For the default prior: how many inputs a node is expected to use.
    """

    number_of_nodes: int
    prior: Any = None
    expected_model_size: float = math.inf

    def __post_init__(self) -> None:
        check_candidates(whole_number("number_of_nodes", self.number_of_nodes, 1))
        kinds = (LogitZellnerPrior, SpikeSlabGlmPrior, SpikeSlabGlmPriorDirect, MvnPrior)
        require_kind("A layer's prior", self.prior, *kinds)
        if self.expected_model_size != math.inf:
            number_between("expected_model_size", self.expected_model_size, 0)
