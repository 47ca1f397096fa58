"""The filter in closed form, for errors with one lag and nothing else, read at any times."""

import numpy as np

from pyboomss._types import FloatArray, Numbers
from pyboomss.process._filter import Filter
from pyboomss.process._process import Process
from pyboomss.process._readings import Readings


class DecayFilter:
    """It equals `Filter`, and its work does not grow with the steps between the readings."""

    def __init__(self, phi: Numbers, sigma: Numbers, readings: Readings) -> None:
        phi, sigma = np.asarray(phi)[..., None], np.asarray(sigma)[..., None]
        self.times = readings.times
        self.carried = phi**readings.intervals  # the share of the error before that remains
        self.sds = sigma * np.sqrt((1 - self.carried**2) / (1 - phi**2))

    @classmethod
    def at_usual_interval(cls, phi: float, readings: Readings) -> "DecayFilter":
        """With shocks that add up to an sd of 1 over the usual interval between the readings."""
        return cls(phi, float(shock_for_interval(phi, readings.usual_interval)), readings)

    def whiten(self, columns: FloatArray) -> FloatArray:
        return self.whiten_read(columns[..., self.times, :])

    def whiten_read(self, rows: FloatArray) -> FloatArray:
        """Given the rows of the readings alone."""
        whitened = rows / self.sds[..., None]
        whitened[..., 1:, :] -= (self.carried / self.sds)[..., 1:, None] * rows[..., :-1, :]
        return whitened


def quickest_filter(process: Process, readings: Readings) -> Filter | DecayFilter:
    alone = not (process.states or np.any(process.noise) or process.feedback.size)
    phi = process.phi[..., :1].sum(axis=-1)
    if alone and readings.alike and (phi >= 0).all() and not process.phi[..., 1:].any():
        return DecayFilter(phi, process.sigma, readings)
    return Filter(process, readings)


def likeliest_decay(errors: FloatArray, readings: Readings) -> float:
    """By step, among time scales from a third of a step to twice the whole record."""

    def cost(phi: float) -> float:
        filtered = DecayFilter.at_usual_interval(phi, readings)
        return profile_cost(filtered.whiten_read(errors[:, None]), filtered.sds)

    decays = np.exp(-1 / np.geomspace(1 / 3, 2 * len(readings.observed), 200))
    rough = 10 * int(np.argmin([cost(phi) for phi in decays[::10]]))
    return float(min(decays[max(rough - 9, 0) : rough + 10], key=cost))


def profile_cost(whitened: FloatArray, sds: FloatArray) -> float:
    """Minus the log likelihood of the errors, at their likeliest scale, up to a constant."""
    return np.log(sds).sum() + len(sds) / 2 * np.log((whitened**2).sum() + 1e-300)


def shock_for_interval(phi: FloatArray | float, interval: float) -> FloatArray:
    """The sd of one step's shock, if those of `interval` steps add up to an sd of 1."""
    return np.sqrt((1 - np.square(phi)) / (1 - np.power(phi, 2 * interval)))
