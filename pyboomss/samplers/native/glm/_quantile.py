"""Quantile regression (Kozumi and Kobayashi, 2011), with R's likelihood, exp(-2 check loss).

Its error is (1 - 2 quantile) v plus a normal of variance v, for an exponential v.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pyboomss._types import FloatArray
from pyboomss.samplers.native._structures import DataGram
from pyboomss.samplers.native._vector_ops import assign
from pyboomss.samplers.native.glm._latent import Blur, Latent

_LEAST_VARIANCE = 1e-9


class _Quantile(NamedTuple):
    y: FloatArray
    quantile: float


class QuantileLatent(_Quantile, Latent):
    def reweigh(
        self, gram: DataGram, fitted: FloatArray, scalars: FloatArray, rng: np.random.Generator
    ) -> None:
        # 1 / v is inverse Gaussian, which is one of the two roots of a quadratic in a normal.
        distance, half = np.abs(self.y - fitted), rng.standard_normal(len(fitted)) ** 2 / 2
        larger = distance + half + np.sqrt(half * (2 * distance + half)) + _LEAST_VARIANCE
        smaller = distance * distance / larger + _LEAST_VARIANCE
        variances = np.where(
            rng.random(len(fitted)) * (larger + distance) < larger, larger, smaller
        )
        assign(gram.weights, 1 / variances)
        assign(gram.data[-1], self.y - (1 - 2 * self.quantile) * variances)

    def log_likelihood(self, fitted: FloatArray) -> FloatArray:
        residuals = self.y - fitted
        return (1 - 2 * self.quantile) * residuals - np.abs(residuals)

    def derivatives(self, fitted: FloatArray, blur: Blur) -> tuple[FloatArray, FloatArray]:
        above = (fitted - self.y) / blur
        density = np.exp(-above * above / 2) / (blur * np.sqrt(2 * np.pi))
        return 2 * (self.quantile - ndtr(above)), 2 * density
