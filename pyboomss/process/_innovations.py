"""Each reading's error, given the earlier ones."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.process._autoregression import shocks_of
from pyboomss.process._decay import quickest_filter
from pyboomss.process._process import Process
from pyboomss.process._readings import Readings
from pyboomss.process._stationarity import is_stationary, made_stationary

_STILL_VAGUE = 30.0  # an error's sd, in the usual ones, at which the states are not yet known


class Innovations(NamedTuple):
    """By step; NaN where there is no reading, or too little before it."""

    errors: FloatArray
    sds: FloatArray  # larger after a gap, and where the volatility is

    @property
    def standardized(self) -> FloatArray:
        return self.errors / self.sds


def innovations_of(process: Process, readings: Readings, residuals: FloatArray) -> Innovations:
    """Its phi need not be stationary."""
    filtered = quickest_filter(replace(process, phi=made_stationary(process.phi)), readings)
    errors, sds = np.full((2, len(residuals)), np.nan)
    sds[readings.times] = filtered.sds
    errors[readings.times] = filtered.whiten(residuals[:, None])[:, 0] * filtered.sds
    phi = np.trim_zeros(process.phi, "b")
    if not is_stationary(phi):  # it would blow up over a gap, but serves where the lags are there
        exact = shocks_of(np.where(readings.observed, residuals, np.nan), phi)
        errors[len(phi) :] = np.where(np.isnan(exact), errors[len(phi) :], exact)
    errors[: readings.times[0] + len(phi)] = np.nan
    if process.states:
        errors[sds > _STILL_VAGUE * np.median(filtered.sds)] = np.nan
    return Innovations(errors, sds)
