"""Logit and Poisson regression, by Polya-Gamma weights (Polson, Scott and Windle, 2013).

A row with the likelihood e^(y z) / (1 + e^z)^b, given a weight w from PG(b, z), is a Gaussian
observation (y - b/2) / w of z, with precision w.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from pyboomss._types import FloatArray
from pyboomss.samplers.native._structures import DataGram
from pyboomss.samplers.native._vector_ops import assign, dot, gammas
from pyboomss.samplers.native.glm._latent import Blur, Latent

_TERMS = 3
_NEAR_ZERO, _LEAST_WEIGHT, _LARGEST_EXPONENT = 0.01, 1e-10, 100.0
# Trials for each expected event: more come closer to Poisson counts, and take shorter steps.
_TRIALS_PER_EVENT = 12.0


class _Logit(NamedTuple):
    successes: FloatArray
    trials: FloatArray


class LogitLatent(_Logit, Latent):
    def reweigh(
        self, gram: DataGram, fitted: FloatArray, scalars: FloatArray, rng: np.random.Generator
    ) -> None:
        assign(gram.weights, polya_gamma(self.trials, fitted, rng))
        assign(gram.data[-1], (self.successes - self.trials / 2) / gram.weights)

    def log_likelihood(self, fitted: FloatArray) -> FloatArray:
        softplus = np.maximum(fitted, 0.0) + np.log1p(np.exp(-np.abs(fitted)))
        return self.successes * fitted - self.trials * softplus

    def derivatives(self, fitted: FloatArray, blur: Blur) -> tuple[FloatArray, FloatArray]:
        expected = self.trials * expit(fitted)
        return self.successes - expected, expected * expit(-fitted)


class _Poisson(NamedTuple):
    counts: FloatArray
    log_exposure: FloatArray
    trials: FloatArray
    offsets: FloatArray  # from X beta to the logit


class PoissonLatent(_Poisson, Latent):
    """Counts as rare successes among many trials, which `log_excess` corrects for."""

    @classmethod
    def near(
        cls, counts: FloatArray, log_exposure: FloatArray, means: FloatArray
    ) -> "PoissonLatent":
        """With the Poisson likelihood's own slope, where the expected counts are `means`."""
        offsets = log_exposure - np.log((_TRIALS_PER_EVENT - 1) * means)
        return cls(counts, log_exposure, _TRIALS_PER_EVENT * means, offsets)

    def suited_to(self, fitted: FloatArray) -> "PoissonLatent":
        return self.near(self.counts, self.log_exposure, self._means(fitted).mean(axis=0))

    def _means(self, fitted: FloatArray) -> FloatArray:
        return np.exp((fitted + self.log_exposure).clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT))

    def reweigh(
        self, gram: DataGram, fitted: FloatArray, scalars: FloatArray, rng: np.random.Generator
    ) -> None:
        assign(gram.weights, polya_gamma(self.trials, fitted + self.offsets, rng))
        assign(gram.data[-1], (self.counts - self.trials / 2) / gram.weights - self.offsets)

    def log_likelihood(self, fitted: FloatArray) -> FloatArray:
        link = fitted + self.log_exposure
        return self.counts * link - np.exp(np.minimum(link, _LARGEST_EXPONENT))

    def derivatives(self, fitted: FloatArray, blur: Blur) -> tuple[FloatArray, FloatArray]:
        means = self._means(fitted)
        return self.counts - means, means

    def is_exact(self) -> bool:
        return False

    def log_excess(self, fitted: FloatArray) -> float:
        odds = np.exp(np.minimum(fitted + self.offsets, _LARGEST_EXPONENT))
        return dot(self.trials, np.log1p(odds) - odds * (1 - 1 / _TRIALS_PER_EVENT))


def polya_gamma(shapes: FloatArray, logits: FloatArray, rng: np.random.Generator) -> FloatArray:
    """The first terms of PG's series of gammas, and one with the mean and variance of the rest.

    That is rough only for a shape far under 1 together with a large logit. Such shapes are those
    of rare counts, whose logits stay near -2.4.
    """
    z = np.maximum(np.abs(logits), _NEAR_ZERO)
    tanh = 2 / (1 + np.exp(-z)) - 1
    mean, variance = tanh / (2 * z), (2 * tanh - z * (1 - tanh * tanh)) / (4 * z * z * z)
    total = np.zeros(len(z))
    for k in range(_TERMS):
        scale = 2 / (((2 * k + 1) * np.pi) ** 2 + z * z)
        total += scale * gammas(shapes, rng)
        mean, variance = mean - scale, variance - scale * scale
    rest = gammas(shapes * mean * mean / variance, rng) * variance / mean
    return np.maximum(total + rest, _LEAST_WEIGHT)
