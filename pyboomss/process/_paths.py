"""Stepping a process forward."""

from typing import NamedTuple, Protocol

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.process._matrices import by_matrix, transpose
from pyboomss.process._process import ERRORS, NOISE, Process
from pyboomss.process._readings import Readings


class Normals(Protocol):
    """A random generator; or stored numbers, to follow one draw as the parameters change."""

    def standard_normal(self, size: tuple[int, ...], /) -> FloatArray: ...


class Components(NamedTuple):
    """Each array is steps x paths."""

    parts: dict[str, FloatArray]  # by name, the noise included
    shocks: FloatArray  # of the errors

    @classmethod
    def empty(cls, process: Process, steps: int, count: int) -> "Components":
        names = [*(part.name for part in process.parts), NOISE]
        shape = (*process.batch, steps, count)
        return cls({name: np.empty(shape) for name in names}, np.empty(shape))

    @property
    def drift(self) -> FloatArray:
        """The sum of the states."""
        states = [path for name, path in self.parts.items() if name not in (ERRORS, NOISE)]
        return sum(states, np.zeros_like(self.shocks))

    @property
    def total(self) -> FloatArray:
        return self.drift + self.parts[ERRORS] + self.parts[NOISE]


def step_on(
    process: Process, state: FloatArray, readings: Readings, rng: Normals | None
) -> Components:
    """From each column of `state`, over the steps of `readings`. With no `rng`, the mean paths."""
    total, count = len(readings.observed), state.shape[-1]
    paths = Components.empty(process, total, count)
    shock_sds = readings.shock_sds(process)[..., None]
    state = state.copy()

    def normals(rows: int) -> FloatArray:
        shape = (*process.batch, rows, count)
        return np.zeros(shape) if rng is None else rng.standard_normal(shape)

    for steps, _ in readings.blocks(process.block_length):
        length = steps.stop - steps.start
        blocks = process.system(length).blocks
        for part, block, place in zip(process.parts, blocks, process.places, strict=False):
            shocks = normals(block.loadings.shape[-1])
            if part.name == ERRORS:
                shocks *= shock_sds[..., steps, :]
                paths.shocks[..., steps, :] = shocks
            else:
                shocks *= by_matrix(part.sd)
            rows = block.reach @ state[..., place, :] + block.loadings @ shocks
            paths.parts[part.name][..., steps, :] = rows[..., :length, :]
            state[..., place, :] = rows[..., length:, :]
    paths.parts[NOISE] = readings.noise_sds(process)[..., None] * normals(total)
    return paths


def scattered_about_zero(covariance: FloatArray, count: int, rng: Normals) -> FloatArray:
    """`count` columns with this covariance, which may be singular."""
    # On the scale of each entry, lest a vague level swamp a slight slope. The symmetric root does
    # not depend on the signs that the eigenvectors happen to get.
    sds = np.sqrt(covariance.diagonal(0, -2, -1).clip(0))[..., None]
    scales = np.where(sds > 1e-7 * sds.max(axis=-2, keepdims=True, initial=0.0), sds, np.inf)
    values, vectors = np.linalg.eigh(covariance / (scales * transpose(scales)))
    root = vectors * np.sqrt(values.clip(0))[..., None, :] @ transpose(vectors)
    return sds * (root @ rng.standard_normal((*covariance.shape[:-1], count)))


class ErrorPaths:
    """The process over a horizon, one step at a time, since a volatility may follow the target.

    `phi` and `shocks` have a row for each draw. `recent` holds the errors' last values, the oldest
    first; without it they are the last residuals. `drift` is all of the process but the errors.
    """

    def __init__(
        self,
        phi: FloatArray,
        shocks: FloatArray,
        recent: FloatArray | None = None,
        drift: FloatArray | None = None,
    ) -> None:
        self.order = phi.shape[1]
        self.steps = shocks.shape[1]
        self._weights = phi.T[::-1]
        self._shocks = shocks
        self._recent = recent
        self._drift = drift

    @classmethod
    def quiet(cls, steps: int, drift: FloatArray | None = None) -> "ErrorPaths":
        """No errors at all."""
        return cls(np.zeros((1, 0)), np.zeros((1, steps)), drift=drift)

    @property
    def residuals_needed(self) -> int:
        return self.order if self._recent is None else 0

    def begin(self, residuals: FloatArray) -> None:
        recent = residuals if self._recent is None else self._recent
        count = max(self._weights.shape[1], len(self._shocks), len(recent) if self.order else 0)
        self._errors = np.empty((self.order + self.steps, count))
        if self.order:
            self._errors[: self.order] = recent.T

    def step(self, number: int, shock_size: FloatArray | float = 1.0) -> FloatArray:
        """By draw: the process at that step. The steps must be taken in order."""
        error = self._shocks[:, number] * shock_size
        if self.order:
            recent = self._errors[number : number + self.order]
            error = np.einsum("kd,kd->d", self._weights, recent) + error
            self._errors[number + self.order] = error
        return error if self._drift is None else error + self._drift[:, number]
