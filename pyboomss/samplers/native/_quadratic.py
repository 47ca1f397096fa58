"""A fixed quadratic in place of the likelihood, which needs no latent variables.

Those hold a column in or out for many iterations. This move is free of them, and cheap; but it is
accepted only where the posterior is near normal, so it takes turns with theirs.
"""

from typing import Any, NamedTuple

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.samplers.native._latent import Latent
from pyboomss.samplers.native._structures import StoredGram
from pyboomss.samplers.native._vector_ops import dot

_NODES = 15
_WIDER = 2.0  # the curvature must also hold as far as other models reach


class _Quadratic(NamedTuple):
    exact: Latent
    centres: FloatArray
    slopes: FloatArray
    weights: FloatArray


class QuadraticLatent(_Quadratic, Latent):
    @classmethod
    def fitted_to(cls, exact: Latent, fitted: FloatArray) -> "QuadraticLatent":
        """With each row's mean slope and curvature over `fitted`, draws x rows.

        They come from the likelihood's values by Stein's identity, so it may have a kink.
        """
        centres, sds = fitted.mean(axis=0), fitted.std(axis=0)
        sds[np.ptp(fitted, axis=0) == 0] = len(sds) ** -0.5
        nodes, shares = np.polynomial.hermite_e.hermegauss(_NODES)
        slopes, weights, middle = (
            np.zeros(len(sds)),
            np.zeros(len(sds)),
            exact.log_likelihood(centres),
        )
        for z, share in zip(nodes, shares / shares.sum(), strict=True):
            near, far = (exact.log_likelihood(centres + k * z * sds) - middle for k in (1, _WIDER))
            slopes += share * z * near / sds
            weights -= share * (z * z - 1) * far / (_WIDER * sds) ** 2
        return cls(exact, centres, slopes, weights.clip(0))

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
