"""Errors read at any times, whose correlation falls by the same factor with each step."""

from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.samplers.native._structures import Gram, StoredGram


class Spacing(NamedTuple):
    steps: FloatArray  # since the reading before; infinite for the first
    usual: float

    def sds(self, phi: float) -> FloatArray:
        """Of each reading's error given the one before, in those at the usual spacing."""
        return np.sqrt((1 - phi ** (2 * self.steps)) / (1 - phi ** (2 * self.usual)))

    def whiten(self, rows: FloatArray, phi: float) -> FloatArray:
        """A column, or rows x columns, with independent errors of one variance."""
        return ((rows.T - phi**self.steps * np.roll(rows.T, 1, -1)) / self.sds(phi)).T

    def log_likelihood(self, errors: FloatArray, phi: float, sigma: float | None) -> float:
        """Without a `sigma`, at the likeliest."""
        squares = (self.whiten(errors, phi) ** 2).sum()
        misfit = len(errors) * np.log(squares + 1e-300) if sigma is None else squares / sigma**2
        return -np.log(self.sds(phi)).sum() - misfit / 2


class Decay:
    """The joint sampler's step for rho, the correlation at the usual spacing.

    It is zero, or else uniform between 0 and 1. Given it, the whitened rows are a regression.
    """

    every = 10

    def __init__(self, rows: FloatArray, spacing: Spacing, phi: float, log_odds: float) -> None:
        self.rows, self.spacing, self.log_odds = rows, spacing, log_odds
        self.reported = np.array([phi**spacing.usual if log_odds > -np.inf else 0.0])

    def begin(
        self, products: FloatArray | None, data: FloatArray | None, rng: np.random.Generator
    ) -> tuple[FloatArray | None, FloatArray | None]:
        self.products = self._gram()[:, None, None, :]
        return self.products, None

    def redraw(
        self,
        gram: Gram,
        diagonals: FloatArray,
        beta: FloatArray,
        phi: FloatArray,
        sigma: float,
        rng: np.random.Generator,
    ) -> None:
        errors, rho = self.rows[:, -1] - self.rows[:, :-1] @ beta, float(self.reported[0])

        def density(rho: float) -> float:
            return self.spacing.log_likelihood(errors, rho ** (1 / self.spacing.usual), sigma)

        # A flip proposes zero from the slab, and a draw from the prior from zero.
        trial, odds = (0.0, -self.log_odds) if rho else (rng.random(), self.log_odds)
        if -rng.standard_exponential() < odds + density(trial) - density(rho):
            rho = trial
        low, high, level = 0.0, 1.0, density(rho) - rng.standard_exponential()
        while rho and high - low > 1e-12:
            if density(trial := rng.uniform(low, high)) >= level:
                rho = trial
                break
            low, high = (trial, high) if trial < rho else (low, trial)
        self.reported = np.array([rho])
        assert isinstance(gram, StoredGram)
        gram.terms[:, :, 0] = self.products[:, 0, 0] = self._gram()
        diagonals[:, 0] = gram.terms[:, :, 0].diagonal()

    def _gram(self) -> FloatArray:
        whitened = self.spacing.whiten(self.rows, self.reported[0] ** (1 / self.spacing.usual))
        return whitened.T @ whitened
