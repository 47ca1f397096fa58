"""Student shocks: normal ones, each with a size of its own that is drawn in turn."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.process._paths import Components
from pyboomss.process._process import NOISE, VAGUE, Process
from pyboomss.process._readings import Readings


class Squares(NamedTuple):
    """Of one draw of the errors' shocks and of any noise, each over its scale."""

    shocks: FloatArray  # by step
    noise: FloatArray  # by reading

    @classmethod
    def of(cls, paths: Components, process: Process, readings: Readings) -> "Squares":
        """`readings` are without Student's sizes."""
        shocks = paths.shocks[:, 0] / readings.shock_sds(process)
        times = readings.times if process.noise else readings.times[:0]
        noise = paths.parts[NOISE][times, 0] / readings.noise_sds(process)[times]
        return cls(shocks**2, noise**2)

    def sized(self, readings: Readings, nu: float, rng: np.random.Generator) -> Readings:
        """`readings`, with a new draw of each size."""
        shock_sizes = _sizes(self.shocks, nu, rng)
        if readings.shock_sizes is not None:
            shock_sizes *= readings.shock_sizes
        noise_sizes = None
        if len(self.noise):
            noise_sizes = np.ones(len(self.shocks))
            noise_sizes[readings.times] = _sizes(self.noise, nu, rng)
        return replace(readings, shock_sizes=shock_sizes, noise_sizes=noise_sizes)


def _sizes(squares: FloatArray, nu: float, rng: np.random.Generator) -> FloatArray:
    return np.sqrt((nu + squares) / rng.chisquare(nu + 1, len(squares))).clip(max=VAGUE)
