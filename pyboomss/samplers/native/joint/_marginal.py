"""The posterior of a model and a process, with the states, beta and sigma integrated out.

The filter whitens the target and the columns, which leaves an ordinary regression.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.process._decay import DecayFilter, quickest_filter
from pyboomss.process._feedback import OwnLags
from pyboomss.process._filter import Filter, solve
from pyboomss.process._parameters import Natural, Parameters
from pyboomss.process._process import Process
from pyboomss.process._readings import Readings
from pyboomss.samplers.native._structures import Noise, Slab
from pyboomss.samplers.native._vector_ops import cholesky, slab_block
from pyboomss.samplers.native.glm._student import StudentLatent
from pyboomss.samplers.native.joint._signed import Signed


class Missing(NamedTuple):
    """The gaps that the target's lags read. They are drawn, and then count as readings."""

    where: BoolArray
    own: OwnLags


@dataclass(frozen=True)
class ProcessProblem:
    data: FloatArray  # [X, y] x steps, fills included
    readings: Readings  # those in the likelihood
    parameters: Parameters
    slab: Slab
    noise: Noise
    tails: StudentLatent | None = None  # the prior of nu, for Student errors
    missing: Missing | None = None
    fed: FloatArray | None = None  # the target's lag, where its coefficient is among `parameters`
    signed: Signed | None = None  # more columns, whose coefficients cannot be negative


class Point(NamedTuple):
    """A point of the parameters, and the filter that it gives."""

    place: FloatArray
    natural: Natural
    process: Process
    filter: Filter | DecayFilter


class Weighed(NamedTuple):
    point: Point
    model: BoolArray
    log_likelihood: float  # times the model's prior
    log_weight: float  # times the point's prior too
    errors: FloatArray  # whitened, at the posterior mean of beta


class Marginal:
    """Given what a chain draws in turn: shocks' sizes, missing values and signed coefficients."""

    def __init__(self, problem: ProcessProblem) -> None:
        self.problem = problem
        self.parameters = problem.parameters
        self.readings = problem.readings
        self.data = problem.data if problem.missing is None else problem.data.copy()
        self.signed_values = np.zeros(len(problem.signed.sds) if problem.signed else 0)

    def at(self, place: FloatArray) -> Point | None:
        """None where the prior is zero, or as good as."""
        natural = self.parameters.natural(place)
        if (process := self.parameters.process(natural)) is None:
            return None
        try:
            return Point(place, natural, process, quickest_filter(process, self.readings))
        except np.linalg.LinAlgError:
            return None

    def weigh(self, place: FloatArray, model: BoolArray) -> Weighed | None:
        point = self.at(place)
        return None if point is None else self.weigh_point(point, model)

    def weigh_point(
        self, point: Point, model: BoolArray, whitened: FloatArray | None = None
    ) -> Weighed:
        """`whitened` holds all the columns, if they are at hand."""
        slab, noise = self.problem.slab, self.problem.noise
        members = model.nonzero()[0]
        wanted = np.append(members, len(model))
        rows = self.whitened(point, wanted) if whitened is None else whitened[:, wanted]
        gram = rows.T @ rows
        prior = slab_block(slab, members)
        factor = cholesky(prior + gram[:-1, :-1])
        pulled = solve(factor, gram[-1, :-1] + prior @ slab.mean[members])
        beta = solve(factor, pulled, transposed=True)

        errors = rows[:, -1] - rows[:, :-1] @ beta
        away = beta - slab.mean[members]
        squares = noise.prior_ss + errors @ errors + away @ prior @ away
        log_odds = slab.log_odds[members]
        log_likelihood = (
            log_odds[np.isfinite(log_odds)].sum()
            + np.log(cholesky(prior).diagonal() / factor.diagonal()).sum()
            - np.log(point.filter.sds).sum()
            - noise.df / 2 * np.log(squares)
        )
        log_weight = log_likelihood + self.parameters.log_prior(point.place)
        return Weighed(point, model, log_likelihood, log_weight, errors)

    def whitened(self, point: Point, wanted: IntArray | None = None) -> FloatArray:
        """readings x the `wanted` columns, of which the target is the last; by default all."""
        columns = self.data if wanted is None else self.data[wanted]
        if point.natural.fed.any() or self.signed_values.any():
            columns = np.vstack([columns[:-1], self.response(point)])
        return point.filter.whiten(columns.T)

    def response(self, point: Point) -> FloatArray:
        """The target, less the signed columns' share, and its lag's if that is a parameter."""
        response = self.data[-1]
        if self.problem.signed is not None:
            response = response - self.signed_values @ self.problem.signed.columns
        if self.problem.fed is not None:
            response = response - point.natural.fed[0] * self.problem.fed
        return response

    def signed_likelihood(self, here: Weighed) -> tuple[FloatArray, FloatArray]:
        """The precision and the pull of the signed coefficients, for a sigma of 1."""
        assert self.problem.signed is not None
        slab, members = self.problem.slab, here.model.nonzero()[0]
        rows = self.whitened(here.point, np.append(members, len(here.model)))
        others = rows[:, :-1]
        own = here.point.filter.whiten(self.problem.signed.columns.T)
        response = rows[:, -1] + own @ self.signed_values - others @ slab.mean[members]
        factor = cholesky(slab_block(slab, members) + others.T @ others)
        shared = solve(factor, others.T @ np.c_[own, response])
        precision = own.T @ own - shared[:, :-1].T @ shared[:, :-1]
        return precision, own.T @ response - shared[:, :-1].T @ shared[:, -1]
