"""Probit regression (Albert and Chib, 1993): a success is X beta plus a normal above 0."""

from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from pyboomss._types import FloatArray, IntArray
from pyboomss.samplers.native._structures import DataGram
from pyboomss.samplers.native._vector_ops import assign, log_normal_cdf, places
from pyboomss.samplers.native.glm._latent import Blur, Latent

_MOST_DRAWN = 10  # the sum of more outcomes of one kind in a row is taken to be normal


class _Probit(NamedTuple):
    successes: FloatArray
    trials: FloatArray
    rows: IntArray
    signs: FloatArray  # 1 for a success, -1 for a failure
    group_rows: IntArray
    group_signs: FloatArray
    group_sizes: FloatArray


class ProbitLatent(_Probit, Latent):
    """The outcomes that are drawn one by one, and the groups that are drawn as sums."""

    @classmethod
    def of(cls, successes: FloatArray, trials: FloatArray) -> "ProbitLatent":
        rows, signs = np.tile(np.arange(len(trials)), 2), np.repeat([1.0, -1.0], len(trials))
        sizes = np.concatenate([successes, trials - successes])
        many = sizes > _MOST_DRAWN
        singles = np.repeat(np.arange(len(sizes)), np.where(many, 0, sizes).astype(int))
        return cls(
            successes, trials, rows[singles], signs[singles], rows[many], signs[many], sizes[many]
        )

    def reweigh(
        self, gram: DataGram, fitted: FloatArray, scalars: FloatArray, rng: np.random.Generator
    ) -> None:
        noise = self.signs * normal_above(-self.signs * fitted[self.rows], rng)
        sums = np.bincount(self.rows, noise, len(fitted))
        if len(self.group_rows):
            floors, sizes = -self.group_signs * fitted[self.group_rows], self.group_sizes
            means = np.exp(-floors * floors / 2 - log_normal_cdf(-floors)) / np.sqrt(2 * np.pi)
            sds = np.sqrt(sizes * np.maximum(1 - means * (means - floors), 0.0))
            noise = self.group_signs * (sizes * means + sds * rng.standard_normal(len(sizes)))
            sums = sums + np.bincount(self.group_rows, noise, len(fitted))
        assign(gram.weights, self.trials)
        assign(gram.data[-1], fitted + sums / self.trials)

    def log_likelihood(self, fitted: FloatArray) -> FloatArray:
        rarer, failures = log_normal_cdf(-np.abs(fitted)), self.trials - self.successes
        surprises = np.where(fitted < 0, self.successes, failures)
        return surprises * rarer + (self.trials - surprises) * np.log1p(-np.exp(rarer))

    def derivatives(self, fitted: FloatArray, blur: Blur) -> tuple[FloatArray, FloatArray]:
        slopes, weights = np.zeros(len(fitted)), np.zeros(len(fitted))
        for sign, outcomes in ((1, self.successes), (-1, self.trials - self.successes)):
            # The normal's density over its distribution function.
            ratio = np.sqrt(2 / np.pi) / erfcx(-sign * fitted / np.sqrt(2))
            slopes += sign * outcomes * ratio
            weights += outcomes * (ratio * (ratio + sign * fitted)).clip(0, 1)
        return slopes, weights


def normal_above(floors: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Standard normals above `floors`: one plain try, then exponential ones (Robert, 1995)."""
    values = rng.standard_normal(len(floors))
    pending = places(values <= floors)
    rates = (floors + np.sqrt(floors * floors + 4)) / 2
    while len(pending):
        rate = rates[pending]
        tried = floors[pending] + rng.standard_exponential(len(pending)) / rate
        values[pending] = tried
        pending = pending[2 * rng.standard_exponential(len(pending)) < (tried - rate) ** 2]
    return values
