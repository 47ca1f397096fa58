"""A fixed quadratic in place of the likelihood, which needs no latent variables.

Those hold a column in or out for many iterations. This move is free of them, and cheap; but it is
accepted only where the posterior is near normal, so it takes turns with theirs.
"""

from typing import Any, NamedTuple

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.samplers.native._structures import StoredGram
from pyboomss.samplers.native._vector_ops import dot
from pyboomss.samplers.native.glm._latent import Latent


class _Quadratic(NamedTuple):
    exact: Latent
    centres: FloatArray
    slopes: FloatArray
    weights: FloatArray


class QuadraticLatent(_Quadratic, Latent):
    @classmethod
    def fitted_to(cls, exact: Latent, fitted: FloatArray) -> "QuadraticLatent":
        """With each row's mean slope and curvature over `fitted`, draws x rows."""
        centres, sds = fitted.mean(axis=0), fitted.std(axis=0)
        sds[np.ptp(fitted, axis=0) == 0] = len(sds) ** -0.5
        slopes, weights = np.zeros(len(sds)), np.zeros(len(sds))
        for draw in fitted:
            slope, weight = exact.derivatives(draw, sds)
            slopes += slope / len(fitted)
            weights += weight / len(fitted)
        return cls(exact, centres, slopes, weights)

    def scaled(self, factor: float) -> "QuadraticLatent":
        return self._replace(slopes=factor * self.slopes, weights=factor * self.weights)

    def gram(self, columns: FloatArray) -> StoredGram:
        """Given sigma, the response's own square plays no part."""
        matrix = np.zeros((len(columns) + 1, len(columns) + 1))
        matrix[:-1, :-1] = columns * self.weights @ columns.T
        matrix[-1, :-1] = matrix[:-1, -1] = columns @ (self.weights * self.centres + self.slopes)
        return StoredGram.of(matrix)

    def reweigh(
        self, gram: Any, fitted: FloatArray, scalars: FloatArray, rng: np.random.Generator
    ) -> None:
        pass

    def is_exact(self) -> bool:
        return False

    def log_excess(self, fitted: FloatArray) -> float:
        away = fitted - self.centres
        quadratic = dot(away, self.slopes - self.weights * away / 2)
        return self.exact.log_likelihood(fitted).sum() - quadratic
