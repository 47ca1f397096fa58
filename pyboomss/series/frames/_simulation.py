"""Data from a sparse regression with sparse autoregressive errors."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import number_between, whole_number
from pyboomss._limits import MAX_GRID_ROWS, check_candidates
from pyboomss._types import FloatArray
from pyboomss.errors import InputError

_BETA = (3.0, -3.0, 1.0, -1.0, 0.5)
_PHI = (0.9, -0.9, 0.5, -0.5)
_LONGEST_BURN_IN = 10_000_000


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated data and the truth behind them. Unpacks as `y, X`.

    `y` is `X @ beta + errors`. `beta` is indexed by column and `phi` by lag, zeros included.
    """

    y: pd.Series
    X: pd.DataFrame
    beta: pd.Series
    phi: pd.Series
    errors: pd.Series

    def __iter__(self) -> Iterator[Any]:
        return iter((self.y, self.X))


def simulate(
    n: int = 500,
    p: int = 50,
    q: int = 10,
    sigma: float = 1.0,
    beta: Sequence[float] = _BETA,
    phi: Sequence[float] = _PHI,
    covariate_ar: float = 0.0,
    seed: int | None = 1,
) -> Simulation:
    """Simulate the experiment in Manna and Ghosh's paper.

    Parameters
    ----------
    n, p, q : int
        The numbers of rows, of independent standard normal covariates, and of error lags.
    sigma : float
        The sd of the errors' innovations.
    beta, phi : list of float
        The coefficients of the covariates and of the error lags, padded with zeros to `p` and `q`.
        The defaults are cut short where those are smaller; yours never are.
    covariate_ar : float
        Makes each covariate an AR(1) series of unit variance.
    seed : int or None
        Fixes the data.

    Returns
    -------
    Simulation
        The data and the truth. It unpacks as `y, X`.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, X = pb.simulate(n=100, p=8)
    >>> X.shape
    (100, 8)
    """
    n, p, q = whole_number("n", n, 1), whole_number("p", p), whole_number("q", q)
    if n > MAX_GRID_ROWS:
        raise InputError(f"n is {n:,}, past the limit of {MAX_GRID_ROWS:,} rows.")
    check_candidates(max(p, q))
    sigma = number_between("sigma", sigma, 0)
    covariate_ar = number_between("covariate_ar", covariate_ar, -1, 1)
    slopes = _padded("beta", beta[:p] if beta is _BETA else beta, "p", p)
    ar = _padded("phi", phi[:q] if phi is _PHI else phi, "q", q)
    active_ar = np.trim_zeros(ar, "b")
    burn_in = _burn_in(active_ar)

    rng = np.random.default_rng(None if seed is None else whole_number("seed", seed))
    covariates = rng.standard_normal((n, p))
    if covariate_ar and p:
        # The first row already has the stationary variance, so no burn-in is needed.
        covariates[1:] *= math.sqrt(1 - covariate_ar**2)
        covariates = _autoregress(np.array([covariate_ar]), covariates)
    errors = _autoregress(active_ar, sigma * rng.standard_normal(burn_in + n))[burn_in:]

    columns = [f"x{number}" for number in range(1, p + 1)]
    return Simulation(
        y=pd.Series(covariates @ slopes + errors, name="y"),
        X=pd.DataFrame(covariates, columns=columns),
        beta=pd.Series(slopes, index=columns, name="beta"),
        phi=pd.Series(ar, index=pd.RangeIndex(1, q + 1, name="lag"), name="phi"),
        errors=pd.Series(errors, name="errors"),
    )


def _padded(name: str, given: Any, size_name: str, size: int) -> FloatArray:
    try:
        values = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim != 1 or not np.isfinite(values).all():
        raise InputError(f"{name} must be a list of finite numbers; got {given!r}.")
    if len(values) > size:
        raise InputError(
            f"{name} has {len(values)} entries but {size_name} is {size}. "
            f"Raise {size_name} or shorten {name}."
        )
    return np.concatenate([values, np.zeros(size - len(values))])


def _burn_in(phi: FloatArray) -> int:
    """Steps after which the zero start has faded to a millionth."""
    radius = np.abs(np.roots(np.r_[1.0, -phi])).max(initial=0.5)
    if radius >= 1e-6 ** (1 / _LONGEST_BURN_IN):
        raise InputError(
            f"phi = {phi.tolist()} is not stationary, or too nearly so to simulate: its largest "
            f"inverse root has modulus {radius:.6g}, which must be below 1. Use smaller values."
        )
    return 500 + math.ceil(math.log(1e-6) / math.log(radius))


def _autoregress(phi: FloatArray, innovations: FloatArray) -> FloatArray:
    from scipy.signal import lfilter  # slow to import

    return lfilter([1.0], np.r_[1.0, -phi], innovations, axis=0)
