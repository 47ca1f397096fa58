"""A process's unknown parameters as one point, with their prior.

A point holds the logs of the states' unknowns, and then the lags, of which zero means left out.
A batch of points has a row for each.
"""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pyboomss._types import BoolArray, FloatArray, Numbers
from pyboomss.process._decay import shock_for_interval
from pyboomss.process._process import Process
from pyboomss.process._readings import Readings
from pyboomss.process._state_list import StateList, are_sds, finds_height, names_of, with_states
from pyboomss.process._states import Unknown
from pyboomss.process._stationarity import are_stationary

_LARGEST_LOG = 25.0  # seven prior sds out; it only keeps the arithmetic finite


class LagPrior(NamedTuple):
    """By lag: a spike, and a normal slab. The whole is cut off where it is not stationary."""

    log_odds: FloatArray
    mean: FloatArray
    precision: FloatArray

    @classmethod
    def uniform(cls, log_odds: FloatArray) -> "LagPrior":
        """For scattered readings. The normal is that of the probit of a correlation."""
        return cls(log_odds, np.zeros(len(log_odds)), np.ones(len(log_odds)))


class Natural(NamedTuple):
    """What a point stands for, by step. The variances of all the shocks add up to 1."""

    phi: FloatArray
    fed: FloatArray  # the coefficient of the target's lag, if that is a parameter of the process
    sigma: Numbers
    states: FloatArray  # see `labels_of`
    dispersion: FloatArray  # on a last axis, which is empty but for counts


class Parameters:
    """Between `scattered` readings, a lag shows only as a correlation at their usual interval.

    That is uniform between 0 and 1. The last lag is then the target's own, if `fed_lag` names one.
    """

    unit = 1.0  # of its processes

    def __init__(
        self,
        states: StateList,
        readings: Readings,
        lags: LagPrior,
        scattered: bool = False,
        fed_lag: int = 0,
        others: Mapping[str, Unknown] | None = None,
    ) -> None:
        """The `others`, by label, come after the states' unknowns."""
        others = others or {}
        self.states = states
        self.scattered = scattered
        self.fed_lag = fed_lag
        self.interval = readings.usual_interval if scattered else 1.0
        self.unknowns = [state._unknowns(len(readings.times)) for state in states]
        flat = [unknown for own in self.unknowns for unknown in own] + list(others.values())
        self.flat = flat
        self.labels: list[str] = []
        for name, state, own in zip(names_of(states), states, self.unknowns, strict=True):
            self.labels += [f"{name}: {label}" for label in state._labels[: len(own)]]
        self.labels += others
        self.first_lag = len(flat)
        self.mean = np.r_[[unknown.mean for unknown in flat], lags.mean]
        self.precision = np.r_[[unknown.sd**-2 for unknown in flat], lags.precision]
        self.log_odds = np.r_[np.full(len(flat), np.inf), lags.log_odds]
        self.switches = [j for j, unknown in enumerate(flat) if unknown.switch]
        self.optional = np.isfinite(self.log_odds)
        self._are_sds = are_sds(states)
        self._constants = np.log(self.precision / (2 * np.pi)) / 2
        self._constants[self.optional] += self.log_odds[self.optional]

    def set_prior(self, label: str, mean: float, sd: float) -> None:
        """Of the log of an sd over the errors', if there is one of that label."""
        if label in self.labels:
            place = self.labels.index(label)
            self.mean[place] = mean
            self.precision[place] = sd**-2

    def included(self, point: FloatArray) -> BoolArray:
        return (point != 0) | (self.log_odds == np.inf)

    def starts(self) -> Iterator[FloatArray]:
        """For a search. What persists may lie in the level, in the trend or in the first lags."""
        steady = [unknown.if_steady for unknown in self.flat]
        lags = np.where(self.log_odds[self.first_lag :] == np.inf, 1e-3, 0.0)
        before = 0
        for state, own in zip(self.states, self.unknowns, strict=True):
            if finds_height((state,)):
                start = np.r_[steady, lags]
                start[before : before + len(own)] = [unknown.if_free for unknown in own]
                yield start
            before += len(own)
        firsts = np.flatnonzero(self.optional)[: 2 if self.scattered else 1]
        for values in product((0.0, 0.7), repeat=len(firsts)):
            if any(values) or not finds_height(self.states):
                start = np.r_[steady, lags]
                start[firsts] = values
                yield start

    def log_prior(self, point: FloatArray) -> FloatArray:
        """Up to a constant, and apart from the cut-off."""
        terms = self._constants - self.precision * (point - self.mean) ** 2 / 2
        return np.asarray((terms * self.included(point)).sum(axis=-1))

    def allows(self, point: FloatArray) -> BoolArray:
        """By point of a batch, or of one: whether it lies within the prior's cut-off."""
        lags = np.atleast_2d(point)[:, self.first_lag :]
        return np.ones(len(lags), bool) if self.scattered else are_stationary(lags)

    def natural(self, point: FloatArray) -> Natural:
        states, variance = self._states(point)
        unit = 1 / np.sqrt(1 + variance)
        states[..., self._are_sds] *= np.asarray(unit)[..., None]
        phi, fed, shock = self._lags(point)
        return Natural(phi, fed, unit * shock, states, phi[..., :0])

    def _unknowns_at(self, point: FloatArray) -> list[Numbers]:
        return list(np.exp(point.T[: self.first_lag].clip(-_LARGEST_LOG, _LARGEST_LOG)))

    def _states(self, point: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Their parameters, and the variance that their shocks add over the usual interval."""
        unknowns = self._unknowns_at(point)
        values: list[Numbers] = []
        variance, start = np.zeros(point.shape[:-1]), 0
        for state, own in zip(self.states, self.unknowns, strict=True):
            found = state._values(unknowns[start : start + len(own)], self.interval)
            start += len(own)
            values += found.values
            variance += found.variance
        states = np.empty((*point.shape[:-1], len(values)))
        for place, value in enumerate(values):
            states[..., place] = value
        return states, variance

    def _lags(self, point: FloatArray) -> tuple[FloatArray, FloatArray, Numbers]:
        """By step: phi and any lag of the target; and a shock, for an sd of 1 over the interval."""
        lags = point[..., self.first_lag :]
        if not self.scattered:
            return lags, lags[..., :0], 1.0
        correlations = ndtr(lags).clip(max=1 - 1e-6) * (lags != 0)
        phi, fed = np.split(correlations, [lags.shape[-1] - bool(self.fed_lag)], axis=-1)
        phi = phi ** (1 / self.interval)
        shock = shock_for_interval(phi, self.interval).prod(axis=-1)
        return phi, fed ** (self.fed_lag / self.interval), shock

    def process(self, natural: Natural) -> Process:
        process = Process(natural.phi, natural.sigma)
        if natural.fed.any():
            feedback = natural.fed * np.eye(self.fed_lag)[-1]
            process = Process(natural.phi, natural.sigma, feedback=feedback)
        return with_states(process, self.states, natural.states) if self.states else process
